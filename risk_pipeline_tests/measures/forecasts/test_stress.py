import numpy as np
import pytest
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.api import VAR

from risk_pipeline.measures.forecasts.model.stress import Shock, replayed, shocked
from risk_pipeline.measures.network.model.responses import DayModel
from testbed.forecast_markets import Run, simulated_returns

RETURNS = simulated_returns(4, 150, late_close=0.5)
BOOK = Run(RETURNS, screen=False).forecaster.book(np.datetime64(RETURNS.index[-1], "D"))
# S5 is outside the autoregression.
FIT = VAR(RETURNS.drop(columns="S5").to_numpy()).fit(2)
MODEL = DayModel(tuple(RETURNS.columns[:5]), FIT.coefs, FIT.sigma_u, horizon=10)


def slope(returns, driver):
    return OLS(np.asarray(returns), add_constant(np.asarray(driver))).fit().params[1]


def test_one_firms_shock_is_statsmodels_impulse_response():
    # For the first variable the orthogonal and the generalized response are the same.
    responses = FIT.orth_ma_rep(9)[:, :, 0]
    responses *= -0.2 / responses[0, 0]
    found = shocked(BOOK, MODEL, [Shock(["S0"], -0.2)], 150).sort_index()
    np.testing.assert_allclose(found["move"][:5], responses[0])
    np.testing.assert_allclose(found["total_move"][:5], responses.sum(axis=0))
    assert found["source"].tolist() == ["shocked", *4 * ["responses"], "regression"]
    assert found.at["S5", "move"] == pytest.approx(-0.2 * slope(RETURNS["S5"], RETURNS["S0"]))


def test_others_respond_to_a_sectors_mean():
    found = shocked(BOOK, MODEL, [Shock(["S0", "S1"], -0.1)], 150)["move"]
    assert found[["S0", "S1"]].tolist() == [-0.1, -0.1]
    assert found["S2"] == pytest.approx(
        -0.1 * slope(FIT.resid[:, 2], FIT.resid[:, :2].mean(axis=1))
    )


def test_a_shock_from_outside_the_autoregression_uses_regressions():
    found = shocked(BOOK, MODEL, [Shock(["S5"], -0.2)], 150)
    assert found.at["S1", "total_move"] == pytest.approx(-0.2 * slope(RETURNS["S1"], RETURNS["S5"]))
    assert set(found["source"]) == {"shocked", "regression"}


def test_no_price_falls_below_zero():
    levered = Run(RETURNS.assign(S1=2 * RETURNS["S0"]), screen=False)
    book = levered.forecaster.book(BOOK.dates[-1])
    assert shocked(book, None, [Shock(["S0"], -0.9)], 150).at["S1", "move"] == -1


def test_a_stock_with_no_past_follows_the_others_in_a_replay():
    past = RETURNS.iloc[7].drop("S0")
    found = replayed(BOOK, past)
    assert found["move"][past.index].tolist() == past.tolist()
    beta = slope(RETURNS["S0"], RETURNS[past.index].mean(axis=1))
    assert found.at["S0", "move"] == pytest.approx(beta * past.mean(), rel=0.05)
    assert found.at["S0", "source"] == "beta"
