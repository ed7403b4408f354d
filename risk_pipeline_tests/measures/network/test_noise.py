import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.network.model import tables
from risk_pipeline.measures.network.model.noise import connectedness_floor
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline_tests.measures.network.markets import fitted, holdings, tidy, weeks_of


@pytest.mark.parametrize(("n_assets", "estimator"), [(8, "lasso"), (30, "lasso"), (15, "ols")])
def test_independent_assets_show_the_floors(n_assets, estimator):
    settings = NetworkSettings(estimator=estimator, fit_every="week")
    random = np.random.default_rng(0)
    scales = random.uniform(0.01, 0.03, n_assets)
    days = pd.bdate_range("2000-01-03", periods=155 * 16)
    panel = pd.DataFrame(scales * random.standard_t(5, (len(days), n_assets)), days).add_prefix("S")
    weeks = weeks_of(panel)[30::31]
    portfolio = holdings(*zip(panel, random.normal(size=n_assets), strict=True))
    var_rows = fitted(tidy(panel), weeks, portfolio, settings)
    means = tables.portfolio_risk(var_rows, portfolio, weeks, settings).rows.mean(numeric_only=True)
    # Three standard errors of a mean of 16 windows.
    assert means["connectedness"] == pytest.approx(means["connectedness_floor"], abs=0.015)
    assert means["systematic_ratio"] == pytest.approx(means["systematic_ratio_floor"], abs=0.04)


def test_a_hundred_shuffled_stocks_show_41_percent():
    assert connectedness_floor(100, 150, NetworkSettings()) == pytest.approx(0.41, abs=0.005)
