"""SRISK's history against a loop on `arch`, and ΔCoVaR against statsmodels' `QuantReg`."""

import time
import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd
from arch import arch_model
from statsmodels.regression.quantile_regression import QuantReg
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure
from risk_pipeline.framework.arguments import tidy_returns
from risk_pipeline.market.market import Market
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.measures.systemic.model import measures
from risk_pipeline.measures.systemic.model.betas import Betas
from risk_pipeline.measures.systemic.model.capital import Accounts
from risk_pipeline.measures.systemic.model.refits import Refits
from risk_pipeline.measures.systemic.model.tables import firm_systemic_risk
from risk_pipeline.measures.systemic.model.windows import UNFITTED_DAYS, Index, Windows
from risk_pipeline.measures.systemic.settings import SystemicSettings
from testbed import plain_systemic as plain

T = TypeVar("T")

SETTINGS = SystemicSettings()
N_FIRMS, N_INDEX_FIRMS = 20, 500
DAYS = pd.bdate_range("2009-01-01", "2019-12-31")
LAST_YEAR = pd.date_range("2019-01-07", "2019-12-23", freq="W-MON")
TURNS = 3
DEBT, MARKET_CAP = 20_000.0, 1_000.0


def measure() -> list[Figure]:
    with threadpool_limits(limits=1):
        returns, market = _simulated(N_FIRMS)
        # Imports and compiling are not the work.
        firm_systemic_risk(*_sources(returns.iloc[:, :2], market), LAST_YEAR[:1])
        return [*_srisk(returns, market), _delta_covar(returns, market), _index_size()]


