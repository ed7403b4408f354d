import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.vector_ar.var_model import VARProcess

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.network.model import tables
from risk_pipeline.measures.network.model.responses import DayModel
from risk_pipeline.measures.network.model.splits import portfolio_risks
from risk_pipeline_tests.measures.network.markets import (
    SMALL,
    database,
    derived,
    fitted,
    holdings,
    simulated_panel,
    tidy,
    weeks_of,
)

PANEL = simulated_panel()
WEEKS = weeks_of(PANEL)[-2:]
DAY = PANEL.index[-1]


@pytest.fixture(scope="module")
def var_rows():
    return fitted(tidy(PANEL), WEEKS)


def literal_matrices(model):
    """D, MSE and each method's total and idiosyncratic matrix, from ω formed term by term."""
    sigma, assets = model.covariance, range(len(model.tickers))
    process = VARProcess(model.coefficients, None, sigma)
    omega = np.zeros((len(assets),) * 3)
    for term in process.ma_rep(model.horizon - 1):
        for i, j, k in np.ndindex(omega.shape):
            omega[i, j, k] += (term @ sigma)[i, k] * (term @ sigma)[j, k] / sigma[k, k]
    shares = np.array([omega[i, i] / omega[i, i].sum() for i in assets])
    own = np.array([[sum(omega[i, j, k] for k in {i, j}) for j in assets] for i in assets])
    mse, gamma = process.mse(model.horizon)[-1], np.diag(np.sqrt(np.diag(shares)))
    matrices = {"covariance": (omega.sum(axis=2), own), "weighted": (mse, gamma @ mse @ gamma)}
    return omega, shares, mse, matrices


@pytest.mark.parametrize("method", ["covariance", "weighted"])
def test_every_figure_equals_its_formula_written_out(var_rows, method):
    weights = np.array([3.0, -1, 2, 0, 4])
    portfolio = holdings(*zip("ABCDE", weights, strict=True))
    results = derived(var_rows, WEEKS, portfolio)
    risk, parts = (
        results[name].rows.groupby(["date", "method"]).get_group((DAY, method))
        for name in ("portfolio_risk", "risk_contributions")
    )
    model = tables.day_model(var_rows[var_rows["date"] == DAY], SMALL)
    omega, shares, mse, matrices = literal_matrices(model)
    np.testing.assert_allclose(model.covariance_array(), omega, atol=1e-18)

    (total, own), x = matrices[method], weights * 10
    scale = np.sqrt(x @ mse @ x / (x @ total @ x))
    whole, shared, apart = (scale * np.sqrt(x @ each @ x) for each in (total, total - own, own))
    expected = {
        "total": whole,
        "systematic": shared,
        "idiosyncratic": apart,
        "systematic_ratio": shared / whole,
        "scale": scale,
        "diversification": 1 - whole / (shared + apart),
        "connectedness": 1 - np.trace(shares) / 5,
        "systematic_psd": np.linalg.eigvalsh(total - own).min() >= 0,
        "idiosyncratic_psd": np.linalg.eigvalsh(own).min() >= 0,
    }
    assert risk.iloc[0][list(expected)].to_dict() == pytest.approx(expected, rel=1e-10)
    for asset, row in enumerate(parts.itertuples()):
        isolated = total - own
        isolated[asset], isolated[:, asset] = 0, 0
        contribution = shared - scale * np.sqrt(x @ isolated @ x)
        assert (row.weight, row.contribution) == pytest.approx((x[asset], contribution))
        assert row.share == pytest.approx(contribution / shared)
        assert row.to_others == pytest.approx(np.delete(shares[:, asset], asset).sum())
        assert row.from_others == pytest.approx(np.delete(shares[asset], asset).sum())


