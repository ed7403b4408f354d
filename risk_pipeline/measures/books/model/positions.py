"""One date's holdings of a book, and what they are worth on later days if left untraded."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from risk_pipeline.core.periods import LONGEST_HOLIDAY_DAYS
from risk_pipeline.market.screening.rules import log_moves
from .prices import Prices

# The longest that a false price can stand before the screen sees it undone.
_FALSE_PRICE_ROWS = 70
_SAME_LEVEL = 1e-9


@dataclass(frozen=True, eq=False)
class Positions:
    """Arrays run over the positions, of which the stocks come first, in the order of `columns`.

    Days are rows of the market's panel. What is said of a row is as it was known on that day.
    """

    prices: Prices
    date: np.datetime64
    base: str
    columns: np.ndarray  # the stocks' places in the panel, sorted
    names: np.ndarray
    amounts: np.ndarray  # on `date`, each in its own currency
    currencies: tuple[str, ...]
    currency_at: np.ndarray  # places in `currencies`
    is_cash: np.ndarray
    by_quantity: np.ndarray
    sectors: np.ndarray
    countries: np.ndarray
    notes: np.ndarray  # why a position that is neither a stock nor cash is not covered
    unvalued: dict[str, str]  # positions of unknown size, and why
    in_money: bool  # False for a book of weights, which is worth 100 on `date`
    flags: tuple[str, ...]  # what makes its risk figures doubtful
    remarks: tuple[str, ...]  # what makes its value inexact

    @property
    def n_stocks(self) -> int:
        return len(self.columns)

    @cached_property
    def first_row(self) -> int:
        """The first whose return it earns."""
        return self.prices.row_of(self.date) + 1

    def trading_rows(self, start: int, stop: int) -> np.ndarray:
        """Its stocks' trading days among those rows; the market's while none of them trades."""
        rows = np.arange(start, stop)
        return rows[self._is_trading[rows]] if len(self.names) else rows[:0]

    @cached_property
    def _is_trading(self) -> np.ndarray:
        prices, is_own = self.prices, self.prices.calendar(self.columns).is_trading
        last_traded = np.append(np.datetime64("0001-01-01"), prices.dates[is_own])[is_own.cumsum()]
        is_idle = prices.dates - LONGEST_HOLIDAY_DAYS > last_traded
        return is_own | is_idle & prices.whole_calendar.is_trading

    def values(self, rows: np.ndarray) -> np.ndarray:
        """(n_rows, n_positions) in the base currency. NaN where an exchange rate is lacking."""
        found = np.empty((len(rows), len(self.names)))
        for places, now in self.views(rows):
            found[places] = self._values(rows[places], self._path(now))
        return found

    def profits(self, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        """From each row of `since`, or from `date` if that is later, to that of `until`."""
        found = np.empty(len(until))
        for places, now in self.views(until):
            path = self._path(now)
            is_new = since[places] < self.first_row
            before = self._values(np.maximum(since[places], self.first_row - 1), path).sum(axis=1)
            if is_new.any():
                before[is_new] = self._opening_values(path[0]).sum()
            found[places] = self._values(until[places], path).sum(axis=1) - before
        return found

    def losses(self, made: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per 100 of net asset value on each row of `made`: the loss by that of `ends`, and the
        size of the unconfirmed and replaced moves in it."""
        if not len(made):
            return np.zeros(0), np.zeros(0)
        days, day_at = np.unique(made, return_inverse=True)
        held = self.values(days)
        weights = 100 * held / held.sum(axis=1, keepdims=True)
        losses, doubts = np.empty(len(made)), np.zeros(len(made))
        for places, now in self.views(ends):
            path = self._path(now)
            before, after = (self._values(rows[places], path) for rows in (made, ends))
            growth = np.divide(after, before, np.ones_like(after), where=before != 0)
            losses[places] = (weights[day_at[places]] * (1 - growth)).sum(axis=1)
            if (false := self._replaced_path(now)) is not None:
                first, last = (false[rows[places] - self.first_row + 1] for rows in (made, ends))
                at_stake = (weights[day_at[places]] * growth)[:, : self.n_stocks]
                doubts[places] = np.abs((at_stake * np.expm1(last - first)).sum(axis=1))
        moves = self._unconfirmed
        for move in moves[(made.min() < moves["row"]) & (moves["row"] <= ends.max())]:
            counts = (made < move["row"]) & (move["known_row"] <= ends) & (ends < move["until_row"])
            weight = weights[day_at, self.columns.searchsorted(move["column"])]
            doubts += counts * np.abs(weight * move["used"])
        # Rounded, or a perfect hedge's rounding error would breach its value at risk of zero.
        return losses.round(12), doubts

    def views(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        """Places in `rows` between which the screen replaces nothing, and the last of those rows.

        What was known on that row was known on each of them, so they can share their returns.
        """
        revisions = self._revisions.searchsorted(rows, "right")
        for revision in sorted(set(revisions.tolist())):
            places = np.flatnonzero(revisions == revision)
            yield places, int(rows[places].max())

    def stopped_on(self, row: int) -> dict[str, np.datetime64]:
        """The last day of each stock whose prices have stopped, the largest holding first."""
        found = self.prices.market.stopped_among(self.columns, row)
        if len(found) < 2:
            return found
        rates = self.prices.rates(self.currencies, self.base, np.array([row]))[0]
        sizes = np.abs(self.amounts * rates[self.currency_at])[: self.n_stocks]
        tickers = self.prices.tickers[self.columns[np.argsort(-sizes, kind="stable")]]
        return {ticker: found[ticker] for ticker in tickers if ticker in found}

    def unconfirmed_on(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The dates of the moves that are still unconfirmed, and their places among the stocks."""
        moves = self._unconfirmed
        moves = moves[(moves["known_row"] <= row) & (row < moves["until_row"])]
        return self.prices.dates[moves["row"]], self.columns.searchsorted(moves["column"])

    @cached_property
    def _unconfirmed(self) -> np.ndarray:
        moves = self.prices.market.unconfirmed_moves(self.columns)
        return moves[moves["until_row"] >= self.first_row]

    @cached_property
    def _revisions(self) -> np.ndarray:
        return self.prices.market.revision_rows(self.columns)

    def _values(self, rows: np.ndarray, path: np.ndarray) -> np.ndarray:
        rates = self.prices.rates(self.currencies, self.base, rows)
        values = rates[:, self.currency_at] * self.amounts
        values[:, : self.n_stocks] *= path[rows - self.first_row + 1]
        return values

    def _opening_values(self, growth: np.ndarray) -> np.ndarray:
        day = np.array([self.date])
        rates = np.array([self.prices.rate_on(each, self.base, day)[0] for each in self.currencies])
        values = rates[self.currency_at] * self.amounts
        values[: self.n_stocks] *= growth
        return values

    def _path(self, now: int) -> np.ndarray:
        """The stocks' growth since `date`: on that date itself, then on each row up to `now`."""
        start, market = self.first_row, self.prices.market
        returns = market.as_known(start, now + 1, now, self.columns)[0]
        growth = np.vstack([self._opening_correction(now), 1 + returns])
        rows, columns, moves = self.prices.resumptions
        for at in range(rows.searchsorted(start), rows.searchsorted(now, "right")):
            growth[rows[at] - start + 1, self.columns == columns[at]] *= moves[at]
        return growth.cumprod(axis=0)

    def _replaced_path(self, now: int) -> np.ndarray | None:
        """The log of the files' growth over that of `_path`. None if the screen changed none."""
        market, span = self.prices.market, (self.first_row, now + 1, now, self.columns)
        if (removed := market.removed(*span)) is None:
            return None
        used = market.as_known(*span)[0]
        steps = log_moves(used + removed) - log_moves(used)
        return np.vstack([np.zeros(self.n_stocks), steps]).cumsum(axis=0)

    def _opening_correction(self, now: int) -> np.ndarray:
        """A quantity valued at a false close is put right once the screen sees the price undone.

        The screen then takes out the move back, so the false value would otherwise stay.
        """
        start, stop = self.first_row, min(now + 1, self.first_row + _FALSE_PRICE_ROWS)
        correction = np.ones(self.n_stocks)
        by_quantity = self.by_quantity[: self.n_stocks]
        if not start or not by_quantity.any():
            return correction
        if not np.diff(self._revisions.searchsorted([start, stop]))[0]:
            return correction
        first, market = max(start - _FALSE_PRICE_ROWS, 0), self.prices.market
        used = market.as_known(first, stop, now, self.columns)[0]
        reported = market.panel.returns[first:stop].take(self.columns, axis=1)
        ratios = np.divide(1 + reported, 1 + used, np.ones_like(used), where=reported != used)
        errors = ratios.cumprod(axis=0)[start - first - 1 :]
        is_undone = (np.abs(errors[1:] - 1) < _SAME_LEVEL).any(axis=0)
        return np.divide(1, errors[0], correction, where=is_undone & by_quantity)


class RebalancedPositions(Positions):
    """Traded back to the same values at every close, as the lines of portfolio.csv are."""

    def values(self, rows: np.ndarray) -> np.ndarray:
        rates = self.prices.rates(self.currencies, self.base, rows)[:, self.currency_at]
        return np.where(np.isnan(rates), np.nan, self._opening_values(np.ones(self.n_stocks)))

    def profits(self, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        since = np.maximum(since, self.first_row - 1)
        return -self.losses(since, until)[0] * self.values(since).sum(axis=1) / 100
