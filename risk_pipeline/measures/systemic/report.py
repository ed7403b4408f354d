"""Which firms endanger the system: MES, ΔCoVaR and SRISK."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.notices import missing_tables
from .checks import CHECKS
from .model.attribution import CAUSES
from .money import scaled

_TABLES = {"firm_systemic_risk": "firm measures", "system_risk": "figures of the whole system"}
_MOST_FIRMS = 20
_MONEY = ",.0f"
_NOTE = (
    "† A fit did not converge, an outlier may yet prove false, the screen replaced one, or a beta "
    "or a market value is in doubt."
)
_OF_INPUTS = ("median_beta_is_plausible", "values_match_the_books")


def systemic_section(history: History) -> Section | None:
    # An earlier release's run of this measure alone stored no raw returns.
    if not any(map(history.latest, ("raw_equity_returns", *_TABLES))):
        return None
    system = history.frame(
        """SELECT *, unconfirmed OR replaced IS TRUE OR NOT coalesce(converged, true)
                     OR srisk_in_doubt IS TRUE AS flagged
           FROM system_risk WHERE week <= $week ORDER BY week"""
    )
    firms = history.frame(
        """SELECT *, unconfirmed OR replaced IS TRUE OR NOT coalesce(converged, true)
                     OR doubt IS NOT NULL AS flagged
           FROM firm_systemic_risk WHERE week = $latest
           ORDER BY srisk DESC NULLS LAST, conditional_delta_covar DESC NULLS LAST,
                    mes DESC NULLS LAST, ticker""",
        latest=history.latest("firm_systemic_risk"),
    )
    notices = missing_tables(history, "raw_equity_returns", _TABLES)
    introduction = (
        "What each firm loses on the market's worst days (MES), how much worse the market's bad "
        "days are when the firm has one (ΔCoVaR), and the capital that it would lack after a crash "
        "(SRISK)."
    )
    if len(system) and pd.notna(index := system["market"].iloc[-1]):
        introduction += f" The market is {index}."
    elif len(firms):
        notices.append(
            "The market is the firms' equally weighted mean, since no index is given (the folder "
            "market_index/). Each firm is part of it, and the figures do not compare with "
            "published ones."
        )
    if len(firms):
        notices += [*_about_srisk(firms), *_doubts(history, firms)]
    blocks = present(
        _total(history, system),
        _comovement(history, system),
        _changes(history),
        _shares(history, firms),
        _table(history, firms),
    )
    return Section("systemic", "Systemic risk", introduction, blocks, notices)


def _about_srisk(firms: pd.DataFrame) -> list[str]:
    lacking = int(firms["srisk"].isna().sum())
    if lacking == len(firms):
        return [
            "No SRISK: it needs recent market values and balance sheets (the folders market_caps/ "
            "and balance_sheets/)."
        ]
    if lacking:
        return [f"Total SRISK omits {lacking} of {len(firms)} firms. Data quality says why."]
    return []


def doubts_about_inputs(history: History) -> list[str]:
    of_inputs = [
        history.value(
            f"SELECT detail FROM ({check.violations}) AS found(week, detail) WHERE week = $latest",
            latest=history.latest("firm_systemic_risk"),
        )
        for check in CHECKS
        if check.name in _OF_INPUTS
    ]
    return [text[0].upper() + text[1:] for text in of_inputs if text]


def _doubts(history: History, firms: pd.DataFrame) -> list[str]:
    lines = doubts_about_inputs(history)
    for doubt, tickers in firms.groupby("doubt")["ticker"]:
        lines.append(f"{formats.listed(history.names('network', tickers))}: {doubt}.")
    return lines


def _changes(history: History) -> DataTable | None:
    rows = history.frame(
        """FROM srisk_changes WHERE week = $latest
           ORDER BY membership IS NULL, abs(value - previous) DESC, ticker""",
        latest=history.latest("system_risk"),
    )
    if rows.empty:
        return None
    titles = {"previous": "A week before", "members": "Entered or left", "value": "Now"}
    amounts = ["previous", *CAUSES, "members", "value"]
    names = [
        name + (f" ({membership})" if pd.notna(membership) else "")
        for name, membership in zip(
            history.names("network", rows["ticker"]), rows["membership"], strict=True
        )
    ]
    whole = rows[amounts].sum().to_frame().T.assign(name="All firms")
    shown = pd.concat([whole, rows.assign(name=names).head(_MOST_FIRMS)[["name", *amounts]]])
    size, unit = scaled(history, whole[["previous", "value"]].max(axis=None))
    shown[amounts] /= size
    is_large = shown[["previous", "value"]].max(axis=None) >= 10_000
    level, move = (
        (formats.count, formats.signed_count)
        if is_large
        else (formats.decimal, formats.signed_decimal)
    )
    columns = [
        Column(
            name,
            titles.get(name, name.replace("_", " ").capitalize()),
            level if name in ("previous", "value") else move,
        )
        for name in amounts
        if name not in ("exchange_rates", "members") or rows[name].any()
    ]
    gone = rows.dropna(subset="reason").head(_MOST_FIRMS)
    return DataTable(
        "srisk-changes",
        "Why total SRISK moved",
        f"{formats.day(rows['date'].iloc[0])}. {unit}",
        shown,
        [Column("name", "Firm"), *columns],
        "Risk is the firm's loss in a crash (LRMES). A firm that fails leaves the total, which can "
        "then fall in the worst week of all.",
        note=" ".join(
            f"{history.name('network', row.ticker)} left: {row.reason}."
            for row in gone.itertuples()
        ),
    )


def _crash(history: History) -> str:
    fall = formats.level(history.setting("firm_systemic_risk", "market_fall"))
    used = history.value(
        """SELECT [min(capital_ratio), max(capital_ratio)] FROM firm_systemic_risk
           WHERE week <= $week"""
    )
    if used[0] is None:
        used = [history.setting("firm_systemic_risk", "capital_ratio")]
    ratio = " to ".join(dict.fromkeys(map(formats.level, used)))
    return f"to hold equity of {ratio} of assets after a market fall of {fall}"


def _total(history: History, system: pd.DataFrame) -> Chart | None:
    if system["srisk"].isna().all():
        return None
    weeks = plots.on_days(system[system["srisk"].notna()])
    size, unit = scaled(history, weeks["srisk"].max())
    total = weeks["srisk"] / size
    traces = [
        plots.line(total, "Total SRISK", plots.INK, decimals=2),
        *plots.flags(total, weeks["flagged"], "† Uncertain"),
    ]
    fewest, most = int(weeks["srisk_firms"].min()), int(weeks["srisk_firms"].max())
    notes = [f"The total is over {fewest} to {most} firms."] if fewest < most else []
    if pd.notna(of_gdp := weeks["srisk_to_gdp"].iloc[-1]):
        notes.append(f"The latest is {formats.percent(of_gdp)} of a year's GDP.")
    return Chart(
        "total-srisk",
        "Total SRISK",
        unit,
        plots.over_time(traces, _MONEY, "day", rangemode="tozero"),
        f"The capital that the firms would have to raise {_crash(history)}. One firm's surplus "
        "does not offset another's shortfall.",
        note=" ".join([*notes, _NOTE] if len(traces) > 1 else notes),
    )


def _comovement(history: History, system: pd.DataFrame) -> Chart | None:
    if system["absorption_ratio"].isna().all():
        return None
    weeks = plots.on_days(system[system["absorption_ratio"].notna()])
    traces = [
        plots.line(weeks["absorption_ratio"], "Absorption ratio", plots.BLUE),
        plots.line(weeks["absorption_noise_floor"], "Its noise floor", plots.SKY, dash="dot"),
        plots.line(weeks["average_correlation"], "Average correlation", plots.GREEN),
        plots.line(weeks["robust_correlation"], "Rank correlation", plots.ORANGE),
    ]
    days = history.setting("system_risk", "window_days")
    share = formats.level(history.setting("system_risk", "absorption_share"))
    return Chart(
        "comovement",
        "How closely the firms move together",
        f"No unit, over {days} trading days",
        plots.over_time(traces, plots.PLAIN, "day", rangemode="tozero"),
        f"The absorption ratio is the share of variance in the largest {share} of principal "
        "components, and its noise floor what unrelated firms would give. The rank correlation is "
        "the one that a few extreme days cannot move.",
    )


def _shares(history: History, firms: pd.DataFrame) -> Chart | None:
    short = firms[firms["srisk"] > 0].head(_MOST_FIRMS)
    if short.empty:
        return None
    names = history.names("network", short["ticker"])
    return Chart(
        "srisk-shares",
        "Who would lack the capital",
        f"Share of total SRISK, {formats.day(firms['date'].iloc[0])}",
        plots.ranked_bars(names, [("Share", short["srisk_share"], plots.BLUE)], plots.PERCENT),
        "A long bar comes from size, debt and sensitivity to the market together.",
        wide=True,
    )


def _table(history: History, firms: pd.DataFrame) -> DataTable | None:
    if firms.empty:
        return None
    shown = firms.head(_MOST_FIRMS).copy()
    shown["name"] = [
        name + formats.dagger(flagged)
        for name, flagged in zip(
            history.names("network", shown["ticker"]), shown["flagged"], strict=True
        )
    ]
    columns = [
        Column("ticker", "Ticker"),
        Column("name", "Firm"),
        Column("mes", "MES", formats.fine_percent),
        Column("conditional_delta_covar", "Conditional ΔCoVaR", formats.fine_percent),
        Column("delta_covar", "One-year ΔCoVaR", formats.fine_percent),
        Column("beta", "Beta", formats.decimal),
        Column("lrmes", "LRMES", formats.percent),
    ]
    unit, order = formats.day(firms["date"].iloc[0]), "conditional ΔCoVaR"
    if shown["srisk"].notna().any():
        size, money = scaled(history, shown["market_cap"].max())
        shown[["srisk", "market_cap", "debt"]] /= size
        write = formats.count if shown["market_cap"].max() >= 1000 else formats.decimal
        columns += [
            Column("srisk", "SRISK", write),
            Column("market_cap", "Market value", write),
            Column("debt", "Debt", write),
            Column("capital_ratio", "Capital ratio", formats.percent),
            Column("balance_sheet_date", "Balance sheet", formats.day),
        ]
        unit, order = f"{unit}. {money}", "SRISK"
    among = (
        f"The top {len(shown)} of {len(firms)} firms" if len(shown) < len(firms) else "The firms"
    )
    return DataTable(
        "firm-measures",
        f"{among} by {order}",
        unit,
        shown,
        columns,
        "MES and ΔCoVaR are one day's losses, of the firm and of the market. LRMES is the share of "
        "its value that the firm loses in the crash, and a negative SRISK is a surplus.",
        note=_NOTE if shown["flagged"].any() else "",
    )
