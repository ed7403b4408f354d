"""Why total SRISK moved, firm by firm: the rows of `srisk_changes`."""

import math
from collections.abc import Callable, Mapping
from itertools import product

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from . import measures

CAUSES = ("debt", "market_value", "risk", "exchange_rates")
_WEEK = pd.Timedelta(weeks=1)


def srisk_changes(
    firms: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    left_out: Callable[[pd.Timestamp], Mapping[str, str]],
) -> Result:
    """`firms` are the rows of `firm_systemic_risk` for those weeks, and for the one before.

    `left_out` gives a week's reasons for having no SRISK, by ticker.
    """
    valued = firms.dropna(subset="srisk").astype({"ticker": "str"})
    days = valued.groupby("week")["date"].max()
    compared = weeks[weeks.isin(days.index) & (weeks - _WEEK).isin(days.index)]
    before, now = (
        rows[rows["week"].isin(compared)].set_index(["week", "ticker"])
        for rows in (valued.assign(week=valued["week"] + _WEEK), valued)
    )
    keys = before.index.union(now.index).sort_values()
    before, now = before.reindex(keys), now.reindex(keys)
    entered, left = before["srisk"].isna(), now["srisk"].isna()
    rows = pd.DataFrame(_split(before, now), keys).fillna(0.0)
    rows["previous"], rows["value"] = (
        each["srisk"].clip(lower=0).fillna(0) for each in (before, now)
    )
    rows["members"] = (rows["value"] - rows["previous"]).where(entered | left, 0.0)
    rows["membership"] = pd.array(np.where(entered, "entered", np.where(left, "left", "")), "str")
    rows = rows[entered | left | (rows["previous"] > 0) | (rows["value"] > 0)].reset_index()
    rows["membership"] = rows["membership"].mask(rows["membership"] == "")
    rows["reason"] = pd.Series(None, rows.index, "str")
    for week, gone in rows[rows["membership"] == "left"].groupby("week"):
        reasons = left_out(week)
        rows.loc[gone.index, "reason"] = [
            reasons.get(ticker, "it is no longer in the universe").removeprefix("no SRISK: ")
            for ticker in gone["ticker"]
        ]
    rows["date"] = days.reindex(rows["week"]).to_numpy()
    why = "needs a total SRISK in this week and the one before"
    exclusions = [Exclusion(week, WHOLE_PARTITION, why) for week in weeks.difference(compared)]
    calm = compared.difference(pd.DatetimeIndex(rows["week"]))
    exclusions += [Exclusion(week, WHOLE_PARTITION, "no firm lacks capital") for week in calm]
    return Result(rows, exclusions)


def _split(before: pd.DataFrame, now: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each cause's Shapley value: its effect on max(SRISK, 0), averaged over the orders of all."""

    def amounts(name: str, amount_week: int, rate_week: int) -> pd.Series:
        # An amount that changed its currency has no rate to compare.
        is_same = now[f"{name}_currency"].astype("str") == before[f"{name}_currency"].astype("str")
        move = (now[f"{name}_rate"] / before[f"{name}_rate"]).where(is_same, 1.0)
        return (before, now)[amount_week][name] * move ** (rate_week - amount_week)

    def shortfall(debt: int, value: int, risk: int, rates: int) -> np.ndarray:
        srisk = measures.capital_shortfall(
            (before, now)[risk]["lrmes"].to_numpy(),
            amounts("debt", debt, rates).to_numpy(),
            amounts("market_cap", value, rates).to_numpy(),
            (before, now)[debt]["capital_ratio"].to_numpy(),
        )
        return np.maximum(srisk, 0)

    count = len(CAUSES)
    corners = {moved: shortfall(*moved) for moved in product((0, 1), repeat=count)}
    parts = {cause: np.zeros(len(now)) for cause in CAUSES}
    for moved, start in corners.items():
        for at in np.flatnonzero(np.array(moved) == 0):
            end = corners[(*moved[:at], 1, *moved[at + 1 :])]
            parts[CAUSES[at]] += (end - start) / (count * math.comb(count - 1, sum(moved)))
    return parts
