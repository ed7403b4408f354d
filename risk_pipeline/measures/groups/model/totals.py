"""The rows of `group_risk`: the firms' figures, added up or averaged by group."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.market.labels import WeeklyLabels
from risk_pipeline.measures.systemic.model.gdp import Gdp

UNKNOWN = "(unknown)"
MEANS = ["mes", "delta_covar", "conditional_delta_covar"]
_KEY = ["week", "grouping", "name"]


def group_risk(
    firms: pd.DataFrame,
    shares: Callable[[pd.Timestamp], pd.DataFrame],
    labels: Mapping[str, WeeklyLabels],
    gdp: Mapping[str, Mapping[str, Gdp]],
    weeks: pd.DatetimeIndex,
) -> Result:
    """`firms` are rows of `firm_systemic_risk`, and `shares` gives a week's last connectedness.

    `labels` and `gdp` are by grouping.
    """
    members, links = [], []
    for week, own in firms.astype({"ticker": "str"}).sort_values("ticker").groupby("week"):
        table = shares(week)
        for grouping, each in labels.items():
            names = _names(each, week, own["ticker"])
            if (names != UNKNOWN).any():
                members.append(own.assign(grouping=grouping, name=names))
                if len(table):
                    links += _between(table, each, week, grouping)
    rows = _totals(pd.concat(members), links, gdp) if members else pd.DataFrame(columns=_KEY)
    measured = set(firms["week"])
    reasons = {True: "no firm has a country, region or sector", False: "no firm has an MES yet"}
    empty = weeks.difference(pd.DatetimeIndex(rows["week"]))
    return Result(rows, [Exclusion(w, WHOLE_PARTITION, reasons[w in measured]) for w in empty])


def _names(labels: WeeklyLabels, week: pd.Timestamp, tickers: pd.Series) -> np.ndarray:
    return np.array([*labels.names, UNKNOWN], object)[labels.codes(week, tickers.tolist())]


def _between(
    table: pd.DataFrame, labels: WeeklyLabels, week: pd.Timestamp, grouping: str
) -> list[tuple[Any, ...]]:
    """Each group's shares of other groups' variances, and theirs of its own."""
    table = table.sort_values("position")
    codes, names = pd.factorize(_names(labels, week, table["ticker"]))
    blocks = np.zeros((len(names), len(names)))
    for receiver, row in zip(codes, table["shares"], strict=True):
        blocks[receiver] += np.bincount(codes, row)
    np.fill_diagonal(blocks, 0)
    margins = zip(names, blocks.sum(axis=0), blocks.sum(axis=1), strict=True)
    return [(week, grouping, *margin) for margin in margins]


def _totals(
    members: pd.DataFrame, links: list[tuple[Any, ...]], gdp: Mapping[str, Mapping[str, Gdp]]
) -> pd.DataFrame:
    is_doubted = members["unconfirmed"] | members["doubt"].notna()
    groups = members.assign(
        srisk=members["srisk"].clip(lower=0),
        flagged=is_doubted | members["replaced"].eq(True) | members["converged"].eq(False),
    ).groupby(_KEY)
    rows = groups.agg(
        date=("date", "first"),
        firms=("ticker", "size"),
        srisk_firms=("srisk", "count"),
        flagged_firms=("flagged", "sum"),
        currency=("currency", "first"),
        **{name: (name, "mean") for name in MEANS},
    )
    rows[["srisk", "srisk_share"]] = groups[["srisk", "srisk_share"]].sum(min_count=1)
    sent = {link[:3]: link[3:] for link in links}
    rows[["to_others", "from_others"]] = [sent.get(key, (np.nan, np.nan)) for key in rows.index]
    rows = rows.reset_index().astype({"currency": "str"}).assign(srisk_to_gdp=np.nan)
    for grouping, by_name in gdp.items():
        for name, series in by_name.items():
            own = rows[(rows["grouping"] == grouping) & (rows["name"] == name)]
            for currency, some in own.groupby(own["currency"].fillna("")):
                found = series.on(some["date"], currency or None)
                rows.loc[some.index, "srisk_to_gdp"] = some["srisk"] / found
    return rows
