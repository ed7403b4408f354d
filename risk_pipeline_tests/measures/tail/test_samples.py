import numpy as np
import pytest

from benchmarks import coverage
from risk_pipeline.measures.tail.model.pareto import NoTailFit, fit_tail
from risk_pipeline.measures.tail.model.samples import fit_sample
from risk_pipeline.measures.tail.model.tables import idiosyncratic_returns
from risk_pipeline.measures.tail.settings import TailSettings
from risk_pipeline.measures.tail.studies.backtest import rate_of_a_correct_model
from testbed.tail_market import months_of, simulate_market

SETTINGS = TailSettings()


def draws(*shape):
    return coverage.LAWS["t(4)"].rvs(shape, random_state=np.random.default_rng(0))


@pytest.mark.parametrize(
    ("n_stocks", "method", "months"),
    [(100, "standard", 1), (82, "widened", 1), (30, "widened", 1), (29, "pooled", 2)],
)
def test_a_small_sample_is_widened_or_pooled_to_ten_excesses(n_stocks, method, months):
    losses = draws(3, n_stocks)
    fit = fit_sample(losses, SETTINGS)
    assert (fit.method, fit.months, fit.returns) == (method, months, months * n_stocks)
    by_hand = TailSettings(tail_fraction=10 / fit.returns)
    assert fit.tail == fit_tail(losses[:months].ravel(), by_hand)


@pytest.mark.parametrize(
    ("months", "reason"),
    [
        (draws(3, 9), "needs 10 stocks, has 9"),
        (draws(1, 20), "needs 30 returns .* has 20"),
        (np.zeros((1, 50)), "too many are the same"),
    ],
)
def test_what_cannot_be_fitted_says_why(months, reason):
    with pytest.raises(NoTailFit, match=reason):
        fit_sample(months, SETTINGS)


@pytest.mark.parametrize(("law", "n_stocks"), [("normal", 82), ("t(4)", 20), ("t(2.5)", 30)])
def test_small_samples_intervals_cover(law, n_stocks):
    assert 0.9 <= coverage.small_sample_coverage(law, n_stocks, 400).item() < 0.99


def test_two_penny_stocks_do_not_become_a_small_samples_factor():
    rows = simulate_market(0, 19, 70, n_local=0)
    pennies = rows["ticker"].isin(["S00000", "S00001"])
    swings = np.random.default_rng(0).lognormal(0, 0.5, 70) - 1
    rows.loc[pennies, "excess_return"] += np.repeat(swings, 2)
    found = idiosyncratic_returns(rows, months_of(rows)[-10:], SETTINGS).rows
    found = found.merge(rows[~pennies].astype({"ticker": str}), on=["month", "ticker"])
    assert found["residual"].corr(found["truth"]) > 0.85


@pytest.mark.parametrize("n_stocks", [100, 400])
def test_a_correct_model_is_passed_as_often_as_the_backtest_expects(n_stocks):
    fits = [fit_tail(losses, SETTINGS) for losses in draws(2_000, n_stocks)]
    rate = coverage.LAWS["t(4)"].sf([fit.value_at_risk for fit in fits]).mean()
    xi = np.median([fit.xi for fit in fits])
    assert rate > 0.0105
    assert rate_of_a_correct_model(n_stocks, n_stocks // 10, xi, 0.99) == pytest.approx(
        rate, rel=0.06
    )
