"""The network measure's lines on the report's first screen."""

from datetime import date, timedelta

import pandas as pd

from risk_pipeline.core.figures import Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import (
    Coverage,
    Headlines,
    Mover,
    holdings_coverage,
    largest_moves,
    stopped_prices,
)
from risk_pipeline.exhibits.history import History


def asset_shares(history: History) -> pd.DataFrame:
    """The latest day's contributions, with the `change` in share since the week before ended.

    Both are by the weighted method if that day's covariance split is undefined.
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


def _movers(history: History) -> list[Mover]:
    if history.latest("risk_contributions") != history.this_week:
        return []
    return [
        Mover(
            history.name("network", row.ticker),
            "share of risk" + (", weighted" if row.method == "weighted" else ""),
            formats.percent(row.share),
            formats.points(row.change),
        )
        for row in largest_moves(asset_shares(history), "change").itertuples()
    ]


def _coverage(history: History, day: date) -> Coverage:
    query = """SELECT assets AS covered, holdings AS held, weight_covered
               FROM portfolio_risk WHERE date = $day AND method = 'covariance'"""
    return holdings_coverage(history.frame(query, day=day))


def _described(history: History, key: str, item: object, figure: Figure) -> Figure:
    return figure._replace(unit="by the weighted method") if item == "weighted" else figure


def _alert(history: History) -> str:
    # The forecasts, where they are as recent, name the same holdings.
    is_named = history.latest("risk_forecasts") == history.latest("portfolio_risk")
    return "" if is_named else stopped_prices(history, "portfolio_risk")


HEADLINES = Headlines(
    "Portfolio",
    ("total_risk", "systematic_risk", "idiosyncratic_risk", "systematic_ratio", "connectedness"),
    _coverage,
    _described,
    movers=_movers,
    alert=_alert,
)
