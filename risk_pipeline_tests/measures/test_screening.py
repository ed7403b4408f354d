import numpy as np
import pandas as pd
import pytest

from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.market.market import Market
from risk_pipeline.market.panel import ReturnPanel
from risk_pipeline.market.quality import depends_on_unconfirmed
from risk_pipeline.market.screening import as_known, screen_returns
from risk_pipeline.market.screening.findings import COLUMNS, REPLACING, verdicts
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline_tests.measures.network.markets import tidy
from risk_pipeline_tests.shared_data import shared
from testbed.planted_moves import called_false

DAYS = pd.bdate_range("2024-01-01", periods=220)
AT = 140


def calm_prices(seed=0):
    random = np.random.default_rng(seed)
    moves = 0.01 * (random.normal(size=(len(DAYS), 8)) + random.normal(size=(len(DAYS), 1)))
    return pd.DataFrame(np.exp(moves.cumsum(axis=0)), DAYS, list("ABCDEFGH"))


def returns_of(prices):
    return tidy(prices.pct_change())


def screened(prices, day=DAYS[-1]):
    rows = returns_of(prices)
    known = as_known(rows, screen_returns(rows), day)
    return known.pivot(index="date", columns="ticker", values="simple_return")


@pytest.mark.parametrize(
    ("ratio", "days"), [(1.2, 1), (0.75, 1), (1.4, 4), (0.01, 2), (1000, 1), (2.5, 30), (0.5, 30)]
)
def test_a_spike_is_merged_from_the_day_that_it_is_undone(ratio, days):
    true = calm_prices()
    false = true.copy()
    false.iloc[AT : AT + days, 0] *= ratio
    found = screened(false, DAYS[AT + days])["A"]
    assert found.abs().max() < 0.06
    assert (1 + found).prod() == pytest.approx(true["A"].iloc[AT + days] / true["A"].iloc[0])
    if ratio < 8:
        assert screened(false, DAYS[AT])["A"].iloc[-1] == false["A"].pct_change().iloc[AT]


def test_spikes_on_one_day_in_three_do_not_hide_each_other():
    prices = calm_prices()
    prices.iloc[60:-2:3, 0] *= 1.3
    assert screened(prices)["A"].abs().max() < 0.07


def test_an_absurd_gain_is_out_at_once():
    prices = calm_prices()
    prices.iloc[AT:, 0] *= 50
    assert np.isnan(screened(prices, DAYS[AT]).loc[DAYS[AT], "A"])


@pytest.mark.parametrize("ratio", [1 / 2, 1 / 3, 1 / 10, 5])
@pytest.mark.parametrize("false_prices", [False, True])
def test_closes_alone_mend_a_halving_and_other_splits_only_among_false_prices(ratio, false_prices):
    true = calm_prices()
    false = true.copy()
    false.iloc[AT:, 0] *= ratio
    if false_prices:
        false.iloc[20:120:20, 1] *= 3
    (row,) = screen_returns(returns_of(false)).query("ticker == 'A'").itertuples()
    is_mended = false_prices or ratio == 1 / 2
    assert (row.known_from == DAYS[AT + 5]) == is_mended
    assert row.verdict == ("split" if is_mended else "unconfirmed")
    assert row.used == pytest.approx((true if is_mended else false)["A"].pct_change().iloc[AT])


def test_one_bad_day_of_many_stocks_does_not_make_a_crash_a_split():
    prices = calm_prices().join(calm_prices(1).add_suffix("2"))
    prices.iloc[50, 1:7] *= 3
    prices.iloc[AT:, 0] /= 3
    assert list(screen_returns(returns_of(prices)).query("ticker == 'A'")["verdict"]) == [
        "unconfirmed"
    ]


