"""The largest moves of the latest week."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.history import History

_OF_EACH_KIND = 2


class Mover(NamedTuple):
    name: str
    kind: str
    level: str
    change: str


def largest_movers(history: History) -> list[Mover]:
    """Of this week alone: a measure whose data stopped earlier has no movers."""
    movers = []
    if history.latest("raw_cds_spreads") == history.this_week:
        movers += _sectors(history) + _firms(history)
    if history.latest("risk_contributions") == history.this_week:
        movers += _assets(history)
    return movers


def firm_spreads(history: History) -> pd.DataFrame:
    """Each firm's mean `spread_bp` in the latest week, and its `log_return` on the week before.

    Dividing by the running product of `switch_ratio` keeps a switch of contract out of the move.
    Quotes known by then to be a false spike are left out.
    """
    return history.frame(
        """WITH quotes AS (
               SELECT ticker, week = $latest AS is_latest, spread_bp,
                      spread_bp / product(coalesce(switch_ratio, 1))
                          OVER (PARTITION BY ticker ORDER BY date) AS rebased
               FROM raw_cds_spreads AS q WHERE week IN ($latest::DATE, $latest::DATE - 7)
                 AND NOT EXISTS (
                     FROM raw_cds_spreads AS s
                     WHERE s.week IN ($latest::DATE, $latest::DATE - 7) AND s.ticker = q.ticker
                       AND q.date >= s.spike_from AND q.date < s.date))
           SELECT ticker, avg(spread_bp) FILTER (is_latest) AS spread_bp,
                  ln(avg(rebased) FILTER (is_latest) / avg(rebased) FILTER (NOT is_latest))
                      AS log_return
           FROM quotes GROUP BY ticker ORDER BY ticker""",
        latest=history.latest("raw_cds_spreads"),
    )


def asset_shares(history: History) -> pd.DataFrame:
    """The latest day's contributions, with the `change` in share since the week before ended.

    Both are by the weighted method if that day's covariance split is void.
    """
    latest = history.latest("risk_contributions")
    return history.frame(
        """WITH ends AS (
               SELECT * FROM risk_contributions
               WHERE week IN ($latest::DATE, $before::DATE) AND method = (
                   SELECT if(arg_max(void_reason NOT NULL, date), 'weighted', 'covariance')
                   FROM portfolio_risk WHERE week = $latest::DATE AND method = 'covariance')
               QUALIFY date = max(date) OVER (PARTITION BY week))
           SELECT now.*, now.share - before.share AS change
           FROM ends AS now
           LEFT JOIN ends AS before ON before.ticker = now.ticker AND before.week < now.week
           WHERE now.week = $latest::DATE ORDER BY now.share DESC, now.ticker""",
        latest=latest,
        before=latest and latest - timedelta(weeks=1),
    )


def _sectors(history: History) -> list[Mover]:
    rows = history.frame(
        "SELECT * FROM weekly_sector_returns WHERE week = $latest::DATE ORDER BY sector",
        latest=history.latest("raw_cds_spreads"),
    )
    return [
        _spread_mover(row.sector, "sector spread", row.spread_bp, row.log_return)
        for row in _largest(rows, "log_return").itertuples()
    ]


def _firms(history: History) -> list[Mover]:
    return [
        _spread_mover(
            history.name("credit", row.ticker), "firm's mean spread", row.spread_bp, row.log_return
        )
        for row in _largest(firm_spreads(history), "log_return").itertuples()
    ]


def _assets(history: History) -> list[Mover]:
    return [
        Mover(
            history.name("network", row.ticker),
            "share of risk" + (", weighted" if row.method == "weighted" else ""),
            formats.percent(row.share),
            formats.points(row.change),
        )
        for row in _largest(asset_shares(history), "change").itertuples()
    ]


def _spread_mover(name: str, kind: str, spread_bp: float, log_return: float) -> Mover:
    change = formats.signed_percent(np.expm1(log_return))
    return Mover(name, kind, f"{formats.count(spread_bp)} bp", change)


def _largest(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.loc[rows[column].dropna().abs().nlargest(_OF_EACH_KIND).index]
