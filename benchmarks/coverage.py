"""How often the tail studies' intervals hold a simulated truth, and their tests' false alarms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import signal, stats
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure
from risk_pipeline.measures.tail.model.forecast_backtest import verdict
from risk_pipeline.measures.tail.model.intervals import MonthlyBootstrap
from risk_pipeline.measures.tail.model.pareto import fit_excesses, fit_tail
from risk_pipeline.measures.tail.model.samples import STANDARD, fit_sample
from risk_pipeline.measures.tail.model.tables import idiosyncratic_returns
from risk_pipeline.measures.tail.settings import TailSettings, TailStudySettings
from risk_pipeline.measures.tail.studies.backtest import rate_interval
from risk_pipeline.measures.tail.studies.cyclicality import macro_series
from risk_pipeline.measures.tail.studies.links import link_p_value, pearson_test, unrelated_series
from risk_pipeline.measures.tail.studies.yearly import PooledTail
from testbed.tail_market import TRUE_VALUE_AT_RISK, months_of, simulate_market

SETTINGS, STUDY_SETTINGS = TailSettings(), TailStudySettings()
LAWS = {"normal": stats.norm(0, 0.05), "t(4)": stats.t(4, 0, 0.05), "t(2.5)": stats.t(2.5, 0, 0.05)}


@dataclass(frozen=True)
class Climate:
    """A month's losses are v·(m + 0.05·t₄) − 0.008, with one market move m and one volatility v."""

    name: str
    market_volatility: float
    market_freedom: float
    log_volatility_spread: float

    def losses(
        self, generator: np.random.Generator, n_months: int, n_stocks: int, persistence: float = 0
    ) -> np.ndarray:
        shocks = generator.normal(size=n_months) * np.sqrt(1 - persistence**2)
        volatility = np.exp(self.log_volatility_spread * _autoregress(shocks, persistence))
        market = generator.standard_t(self.market_freedom, n_months)
        market *= self.market_volatility * np.sqrt(1 - 2 / self.market_freedom)
        own = 0.05 * generator.standard_t(4, (n_months, n_stocks))
        return volatility[:, None] * (market[:, None] + own) - 0.008


STEADY = Climate("steady", 0, 1e6, 0)
CHANGING = Climate("changing", 0.04, 1e6, 0.25)
RARE_CRASHES = Climate("rare crashes", 0.05, 5, 0.3)


def _autoregress(shocks: np.ndarray, persistence: float) -> np.ndarray:
    return signal.lfilter([1], [1, -persistence], shocks)


def _share_holding(intervals: list[np.ndarray], truth: np.ndarray | float) -> np.ndarray:
    """Among the intervals that were given."""
    low, high = np.moveaxis(intervals, 1, 0)
    return ((low <= truth) & (truth <= high)).sum(axis=0) / (~np.isnan(low)).sum(axis=0)


def _monthly_intervals(samples: np.ndarray) -> list[np.ndarray]:
    bootstrap = MonthlyBootstrap(SETTINGS.confidence, STUDY_SETTINGS)
    return [bootstrap.intervals(fit_tail(each, SETTINGS), len(each)) for each in samples]


def monthly_coverage(law: str, n_stocks: int, trials: int) -> np.ndarray:
    """Of VaR, ξ and σ. The true ξ and σ are those that endless stocks would give."""
    tail = LAWS[law].ppf(0.9 + 0.1 * (np.arange(50_000) + 0.5) / 50_000)
    truth = np.array([LAWS[law].ppf(0.99), *fit_excesses(tail - LAWS[law].ppf(0.9))])
    samples = LAWS[law].rvs((trials, n_stocks), random_state=np.random.default_rng(n_stocks))
    return _share_holding(_monthly_intervals(samples), truth)


def _fit_interval(months: Sequence[np.ndarray], bootstrap: MonthlyBootstrap) -> np.ndarray:
    fit = fit_sample(months, SETTINGS)
    return bootstrap.intervals(fit.tail, fit.returns, fit.method != STANDARD)[:, :1]


def small_sample_coverage(law: str, n_stocks: int, trials: int) -> np.ndarray:
    """Of the VaR, from a widened tail; below 30 stocks, of pooled months too."""
    bootstrap = MonthlyBootstrap(SETTINGS.confidence, STUDY_SETTINGS)
    samples = LAWS[law].rvs((trials, 3, n_stocks), random_state=np.random.default_rng(n_stocks))
    intervals = [_fit_interval(months, bootstrap) for months in samples]
    return _share_holding(intervals, LAWS[law].ppf(0.99))


