"""The network measure's lines on the report's first screen."""

from collections.abc import Iterator
from datetime import date, timedelta

import pandas as pd

from risk_pipeline.core.figures import Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import (
    Alert,
    Coverage,
    Headlines,
    Meaning,
    Mover,
    holdings_coverage,
    largest_moves,
    stopped_prices,
)
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.screened import daily_verdicts

# A firm that loses so much of its value in one week is in danger of failing, or has failed.
_COLLAPSE = 0.5
_FIRMS_NAMED = 3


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
            row.share,
            row.change,
        )
        for row in largest_moves(asset_shares(history), "change").itertuples()
    ]


def alerts(history: History) -> Iterator[Alert]:
    yield from _collapses(history)
    # The forecasts, where they are as recent, name the same holdings.
    if history.latest("risk_forecasts") != history.latest("portfolio_risk"):
        yield from stopped_prices(history, "portfolio_risk", "portfolio")
    verdicts = daily_verdicts(history)
    replaced = verdicts[verdicts["replaced"] & (verdicts["week"].dt.date == history.this_week)]
    if names := history.names("network", replaced["ticker"].unique()):
        text = f"A return of {formats.listed(names)} was replaced as false. You can override that."
        yield Alert(text, "portfolio")


def _collapses(history: History) -> Iterator[Alert]:
    """Stocks that collapsed this week, those whose prices then stopped first."""
    rows = history.frame(
        """WITH verdicts AS (
               SELECT ticker, return_date AS date, arg_max_null(used, s.date) AS used
               FROM screened_returns AS s WHERE week = $this_week::DATE GROUP BY ALL)
           SELECT ticker, max(date) AS last, max(date) < max(max(date)) OVER () AS has_stopped,
                  1 - product(1 + if(verdicts.date IS NULL, simple_return, used)) AS loss
           FROM raw_equity_returns LEFT JOIN verdicts USING (ticker, date)
           WHERE week = $this_week::DATE GROUP BY ticker
           QUALIFY loss >= $collapse ORDER BY has_stopped DESC, loss DESC, ticker""",
        this_week=history.this_week,
        collapse=_COLLAPSE,
    )
    sentences, brief = [], ""
    for row in rows.head(_FIRMS_NAMED).itertuples():
        name, loss = history.name("network", row.ticker), formats.whole_percent(row.loss)
        stopped = f", and has had no price since {formats.day(row.last)}" * row.has_stopped
        sentences.append(f"{name} lost {loss} of its value{stopped}.")
        if row.has_stopped and not brief:
            brief = f"{name} appears to have failed."
    if len(rows) > _FIRMS_NAMED:
        sentences.append(f"{len(rows) - _FIRMS_NAMED} more lost over half.")
    if sentences:
        yield Alert(" ".join(sentences), "firms", brief or sentences[0], gravity=1)


def _coverage(history: History, day: date) -> Coverage:
    query = """SELECT assets AS covered, holdings AS held, weight_covered
               FROM portfolio_risk WHERE date = $day AND method = 'covariance'"""
    return holdings_coverage(history.frame(query, day=day))


def _described(history: History, key: str, item: object, figure: Figure) -> Figure:
    return figure._replace(unit="by the weighted method") if item == "weighted" else figure


HEADLINES = Headlines(
    "Portfolio",
    ("total_risk", "systematic_risk", "idiosyncratic_risk", "systematic_ratio", "connectedness"),
    _coverage,
    _described,
    movers=_movers,
    meanings={
        "total_risk": Meaning("The size of the portfolio's typical daily move.", "volatility"),
        "systematic_risk": Meaning("The part that its firms pass to each other.", "systematic"),
        "idiosyncratic_risk": Meaning(
            "The part from each firm's own shocks, which more holdings dilute.", "idiosyncratic"
        ),
        "systematic_ratio": Meaning(
            "Near 100%, adding more such stocks would remove little risk.", "systematic"
        ),
        "connectedness": Meaning(
            "How much of the average firm's movement comes from the others.", "connectedness"
        ),
    },
    of_portfolio=True,
)
