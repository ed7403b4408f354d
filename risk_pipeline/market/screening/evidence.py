"""What the inputs say about a large move, beyond the closing prices.

A real move is traded: volume and the day's range are several times the usual, and the firm's CDS
goes the other way. A false close leaves all three as they were.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

# Real news brings this many times the usual volume. Few ordinary days do.
HEAVY_VOLUME = 3.0
# A day is busy, which alone proves nothing, from these multiples of the usual volume or range.
_BUSY_VOLUME, _WIDE_RANGE = 2.0, 2.5
# The high over the low on the day of a crash.
_CRASH_RANGE = 1.1
# Log changes of a CDS spread: a reaction to news, and no reaction at all.
_SPREAD_REACTS, _SPREAD_STANDS = 0.1, 0.03
# A quote older than a long weekend says nothing of one day.
_LONGEST_QUOTE_GAP_DAYS = 4
# The usual volume and range are medians over this many returns, of which it needs the fewest.
_HISTORY, _FEWEST = 60, 10


class Evidence:
    """One stock's columns of `ReturnPanel.evidence`, at the places of its returns.

    Each answer uses that day and earlier ones, unless it is given a later place.
    """

    def __init__(self, columns: Mapping[str, np.ndarray], moves: np.ndarray) -> None:
        self._columns, self._moves = columns, moves.copy()

    def is_overridden(self, at: int) -> bool:
        return self._value("overridden", at) == 1

    def rules_out_a_split(self, at: int) -> bool:
        """Whether the file gives the return itself, or lists its splits."""
        return self._value("splits_known", at) == 1

    def confirmation(self, at: int) -> str | None:
        """In words, what proves that the move was real."""
        if self.contradicts(at):
            return None
        move, volume = self._moves[at], self.volume(at)
        # A split multiplies the number of shares traded too, so after a fall the money must tell.
        if volume * min(math.exp(move), 1) >= HEAVY_VOLUME:
            return f"on {volume:.0f} times the usual volume"
        spread_move = self._value("spread_move", at)
        if -math.copysign(1, move) * spread_move >= _SPREAD_REACTS:
            return f"while the firm's CDS spread moved {math.expm1(spread_move):+.0%}"
        return None

    def supports(self, at: int) -> bool:
        """Whether the price was traded at, though a split could still be behind it."""
        return self.is_heavily_traded(at) or self.confirmation(at) is not None

    def is_heavily_traded(self, at: int) -> bool:
        return self.volume(at) >= HEAVY_VOLUME and not self.contradicts(at)

    def is_busy(self, at: int) -> bool:
        is_active = self.volume(at) >= _BUSY_VOLUME or self._range(at) >= _WIDE_RANGE
        return is_active and not self.contradicts(at)

    def contradicts(self, at: int) -> bool:
        """Whether no two prices within this day's range and the last one's give half the move."""
        if at == 0:
            return False
        high, low = self._value("day_high", at), self._value("day_low", at)
        high_before, low_before = self._value("day_high", at - 1), self._value("day_low", at - 1)
        if not (0 < low <= high and 0 < low_before <= high_before):
            return False
        largest = high / low_before if self._moves[at] > 0 else high_before / low
        return bool(math.log(largest) < abs(self._moves[at]) / 2)

    def shows_news(self, at: int, until: int) -> bool:
        """Whether a lasting move came with a wide range, or a burst of volume that then faded.

        After a split the volume stays at its new level.
        """
        if self.contradicts(at):
            return False
        # A split's first day is lively too, so against ordinary volume the range must be extreme.
        if self._range(at) >= _WIDE_RANGE and (
            math.isnan(self.volume(at))
            or self._value("day_high", at) >= _CRASH_RANGE * self._value("day_low", at)
        ):
            return True
        if not self.volume(at) >= HEAVY_VOLUME:
            return False
        later = np.nan_to_num(self._columns["volume"][at + 1 : until + 1])
        return bool(self._value("volume", at) >= _BUSY_VOLUME * np.median(later))

    def absence_of_news(self, at: int) -> str | None:
        """In words, what stayed ordinary on the day. None if the inputs have only closes."""
        if self.contradicts(at):
            return "the day's range does not show it"
        if self.volume(at) >= 0:
            return "no burst of volume"
        if self._range(at) > 0:
            return "an ordinary range"
        if self._moves[at] < 0 and 0 < abs(self._value("spread_move", at)) < _SPREAD_STANDS:
            return "no move in the firm's CDS"
        return None

    def volume(self, at: int) -> float:
        """As a multiple of the usual. NaN if unknown."""
        if "volume" not in self._columns:
            return math.nan
        return _over_usual(self._columns["volume"][max(at - _HISTORY, 0) : at + 1])

    def _range(self, at: int) -> float:
        if "day_high" not in self._columns:
            return math.nan
        days = slice(max(at - _HISTORY, 0), at + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            ranges = np.log(self._columns["day_high"][days] / self._columns["day_low"][days])
        return _over_usual(np.where(np.isfinite(ranges), ranges, np.nan))

    def _value(self, name: str, at: int) -> float:
        return float(self._columns[name][at]) if name in self._columns else math.nan


def _over_usual(values: np.ndarray) -> float:
    """The last value over the median of the positive ones before it."""
    before = values[:-1][values[:-1] > 0]
    return float(values[-1]) / float(np.median(before)) if len(before) >= _FEWEST else math.nan


def with_spread_moves(
    returns: pd.DataFrame, quotes: pd.DataFrame, firm_of_cds: Mapping[str, str]
) -> pd.DataFrame:
    """`returns` with `spread_move`: the log change of the firm's CDS spread on the same day."""
    stocks = pd.Index(returns["ticker"].cat.categories)
    firms = [firm_of_cds[ticker] for ticker in quotes["ticker"].cat.categories]
    stock = stocks.get_indexer(pd.Index(firms))[quotes["ticker"].cat.codes]
    linked = quotes[["date", "spread_bp"]].assign(stock=stock)[stock >= 0]
    if linked.empty:
        return returns
    before = linked.groupby("stock").shift()
    moves = np.log(linked["spread_bp"] / before["spread_bp"]).where(
        (linked["date"] - before["date"]).dt.days <= _LONGEST_QUOTE_GAP_DAYS
    )

    def keys(dates: pd.Series, codes: pd.Series) -> pd.Index:
        days = dates.to_numpy("datetime64[D]").view(np.int64)
        return pd.Index(days * len(stocks) + codes.to_numpy())

    by_key = moves.set_axis(keys(linked["date"], linked["stock"]))
    found = by_key.reindex(keys(returns["date"], returns["ticker"].cat.codes))
    return returns.assign(spread_move=found.to_numpy(np.float32))