def latest_verdicts(factors, **evidence):
    """Of stock A, whose price moves by `factors` from day `AT`.

    Each of `evidence` is its usual value, then its values from that day. The last one lasts.
    """
    prices = calm_prices()
    for day, factor in enumerate(factors):
        prices.iloc[AT + day :, 0] *= factor
    rows = returns_of(prices).query("ticker == 'A'").set_index("date")
    for name, (usual, *values) in evidence.items():
        rows[name] = usual
        for day, value in enumerate(values):
            rows.loc[DAYS[AT + day] :, name] = value
    if "width" in rows:
        closes = calm_prices()["A"] if rows.pop("elsewhere").any() else prices["A"]
        rows = rows.assign(day_high=closes * (1 + rows["width"]), day_low=closes)
    others = returns_of(prices).query("ticker != 'A'")
    found = screen_returns(pd.concat([rows.reset_index(), others]).astype(rows.dtypes))
    return set(found.query("ticker == 'A'")["verdict"])


UNDONE, BURST = [0.6, 1 / 0.6], (1e6, 9e6, 5e6, 1e6)
AT_THE_CLOSE, ELSEWHERE = {"elsewhere": (False,)}, {"elsewhere": (True,)}


@pytest.mark.parametrize(
    ("factors", "evidence", "verdict"),
    [
        (UNDONE, {}, "spike"),
        (UNDONE, {"volume": (1e6,)}, "spike"),
        (UNDONE, {"volume": BURST}, "kept"),
        (UNDONE, {"spread_move": (0.01, 0.4, -0.3, 0.01)}, "kept"),
        (UNDONE, {"spread_move": (0.01, -0.4, 0.01)}, "spike"),
        (UNDONE, {"width": (0.02, 0.3, 0.3, 0.02), **AT_THE_CLOSE}, "kept"),
        (UNDONE, {"volume": BURST, "width": (0.02,), **ELSEWHERE}, "spike"),
        ([0.5], {"volume": BURST}, "kept"),
        ([0.5], {"splits_known": (True,)}, "kept"),
        ([0.1], {"volume": (1e6, 1e7)}, "split"),
        ([0.1], {"volume": (1e6, 1e7, 3e6, 1e6)}, "kept"),
        ([1 / 3], {"spread_move": (0.01,)}, "split"),
        ([0.7], {"width": (0.02,), **ELSEWHERE}, "unconfirmed"),
        ([12], {"volume": (1e6, 1e5)}, "absurd"),
        ([12], {"volume": (1e6, 1e8, 1e6)}, "kept"),
    ],
)
def test_evidence_confirms_or_refutes_a_move(factors, evidence, verdict):
    assert latest_verdicts(factors, **evidence) == {verdict}


@pytest.mark.parametrize(
    "moves",
    [
        pytest.param([0.5, 0.88, 1.1, 0.93], id="a halving with aftershocks"),
        pytest.param([0.67], id="a profit warning"),
        pytest.param([0.6, 1.25], id="a crash that is half undone"),
        pytest.param([0.8, 0.9, 0.85, 0.75, 1.33], id="a reversal in wild days"),
    ],
)
def test_real_moves_of_one_stock_stay(moves):
    prices = calm_prices()
    for day, move in enumerate(moves):
        prices.iloc[AT + day :, 0] *= move
    findings = screen_returns(returns_of(prices))
    assert set(findings["verdict"]) == {"kept"}


def test_a_takeover_at_twice_the_price_is_no_reverse_split():
    prices = calm_prices()
    prices.iloc[AT:, 0] = 2 * prices.iloc[AT - 1, 0] * (1 + 0.001 * np.sin(range(len(DAYS) - AT)))
    assert list(screen_returns(returns_of(prices))["verdict"]) == ["kept"]


def test_a_crash_and_rebound_of_one_small_market_stay():
    abroad = calm_prices(seed=1).iloc[:, :3].add_prefix("HK")
    abroad.iloc[AT] *= 0.83
    assert screen_returns(returns_of(calm_prices().join(abroad))).empty


def test_a_thin_stock_keeps_its_ticks():
    prices = calm_prices()
    prices["A"] = 0.05 + 0.01 * (np.arange(len(DAYS)) % 4 == 0)
    assert screen_returns(returns_of(prices)).empty


