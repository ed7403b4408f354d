"""Which firms endanger the system: MES, ΔCoVaR and SRISK."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.notices import missing_tables

_TABLES = {"firm_systemic_risk": "firm measures", "system_risk": "figures of the whole system"}
_MOST_FIRMS = 20
_MONEY = ",.0f"
_SCALES = ((1e12, "Trillions"), (1e9, "Billions"), (1e6, "Millions"), (1e3, "Thousands"))
_NOTE = "† A fit did not converge, an outlier may yet prove false, or the screen replaced one."


def systemic_section(history: History) -> Section | None:
    # An earlier release's run of this measure alone stored no raw returns.
    if not any(map(history.latest, ("raw_equity_returns", *_TABLES))):
        return None
    system = history.frame(
        """SELECT *, unconfirmed OR replaced IS TRUE OR NOT coalesce(converged, true) AS flagged
           FROM system_risk WHERE week <= $week ORDER BY week"""
    )
    firms = history.frame(
        """SELECT *, unconfirmed OR replaced IS TRUE OR NOT coalesce(converged, true) AS flagged
           FROM firm_systemic_risk WHERE week = $latest
           ORDER BY srisk DESC NULLS LAST, mes DESC NULLS LAST, ticker""",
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
        notices += _about_srisk(firms)
    blocks = present(
        _total(history, system),
        _comovement(history, system),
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
        return [f"Total SRISK omits {lacking} of {len(firms)} firms. See the table exclusions."]
    return []


def _scale(largest: float) -> tuple[float, str]:
    """A divisor that leaves three to seven digits, and the unit that results."""
    for size, name in _SCALES:
        if largest >= 10_000 * size:
            return size, f"{name} of the money unit of the market values"
    return 1, "In the money unit of the market values"


def _crash(history: History) -> str:
    fall, ratio = (
        formats.level(history.setting("firm_systemic_risk", key))
        for key in ("market_fall", "capital_ratio")
    )
    return f"to hold equity of {ratio} of assets after a market fall of {fall}"


def _total(history: History, system: pd.DataFrame) -> Chart | None:
    if system["srisk"].isna().all():
        return None
    weeks = plots.on_days(system[system["srisk"].notna()])
    size, unit = _scale(weeks["srisk"].max())
    total = weeks["srisk"] / size
    traces = [
        plots.line(total, "Total SRISK", plots.INK, decimals=2),
        *plots.flags(total, weeks["flagged"], "† Uncertain"),
    ]
    fewest, most = int(weeks["srisk_firms"].min()), int(weeks["srisk_firms"].max())
    notes = [f"The total is over {fewest} to {most} firms."] if fewest < most else []
    notes.append("Where the files state a scale, such as millions, it is already multiplied in.")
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
        plots.line(weeks["average_correlation"], "Average correlation", plots.GREEN),
    ]
    days = history.setting("system_risk", "window_days")
    share = formats.level(history.setting("system_risk", "absorption_share"))
    return Chart(
        "comovement",
        "How closely the firms move together",
        f"No unit, over {days} trading days",
        plots.over_time(traces, plots.PLAIN, "day", rangemode="tozero"),
        f"The absorption ratio is the share of variance in the largest {share} of principal "
        "components. The higher the lines, the further one shock spreads.",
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
        Column("delta_covar", "ΔCoVaR", formats.fine_percent),
        Column("beta", "Beta", formats.decimal),
        Column("lrmes", "LRMES", formats.percent),
    ]
    unit, order = formats.day(firms["date"].iloc[0]), "MES"
    if shown["srisk"].notna().any():
        size, money = _scale(shown["market_cap"].max())
        shown[["srisk", "market_cap", "debt"]] /= size
        write = formats.count if shown["market_cap"].max() >= 1000 else formats.decimal
        columns += [
            Column("srisk", "SRISK", write),
            Column("market_cap", "Market value", write),
            Column("debt", "Debt", write),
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
