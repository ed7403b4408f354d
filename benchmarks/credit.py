"""The firm decomposition against a statsmodels loop, and the credit models at scale."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure, timed
from risk_pipeline.measures.credit.model import tables
from risk_pipeline.measures.credit.model.linear import (
    Fit,
    centred,
    first_components,
    principal_components,
)
from risk_pipeline.measures.credit.settings import CreditSettings, CreditStudySettings
from risk_pipeline.measures.credit.studies import credit_studies

FIRMS = 760
SETTINGS = CreditSettings()
WINDOW = SETTINGS.firm_window_weeks
# Half a year: a backfill works in longer chunks, which the loop would make slow to time.
WEEKS_COMPARED = 26
SHARES = ["systemic", "sectorial", "idiosyncratic", "sectorial_ex_own"]


def measure() -> list[Figure]:
    with threadpool_limits(1):
        return [_against_statsmodels(), *_other_own_code(), _ten_times_the_firms(), _studies()]


def _quotes(n_firms: int, n_weeks: int) -> pd.DataFrame:
    """Simulated: 11 sectors in 2 regions, with 1% of firm-weeks missing."""
    rng = np.random.default_rng(1)
    dates = pd.bdate_range("2016-01-04", periods=5 * n_weeks)
    group = np.arange(n_firms) % 22
    moves = 0.7 * rng.normal(size=(len(dates), n_firms)) + 0.6 * rng.normal(size=(len(dates), 1))
    moves += 0.4 * rng.normal(size=(len(dates), 22))[:, group]
    day, firm = np.nonzero(np.repeat(rng.random((n_weeks, n_firms)) > 0.01, 5, axis=0))

    def labels(prefix: str, codes: np.ndarray) -> pd.Categorical:
        names = [f"{prefix}{number:04}" for number in range(codes.max() + 1)]
        return pd.Categorical.from_codes(codes[firm], names)

    return pd.DataFrame(
        {
            "week": dates[day - day % 5],
            "date": dates[day],
            "ticker": labels("F", np.arange(n_firms)),
            "spread_bp": 100 * np.exp(0.02 * moves.cumsum(axis=0))[day, firm],
            "switch_ratio": 1.0,
            "sector": labels("S", group % 11),
            "region": labels("R", group // 11),
        }
    )


def _upstream(quotes: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DatetimeIndex]:
    """Sector rows, factor rows, and the weeks that have a full firm window."""
    history = pd.DatetimeIndex(quotes["week"].unique())
    sectors = tables.weekly_sector_returns(quotes, history, SETTINGS).rows
    weeks = history[WINDOW:]
    return sectors, tables.global_risk_factor(sectors, weeks, SETTINGS).rows, weeks


def _best_of_three(work: Callable[[], object]) -> float:
    return min(timed(work)[0] for _ in range(3))


def _against_statsmodels() -> Figure:
    quotes = _quotes(FIRMS, WINDOW + WEEKS_COMPARED)
    sectors, factor, weeks = _upstream(quotes)
    ours = partial(tables.firm_decompositions, quotes, sectors, factor, weeks, SETTINGS)
    rows = ours().rows.set_index(["week", "ticker"])
    seconds = _best_of_three(ours)
    loop_seconds, expected = timed(lambda: _statsmodels_loop(quotes, sectors, factor))
    if len(rows) != len(expected):
        raise AssertionError(f"{len(rows)} rows, but the loop gives {len(expected)}")
    np.testing.assert_allclose(
        rows.loc[list(expected), SHARES], list(expected.values()), atol=1e-10
    )
    ratio = loop_seconds / seconds
    return Figure(
        work=f"Firm decomposition, {FIRMS} firms, against a statsmodels loop",
        measured=f"{ratio:.0f} times faster",
        detail=f"{len(weeks)} weeks with intervals: {seconds:.2f} s against {loop_seconds:.1f} s",
    )


def _statsmodels_loop(
    quotes: pd.DataFrame, sector_rows: pd.DataFrame, factor_rows: pd.DataFrame
) -> dict[tuple[pd.Timestamp, str], list[float]]:
    """Three regressions a firm, on bare arrays, and one decomposition a peer group."""
    by_week = quotes.groupby(["week", "ticker"], observed=True)["spread_bp"].mean().unstack()
    returns = np.log(by_week).diff()
    labels = quotes.groupby("ticker", observed=True)[["sector", "region"]].last()
    groups = labels.groupby(["sector", "region"], observed=True).groups.values()
    sectors = sector_rows.pivot(index="week", columns="sector", values="log_return")
    found = {}
    for row in factor_rows.itertuples():
        factor = sectors.loc[: row.week, row.sectors].to_numpy()[-WINDOW:] @ row.loadings
        window = returns.loc[: row.week].iloc[-WINDOW:]
        usable = (window.notna().mean() >= SETTINGS.min_coverage) & window.iloc[-1].notna()
        for tickers in groups:
            peers = window[tickers[usable[tickers]]]
            deviations = (peers - peers.mean()).fillna(0).to_numpy()
            terms = deviations * np.linalg.eigh(deviations.T @ deviations)[1][:, -1]
            scores = terms.sum(axis=1)
            for ticker, own, term in zip(peers, peers.to_numpy().T, terms.T, strict=True):
                systemic = max(_adjusted_r2(own, factor), 0)
                both = max(_adjusted_r2(own, factor, scores), systemic)
                ex_own = max(_adjusted_r2(own, factor, scores - term), systemic)
                found[row.week, ticker] = [systemic, both - systemic, 1 - both, ex_own - systemic]
    return found


def _adjusted_r2(target: np.ndarray, *regressors: np.ndarray) -> float:
    weeks = ~np.isnan(target)
    design = np.column_stack([np.ones(len(target)), *regressors])
    return sm.OLS(target[weeks], design[weeks], hasconst=True).fit().rsquared_adj


def _other_own_code() -> list[Figure]:
    rng = np.random.default_rng(3)
    sectors, factor = rng.normal(size=(11, 52)), rng.normal(size=52)
    stack = centred(sectors) * (1 - np.eye(11))[:, :, None]
    pairs = {
        "11 sectors' R², against statsmodels": (
            lambda: Fit.on_constant(sectors).adding(factor).r2,
            lambda: [_adjusted_r2(each, factor) for each in sectors],
        ),
        "11 factors with a sector left out, against scikit-learn": (
            lambda: first_components(stack, "covariance"),
            lambda: [principal_components(each) for each in stack],
        ),
    }
    return [
        Figure(work, f"{_best_of_three(theirs) / _best_of_three(ours):.0f} times faster")
        for work, (ours, theirs) in pairs.items()
    ]


def _one_year(quotes: pd.DataFrame) -> None:
    sectors, factor, weeks = _upstream(quotes)
    r2 = tables.rolling_r2(sectors, factor, weeks, SETTINGS).rows
    firms = tables.firm_decompositions(quotes, sectors, factor, weeks, SETTINGS).rows
    tables.credit_changes(quotes, sectors, factor, r2, firms, weeks, SETTINGS)


def _ten_times_the_firms() -> Figure:
    small, large = (partial(_one_year, _quotes(n, WINDOW + 52)) for n in (FIRMS, 10 * FIRMS))
    small_seconds, large_seconds = _best_of_three(small), _best_of_three(large)
    tracemalloc.start()
    large()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ratio = large_seconds / small_seconds
    return Figure(
        work=f"Credit models for a year of weeks, {10 * FIRMS:,} firms against {FIRMS}",
        measured=f"{ratio:.1f} times the time",
        detail=f"{large_seconds:.1f} s against {small_seconds:.2f} s; "
        f"{peak / 1e6:.0f} MB allocated beyond the quotes",
    )


def _studies() -> Figure:
    quotes = _quotes(FIRMS, 520).assign(recovery=0.4, depth=5.0)
    sectors = _upstream(quotes)[0]
    dates = pd.DatetimeIndex(quotes["date"].unique(), name="date")
    walks = np.random.default_rng(2).normal(size=(len(dates), 44)).cumsum(axis=0)
    names = [f"series {number}" for number in range(44)]
    indicators = pd.DataFrame(np.exp(0.01 * walks), dates, names).melt(
        var_name="series", ignore_index=False
    )
    chosen = CreditStudySettings(
        credit_index=names[0],
        indicator_groups={name: f"group {n % 5}" for n, name in enumerate(names[1:])},
        sector_equity_indices=dict(zip(sectors["sector"].unique(), names[1:12], strict=True)),
    )
    arguments = (quotes, sectors, indicators.reset_index(), None, SETTINGS, chosen)
    seconds = _best_of_three(lambda: credit_studies(*arguments))
    work = f"All credit studies, {FIRMS} firms and 44 indicators over ten years"
    return Figure(work, f"{seconds:.1f} s")
