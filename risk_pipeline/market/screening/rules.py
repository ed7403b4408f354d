"""Screens one stock's returns in date order, so that no verdict depends on later data.

Moves are log returns, and σ is the stock's usual daily move just before.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from risk_pipeline.market.screening.evidence import Evidence
from risk_pipeline.market.screening.peers import Peers
from risk_pipeline.market.screening.splits import POSSIBLE_SPLIT, RATIOS, Split

# A move of this many σ is an outlier. A spike just below the limit adds half to the stock's
# variance over 150 days, which moves the risks of ten such stocks by a few percent at most.
OUTLIER_SIGMAS = 6.0
# After an outlier, a move of this many σ counts as a further leg of the same spike.
LEG = 4.0
# However calm the stock, a smaller move is not worth doubting.
SMALLEST_MOVE = 0.05
# An outlier is unconfirmed until this many more returns have arrived.
CONFIRMING_RETURNS = 5
# A very large move can be undone much later, as when a price is on another basis for some weeks.
LONG_SPIKE_RETURNS, LONG_SPIKE_MOVE = 60, 0.4
MOST_LEGS = 3
# Only a rise can be absurd by its size: a listed share has lost 94% in a day.
ABSURD_RATIO = 8
# A move is real if peers moved this share of the way, unless it halves or doubles the price.
PEERS_SHARE, LARGEST_SHARED_MOVE = 1 / 3, 0.65

_HISTORY, _RECENT, _FEWEST = 60, 5, 10
_OFTEN = 2
_NOISE_SIGMAS = 5
_SIGMA_WITHOUT_HISTORY = 0.04
# Where most moves are false, their median is no measure of the stock.
_LARGEST_SIGMA = 0.12
_MEDIAN_TO_SIGMA, _FIFTH_TO_SIGMA = 1.4826, 3.947
# A real crash is followed by more volatile days than this.
_CALM_SIGMAS, _CALM_MOVE = 2.0, 0.04
# A takeover bid pins the price; a reverse split does not.
_PINNED_SIGMAS = 0.4


class Verdict(NamedTuple):
    """What is known of the return at `row` of the grid, from `known_row` on."""

    row: int
    known_row: int
    verdict: str
    used: float  # a simple return; NaN where the return is left out
    reason: str


@dataclass(frozen=True)
class _Outlier:
    at: int
    sigma: float


def judge(returns: np.ndarray, peers: Peers, evidence: Mapping[str, np.ndarray]) -> list[Verdict]:
    """The verdicts on a column of simple returns (NaN for none), in the order of their arrival."""
    return _Stock(returns, peers, evidence).verdicts()


def log_moves(returns: np.ndarray) -> np.ndarray:
    """A total loss becomes a large finite move."""
    return np.log1p(np.maximum(returns, -1 + 1e-12))


class _Stock:
    def __init__(
        self, returns: np.ndarray, peers: Peers, evidence: Mapping[str, np.ndarray]
    ) -> None:
        self._rows = np.flatnonzero(~np.isnan(returns))
        self._reported = returns[self._rows]
        # Spikes are taken out of these as they are found.
        self._moves = log_moves(self._reported)
        self._peers = peers
        own = {name: values[self._rows] for name, values in evidence.items()}
        self._evidence = Evidence(own, self._moves)
        self._open: list[_Outlier] = []
        self._spike_ends: list[int] = []
        self._found: list[Verdict] = []

    def verdicts(self) -> list[Verdict]:
        suspects = set(_suspects(self._moves).tolist())
        for at in sorted({*suspects, *(at + CONFIRMING_RETURNS for at in suspects)}):
            if at >= len(self._moves):
                break
            self._open = [
                outlier for outlier in self._open if at - outlier.at <= LONG_SPIKE_RETURNS
            ]
            if at in suspects and not any(
                self._reverses(outlier, at) for outlier in self._open[::-1]
            ):
                self._open_if_outlier(at)
            for outlier in self._open:
                if at - outlier.at == CONFIRMING_RETURNS and not self._is_absurd(outlier.at):
                    self._confirm(outlier, at)
        return self._found

    def _open_if_outlier(self, at: int) -> None:
        before = self._moves[max(at - _HISTORY, 0) : at]
        robust = _robust_sigma(before)
        if abs(self._moves[at]) < OUTLIER_SIGMAS * robust or self._evidence.is_overridden(at):
            return
        # Clipped, so that one false move which got through does not hide the next.
        before = before.clip(-OUTLIER_SIGMAS * robust, OUTLIER_SIGMAS * robust)
        market = min(self._peers.typical_size(self._rows[at]), _LARGEST_SIGMA)
        lately = max(_root_mean_square(before), _root_mean_square(before[-_RECENT:]))
        # Where prices are often false, recent outliers are no sign of real turmoil.
        is_unreliable = sum(at - end <= _HISTORY for end in self._spike_ends[-_OFTEN:]) == _OFTEN
        sigma = max(robust, market, 0.0 if is_unreliable else lately)
        size = abs(self._moves[at]) / sigma
        if self._is_absurd(at):
            reason = f"the price rose more than {ABSURD_RATIO}-fold in a day"
            self._record(at, at, "absurd", math.nan, reason)
        elif size < OUTLIER_SIGMAS or self._is_shared(at):
            return
        elif proof := self._evidence.confirmation(at):
            self._record(
                at, at, "kept", self._reported[at], f"{size:.0f} times its usual move, {proof}"
            )
            return
        else:
            reason = f"{size:.0f} times its usual move, and its peers did not share it"
            if self._reported[at] == -1:
                reason = "the stock lost all its value"
            self._record(at, at, "unconfirmed", self._reported[at], reason)
        self._open.append(_Outlier(at, sigma))

    def _reverses(self, outlier: _Outlier, at: int) -> bool:
        """Whether the move at `at` undoes the outlier. If so, the spike's legs are merged
        into it.
        """
        since = self._moves[outlier.at : at + 1]
        is_leg = np.abs(since) >= LEG * outlier.sigma
        is_leg[0] = True
        legs = outlier.at + np.flatnonzero(is_leg)
        levels = self._moves[legs].cumsum()
        peak, net = np.abs(levels).max(), levels[-1]
        if at - outlier.at > CONFIRMING_RETURNS and (peak < LONG_SPIKE_MOVE or len(legs) > 2):
            return False
        # What is left must be no more than the true returns of those days could be.
        noise = max(outlier.sigma, self._peers.typical_size(self._rows[at])) * math.sqrt(len(legs))
        is_exact = abs(net) <= min(peak / 4, max(_NOISE_SIGMAS * noise, peak / 10))
        if not (is_leg[-1] and len(legs) <= MOST_LEGS and is_exact) or self._is_shared(at):
            return False
        if self._were_traded(legs):
            return False
        self._moves[legs], self._moves[at] = 0.0, net
        self._spike_ends.append(at)
        days = "the next day" if at == outlier.at + 1 else f"after {at - outlier.at} days"
        for leg in legs[:-1]:
            self._record(leg, at, "spike", 0.0, f"a false price: the move was undone {days}")
        self._record(at, at, "spike", math.expm1(net), "the way back from a false price")
        self._open = [other for other in self._open if other.at not in legs]
        return True

    def _confirm(self, outlier: _Outlier, at: int) -> None:
        """Keep an outlier that was not undone, unless calm days after it show a split or a new
        unit.
        """
        move, after = self._moves[outlier.at], self._moves[outlier.at + 1 : at + 1]
        aftershocks = _root_mean_square(after)
        is_calm = (
            aftershocks <= min(_CALM_SIGMAS * outlier.sigma, _CALM_MOVE)
            and 2 * np.count_nonzero(after) > len(after)
            and (move < 0 or aftershocks >= _PINNED_SIGMAS * outlier.sigma)
        )
        evidence, split = self._evidence, Split.nearest(move)
        may_be_rescaled = is_calm and not (
            evidence.rules_out_a_split(outlier.at) or evidence.shows_news(outlier.at, at)
        )
        if may_be_rescaled and split.is_near(outlier.sigma):
            quiet = evidence.absence_of_news(outlier.at)
            verdict = "split" if quiet or split.is_exact_halving(outlier.sigma) else POSSIBLE_SPLIT
            reason = f"{split.reason}, and {quiet}" if quiet else split.reason
            self._record(outlier.at, at, verdict, math.expm1(split.rest), reason)
        elif may_be_rescaled and move < -math.log(RATIOS[-1]):
            reason = "looks like a change of unit: a fall of over 95%, then calm days"
            self._record(outlier.at, at, "absurd", math.nan, reason)
        elif evidence.contradicts(outlier.at):
            reason = "it was not undone, but the day's range does not show it"
            self._record(outlier.at, at, "unconfirmed", self._reported[outlier.at], reason)
        else:
            reason = f"{abs(move) / outlier.sigma:.0f} times its usual move, and not undone"
            self._record(outlier.at, at, "kept", self._reported[outlier.at], reason)

    def _were_traded(self, legs: np.ndarray) -> bool:
        """Whether the evidence, or the user, says that a move and its reversal were both real."""
        evidence = self._evidence
        return all(map(evidence.is_busy, legs)) or any(
            evidence.is_overridden(leg) or evidence.supports(leg) for leg in legs
        )

    def _is_absurd(self, at: int) -> bool:
        """A reverse split or new shares lower the volume. A real rise raises it by more."""
        growth = 1 + self._reported[at]
        is_traded = self._evidence.is_heavily_traded(at) and self._evidence.volume(at) >= growth
        return bool(growth > ABSURD_RATIO and not is_traded)

    def _is_shared(self, at: int) -> bool:
        move = self._moves[at]
        return bool(
            abs(move) <= LARGEST_SHARED_MOVE
            and self._peers.closest_move(self._rows[at]) / move >= PEERS_SHARE
        )

    def _record(self, at: int, known_at: int, verdict: str, used: float, reason: str) -> None:
        rows = int(self._rows[at]), int(self._rows[known_at])
        self._found.append(Verdict(*rows, verdict, float(used), reason))


def _suspects(moves: np.ndarray) -> np.ndarray:
    """The positions that may be outliers. σ comes from the smallest moves, which are
    seldom false.
    """
    large = np.flatnonzero(np.abs(moves) >= SMALLEST_MOVE)
    sizes = np.concatenate([np.full(_HISTORY, np.inf), np.where(moves == 0, np.inf, np.abs(moves))])
    before = np.sort(sliding_window_view(sizes, _HISTORY)[large])
    counts = np.isfinite(before).sum(axis=1)
    sigmas = _FIFTH_TO_SIGMA * before[np.arange(len(large)), counts // 5]
    sigmas = np.where(counts < _FEWEST, _SIGMA_WITHOUT_HISTORY, np.minimum(sigmas, _LARGEST_SIGMA))
    return large[np.abs(moves[large]) >= (LEG - 1) * sigmas]


def _robust_sigma(moves: np.ndarray) -> float:
    """σ from the median nonzero move, so that a thinly traded stock's ticks are not outliers."""
    sizes = np.sort(np.abs(moves[moves != 0]))
    if len(sizes) < _FEWEST:
        return _SIGMA_WITHOUT_HISTORY
    return min(_MEDIAN_TO_SIGMA * float(sizes[len(sizes) // 2]), _LARGEST_SIGMA)


def _root_mean_square(moves: np.ndarray) -> float:
    return math.sqrt(np.square(moves).mean()) if len(moves) else 0.0
