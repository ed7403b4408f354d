import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from risk_pipeline.measures.credit.model import stress
from risk_pipeline.measures.credit.settings import CreditStudySettings

WEEK = pd.Timestamp("2020-01-06")
KNOWN = stress.Exposures(
    week=WEEK,
    factor_deviation=0.1,
    loadings=pd.Series({"Banks": 0.8, "Energy": 0.48, "Health": 0.36}),
    sectors=pd.DataFrame({"spread_bp": [80.0, 50.0], "beta": [0.8, np.nan]}, ["Banks", "New"]),
    firms=pd.DataFrame(
        {
            "sector": "Banks",
            "spread_bp": [120.0, 200.0, 300.0, 400.0],
            "recovery": [np.nan, 0.25, 0.25, np.nan],
            "beta": [np.log(2) / 0.3, 0.5, 0.5, np.nan],
        },
        index=["doubles", "quoted", "stated", "young"],
    ),
)
POSITIONS = pd.DataFrame(
    {
        "ticker": ["doubles", "quoted", "stated", "young", "gone"],
        "notional": [1e7, -1e6, 1e6, 1e6, 1e6],
        "recovery": [np.nan, np.nan, 0.1, np.nan, np.nan],
    }
)


def run(scenario, positions=POSITIONS):
    outcome = stress.stressed(KNOWN, scenario, positions, CreditStudySettings())
    return outcome, outcome.moves.set_index("item")


@pytest.mark.parametrize(("spread_bp", "rate"), [(60, 0.03), (5000, 0), (60, -0.01)])
def test_the_annuity_is_the_discounted_chance_of_survival(spread_bp, rate):
    expected = quad(lambda t: np.exp(-rate * t) * np.exp(-spread_bp / 1e4 / 0.6 * t), 0, 5)[0]
    assert stress.risky_annuity(spread_bp, 0.4, rate) == pytest.approx(expected)


def test_a_loss_worked_by_hand():
    outcome, moves = run(stress.shock(KNOWN, 3))
    # 120 bp doubles. The hazard is 0.024 / 0.6 = 0.04, so the annuity is (1 − e^−0.2) / 0.04.
    assert moves.at["doubles", "stressed_spread_bp"] == pytest.approx(240)
    assert moves.at["doubles", "profit"] == pytest.approx(-1e7 * 0.012 * 4.531731, rel=1e-6)
    assert moves.at["Banks", "change_bp"] == pytest.approx(80 * (np.exp(0.24) - 1))
    assert moves.at["quoted", "profit"] > 0
    assert outcome.profit == pytest.approx(moves["profit"][POSITIONS["ticker"][:4]].sum())


def test_a_loss_never_passes_the_loss_on_default():
    _, moves = run(stress.shock(KNOWN, 50))
    assert moves.at["doubles", "profit"] == pytest.approx(-0.6e7, rel=1e-4)


def test_recovery_is_the_positions_then_the_quotes_then_the_default():
    _, moves = run(stress.shock(KNOWN, 1))
    assert moves["recovery"][["stated", "quoted", "doubles"]].tolist() == [0.1, 0.25, 0.4]


def test_what_cannot_be_priced_is_named_and_never_zero():
    outcome, moves = run(stress.shock(KNOWN, 1))
    assert outcome.unpriced.set_index("item")["note"].to_dict() == {"gone": "no quote in this week"}
    assert np.isnan(moves.at["New", "change_bp"])
    assert np.isnan(run(stress.shock(KNOWN, 1), POSITIONS[4:])[0].profit)


def test_a_name_with_no_move_of_its_own_takes_its_proxys_or_its_sectors():
    held = POSITIONS.assign(spread_bp=150.0, proxy=[None] * 4 + ["doubles"])
    _, moves = run(stress.shock(KNOWN, 3), held)
    assert moves.at["gone", "stressed_spread_bp"] == pytest.approx(300)
    assert moves.at["young", "log_return"] == pytest.approx((np.log(2) + 0.15 + 0.15) / 3)
    assert moves["source"][["gone", "young"]].tolist() == ["proxy", "its sector"]


