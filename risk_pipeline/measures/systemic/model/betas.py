"""Conditional betas: parameters fitted on fixed days, and filtered from there to each week."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from risk_pipeline.numerics.dcc import Dcc, Matrix, correlation, fit_dcc
from risk_pipeline.numerics.garch import Garch, fit_garch
from risk_pipeline.numerics.threads import Mapper, one_blas_thread
from .refits import Refits
from .slopes import TailSlopes
from .windows import UNFITTED_DAYS, Sample, Week, Windows

# The five GARCH parameters cannot be estimated from fewer returns.
LEAST_RETURNS = 20
# A total loss has no logarithm.
_WORST_RETURN = -0.9999
# A beta is tried without the largest shock of this many last days, if it has this many deviations.
_RECENT_DAYS, _LARGE_SHOCK = 20, 3
# Below this long-run correlation, either sign of beta is to be expected.
_CLEAR_CORRELATION = 0.2


@dataclass(frozen=True)
class Volatility:
    """A fitted model, and the variance of the first return after its sample."""

    model: Garch
    next_variance: float

    def advanced(self, returns: np.ndarray) -> tuple[np.ndarray, float]:
        return _standardised(self.model, returns, self.next_variance)


@dataclass(frozen=True)
class FirmFit:
    volatility: Volatility
    dcc: Dcc
    next_q: Matrix
    shock_quantiles: np.ndarray  # the firm's bad day and its median one, standardised


class Beta(NamedTuple):
    beta: float
    volatility: float
    market_volatility: float
    correlation: float
    fitted_until: np.datetime64
    converged: bool
    distress: float  # how far the firm's bad day lies below its median one, at this volatility
    is_upset: bool  # by one day, against the firm's long-run correlation


def fit_volatility(returns: np.ndarray) -> tuple[Volatility, np.ndarray] | None:
    """The fitted model and the standardised returns. Gaps are NaN, and are skipped."""
    known = returns[~np.isnan(returns)]
    if len(known) < LEAST_RETURNS or not np.ptp(known):
        return None
    model = fit_garch(known)
    shocks, next_variance = _standardised(model, returns, model.first_variance(known))
    return Volatility(model, next_variance), shocks


def fit_firm(series: np.ndarray, quantile: float = 0.05) -> FirmFit | None:
    """From two rows: the firm's log returns, and the market's standardised ones."""
    if (~np.isnan(series).any(axis=0)).sum() < LEAST_RETURNS:
        return None
    if (fitted := fit_volatility(series[0])) is None:
        return None
    pairs = _paired(fitted[1], series[1])
    dcc = fit_dcc(*pairs)
    return FirmFit(
        fitted[0], dcc, dcc.advanced(dcc.mean, *pairs), np.nanquantile(fitted[1], [quantile, 0.5])
    )


class Betas:
    """Conditional betas. Fits are cached, so that a range of weeks can be asked for in pieces."""

    def __init__(self, windows: Windows, refits: Refits) -> None:
        self._windows, self._refits = windows, refits
        # By the day of the fit: the last day fitted, and the market's model.
        self._markets: dict[np.datetime64, tuple[np.datetime64, Volatility]] = {}
        self._firms: dict[tuple[np.datetime64, str], FirmFit | None] = {}
        self._slopes = TailSlopes(windows)

    def of(self, week: Week, mapper: Mapper | None = None) -> dict[str, Beta]:
        """Each firm's beta on the week's last day, given the returns up to the day before."""
        return self._filtered(week, self._refits.firms_by_day(week), mapper or _in_turn)

    def tail_slopes(self, week: Week) -> dict[str, float]:
        """For the firms to which `of` has given a beta in that week."""
        fitted = {
            day: [ticker for ticker in tickers if self._firms[day, ticker]]
            for day, tickers in self._refits.firms_by_day(week).items()
        }
        return self._slopes.of(week, fitted)

    def without_refit(self, before: Week, week: Week) -> dict[str, Beta]:
        """For the firms refitted since the week before: their betas had they not been."""
        now = self._refits.firms_by_day(week)
        kept = {
            day: sorted(set(tickers).intersection(week.tickers).difference(now.get(day, ())))
            for day, tickers in self._refits.firms_by_day(before).items()
        }
        return self._filtered(week, {day: some for day, some in kept.items() if some}, _in_turn)

    def _filtered(
        self, week: Week, firms_by_day: dict[np.datetime64, list[str]], mapper: Mapper
    ) -> dict[str, Beta]:
        betas = {}
        for day, tickers in firms_by_day.items():
            self._fit(day, tickers, mapper)
            if day not in self._markets:
                continue
            until, market = self._markets[day]
            since = int(np.searchsorted(week.recent.firms.dates, until, side="right"))
            market_returns, returns = _log_returns(week.recent, slice(since, -1), tickers)
            market_shocks, market_variance = market.advanced(market_returns)
            for ticker, own in zip(tickers, returns, strict=True):
                if fit := self._firms[day, ticker]:
                    shocks, variance = fit.volatility.advanced(own)
                    rho = correlation(fit.dcc.advanced(fit.next_q, *_paired(shocks, market_shocks)))
                    sigma, market_sigma = (
                        math.sqrt(variance) / 100,
                        math.sqrt(market_variance) / 100,
                    )
                    parts = (market.model, fit.volatility.model, fit.dcc)
                    converged = all(part.converged for part in parts)
                    beta = rho * sigma / market_sigma
                    bad, median = fit.shock_quantiles
                    distress = sigma * (median - bad)
                    is_upset = _is_upset(fit, rho, shocks, market_shocks)
                    betas[ticker] = Beta(
                        beta, sigma, market_sigma, rho, until, converged, distress, is_upset
                    )
        return betas

    def _fit(self, day: np.datetime64, tickers: Iterable[str], mapper: Mapper) -> None:
        wanted = [ticker for ticker in tickers if (day, ticker) not in self._firms]
        if not wanted:
            return
        sample = self._windows.long_sample(day)
        market_returns, returns = _log_returns(sample, slice(-UNFITTED_DAYS), wanted)
        fits: list[FirmFit | None] = [None] * len(wanted)
        with one_blas_thread():
            market = fit_volatility(market_returns)
        if market:
            quantile = self._windows.settings.quantile
            self._markets[day] = sample.firms.dates[-UNFITTED_DAYS - 1], market[0]
            series = [np.stack([own, market[1]]) for own in returns]
            fits = mapper(partial(fit_firm, quantile=quantile), series)
        self._firms |= {(day, ticker): fit for ticker, fit in zip(wanted, fits, strict=True)}


def _is_upset(fit: FirmFit, rho: float, shocks: np.ndarray, market_shocks: np.ndarray) -> bool:
    """Whether the correlation has the wrong sign, or one recent day took over half of it away."""
    usual = correlation(fit.dcc.mean)
    if abs(usual) < _CLEAR_CORRELATION or rho / usual > 0.5:
        return False
    if rho / usual < 0:
        return True
    sizes = np.nan_to_num(np.abs(shocks[-_RECENT_DAYS:]))
    if sizes.max(initial=0) < _LARGE_SHOCK:
        return False
    without = shocks.copy()
    without[len(shocks) - len(sizes) + sizes.argmax()] = np.nan
    calmer = correlation(fit.dcc.advanced(fit.next_q, *_paired(without, market_shocks)))
    return abs(calmer) > 2 * abs(rho)


def _in_turn(work: Callable[[np.ndarray], Any], arrays: Sequence[np.ndarray]) -> list[Any]:
    # SciPy's optimiser holds the interpreter's lock, so threads would only get in its way.
    with one_blas_thread():
        return [work(array) for array in arrays]


def _log_returns(sample: Sample, rows: slice, tickers: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """100·ln(1 + r) of the market, and a row of it for each of those firms."""
    columns = np.searchsorted(np.array(sample.firms.tickers), tickers)
    firms = np.where(sample.traded[rows, columns], sample.firms.returns[rows, columns], np.nan)
    logs = 100 * np.log1p(np.maximum(np.vstack([sample.market[rows], firms.T]), _WORST_RETURN))
    return logs[0], logs[1:]


def _standardised(model: Garch, returns: np.ndarray, first: float) -> tuple[np.ndarray, float]:
    """Standardised returns, NaN in the gaps, and the variance of the next."""
    known = ~np.isnan(returns)
    variances = model.variances(returns[known], first)
    shocks = returns - model.mu
    shocks[known] /= np.sqrt(variances[:-1])
    return shocks, float(variances[-1])


def _paired(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    both = ~np.isnan(first + second)
    return first[both], second[both]