def _cpu_seconds(work: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def _least_cpu_seconds(work: Callable[[], T]) -> tuple[float, T]:
    return min((_cpu_seconds(work) for _ in range(TURNS)), key=lambda turn: turn[0])


def _simulated(n_firms: int) -> tuple[pd.DataFrame, pd.Series]:
    """One factor and each firm's own shocks, all GJR-GARCH with heavy tails."""
    random = np.random.default_rng(0)
    shocks = random.standard_t(8, (len(DAYS), n_firms + 1)) * np.sqrt(6 / 8)
    variance = np.ones(n_firms + 1)
    for today in shocks:
        today *= np.sqrt(variance)
        variance = 0.02 + (0.03 + 0.1 * (today < 0)) * today**2 + 0.9 * variance
    firms = np.outer(shocks[:, 0], random.uniform(0.6, 1.6, n_firms)) + shocks[:, 1:]
    tickers = [f"F{number:03}" for number in range(n_firms)]
    return pd.DataFrame(firms / 100, DAYS, tickers), pd.Series(shocks[:, 0] / 100, DAYS)


def _sources(returns: pd.DataFrame, market: pd.Series) -> tuple[Windows, Betas, Accounts]:
    index = Index("index", DAYS.to_numpy("datetime64[D]"), (1 + market).cumprod().to_numpy())
    windows = Windows(Market(tidy_returns(returns, None), None, NetworkSettings()), index, SETTINGS)
    windows.week(LAST_YEAR[0])  # The screen for false prices is the network measure's work.
    weekly = pd.MultiIndex.from_product([LAST_YEAR, returns], names=["date", "ticker"])
    rows = weekly.to_frame(index=False).assign(published=lambda rows: rows["date"])
    rows = rows.assign(market_cap=MARKET_CAP, assets=DEBT + MARKET_CAP, equity=MARKET_CAP)
    rows["date"] += pd.Timedelta(days=4)
    return windows, Betas(windows, Refits(windows)), Accounts(rows, rows, SETTINGS)


def _history(windows: Windows, betas: Betas, accounts: Accounts) -> pd.DataFrame:
    """The last year's SRISK as `firm_systemic_risk` computes it, without MES and ΔCoVaR."""
    rows = {}
    for week in map(windows.week, LAST_YEAR):
        found, capital = betas.of(week), accounts.of(week)
        beta = np.array([found[ticker].beta for ticker in week.tickers])
        lrmes = measures.long_run_shortfall(beta, 0.4)
        debt, market_cap = capital.columns["debt"], capital.columns["market_cap"]
        rows[week.day] = measures.capital_shortfall(lrmes, debt, market_cap, 0.08)
    return pd.DataFrame(rows).T


def _srisk(returns: pd.DataFrame, market: pd.Series) -> list[Figure]:
    # `Betas` remembers its fits, so each turn gets its own.
    fresh = [_sources(returns, market) for _ in range(TURNS)]
    seconds, ours = _least_cpu_seconds(lambda: _history(*fresh.pop()))
    logs = 100 * np.log1p(returns.assign(market=market))
    first = DAYS.get_loc(ours.index[0]) + 1 - UNFITTED_DAYS - SETTINGS.fit_days
    figures = []
    for how, ends in (
        ("filters up to each week", [[day] for day in ours.index]),
        ("filters the year in one pass", [list(ours.index)]),
    ):
        theirs, expected = _least_cpu_seconds(lambda ends=ends: _arch_loop(logs.iloc[first:], ends))
        np.testing.assert_allclose(ours, expected, rtol=0.01)
        figures.append(
            Figure(
                work=f"SRISK's history, against a loop on arch that fits once a year and {how}",
                measured=f"{theirs / seconds:.1f} times faster",
                detail=f"{seconds:.2f} s against {theirs:.1f} s of CPU for one year of "
                f"{N_FIRMS} simulated firms, fitted on ten",
            )
        )
    return figures


def _arch_loop(logs: pd.DataFrame, passes: list[list[pd.Timestamp]]) -> pd.DataFrame:
    """arch has no DCC, so that is SciPy's filter and optimiser, from three starts like ours."""

    def model(returns: pd.Series):
        return arch_model(returns, p=1, o=1, q=1, rescale=False)

    fits = {name: model(y.iloc[: SETTINGS.fit_days]).fit(disp="off") for name, y in logs.items()}
    shocks = {name: fit.std_resid.to_numpy() for name, fit in fits.items()}
    dccs = {
        name: plain.fit_dcc(z, shocks["market"]) for name, z in shocks.items() if name != "market"
    }
    blocks = []
    for days in passes:
        paths = {name: model(y[: days[-1]]).fix(fits[name].params) for name, y in logs.items()}
        market, rows = paths["market"], logs.index.get_indexer(days)
        betas = {}
        for name, (a, b) in dccs.items():
            pair = paths[name].std_resid.to_numpy(), market.std_resid.to_numpy()
            rho = plain.correlations(*pair, a, b, SETTINGS.fit_days)
            ratio = paths[name].conditional_volatility / market.conditional_volatility
            betas[name] = (rho * ratio.to_numpy())[rows]
        blocks.append(0.08 * DEBT - 0.92 * 0.6 ** pd.DataFrame(betas) * MARKET_CAP)
    return pd.concat(blocks)


def _delta_covar(returns: pd.DataFrame, market: pd.Series, n_weeks: int = 10) -> Figure:
    windows = [
        (returns.to_numpy()[end - 252 : end], market.to_numpy()[end - 252 : end])
        for end in range(252, len(DAYS), len(DAYS) // n_weeks)
    ]

    def loop(firm: np.ndarray, index: np.ndarray) -> float:
        slope = QuantReg(index, np.c_[np.ones(len(firm)), firm]).fit(0.05).params[1]
        return slope * (np.median(firm) - np.quantile(firm, 0.05))

    ours, found = _cpu_seconds(
        lambda: [measures.delta_covar(r, np.isfinite(r), m, 0.05) for r, m in windows]
    )
    with warnings.catch_warnings(action="ignore"):  # QuantReg may stop at its limit of iterations.
        theirs, expected = _cpu_seconds(lambda: [[loop(x, m) for x in r.T] for r, m in windows])
    # QuantReg reweights least squares, which only approaches the exact answer.
    np.testing.assert_allclose(found, expected, rtol=0.02)
    count = len(windows) * N_FIRMS
    return Figure(
        work="ΔCoVaR, against statsmodels' QuantReg",
        measured=f"{theirs / ours:.0f} times faster",
        detail=f"{ours / count * 1e3:.2f} ms against {theirs / count * 1e3:.1f} ms of CPU for a "
        f"firm's window of 252 days; {count} simulated windows",
    )


def _index_size() -> Figure:
    sources = _sources(*_simulated(N_INDEX_FIRMS))
    seconds, _ = _cpu_seconds(lambda: firm_systemic_risk(*sources, LAST_YEAR))
    return Figure(
        work=f"A year of firm measures, {N_INDEX_FIRMS} firms",
        measured=f"{seconds:.0f} s",
        detail="CPU time on one core, for simulated firms with ten years of history",
    )