def test_two_maturities_of_one_name_do_not_cancel_until_it_defaults():
    held = pd.DataFrame({"ticker": "doubles", "notional": [1e7, -1e7, 5e7], "years": [1, 10, -1]})
    annuities = [(1 - np.exp(-0.04 * years)) / 0.04 for years in (1, 10)]
    outcome, _ = run(stress.shock(KNOWN, 3), held)
    assert outcome.profit == pytest.approx(1e7 * 0.012 * (annuities[1] - annuities[0]))
    assert run(stress.with_defaults(None, ["doubles"]), held)[0].profit == 0


def test_a_default_costs_all_but_the_recovery_and_moves_no_spread():
    outcome, moves = run(stress.with_defaults(None, ["stated", "gone"]))
    assert outcome.profit == pytest.approx(-0.9e6 - 0.6e6)
    assert moves.at["doubles", "change_bp"] == 0
    both, _ = run(stress.with_defaults(stress.shock(KNOWN, 3), ["stated"]), POSITIONS[:3:2])
    assert both.profit == pytest.approx(-0.9e6 - 1e7 * 0.012 * 4.531731)


def test_a_replay_takes_observed_returns_and_betas_for_the_rest():
    own = pd.Series({"young": 0.2, "gone": 0.2, "quoted": np.nan})
    scenario = stress.replay(KNOWN, WEEK, pd.Series({"Banks": 0.4, "Energy": 0.24}), own)
    _, moves = run(scenario)
    assert scenario.factor_move == pytest.approx(0.5)
    assert moves["log_return"][["Banks", "young", "quoted"]].tolist() == pytest.approx(
        [0.4, 0.2, 0.25]
    )
    assert moves["source"][["young", "quoted"]].tolist() == ["observed", "beta"]
    assert np.isnan(moves.at["gone", "profit"])


def test_one_minor_sector_does_not_stand_for_the_factor():
    scenario = stress.replay(KNOWN, WEEK, pd.Series({"Health": 0.3}), pd.Series({"young": 0.1}))
    _, moves = run(scenario, POSITIONS[3:])
    assert moves["log_return"][["doubles", "quoted", "stated"]].isna().all()
    assert "too few sectors" in moves.at["quoted", "note"]


def test_a_shock_moves_its_firms_fully_and_the_others_by_their_slopes():
    rng = np.random.default_rng(0)
    banks = pd.Series(rng.normal(0, 0.05, 52))
    noisy = 0.7 * banks + rng.normal(0, 0.03, 52)
    sectors = pd.DataFrame({"Banks": banks, "New": noisy})
    firms = pd.DataFrame({"doubles": 2 * banks, "quoted": noisy[:40], "young": banks[:5] * 9})
    _, found = run(stress.sector_shock(KNOWN, "Banks", sectors, firms, deviations=3, move=0.5))
    assert found["stressed_spread_bp"][["Banks", *KNOWN.firms.index]].tolist() == pytest.approx(
        [120, 180, 300, 450, 600]
    )

    _, found = run(stress.firm_shock(KNOWN, "a name", ["doubles"], 2.0, sectors, firms))
    expected = [np.polyfit(banks[:n], noisy[:n], 1)[0] for n in (52, 40)]
    assert found["log_return"][["New", "quoted", "doubles", "young"]].tolist() == pytest.approx(
        [*expected, 2, 1]
    )
    by_deviations = stress.sector_shock(KNOWN, "Banks", sectors, firms, deviations=3)
    assert by_deviations.sector_returns["Banks"] == pytest.approx(3 * banks.std())
    assert stress.sector_shock(KNOWN, "Banks", sectors[:7], firms[:7], deviations=3) is None


@pytest.mark.parametrize("absent", [["calm"], ["b", "c"], []])
@pytest.mark.parametrize("has_betas", [True, False])
def test_a_factor_of_firms_is_inferred_whichever_of_them_are_missing(absent, has_betas):
    deviations = pd.Series({"calm": 0.01, "b": 0.1, "c": 0.08, "d": 0.12})
    loadings = 1 / deviations / np.linalg.norm(1 / deviations)
    betas = deviations / (loadings @ deviations)
    firms = pd.DataFrame({"beta": betas if has_betas else betas * np.nan})
    known = stress.Exposures(WEEK, 0.1, loadings, KNOWN.sectors[:0], firms, True, True)
    scenario = stress.replay(known, WEEK, pd.Series(dtype=float), 0.3 * betas.drop(absent))
    assert scenario.factor_move == pytest.approx(0.3)
