"""The credit measure's lines on the report's first screen."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import (
    Alert,
    Coverage,
    Headlines,
    Meaning,
    Mover,
    largest_moves,
)
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.sovereigns import noun, reworded

# A spread that doubles in a week, to this many basis points or more, is pricing a default.
_DISTRESSED_BP = 1000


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


def _movers(history: History) -> list[Mover]:
    is_current = history.latest("raw_cds_spreads") == history.this_week
    return _sectors(history) + _firms(history) if is_current else []


def _sectors(history: History) -> list[Mover]:
    rows = history.frame(
        "SELECT * FROM weekly_sector_returns WHERE week = $latest::DATE ORDER BY sector",
        latest=history.latest("raw_cds_spreads"),
    )
    return [
        _spread_mover(row.sector, "sector spread", row.spread_bp, row.log_return)
        for row in largest_moves(rows, "log_return").itertuples()
    ]


def _firms(history: History) -> list[Mover]:
    kind = f"{noun(history, 'credit')}'s mean spread"
    return [
        _spread_mover(history.name("credit", row.ticker), kind, row.spread_bp, row.log_return)
        for row in largest_moves(firm_spreads(history), "log_return").itertuples()
    ]


def _spread_mover(name: str, kind: str, spread_bp: float, log_return: float) -> Mover:
    level, change = f"{formats.count(spread_bp)} bp", np.expm1(log_return)
    return Mover(name, kind, level, formats.signed_percent(change), spread_bp, change)


def alerts(history: History) -> Iterator[Alert]:
    if history.this_week is None or history.latest("raw_cds_spreads") != history.this_week:
        return
    firms = firm_spreads(history).sort_values("spread_bp", ascending=False)
    firms = firms[(firms["spread_bp"] >= _DISTRESSED_BP) & (firms["log_return"] >= np.log(2))]
    if len(firms):
        names = history.names("credit", firms["ticker"])
        levels = map(formats.count, firms["spread_bp"])
        spreads = formats.listed(
            [f"{name} ({bp} bp)" for name, bp in zip(names, levels, strict=True)]
        )
        text = f"The week's mean CDS spread more than doubled for {spreads}."
        # Where there are stocks, a failing firm's own price opens the report.
        yield Alert(text, "credit", "" if history.latest("raw_equity_returns") else text)


def _coverage(history: History, day: date) -> Coverage:
    query = "SELECT (len(sectors), basis) FROM global_risk_factor WHERE week = $day"
    members, basis = history.value(query, day=day) or (None, None)
    if members is None:
        return Coverage()
    basis = basis and reworded(basis, noun(history, "credit"))
    many = "countries" if basis == "country" else ""
    return Coverage(f"a factor of {formats.plural(members, basis or 'sector', many)}")


HEADLINES = Headlines(
    "Credit",
    ("global_factor", "factor_share", "median_systemic"),
    _coverage,
    lambda history, _key, _item, figure: figure._replace(
        unit=reworded(figure.unit, noun(history, "credit"))
    ),
    movers=_movers,
    meanings={
        "global_factor": Meaning(
            "Above zero, the price of insuring debt rose across the market this week.",
            "global risk factor",
        ),
        "factor_share": Meaning(
            "How much of the movement in credit spreads is common to the whole market.",
            "global risk factor",
        ),
        "median_systemic": Meaning(
            "How much of a typical issuer's credit risk is the market's, and not its own.",
            "systemic",
        ),
    },
    of_system=("median_systemic", "factor_share"),
)
