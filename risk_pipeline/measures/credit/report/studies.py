"""The exhibits of the credit section that use the whole sample."""

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable
from risk_pipeline.exhibits.history import History


def credit_studies(history: History) -> list[Block | None]:
    return [
        _factor_and_index(history),
        _explained_by_each(history),
        _sector_statistics(history),
        _stress(history),
    ]


def _factor_and_index(history: History) -> Chart | None:
    rows = history.study("SELECT * FROM study.credit_factor WHERE index_change IS NOT NULL")
    both = ["value", "index_change"]
    if not (rows[both].std() > 0).all():
        return None
    # The factor's loadings have length 1, not sum 1, so its scale is not the index's.
    scaled = plots.on_calendar(rows, "week")[both] / rows[both].std()
    lines = [
        plots.line(scaled["index_change"], "Credit index", plots.ORANGE, width=1.2),
        plots.line(scaled["value"], "Global risk factor", plots.BLUE, width=1),
    ]
    correlation = formats.decimal(rows["value"].corr(rows["index_change"]))
    return Chart(
        "factor-and-index",
        "The factor and the credit index",
        "Weekly change, in each series' own standard deviations",
        plots.over_time(lines, "+.2f", "week"),
        f"Where the two lines part, the traded index misses common credit risk; their correlation "
        f"is {correlation}.",
        hindsight=True,
    )


def _explained_by_each(history: History) -> Chart | None:
    rows = history.study("SELECT sector, model, adjusted_r2 FROM study.credit_sector_regressions")
    r2 = rows.pivot(index="sector", columns="model", values="adjusted_r2")
    if "factor" not in r2:
        return None
    r2 = r2.sort_values("factor", ascending=False)
    models = {
        "factor": ("Global factor", plots.BLUE),
        "index": ("Credit index", plots.ORANGE),
        "indicators": ("Indicators", plots.GREY),
    }
    series = [(name, r2[model], colour) for model, (name, colour) in models.items() if model in r2]
    return Chart(
        "sector-regressions",
        "What explains each sector",
        "Adjusted R² of the sector's weekly returns",
        plots.ranked_bars(r2.index.tolist(), series, plots.SHARE, "group"),
        "A longer bar explains more of the sector's moves; the factor has a head start, being "
        "built from the sectors. Use this to compare the explanations. It averages the whole "
        "history, so it does not say which sector is most systemic now.",
        hindsight=True,
    )


def _sector_statistics(history: History) -> DataTable | None:
    rows = history.study(
        """SELECT sector, statistic, value FROM study.credit_sector_statistics
           UNION ALL
           SELECT sector, 'loading_' || component, loading FROM study.credit_components
           WHERE sector IN (SELECT sector FROM study.credit_sector_statistics)"""
    )
    if rows.empty:
        return None
    columns = [
        Column("weeks", "Weeks", formats.count),
        Column("annual_volatility", "Annual volatility", formats.percent),
        Column("skewness", "Skewness", formats.decimal),
        Column("kurtosis", "Kurtosis", formats.decimal),
        Column("maximum", "Largest rise", formats.signed_fine_decimal),
        Column("minimum", "Largest fall", formats.signed_fine_decimal),
        *(Column(f"loading_{k}", f"Loading {k}", formats.decimal) for k in range(1, 5)),
    ]
    wide = rows.pivot(index="sector", columns="statistic", values="value").reset_index()
    return DataTable(
        "sector-statistics",
        "Sector returns and loadings",
        "Weekly log returns, and weights in the first principal components",
        wide,
        [Column("sector", "Sector"), *(column for column in columns if column.name in wide)],
        "A kurtosis above 3 means more extreme weeks than a normal distribution has; loading 1 is "
        "the sector's weight in the factor.",
        hindsight=True,
    )


def _stress(history: History) -> DataTable | None:
    rows = history.study(
        """SELECT s.*, m.change_bp FROM study.credit_stress_scenarios AS s
           LEFT JOIN (SELECT scenario, median(change_bp) AS change_bp FROM study.credit_stress_moves
                      WHERE kind = 'firm' GROUP BY scenario) AS m USING (scenario)
           ORDER BY factor_move DESC"""
    )
    if rows.empty:
        return None
    columns = [
        Column("scenario", "Scenario"),
        Column("factor_move", "Factor's move", formats.signed_fine_decimal),
        Column("change_bp", "Median change in a firm's spread, bp", formats.signed_decimal),
    ]
    if rows["positions"].any():
        columns += [
            Column("profit", "Profit or loss, in the notionals' currency", formats.signed_count),
            Column("positions", "Positions", formats.count),
            Column("unpriced", "Of which unpriced", formats.count),
        ]
    return DataTable(
        "stress",
        "Stress tests",
        f"Applied to the spreads of the {formats.week(rows['week'].max())}",
        rows,
        columns,
        "A shock moves the factor by so many weekly standard deviations (sd), and a replay repeats "
        "the moves of the past week that began on that date.",
    )
