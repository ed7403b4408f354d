"""What each group of headlines covers, to stand beside it."""

from datetime import date
from typing import NamedTuple

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.network.settings import LOW_COVERAGE


class Coverage(NamedTuple):
    text: str = ""
    is_low: bool = False


def coverage(history: History, group: str, day: date) -> Coverage:
    query, describe = _BY_GROUP[group]
    rows = history.frame(query, day=day)
    return Coverage() if rows.empty else describe(rows.iloc[0])


def _holdings(row: pd.Series) -> Coverage:
    if pd.isna(row["weight_covered"]):
        return Coverage(formats.plural(int(row["covered"]), "holding"))
    count = formats.plural(int(row["covered"]), "holding")
    if pd.notna(row["held"]) and row["held"] != row["covered"]:
        count = f"{int(row['covered'])} of {formats.plural(int(row['held']), 'holding')}"
    # Rounded down, so that only the whole portfolio reads as 100%.
    weight = f"{int(100 * row['weight_covered'] + 1e-6)}% of the weight"
    return Coverage(f"{count}, {weight}", bool(row["weight_covered"] < LOW_COVERAGE - 1e-9))


def _factor(row: pd.Series) -> Coverage:
    if pd.isna(row["members"]):
        return Coverage()
    noun = "sector" if pd.isna(row["basis"]) else row["basis"]
    many = "countries" if noun == "country" else ""
    return Coverage(f"a factor of {formats.plural(int(row['members']), noun, many)}")


def _firms(row: pd.Series) -> Coverage:
    some = f", SRISK of {row['srisk_firms']}" if 0 < row["srisk_firms"] != row["firms"] else ""
    return Coverage(formats.plural(row["firms"], "firm") + some)


def _stocks(row: pd.Series) -> Coverage:
    pooled = f", so few that the VaRs pool {row['months']} months" if row["months"] > 1 else ""
    return Coverage(formats.plural(row["stocks"], "stock") + pooled)


_BY_GROUP = {
    "Forecast": (
        """SELECT holdings AS covered, NULL AS held, weight_covered
           FROM risk_forecasts WHERE date = $day AND horizon_days = 1""",
        _holdings,
    ),
    "System": ("SELECT firms, srisk_firms FROM system_risk WHERE date = $day", _firms),
    "Credit": (
        "SELECT len(sectors) AS members, basis FROM global_risk_factor WHERE week = $day",
        _factor,
    ),
    "Portfolio": (
        """SELECT assets AS covered, holdings AS held, weight_covered
           FROM portfolio_risk WHERE date = $day AND method = 'covariance'""",
        _holdings,
    ),
    "Tail": (
        """SELECT stocks, coalesce(greatest(catastrophic_months, idiosyncratic_months), 1) AS months
           FROM idiosyncratic_var WHERE month = $day AND region = 'All'""",
        _stocks,
    ),
}
