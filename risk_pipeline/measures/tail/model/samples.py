"""The tail fit of a month with any number of stocks: as it is, widened, or pooled and widened."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..settings import TailSettings
from .pareto import NoTailFit, TailFit, fit_above, fit_tail

STANDARD, WIDENED, POOLED = "standard", "widened", "pooled"
# A tail is widened to a third of the losses at most. On simulated losses, a wider one took in so
# much of the middle that its intervals held the truth less than 90% of the time.
MOST_POOLED_MONTHS = _LOSSES_PER_EXCESS = 3


@dataclass(frozen=True)
class SampleFit:
    tail: TailFit
    method: str
    months: int
    returns: int


def fit_sample(
    months: Sequence[np.ndarray], settings: TailSettings, largest: float = np.inf
) -> SampleFit:
    """`months` holds the month's losses, then earlier months'. No loss can pass `largest`."""
    try:
        fit = SampleFit(fit_tail(months[0], settings), STANDARD, 1, len(months[0]))
    except NoTailFit:
        if not settings.small_samples:
            raise
        fit = _fit_small(months, settings)
    return replace(fit, tail=replace(fit.tail, value_at_risk=min(fit.tail.value_at_risk, largest)))


def _fit_small(months: Sequence[np.ndarray], settings: TailSettings) -> SampleFit:
    if len(months[0]) < settings.fewest_for_fit:
        raise NoTailFit(f"needs {settings.fewest_for_fit} stocks, has {len(months[0])}")
    needed = _LOSSES_PER_EXCESS * settings.min_excesses
    totals = np.cumsum([len(losses) for losses in months[:MOST_POOLED_MONTHS]])
    if totals[-1] < needed:
        raise NoTailFit(
            f"needs {needed} returns in this month and the two before, has {totals[-1]}"
        )
    count = int(np.searchsorted(totals, needed)) + 1
    ordered = np.sort(np.concatenate(months[:count]))
    size = max(settings.min_excesses, int(np.ceil(len(ordered) * (1 - settings.confidence))))
    below = ordered[ordered < ordered[-size]]
    # Losses that tie with the last excess join the tail, but it must not become the whole sample.
    if len(below) < len(ordered) / 2:
        raise NoTailFit(f"needs {size} losses that stand out, but too many are the same")
    tail = fit_above(ordered, below[-1], settings)
    return SampleFit(tail, WIDENED if count == 1 else POOLED, count, len(ordered))
