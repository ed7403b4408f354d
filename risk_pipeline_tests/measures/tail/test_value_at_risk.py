import numpy as np
import pandas as pd
import pytest
from scipy import stats

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.tail.model.pareto import (
    NoTailFit,
    excess_quantile,
    fit_excesses,
    fit_tail,
)
from risk_pipeline.measures.tail.model.tables import idiosyncratic_var
from risk_pipeline.measures.tail.settings import TailSettings
from testbed.tail_market import months_of, simulate_market

SETTINGS = TailSettings(small_samples=False)


def test_moments_of_a_case_worked_by_hand():
    # p = 0.325, 0.825; a₀ = 2; a₁ = (0.675 + 3·0.175)/2 = 0.6.
    assert fit_excesses(np.array([1.0, 3.0])) == pytest.approx((-0.5, 3.0))


@pytest.mark.parametrize("xi", [-0.4, -1e-12, 0, 0.3])
def test_the_quantile_is_scipys(xi):
    assert excess_quantile(xi, 2, 0.1) == pytest.approx(stats.genpareto.isf(0.1, xi, scale=2))


@pytest.mark.parametrize("xi", [-0.2, 0, 0.3])
def test_a_pareto_law_is_recovered(xi):
    law = stats.genpareto(xi, scale=0.05)
    fit = fit_tail(law.rvs(200_000, random_state=np.random.default_rng(0)), SETTINGS)
    assert fit.xi == pytest.approx(xi, abs=0.03)
    assert fit.value_at_risk == pytest.approx(law.ppf(0.99), rel=0.02)


def test_the_threshold_and_its_ties():
    losses = np.arange(129.0)
    assert (fit_tail(losses, SETTINGS).threshold, fit_tail(losses, SETTINGS).excesses) == (116, 12)
    losses[117:119] = 116
    assert fit_tail(losses, SETTINGS).excesses == 10
    losses[119] = 116
    with pytest.raises(NoTailFit, match="needs 10 losses above the threshold, has 9"):
        fit_tail(losses, SETTINGS)


def fitted(rows, n_modelled, leverage=0.1):
    residuals = rows.assign(
        residual=rows["truth"], residual_in_sample=rows["truth"] / 2, leverage=leverage
    )[:n_modelled]
    result = idiosyncratic_var(rows, residuals[::-1], months_of(rows), SETTINGS)
    return result.rows.set_index("region"), {each.item: each.reason for each in result.exclusions}


def test_each_fit_takes_its_own_stocks():
    rows = simulate_market(0, 300, 1, regions=("US", "Europe"))
    table, reasons = fitted(rows, 150)

    def expected(returns):
        return fit_tail(-returns.to_numpy(), SETTINGS).value_at_risk

    everyone = table.loc["All"]
    assert (everyone["stocks"], everyone["idiosyncratic_stocks"]) == (300, 150)
    assert everyone["catastrophic_var"] == expected(rows["excess_return"])
    assert everyone["idiosyncratic_var_in_sample"] == expected(rows["truth"][:150] / 2)
    assert everyone["ratio"] == expected(rows["truth"][:150]) / expected(
        rows["excess_return"][:150]
    )
    assert table.loc["US", "catastrophic_var"] == expected(rows["excess_return"][::2])
    assert np.isnan(table.loc["US", "idiosyncratic_var"])
    assert reasons["US"] == "no idiosyncratic VaR: a tail fit needs 100 stocks, has 75"


def test_catastrophic_risk_needs_no_residuals():
    table, reasons = fitted(simulate_market(0, 100, 1, regions=("US", "All")), 0)
    assert table.index.tolist() == ["All"]
    assert table["catastrophic_var"].notna().all()
    assert not table["high_leverage"].any()
    assert reasons["US"] == "a tail fit needs 100 stocks, has 50"


def test_too_few_stocks_or_none_give_an_empty_month():
    rows = simulate_market(0, 99, 1)
    months = pd.date_range(rows["month"][0], periods=2, freq="MS")
    result = idiosyncratic_var(rows, pd.DataFrame(), months, SETTINGS)
    assert result.rows.empty
    assert [each[:2] for each in result.exclusions] == [(m, WHOLE_PARTITION) for m in months]


@pytest.mark.parametrize(("n_high", "flagged"), [(29, False), (30, True)])
def test_a_tenth_of_high_leverage_flags_the_month(n_high, flagged):
    table, _ = fitted(simulate_market(0, 300, 1), 300, np.where(np.arange(300) < n_high, 0.51, 0.5))
    assert table.loc["All", "high_leverage"] == flagged


def test_no_ratio_when_even_the_tail_gains():
    rows = simulate_market(0, 300, 1)
    table, reasons = fitted(rows.assign(excess_return=rows["excess_return"] + 1), 300)
    assert table["ratio"].isna().all()
    assert "is a gain" in reasons["All"]
