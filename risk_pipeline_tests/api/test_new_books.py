"""`what_if` and the equity stress, on a market with a late starter and a stock that is not held."""

import io

import numpy as np
import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.commands.stress import stress
from risk_pipeline_tests.running import assert_same_rows, update
from testbed.forecast_markets import simulated_returns

RETURNS = simulated_returns(5, 75).round(6)
RETURNS.loc[: RETURNS.index[54], "S3"] = np.nan
HELD = {"S0": 4e6, "S1": 3e6, "S2": -1e6, "S3": 1e6, "GONE": 1e6}
LAST = RETURNS.index[-1].date()


def written(folder, held):
    (folder / "equities").mkdir()
    RETURNS.to_csv(folder / "equities/returns.csv", index_label="date")
    rows = "".join(f"{ticker},{amount:.0f}\n" for ticker, amount in held.items())
    (folder / "portfolio.csv").write_text("ticker,market value (EUR)\n" + rows)
    (folder / "firms.csv").write_text("ticker,sector\nS0,Banks\nS1,Banks\nS4,Banks\nS5,Energy\n")
    (folder / "risk.toml").write_text('[network]\nwindow_days = 60\nestimator = "ols"\nlags = 1\n')
    update(folder, only="forecasts", report=False)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = written(tmp_path_factory.mktemp("books"), HELD)
    update(folder, only="network", report=False)
    return folder


@pytest.fixture(scope="module")
def warehouse(folder):
    return risk_pipeline.open(folder)


def test_a_what_if_with_stocks_not_held_equals_a_run_with_them(warehouse, tmp_path):
    book = {"S0": 2e6, "S3": 1e6, "S5": -2e6}
    imagined = warehouse.what_if(book, value=5e6)
    real = risk_pipeline.open(written(tmp_path, book))
    assert real.table("var_models").empty
    for table in ("risk_forecasts", "forecast_contributions"):
        stored = real.table(table, start=LAST).drop(
            columns=["currency", "caution"], errors="ignore"
        )
        assert len(stored)
        assert_same_rows(stored, getattr(imagined, table), table)
    assert imagined.portfolio_risk.empty
    assert imagined.exclusions.query("asset == 'portfolio_risk'")["item"].tolist() == ["S3", "S5"]


def test_a_shock_follows_the_stored_responses(warehouse):
    found = warehouse.stress_equities(firms={"s0": -0.3})
    moves = found.moves.set_index("ticker")
    stored = warehouse.query("FROM var_covariance_arrays WHERE shock = 'S0' AND date = ?", [LAST])
    responses = np.stack(stored.sort_values("ticker")["response"])
    responses *= -0.3 / responses[0, 0]
    np.testing.assert_allclose(moves["move"][["S0", "S1", "S2"]], responses[:, 0])
    np.testing.assert_allclose(moves["total_move"][["S0", "S1", "S2"]], responses.sum(axis=1))
    assert moves.at["S3", "source"] == "regression"
    assert moves.at["GONE", "note"].startswith("needs 5 returns")
    assert found.loss_amount == pytest.approx(-(pd.Series(HELD) * moves["move"]).sum())
    assert (found.currency, found.weight_covered) == ("EUR", pytest.approx(0.9))


def test_a_sector_means_its_holdings_or_else_all_its_stocks(warehouse):
    def shocked(**scenario):
        moves = warehouse.stress_equities(**scenario).moves.query("source == 'shocked'")
        return dict(zip(moves["ticker"], moves["move"], strict=True))

    assert shocked(sectors={"banks": -0.1}) == {"S0": -0.1, "S1": -0.1}
    assert shocked(sectors={"Banks": -0.1}, firms={"S1": -0.5}) == {"S0": -0.1, "S1": -0.5}
    assert shocked(sectors={"Energy": 0.1}) == {"S5": 0.1}


def test_a_replay_repeats_a_day_or_a_week(warehouse):
    weights, day = {"S0": 3, "S4": -1}, RETURNS.index[12]
    for scenario, past in (("replay_day", RETURNS[12:13]), ("replay_week", RETURNS[10:15])):
        growth = (1 + past).prod() - 1
        found = warehouse.stress_equities(weights=weights, **{scenario: day})
        assert found.loss == pytest.approx(25 * growth["S4"] - 75 * growth["S0"])
    sources = warehouse.stress_equities(replay_day=day).moves.set_index("ticker")["source"]
    assert (sources["S0"], sources["S3"]) == ("observed", "beta")


def test_the_command_gives_the_same_loss(folder, warehouse, capsys):
    expected = warehouse.stress_equities(sectors={"Banks": -0.1})
    stress(folder, None, None, None, None, True, sector="Banks", move="-10%")
    printed = capsys.readouterr()
    total = pd.read_csv(io.StringIO(printed.out)).iloc[-1]
    assert (total["loss"], total["loss_amount"]) == pytest.approx(
        (expected.loss, expected.loss_amount)
    )
    assert "Not priced, so not in the total: GONE" in printed.err

    # With no credit in the warehouse, a replay is of equities.
    stress(folder, None, None, None, RETURNS.index[12].date(), False)
    amount = abs(warehouse.stress_equities(replay_week=RETURNS.index[12]).loss_amount)
    assert f"(EUR {amount:,.0f})" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "Give one scenario"),
        ({"firms": {"S0": -0.1}, "replay_day": LAST}, "Give one scenario"),
        ({"firms": {"S0": -20}}, "such as -0.2"),
        ({"firms": {"S0": float("nan")}}, "such as -0.2"),
        ({"firms": {"S9": -0.2}}, "no ticker 'S9'"),
        ({"sectors": {"Bank": -0.2}}, "nearest: Banks"),
        ({"replay_day": "2001-01-06"}, "No holding has a return on 2001-01-06"),
        ({"replay_day": LAST, "week": "2001-04-02"}, "not yet known"),
        ({"firms": {"S0": -0.1}, "week": "2001-01-08"}, "No forecast is stored"),
        ({"firms": {"S0": -0.1}, "value": -1}, "positive number"),
    ],
)
def test_mistakes_get_a_remedy(warehouse, arguments, words):
    with pytest.raises(risk_pipeline.InputError, match=words):
        warehouse.stress_equities(**arguments)


def test_a_mistyped_leg_of_a_hedge_is_refused(warehouse):
    with pytest.raises(risk_pipeline.InputError, match="does not hold S11"):
        warehouse.stress_equities(firms={"S0": -0.2}, weights={"S0": 1, "S11": -1})


def test_a_short_book_gains_what_the_long_one_loses(warehouse):
    long, short, hedged = (
        warehouse.stress_equities(firms={"S0": -0.2}, weights={"S0": first, "S1": second})
        for first, second in ((1, 1), (-1, -1), (1, -1))
    )
    assert short.loss == pytest.approx(-long.loss)
    assert hedged.loss + long.loss == pytest.approx(20)
