"""Equity stress tests: every stock's move when some are shocked, or when past days repeat."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import LONGEST_HOLIDAY_DAYS
from risk_pipeline.market.market import Market
from risk_pipeline.measures.network.model.responses import DayModel
from . import proxy_returns
from .book import Book

# Shocks to nearly the same stocks count as one, or the inverse would amplify their difference.
_SAME_SHOCK = 1e-6


class Shock(NamedTuple):
    """Each of these stocks returns `move` on the day."""

    tickers: Sequence[str]
    move: float


def shocked(book: Book, model: DayModel | None, shocks: Sequence[Shock], days: int) -> pd.DataFrame:
    """By ticker: `move` on the day, `total_move` over the responses' horizon, and `source`.

    The others respond to each shocked group's mean: with rows of C averaging the groups,
    impact = ΣC′(CΣC′)⁻¹δ, which for one firm is its generalized impulse response, rescaled.
    The total is Σ_l A_l·impact. A stock outside `model`, or any stock if a group has no member in
    it, takes Σ from the book's last `days` returns instead, and has no later response.
    """
    recent = book.returns[-days:]
    centred = recent - recent.mean(axis=0)
    averages = _averages(book.tickers, shocks)
    move = _impact(centred.T @ (centred @ averages.T), averages, shocks)
    moves = pd.DataFrame({"move": move, "later": 0.0, "source": "regression"}, list(book.tickers))

    if model is not None and (averages := _averages(model.tickers, shocks)).any(axis=1).all():
        impact = pd.Series(_impact(model.covariance @ averages.T, averages, shocks), model.tickers)
        impact.update(pd.Series(_given(shocks)))
        later = model.moving_average[1:].sum(axis=0) @ impact.to_numpy()
        responses = pd.DataFrame({"move": impact, "later": later, "source": "responses"})
        moves = pd.concat([moves.drop(responses.index, errors="ignore"), responses])

    given = pd.Series(_given(shocks)).reindex(moves.index).dropna()
    moves.loc[given.index, "move"], moves.loc[given.index, "source"] = given, "shocked"
    # A linear response can pass −100%, which no price can.
    total = (moves["move"] + moves.pop("later")).clip(lower=-1)
    return moves.assign(move=moves["move"].clip(lower=-1), total_move=total)


def _averages(tickers: Sequence[str], shocks: Sequence[Shock]) -> np.ndarray:
    members = np.array([pd.Index(tickers).isin(shock.tickers) for shock in shocks])
    return members / np.maximum(members.sum(axis=1, keepdims=True), 1)


def _impact(with_groups: np.ndarray, averages: np.ndarray, shocks: Sequence[Shock]) -> np.ndarray:
    return expected_moves(with_groups, averages @ with_groups, [shock.move for shock in shocks])


def expected_moves(
    with_shocked: np.ndarray, among_shocked: np.ndarray, moves: Sequence[float]
) -> np.ndarray:
    """The stocks' regression on the shocked series, from their covariances with and among those."""
    return with_shocked @ np.linalg.pinv(among_shocked, _SAME_SHOCK, hermitian=True) @ moves


def _given(shocks: Sequence[Shock]) -> Mapping[str, float]:
    return {ticker: shock.move for shock in shocks for ticker in shock.tickers}


def past_moves(
    market: Market, columns: np.ndarray, first: np.datetime64, last: np.datetime64, now: int
) -> np.ndarray:
    """Each stock's return over those days, as known at the panel's row `now`.

    It is NaN for one that was not trading as they began, and for all if none traded in them. One
    whose exchange was shut stood still.
    """
    period = market.rows_between(first, last)
    start = market.rows_between(
        first - LONGEST_HOLIDAY_DAYS, min(first + LONGEST_HOLIDAY_DAYS, last)
    )
    returns, present, _ = market.as_known(start.start, period.stop, now, columns)
    during = slice(period.start - start.start, None)
    was_trading = present[: len(start)].any(axis=0) & present[during].any()
    return np.where(was_trading, np.prod(1 + returns[during], axis=0) - 1, np.nan)


def replayed(
    book: Book, returns: pd.Series, sources: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """The same columns, where `returns` holds the past moves of the stocks that had one.

    A stock that had none moves by its recent beta times the mean of those moves. `sources` names
    the origin of each past move that is not what the files give.
    """
    columns = np.arange(len(book.tickers))
    own = np.where(book.present, book.returns, 0.0)
    others = proxy_returns.others_mean(own, book.present, columns)
    betas, _ = proxy_returns.fitted(own, book.present, others)
    inferred = pd.Series(betas * returns.mean(), list(book.tickers)).clip(lower=-1)
    move = returns.combine_first(inferred)
    source = [
        (sources or {}).get(ticker, "observed") if ticker in returns.index else "beta"
        for ticker in move.index
    ]
    return pd.DataFrame({"move": move, "source": source, "total_move": move})
