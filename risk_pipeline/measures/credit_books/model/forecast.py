"""A book's value at risk and shortfall for the next week, by filtered historical simulation."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from ..settings import CreditBookSettings
from .positions import Held
from .spreads import Week, mean_of_known

# A few calm weeks must not take the variance to nothing, so this share is the window's mean.
_LONG_RUN_SHARE = 0.1
_WARM_UP_WEEKS = 26
# A few hundred weeks hold two or three beyond the 99% quantile. So their tail is averaged with
# that of Student's t, which counts for this many weeks.
_PRIOR_WEEKS, _DEGREES = 104, 4
_OWN_RISK_WEEKS = 52


@dataclass(frozen=True)
class Forecast:
    value_at_risk: float
    shortfall_parts: np.ndarray  # by line; they add up to the shortfall


@cache
def student_tail(confidence: float) -> tuple[float, float]:
    """The quantile of a t with variance 1, and its mean beyond that."""
    v = _DEGREES
    quantile = scipy.special.stdtrit(v, confidence)
    density = (1 + quantile**2 / v) ** (-(v + 1) / 2) / (
        np.sqrt(v) * scipy.special.beta(0.5, v / 2)
    )
    beyond = density * (v + quantile**2) / ((v - 1) * (1 - confidence))
    scale = np.sqrt((v - 2) / v)
    return float(scale * quantile), float(scale * beyond)


def deviations(losses: np.ndarray, decay: float) -> np.ndarray:
    """The deviation known before each week, and then next week's."""
    squares = losses**2
    variances = [float(squares[:_WARM_UP_WEEKS].mean())]
    for square in squares.tolist():
        variances.append(decay * variances[-1] + (1 - decay) * square)
    return np.sqrt((1 - _LONG_RUN_SHARE) * np.array(variances) + _LONG_RUN_SHARE * squares.mean())


def forecast(
    losses: np.ndarray, own_variances: np.ndarray, settings: CreditBookSettings
) -> Forecast:
    """From each line's loss in each past week, and the variance that those losses lack."""
    total, n_weeks = losses.sum(axis=0), losses.shape[1]
    t_quantile, t_shortfall = student_tail(settings.confidence)
    value_at_risk, parts = 0.0, np.zeros(len(losses))
    # Lines that cancel leave only rounding errors.
    if np.abs(total).max() > 1e-12 * np.abs(losses).max(initial=0):
        scales = deviations(total, settings.decay)
        scaled = losses * (scales[-1] / scales[:-1])
        book = scaled.sum(axis=0)
        deviation, prior = np.sqrt((book**2).mean()), _PRIOR_WEEKS / (_PRIOR_WEEKS + n_weeks)
        quantile = np.quantile(book, settings.confidence, method="median_unbiased")
        value_at_risk = max((1 - prior) * quantile + prior * t_quantile * deviation, 0)
        in_tail = np.clip((1 - settings.confidence) * n_weeks - np.arange(n_weeks), 0, 1)
        weights = prior * t_shortfall * book / (n_weeks * deviation)
        weights[np.argsort(-book, kind="stable")] += (1 - prior) * in_tail / in_tail.sum()
        parts = scaled @ weights
    if (own := own_variances.sum()) > 0:
        # Independent of the rest, so the squares add.
        observed = max(parts.sum(), 0)
        shortfall = np.sqrt(observed**2 + t_shortfall**2 * own)
        parts = (parts * observed + t_shortfall**2 * own_variances) / shortfall
        value_at_risk = np.sqrt(value_at_risk**2 + t_quantile**2 * own)
    return Forecast(float(value_at_risk), parts)


def own_variances(held: Held, is_own: np.ndarray, now: Week) -> np.ndarray:
    """By line: the risk that a name's proxy lacks, in the share of the last year that it served.

    A name is taken to stray from its proxy as far as the median firm does from the market.
    """
    lines, recent = held.priced, slice(-_OWN_RISK_WEEKS, None)
    known = ~np.isnan(now.market[recent])
    if not known.any():
        return np.zeros(len(is_own))
    lacking = (~is_own[:, recent][:, known]).mean(axis=1) * (lines["kind"] == "name")
    if not lacking.any():
        return lacking
    strays = mean_of_known(((now.changes[now.quoted, recent] - now.market[recent]) ** 2).T)
    typical = np.median(strays[~np.isnan(strays)]) if np.isfinite(strays).any() else 0
    exposures = lines["cs01"] * lines["spread_bp"]
    _, name = np.unique(lines["ticker"], return_inverse=True)
    return exposures * np.bincount(name, exposures)[name] * lacking * typical
