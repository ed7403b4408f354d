import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from risk_pipeline.measures.credit.model.linear import principal_components
from risk_pipeline.measures.credit.studies.statistics import correlations, regress
from risk_pipeline.measures.credit.studies.unit_roots import dickey_fuller, unit_root_p_value


def with_gaps(seed, shape):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < 0.1, np.nan, rng.normal(size=shape))


@pytest.mark.parametrize("constant", [True, False])
def test_a_regression_with_gaps_and_mixed_units_matches_statsmodels(constant):
    target, *regressors = with_gaps(0, (4, 80)) * [[1], [1e-3], [1], [1e4]] + 2
    design = np.column_stack(regressors + [np.ones(80)] * constant)
    expected = sm.OLS(target, design, missing="drop").fit()
    found = regress(target, *regressors, constant=constant)
    assert found.slopes == pytest.approx(expected.params[:3])
    assert found.t_values == pytest.approx(expected.tvalues[:3])
    assert (found.r2, found.adjusted_r2) == pytest.approx(
        (expected.rsquared, expected.rsquared_adj)
    )
    assert found.residuals[~np.isnan(found.residuals)] == pytest.approx(expected.resid)


def test_collinear_regressors_give_a_fit_and_no_slopes():
    target, short, long = with_gaps(1, (3, 80))
    found, expected = regress(target, short, long, long - short), regress(target, short, long)
    assert found.adjusted_r2 == pytest.approx(expected.adjusted_r2)
    assert np.isnan(found.slopes).all()


def test_correlations_use_the_weeks_that_each_pair_has():
    values = with_gaps(2, (6, 40))
    values[3], values[4, 3:], values[5] = 0.1, np.nan, np.nan
    expected = pd.DataFrame(values.T).corr(min_periods=5).to_numpy()
    assert correlations(values, values) == pytest.approx(expected, nan_ok=True)


def test_a_unit_root_test_does_not_join_the_weeks_around_a_gap():
    walk = np.random.default_rng(3).normal(size=100).cumsum()
    walk[50], walk[51:] = np.nan, walk[51:] + 40
    series = pd.Series(walk)
    design = sm.add_constant(np.column_stack([series.shift(), series.diff().shift()]))
    expected = sm.OLS(series.diff().to_numpy(), design, missing="drop").fit()
    assert dickey_fuller(walk, lags=1) == pytest.approx(expected.tvalues[1])


@pytest.mark.parametrize("seed", range(8))
def test_loadings_that_cancel_get_a_fixed_sign(seed):
    first, noise = np.random.default_rng(seed).normal(size=(2, 60))
    pair = np.array([each / each.std() for each in (first, noise - first)])
    assert principal_components(pair).loadings[0] == pytest.approx([0.5**0.5, -(0.5**0.5)])


@pytest.mark.parametrize(("n_series", "five_percent"), [(1, -2.86), (2, -3.34)])
def test_unit_root_p_values_meet_the_published_critical_values(n_series, five_percent):
    assert unit_root_p_value(five_percent, n_series) == pytest.approx(0.05, abs=0.001)
    assert np.isnan(unit_root_p_value(np.nan, n_series))