def faulty_prices(seed):
    random = np.random.default_rng(seed)
    prices = calm_prices(seed)
    for _ in range(25):
        day, column = random.integers(5, len(DAYS)), random.integers(8)
        length = random.choice([1, 2, 8, 999])
        prices.iloc[day : day + length, column] *= random.choice([0.001, 0.5, 0.8, 1.3, 3, 20])
    return prices


@pytest.mark.parametrize("seed", range(3))
def test_no_screening_depends_on_a_later_day_or_on_the_order_of_the_columns(seed):
    rows = returns_of(faulty_prices(seed))
    whole = verdicts(ReturnPanel.of(rows))[COLUMNS]
    assert {*REPLACING, "kept", "unconfirmed"} == set(whole["verdict"])
    for day in DAYS[20::25]:
        cut = verdicts(ReturnPanel.of(rows[rows["date"] <= day]))[COLUMNS]
        pd.testing.assert_frame_equal(cut, whole[whole["known_from"] <= day])
    renamed = rows.assign(ticker=rows["ticker"].map(dict(zip("ABCDEFGH", "HGFEDCBA", strict=True))))
    assert sorted(verdicts(ReturnPanel.of(renamed))["reported"]) == sorted(whole["reported"])


def test_a_market_gives_the_same_returns_as_the_tidy_rows():
    rows = returns_of(faulty_prices(0))
    market, findings = Market(rows, None, NetworkSettings()), screen_returns(rows)
    for day in DAYS[20::15]:
        known = as_known(rows, findings, day)
        expected = known.pivot(index="date", columns="ticker", values="simple_return")
        history = market.history(day, 1000)
        np.testing.assert_array_equal(history.returns, expected.fillna(0))
        np.testing.assert_array_equal(history.present, expected.notna())
    unscreened = Market(rows, None, NetworkSettings(screen=False)).history(DAYS[-1], 1000)
    np.testing.assert_array_equal(unscreened.returns.ravel(), rows["simple_return"])


def test_an_outlier_is_flagged_for_five_days_where_it_matters():
    prices = calm_prices()
    prices.iloc[AT:, 0] *= 0.7
    market = Market(returns_of(prices), None, NetworkSettings())
    histories = [market.history(day, 100) for day in DAYS[AT - 1 : AT + 7]]

    def flags(weights):
        return [
            depends_on_unconfirmed(each.returns, each.unconfirmed, weights) for each in histories
        ]

    assert flags(np.ones(8)) == [False, *[True] * 5, False, False]
    assert not any(flags(np.array([0.01, *[1] * 7])))


def test_no_rows_give_no_findings():
    rows = returns_of(calm_prices())[:0]
    assert screen_returns(rows).empty
    assert as_known(rows, screen_returns(rows), DAYS[0]).empty


def real_returns(folder):
    return DataFolder(shared(f"real/{folder}"), InputSettings()).equities().rows


@pytest.mark.parametrize("folder", ["us_crisis", "us_financials"])
def test_nothing_of_the_financial_crisis_is_taken_for_false(folder):
    findings = screen_returns(real_returns(folder))
    assert findings["reported"].min() < -0.9
    assert not findings["verdict"].isin(REPLACING).any()


def test_true_shocks_stay_and_false_ones_go():
    found = screen_returns(real_returns("us_shocks"))
    found = found[found["verdict"].isin(REPLACING)]
    assert list(found["ticker"] + found["date"].dt.strftime(" %F")) == [
        "CHRD 2020-11-20",
        "PRG 2021-04-06",
        "PRG 2021-04-07",
    ]


def test_closes_alone_seldom_call_a_true_move_false():
    rows = real_returns("us_crisis")
    assert max(called_false(rows, seed) for seed in range(3)) <= 6


def test_the_false_spikes_of_3i_in_2015_are_gone():
    rows = real_returns("four_markets").query("date >= '2014-01-01'")
    known = as_known(rows, screen_returns(rows), "2015-06-30")
    before, after = (
        each.query("ticker == 'III.L' and '2015-05-01' <= date <= '2015-06-30'")["simple_return"]
        for each in (rows, known)
    )
    assert before.abs().max() > 0.4
    assert after.abs().max() < 0.05