def idiosyncratic_coverage(n_stocks: int, trials: int) -> np.ndarray:
    """Of the true idiosyncratic VaR, through estimated factors and loadings."""
    bootstrap, intervals = MonthlyBootstrap(SETTINGS.confidence, STUDY_SETTINGS), []
    for seed in range(trials // 20):
        rows = simulate_market(seed, n_stocks, 141)
        residuals = idiosyncratic_returns(rows, months_of(rows)[-22:], SETTINGS).rows
        losses = -residuals.pivot(index="month", columns="ticker", values="residual").to_numpy()
        intervals += [_fit_interval(losses[start:], bootstrap) for start in range(20)]
    return _share_holding(intervals, TRUE_VALUE_AT_RISK)


@cache
def _yearly_truth(climate: Climate) -> np.ndarray:
    losses = climate.losses(np.random.default_rng(0), 400_000, 10)
    return np.array(
        [np.quantile(losses, 0.99), *fit_excesses(np.sort(losses[losses > 0.12]) - 0.12)]
    )


def yearly_coverage(climate: Climate, n_stocks: int, trials: int, n_months: int = 12) -> np.ndarray:
    """Of the VaR, ξ and σ of all the months that the climate could give."""
    generator = np.random.default_rng(n_stocks)
    years = (climate.losses(generator, n_months, n_stocks) for _ in range(trials))
    intervals = [
        PooledTail(year, 0.12, 0.99).intervals(generator, STUDY_SETTINGS) for year in years
    ]
    return _share_holding(intervals, _yearly_truth(climate))


@cache
def _breaches(climate: Climate, n_stocks: int, n_months: int) -> np.ndarray:
    losses = climate.losses(np.random.default_rng(0), n_months, n_stocks, persistence=0.8)
    forecasts = np.array([fit_tail(month, SETTINGS).value_at_risk for month in losses[:-1]])
    return (losses[1:] > forecasts[:, None]).sum(axis=1)


def backtest_coverage(climate: Climate, n_months: int, trials: int) -> float:
    """Of the breach rate of one long history of 300 stocks, from stretches of it."""
    breaches = _breaches(climate, 300, 100 * trials)
    generator = np.random.default_rng(n_months)
    returns = np.full(n_months, 300)
    intervals = [
        rate_interval(breaches[start : start + n_months], returns, generator, STUDY_SETTINGS)
        for start in np.linspace(0, len(breaches) - n_months, trials).astype(int)
    ]
    return float(_share_holding(intervals, breaches.mean() / 300))


def failure_rate(climate: Climate, n_stocks: int, true_rate: float, trials: int) -> float:
    """How often the standing backtest fails a 99% forecast that `true_rate` of losses pass."""
    losses = climate.losses(np.random.default_rng(n_stocks), 60 * trials, n_stocks)
    breaches = (losses > np.quantile(losses, 1 - true_rate)).sum(axis=1).reshape(trials, 60)
    verdicts = [verdict(each, np.full(60, n_stocks), 0.01) for each in breaches]
    return float(np.mean([each["failing"] for each in verdicts]))


def intersection_false_alarms(n_stocks: int, trials: int) -> np.ndarray:
    """For ξ and σ: how often twelve months from one law give intervals with no common point."""
    samples = 0.05 * np.random.default_rng(0).standard_t(4, (12 * trials, n_stocks))
    years = np.reshape(_monthly_intervals(samples), (trials, 12, 2, 3))
    return (years[:, :, 0].max(axis=1) > years[:, :, 1].min(axis=1)).mean(axis=0)[1:]


def _robust_p_value(driver: np.ndarray, risk: np.ndarray, generator: np.random.Generator) -> float:
    unrelated = unrelated_series(driver, generator, 199)
    return link_p_value(np.corrcoef(driver, risk)[0, 1], risk, unrelated)


def placebo_rate(risks: list[np.ndarray], step: int = 4) -> float:
    """How often a link is found at 5% to stretches of real US macro series that end by 1999."""
    from statsmodels.datasets import macrodata

    wide = macrodata.load_pandas().data.query("year < 2000").drop(columns=["year", "quarter"])
    wide["date"] = pd.date_range("1959-01-01", periods=len(wide), freq="QS")
    series, _ = macro_series(wide.melt("date", var_name="series"), {})
    generator = np.random.default_rng(0)
    p_values = [
        _robust_p_value(each.values.to_numpy()[start : start + len(risk)], risk, generator)
        for risk in risks
        for each in series
        for start in range(0, len(each.values) - len(risk), step)
    ]
    return float(np.mean(np.array(p_values) <= 0.05))


def rejection_rates(
    n_quarters: int, trials: int, momentum: float = 0, link: float = 0
) -> dict[str, float]:
    """At 5%, for a persistent, skewed risk and a random walk whose steps have `momentum`."""
    generator = np.random.default_rng(n_quarters)
    p_values = []
    for _ in range(trials):
        shocks = generator.normal(size=(2, n_quarters + 50))
        steps = _autoregress(shocks[0], momentum)[-n_quarters:]
        risk = np.exp(0.15 * (_autoregress(shocks[1], 0.85)[-n_quarters:] + link * steps))
        p_values.append(
            [
                _robust_p_value(steps, risk, generator),
                pearson_test(steps, risk)[2],
                pearson_test(steps.cumsum(), risk)[2],
            ]
        )
    rates = (np.array(p_values) <= 0.05).mean(axis=0)
    return dict(zip(["HAC", "Pearson on changes", "Pearson on levels"], rates, strict=True))


def _percentages(shares: np.ndarray | float) -> str:
    return ", ".join(f"{share:.1%}" for share in np.atleast_1d(shares))


def _coverage(
    work: str, simulate: Callable[..., np.ndarray | float], *case: object, trials: int
) -> Figure:
    shares = simulate(*case, trials)
    return Figure(
        work,
        _percentages(shares),
        f"{trials:,} simulated samples",
    )


def _rejections(n_quarters: int, momentum: float, link: float = 0) -> Figure:
    rates = rejection_rates(n_quarters, 1_000, momentum, link)
    return Figure(
        f"Cyclicality, {'links found' if link else 'false alarms'} at 5%, "
        f"{n_quarters} quarters, momentum {momentum}",
        "; ".join(f"{test} {rate:.1%}" for test, rate in rates.items()),
        detail="1,000 simulated samples",
    )


def measure() -> list[Figure]:
    climates = (STEADY, CHANGING, RARE_CRASHES)
    with threadpool_limits(limits=1):
        return [
            *(
                _coverage(
                    f"Monthly VaR, ξ, σ: {law}, {n:,} stocks",
                    monthly_coverage,
                    law,
                    n,
                    trials=2_000,
                )
                for law in LAWS
                for n in (100, 500, 1_879)
            ),
            *(
                _coverage(
                    f"Monthly idiosyncratic VaR, {n:,} stocks",
                    idiosyncratic_coverage,
                    n,
                    trials=400,
                )
                for n in (20, 50, 150, 600, 1_879)
            ),
            *(
                _coverage(
                    f"Small-sample VaR: {law}, {n} stocks",
                    small_sample_coverage,
                    law,
                    n,
                    trials=1_000,
                )
                for law in LAWS
                for n in (10, 20, 30, 50, 82)
            ),
            *(
                Figure(
                    f"Forecast backtest, failed at true rates of 1%, 2%, 3%: {c.name}, {n} stocks",
                    _percentages(
                        np.array([failure_rate(c, n, rate, 400) for rate in (0.01, 0.02, 0.03)])
                    ),
                    detail="400 simulated histories of 60 months",
                )
                for c in climates
                for n in (20, 300)
            ),
            *(
                _coverage(
                    f"Yearly VaR, ξ, σ: {c.name}, {n:,} stocks", yearly_coverage, c, n, trials=1_000
                )
                for c in climates
                for n in (150, 1_879)
            ),
            *(
                _coverage(f"Backtest: {c.name}, {n} months", backtest_coverage, c, n, trials=1_000)
                for c in climates
                for n in (36, 120, 264)
            ),
            Figure(
                "Intersection test, false alarms for ξ, σ: 500 stocks",
                _percentages(intersection_false_alarms(500, 500)),
                detail="500 simulated years",
            ),
            *(_rejections(n, momentum) for momentum in (0, 0.8) for n in (12, 40, 89)),
            *(_rejections(n, 0, link=1) for n in (40, 89)),
        ]
