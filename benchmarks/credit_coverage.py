"""How often the credit intervals cover the truth, and Table 9 finds a link, when simulated."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import signal, stats

from benchmarks.figure import Figure
from risk_pipeline.measures.credit.model import tables
from risk_pipeline.measures.credit.model.firms import peer_factors
from risk_pipeline.measures.credit.model.linear import Fit
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline.measures.credit.studies import synthetic_tables
from risk_pipeline.measures.credit.studies.firm_tables import Firms
from risk_pipeline.measures.credit.studies.sample import table
from testbed.credit_shares import HELD_OUT, KnownMarket, stochastic_volatility

WINDOWS, SAMPLES = 100, 400
SETTINGS = CreditSettings()


def coverage(market: KnownMarket, n_windows: int, seed: int) -> list[dict[str, object]]:
    """For each figure: the share of its intervals that hold the truth, and their mean width."""
    quotes, sectors, weeks = market.sample(n_windows, seed)
    factor = tables.global_risk_factor(sectors, weeks, SETTINGS, lambda: quotes).rows
    found = {
        "share_1": factor,
        "r2": tables.rolling_r2(sectors, factor, weeks, SETTINGS, lambda: quotes).rows,
        "systemic": tables.firm_decompositions(quotes, sectors, factor, weeks, SETTINGS).rows,
    }
    results = []
    for (figure, rows), truth in zip(found.items(), market.truth(), strict=True):
        if len(rows):
            true = np.tile(truth, n_windows)
            low, high = rows[f"{figure}_low"], rows[f"{figure}_high"]
            results.append(
                {
                    "figure": figure,
                    "shocks": market.name,
                    "sectors": market.n_sectors,
                    "shares": market.systemic,
                    "covered": ((low <= true) & (true <= high)).mean(),
                    "too_low": (high < true).mean(),
                    "width": (high - low).mean(),
                }
            )
    return results


def held_out() -> pd.DataFrame:
    return pd.DataFrame(
        [row for seed, market in enumerate(HELD_OUT) for row in coverage(market, WINDOWS, seed)]
    )


def table_9_rejections(
    n_samples: int, link: float, memory: float = 0, crises: bool = False
) -> dict[str, float]:
    """How often 52 firms' systemic shares seem tied, at 5%, to their betas on an indicator.

    The indicator is an AR(`memory`) plus the market, with which `link` is its correlation. With
    `crises`, it and every firm share one persistent volatility.
    """
    rng, n_firms, n_weeks = np.random.default_rng(1), 52, 260
    common = np.linspace(0.1, 0.7, n_firms)[:, None]
    ours, independent = [], []
    for _ in range(n_samples):
        market, sector, noise, other = rng.normal(size=(4, n_weeks))
        own = 0.5 * sector + np.sqrt(0.75) * rng.normal(size=(n_firms, n_weeks))
        returns = np.sqrt(common) * market + np.sqrt(1 - common) * own
        returns *= rng.lognormal(0, 0.2, (n_firms, 1))
        noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)
        indicator = link * market + np.sqrt(1 - link**2) * noise
        if crises:
            scale = stochastic_volatility(0.95, 1, lambda _, n: np.ones(n), rng, (n_weeks,))
            returns, indicator = returns * scale, indicator * scale
        fit = Fit.on_constant(returns)
        systemic = fit.adding(returns.mean(axis=0)).r2
        shares = pd.DataFrame({"ticker": "", "peer_group": "all", "systemic": systemic})
        shares = shares.assign(sectorial=0.0, idiosyncratic=1 - systemic)
        firms = Firms(shares, returns, peer_factors(fit.deviations, []), [])
        factors = synthetic_tables.Synthetic(table([]), {"tested": indicator, "other": other})
        betas = synthetic_tables.sensitivities(firms, factors, n_weeks)
        ours.append(synthetic_tables.sensitivity_correlations(firms, betas).rows["p_value"][0])
        independent.append(stats.pearsonr(systemic, np.abs(betas.betas[:, 0])).pvalue)
    return {
        "ours": np.mean(np.array(ours) <= 0.05),
        "independent firms": np.mean(np.array(independent) <= 0.05),
    }


def measure() -> list[Figure]:
    return [*_intervals(), *_table_9()]


def _table_9() -> Iterator[Figure]:
    for name, link, memory, crises in (
        ("white noise", 0, 0, False),
        ("an AR(0.8)", 0, 0.8, False),
        ("noise that shares the firms' crises", 0, 0, True),
        ("a series correlated 0.2 with the market", 0.2, 0, False),
        ("a series correlated 0.3 with the market", 0.3, 0, False),
    ):
        found = table_9_rejections(SAMPLES, link, memory, crises)
        yield Figure(
            work=f"Table 9's rejections at 5%, against {name}",
            measured=f"{found['ours']:.1%}",
            detail=f"{found['independent firms']:.0%} if firms are taken as independent",
        )


def _intervals() -> list[Figure]:
    return [
        Figure(
            work=f"Coverage of the 95% interval of `{figure}`, {len(rows)} simulated markets",
            measured=f"{rows['covered'].mean():.1%}",
            detail=f"{rows['covered'].min():.0%} in the worst market, and under 90% in "
            f"{(rows['covered'] < 0.9).sum()}; mean width {rows['width'].mean():.2f}",
        )
        for figure, rows in held_out().groupby("figure", sort=False)
    ]
