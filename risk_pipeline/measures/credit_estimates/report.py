"""The section on firms without CDS: their estimated splits, and how good such estimates are."""

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Chart, Column, DataTable, Section
from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.credit.report.factor import interval
from .model.estimates import LEAST_FIRMS

_TABLE = "estimated_decompositions"
_SHOWN = 200


def estimates_section(history: History) -> Section | None:
    if (latest := history.latest(_TABLE)) is None:
        return None
    rows = history.frame(
        f"""SELECT e.*, coalesce(f.name, ticker) AS name FROM {_TABLE} AS e
            LEFT JOIN (SELECT ticker, min(name) AS name FROM firms
                       WHERE branch <> 'credit' AND name <> '' GROUP BY ticker) AS f USING (ticker)
            WHERE week = $latest ORDER BY systemic DESC, ticker""",
        latest=latest,
    )
    score, shown = rows.iloc[0], rows.head(_SHOWN)
    notices = []
    if score["linked_firms"] < LEAST_FIRMS:
        notices.append(
            f"Only {score['linked_firms']} of the quoted firms have a stock here, so these "
            "estimates rest on the sector alone. Link them with cds_ticker in firms.csv."
        )
    if score["error_ratio"] >= 1:
        notices.append("In this week the estimates do no better than the quoted firms' plain mean.")
    table = DataTable(
        "credit-estimates-firms",
        "Estimated splits",
        f"Share of the variance that a CDS would show, {formats.week(latest)}",
        shown.assign(interval=interval(shown, "systemic")),
        [
            Column("name", "Firm"),
            Column("ticker", "Ticker"),
            Column("sector", history.setting("firm_decompositions", "group_by").title()),
            Column("systemic", "Systemic", formats.whole_percent),
            Column("interval", "95% interval"),
            Column("sectorial", "Sectorial", formats.whole_percent),
            Column("idiosyncratic", "Idiosyncratic", formats.whole_percent),
            Column("beta", "Beta", formats.decimal),
        ],
        f"Estimated the same way, the systemic shares of the {score['quoted_firms']} quoted firms "
        f"are typically wrong by {100 * score['error']:.0f} percentage points.",
        note=f"The {_SHOWN} most systemic of {len(rows):,} firms." * (len(rows) > _SHOWN),
    )
    return Section(
        "credit-estimates",
        "Firms without CDS",
        "Estimates, not measurements: each firm is given the split of the quoted firms that "
        "resemble it in sector, size, and its stock's volatility and tie to the market.",
        [table, _score(history)],
        notices,
    )


def _score(history: History) -> Chart:
    rows = history.frame(f"SELECT DISTINCT week, error_ratio FROM {_TABLE} WHERE week <= $week")
    line = plots.line(plots.on_calendar(rows, "week")["error_ratio"], "Error ratio", plots.BLUE)
    return Chart(
        "credit-estimates-score",
        "How good the estimates are",
        "Squared error for quoted firms, each left out in turn, over that of their plain mean",
        plots.with_rule(plots.over_time([line], ".2f", "week", rangemode="tozero"), 1),
        "Below the dashed line, the estimates beat giving every firm the same share.",
        wide=True,
    )