def test_two_assets_without_dynamics_worked_by_hand():
    # Unit variances, correlation ½: Θ₀ = Σ, so total = Σ², and D's rows are (0.8, 0.2).
    model = DayModel(("A", "B"), np.zeros((1, 2, 2)), np.array([[1, 0.5], [0.5, 1]]), horizon=10)
    covariance, weighted = portfolio_risks(model, np.ones(2))
    assert covariance.total == weighted.total == pytest.approx(50 * np.sqrt(3))
    assert covariance.scale == pytest.approx(np.sqrt(3 / 4.5))
    assert covariance.systematic_ratio**2 == pytest.approx(0.5 / 4.5)
    assert weighted.systematic_ratio**2 == pytest.approx(0.2)


def test_a_negative_variance_leaves_the_whole_split_undefined():
    # Each long position is closer to the short ones than to the other long ones.
    sigma = np.full((6, 6), 0.6) + 0.4 * np.eye(6)
    weights = np.array([1.0, 1, 1, -1, -1, -1])
    sigma[:3, 3:] = sigma[3:, :3] = 0.7
    model = DayModel(tuple("ABCDEF"), np.zeros((1, 6, 6)), sigma, horizon=10)
    own = literal_matrices(model)[3]["covariance"][1]
    assert weights @ own @ weights < 0
    void, weighted = portfolio_risks(model, weights)
    assert "idiosyncratic variance is negative" in void.void_reason
    parts = [void.systematic, void.idiosyncratic, void.systematic_ratio, void.diversification]
    assert np.isnan([*parts, *void.contributions()]).all()
    assert void.total == weighted.total > 0
    assert weighted.void_reason is None
    assert 0 < weighted.systematic_ratio < 1


def test_a_perfect_hedge_has_no_risk_to_split():
    panel = PANEL[["A"]].assign(B=PANEL["A"])
    portfolio = holdings(("A", 1), ("B", -1))
    risk = derived(fitted(tidy(panel), WEEKS), WEEKS, portfolio)["portfolio_risk"].rows
    assert (risk["total"] == 0).all()
    assert risk[["scale", "systematic", "systematic_ratio"]].isna().all(axis=None)


def test_a_single_position_owns_all_of_the_systematic_risk(var_rows):
    portfolio = holdings(("A", 2), *[(ticker, 0) for ticker in "BCDE"])
    rows = tables.risk_contributions(var_rows, portfolio, WEEKS, SMALL).rows
    assert (rows["share"] == (rows["ticker"] == "A")).all()


def test_weights_follow_their_dates_and_zero_weights_are_explained(var_rows):
    portfolio = holdings(
        ("A", 0, None, "2024-03-19"), ("A", 1, "2024-03-20"), *[(ticker, 0) for ticker in "BCDE"]
    )
    result = tables.portfolio_risk(var_rows, portfolio, WEEKS, SMALL)
    assert sorted(set(result.rows["date"].dt.day)) == [20, 21, 22]
    assert [each.partition for each in result.exclusions if each.item == WHOLE_PARTITION] == [
        WEEKS[0]
    ]
    assert result.exclusions[-1][1:] == (
        "2024-03-19",
        "all 5 assets in the window have a weight of zero",
    )


def test_stored_rows_in_any_order_give_the_same_tables(var_rows):
    stored = database(var_models=var_rows).sql("FROM var_models ORDER BY penalty").df()
    direct = derived(var_rows[var_rows["week"] == WEEKS[0]], WEEKS[:1])
    for name, result in derived(stored, WEEKS[:1]).items():
        pd.testing.assert_frame_equal(result.rows, direct[name].rows, check_exact=True)


def test_a_week_without_models_is_empty_with_a_reason(var_rows):
    for result in derived(var_rows[:0], WEEKS[:1]).values():
        assert result.rows.empty
        assert [each[:2] for each in result.exclusions] == [(WEEKS[0], WHOLE_PARTITION)]


def test_responses_that_overflow_are_left_out():
    panel = PANEL.assign(A=1e-28 * 3.0 ** np.arange(60))
    settings = SMALL.model_copy(update={"horizon_days": 250})
    result = tables.connectedness(fitted(tidy(panel), WEEKS[-1:]), WEEKS[-1:], settings)
    assert result.rows.empty
    assert "explodes" in result.exclusions[0].reason
