"""How often next month's losses passed a month's value at risk."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..model.pareto import excess_quantile, fit_excesses
from ..settings import TailStudySettings
from .losses import LossHistory
from .resampling import from_logarithm, studentised_interval

# Most breaches come in a few bad months, which a shorter history too often lacks.
MIN_MONTHS_FOR_INTERVAL = 36
MIN_MONTHS_WITH_BREACHES = 6
# Enough for a simulated rate to be good to about 2% of itself.
_SIMULATED_EXCESSES, _FEWEST_SAMPLES = 20_000, 100


def backtest_months(history: LossHistory) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for fitted, value_at_risk in history.fits["value_at_risk"].items():
        month = fitted + pd.DateOffset(months=1)
        if month in history.losses:
            breached = history.losses[month] > value_at_risk
            rows.append(
                {
                    "month": month,
                    **history.key,
                    "value_at_risk": value_at_risk,
                    "returns": len(breached),
                    "breaches": breached.sum(),
                    "breach_rate": breached.mean(),
                    "high_leverage": not history.flagged.isdisjoint([fitted, month]),
                }
            )
    return pd.DataFrame(rows)


def backtest(
    history: LossHistory, months: pd.DataFrame, confidence: float, settings: TailStudySettings
) -> pd.DataFrame:
    """The whole sample's row, from the history's `backtest_months`."""
    if months.empty:
        return pd.DataFrame()
    breaches, returns = months["breaches"].to_numpy(), months["returns"].to_numpy()
    low, high = rate_interval(breaches, returns, history.generator(settings.seed), settings)
    row = {
        **history.key,
        "months": len(months),
        "returns": returns.sum(),
        "breaches": breaches.sum(),
        "breach_rate": breaches.sum() / returns.sum(),
        "breach_rate_low": low,
        "breach_rate_high": high,
        "expected_rate": _expected_rate(history, months, confidence),
        "nominal_rate": round(1 - confidence, 12),
        "high_leverage": months["high_leverage"].any(),
    }
    return pd.DataFrame([row])


def _expected_rate(history: LossHistory, months: pd.DataFrame, confidence: float) -> float:
    fits = history.fits.loc[months["month"] - pd.DateOffset(months=1)]
    # One month's ξ is mostly noise. Rounding lets regions share their simulations.
    xi = round(float(fits["xi"].median()), 1)
    rates = [
        rate_of_a_correct_model(int(n_losses), int(n_excesses), xi, confidence)
        for n_losses, n_excesses in zip(fits["returns"], fits["excesses"], strict=True)
    ]
    return float(np.average(rates, weights=months["returns"]))


@lru_cache(maxsize=4096)
def rate_of_a_correct_model(n_losses: int, n_excesses: int, xi: float, confidence: float) -> float:
    """How often a new loss passes a VaR that was estimated from a tail that is truly Pareto.

    Underestimates add more breaches than overestimates save, so this is above 1 − `confidence`:
    1.5% in place of 1% with 100 stocks.
    """
    from scipy.stats import genpareto

    generator = np.random.default_rng(0)
    count = max(_SIMULATED_EXCESSES // n_excesses, _FEWEST_SAMPLES)
    survivals = np.sort(1 - generator.random((count, n_excesses)))[:, ::-1]
    estimates = fit_excesses(excess_quantile(xi, 1, survivals))
    beyond = excess_quantile(*estimates, n_losses * (1 - confidence) / n_excesses)
    # The threshold, the (k + 1)th largest of n, is passed with a mean chance of (k + 1)/(n + 1).
    return float((n_excesses + 1) / (n_losses + 1) * genpareto.sf(beyond, xi).mean())


def rate_interval(
    breaches: np.ndarray,
    returns: np.ndarray,
    generator: np.random.Generator,
    settings: TailStudySettings,
) -> np.ndarray:
    """The interval of Σ breaches / Σ returns, studentised on the log scale."""
    if len(breaches) < MIN_MONTHS_FOR_INTERVAL or (breaches > 0).sum() < MIN_MONTHS_WITH_BREACHES:
        return np.full(2, np.nan)

    def log_rate(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The rare resample with no breach is given half of one.
        total = np.maximum(counts @ breaches, 0.5)[..., None]
        rate = total / (counts @ returns)[..., None]
        squares = (counts * (breaches - rate * returns) ** 2).sum(axis=-1, keepdims=True)
        return np.log(rate), np.sqrt(squares) / total

    ends = studentised_interval(log_rate, len(breaches), generator, settings)
    return np.minimum(from_logarithm(ends[:, 0]), 1)
