"""Whether the inputs are long and wide enough for each product."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from risk_pipeline.inputs import Reading
from risk_pipeline.inputs.values.text import counted
from risk_pipeline.measures.network.model.windows import MIN_ASSETS, days_in_window
from risk_pipeline.settings import Settings

MARKET_PARTS = ("cds", "equities", "equities_monthly")


def history_lines(readings: Mapping[str, Reading], settings: Settings) -> Iterator[str]:
    rows = {part: readings[part].rows for part in MARKET_PARTS if part in readings}
    monthly = rows.get("equities_monthly", rows.get("equities"))
    for measure, needs, verdicts, frame in (
        ("credit", "cds/", _credit, rows.get("cds")),
        ("network", "equities/", _network, _held(rows.get("equities"), readings)),
        ("tail", "equities_monthly/ or equities/", _tail, monthly),
    ):
        if frame is None:
            yield f"  {measure}: skipped, it needs files in {needs}"
        else:
            yield from verdicts(frame, settings)


def _held(rows: pd.DataFrame | None, readings: Mapping[str, Reading]) -> pd.DataFrame | None:
    if rows is None or "portfolio" not in readings:
        return rows
    return rows[rows["ticker"].isin(readings["portfolio"].rows["ticker"])]


def _verdict(table: str, *needs: tuple[int, int, str]) -> str:
    """Each need is what the inputs have, the least that serves, and what is counted."""
    unmet = [f"needs {least:,} {what}, has {has:,}" for has, least, what in needs if has < least]
    has, least, what = needs[0]
    enough = f"long enough ({has:,} {what}; needs {least:,})"
    return f"  {table:<24} {'not yet: ' + '; '.join(unmet) if unmet else enough}"


def _periods(dates: pd.Series, frequency: str) -> pd.PeriodIndex:
    return pd.DatetimeIndex(dates.unique()).to_period(frequency).unique()


def _credit(rows: pd.DataFrame, settings: Settings) -> Iterator[str]:
    credit, weeks = settings.credit, _periods(rows["date"], "W")
    returns = int(weeks.isin(weeks + 1).sum())
    members = rows.groupby(credit.group_by, observed=True)["ticker"].nunique()
    groups = int((members >= credit.min_sector_firms).sum())
    with_firms = f"{credit.group_by}(s) with {counted(credit.min_sector_firms, 'firm')}"
    some_group = (groups, 1, with_firms)
    yield _verdict("weekly_sector_returns", (returns, 1, "weeks of returns"), some_group)
    too_few = groups < credit.min_sectors
    from_firms = credit.factor_from == "firms" or (credit.factor_from == "auto" and too_few)
    firms = (rows["ticker"].nunique(), credit.min_factor_firms, "firms")
    series = firms if from_firms else (groups, credit.min_sectors, with_firms)
    for table, window, *more in (
        ("global_risk_factor", credit.factor_window_weeks),
        ("rolling_r2", credit.r2_window_weeks, some_group),
        ("firm_decompositions", credit.firm_window_weeks),
    ):
        least = math.ceil(round(max(window, credit.factor_window_weeks) * credit.min_coverage, 9))
        yield _verdict(table, (returns, least, "weeks of returns"), series, *more)
    if from_firms and too_few:
        yield (
            f"  credit: the factor is built from the firms themselves, as there are {groups} "
            f"{with_firms}. credit.group_by groups by sector, region or country"
        )


def _network(rows: pd.DataFrame, settings: Settings) -> Iterator[str]:
    days, assets = rows["date"].nunique(), (rows["ticker"].nunique(), MIN_ASSETS, "assets")
    for table, least, *more in (
        ("var_covariance_arrays", days_in_window(settings.network), assets),
        ("portfolio_risk", days_in_window(settings.network), assets),
        ("risk_forecasts", settings.forecasts.min_history_days),
        ("firm_systemic_risk", settings.systemic.window_days),
    ):
        yield _verdict(table, (days, least, "days of returns"), *more)


def _tail(rows: pd.DataFrame, settings: Settings) -> Iterator[str]:
    tail, stocks = settings.tail, rows["ticker"].nunique()
    months = len(_periods(rows.iloc[:, 0], "M"))
    for table, least, fewest in (
        ("idiosyncratic_returns", tail.min_window_months, tail.fewest_for_factors),
        (
            "idiosyncratic_var",
            tail.min_window_months,
            max(tail.fewest_for_fit, tail.fewest_for_factors),
        ),
        ("tail_forecasts", 13, tail.fewest_for_fit),
    ):
        yield _verdict(table, (months, least, "months"), (stocks, fewest, "stocks"))
