import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from statsmodels.tsa.api import VAR
from threadpoolctl import threadpool_info, threadpool_limits

from risk_pipeline.core.errors import InputError
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.model.tables import day_model
from risk_pipeline.measures.network.model.windows import daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.numerics.threads import map_on_threads, one_blas_thread
from risk_pipeline_tests.measures.network.markets import (
    SMALL,
    derived,
    fitted,
    simulated_panel,
    tidy,
    weeks_of,
)


def last_day(panel, settings):
    rows = fitted(tidy(panel), weeks_of(panel)[-1:], settings=settings)
    return rows[rows["date"] == panel.index[-1]]


def test_least_squares_equals_statsmodels():
    panel, settings = simulated_panel(42), SMALL.model_copy(update={"estimator": "ols"})
    rows = last_day(panel, settings)
    model, expected = day_model(rows, settings), VAR(panel.to_numpy()).fit(2)
    np.testing.assert_allclose(model.coefficients, expected.coefs, atol=1e-12)
    np.testing.assert_allclose(rows["intercept"], expected.intercept, atol=1e-14)
    np.testing.assert_allclose(model.covariance, expected.sigma_u_mle, atol=1e-16)
    np.testing.assert_allclose(model.moving_average, expected.ma_rep(4), atol=1e-12)


def test_least_squares_is_refused_with_the_counts():
    settings = SMALL.model_copy(update={"estimator": "ols"})
    with pytest.raises(InputError, match=r"40 rows for 41 coefficients \(20 assets × 2 lags"):
        last_day(simulated_panel(42, 20), settings)


def test_the_lasso_recovers_a_simulated_system():
    settings = NetworkSettings(window_days=3000)
    model = day_model(last_day(simulated_panel(3003, 6), settings), settings)
    truth = np.zeros_like(model.coefficients)
    truth[0] = 0.4 * np.roll(np.eye(6), 1, axis=0)
    # Sampling errors are near 0.02, and the lasso shrinks by about as much again.
    assert np.abs(model.coefficients - truth).max() < 0.08
    np.testing.assert_allclose(model.covariance, 1e-4 * (5 / 3 * np.eye(6) + 1), rtol=0.2)


def test_rows_depend_on_neither_threads_nor_range():
    panel = simulated_panel(60, 12)
    weeks = list(daily_windows(tidy(panel), None, weeks_of(panel), SMALL))
    whole = var_models(weeks, SMALL, partial(map_on_threads, threads=3))
    alone = [var_models([week], SMALL, partial(map_on_threads, threads=1)) for week in weeks]
    joined = pd.concat([part.rows for part in alone], ignore_index=True)
    pd.testing.assert_frame_equal(whole.rows, joined, check_exact=True)
    assert whole.exclusions == [item for week in weeks for item in week.exclusions]


def test_renaming_assets_only_reorders_the_model():
    panel = simulated_panel(42, 8)
    model = day_model(last_day(panel, SMALL), SMALL)
    mirrored = day_model(last_day(panel.set_axis(panel.columns[::-1], axis=1), SMALL), SMALL)
    np.testing.assert_allclose(mirrored.responses[:, ::-1, ::-1], model.responses, atol=1e-14)


@pytest.mark.parametrize("estimator", ["lasso", "ols"])
def test_duplicate_and_constant_assets_give_finite_tables(estimator):
    settings = SMALL.model_copy(update={"estimator": estimator})
    panel = simulated_panel(42)
    prices = 1.0001 ** np.arange(43)
    panel = panel.assign(TWIN=panel["A"], CASH=prices[1:] / prices[:-1] - 1)
    rows = last_day(panel, settings)
    assert rows["converged"].all()
    for result in derived(rows, weeks_of(panel)[-1:], settings=settings).values():
        assert len(result.rows)
        assert np.isfinite(result.rows.select_dtypes("float")).all(axis=None)
    model = day_model(rows, settings)
    responses = dict(zip(model.tickers, model.responses.swapaxes(0, 1), strict=True))
    np.testing.assert_allclose(responses["TWIN"], responses["A"], atol=1e-14)
    assert not responses["CASH"].any()


def test_an_explosive_window_is_flagged():
    panel = simulated_panel(42)
    assert not last_day(panel, SMALL)["explosive"].any()
    panel["A"] = 1e-4 * 1.3 ** np.arange(42)
    assert last_day(panel, SMALL)["explosive"].all()


def test_blas_stays_on_one_thread_until_the_last_holder_leaves():
    def most_threads():
        numpys = [each for each in threadpool_info() if "numpy" in each["filepath"]]
        return max(library["num_threads"] for library in numpys)

    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert most_threads() == 1
        assert most_threads() == 2


def test_folds_must_fit_the_window():
    with pytest.raises(ValidationError, match=r"folds \(30\) must not exceed window_days \(20\)"):
        NetworkSettings(window_days=20, folds=30)


def test_planning_loads_no_compiler_and_builds_no_schema():
    code = """if True:
        import sys, risk_pipeline.commands.run
        from risk_pipeline.warehouse.catalog import catalog
        assert not catalog.cache_info().currsize
        assert not {"numba", "scipy.linalg", "scipy.special", "dagster"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", code], check=True)
