import numpy as np
import pandas as pd
import pytest

from risk_pipeline import InputError
from risk_pipeline.measures.spillovers.api import spillover_network
from risk_pipeline_tests.running import assert_same_rows
from risk_pipeline_tests.shared_data import shared

BANDS = ["short_term", "medium_term", "long_term"]
SHORT = {"window_days": 40, "folds": 4}


def noise(n_days=70, n_series=4):
    values = np.random.default_rng(3).normal(0, 0.01, (n_days, n_series))
    names = [f"S{n:02}" for n in range(n_series)]
    return pd.DataFrame(values, pd.bdate_range("2024-01-01", periods=n_days), names)


def frame_for(network):
    prices = 100 * np.exp(noise().cumsum())
    ranges = pd.concat({"High": prices * (1 + noise().abs()), "Low": prices}, axis=1)
    return {"returns": noise(), "volatility": ranges, "cds": prices, "series": noise()}[network]


def test_diebold_and_yilmaz_2012_and_its_bands():
    data = pd.read_csv(shared("reference/dy2012.csv"))
    found = spillover_network(data, "series", full_sample=True, estimator="ols", lags=4)
    (row,) = found.networks.itertuples()
    assert row.connectedness == pytest.approx(0.12592, abs=5e-6)
    published = pd.read_csv(shared("reference/dy2012_bands.csv"))["connectedness"]
    np.testing.assert_allclose(found.networks[BANDS].iloc[0], published, atol=1e-9)
    order = data.columns[1:]
    table = found.network_pairs().pivot(index="receiver", columns="sender", values="share")
    table = table.loc[order, order].to_numpy()
    np.testing.assert_allclose(np.diag(table), [0.8876, 0.8145, 0.9369, 0.8573], atol=5e-5)
    np.testing.assert_allclose(table[0], [0.8876, 0.0729, 0.0035, 0.0361], atol=5e-5)


def test_the_leader_is_the_net_sender_and_its_pairs_sum_to_its_net():
    returns = noise(400, 3)
    returns["S00"] += returns["S02"].shift(fill_value=0)
    found = spillover_network(returns, full_sample=True)
    pairs = found.network_pairs().set_index(["sender", "receiver"])
    # Half of the follower's variance is the leader's shock of the day before.
    assert pairs.loc[("S02", "S00"), "net"] == pytest.approx(0.5, abs=0.07)
    np.testing.assert_allclose(pairs.groupby("sender")["net"].sum(), found.network_nodes["net"])


@pytest.mark.parametrize("estimator", ["lasso", "ols"])
def test_independent_series_show_the_noise_floor(estimator):
    found = spillover_network(noise(153, 20), "series", full_sample=True, estimator=estimator)
    (row,) = found.networks.itertuples()
    assert row.connectedness == pytest.approx(row.noise_floor, abs=0.03)


@pytest.mark.parametrize("network", ["returns", "volatility", "cds", "series"])
def test_later_data_and_the_order_of_columns_change_nothing(network):
    data = frame_for(network)
    whole = spillover_network(data, network, **SHORT)
    early = spillover_network(data.iloc[:55, ::-1], network, **SHORT)
    assert len(early.networks) == 3 < len(whole.networks)
    for name in ("networks", "network_nodes"):
        rows = getattr(early, name)
        assert_same_rows(rows, getattr(whole, name)[: len(rows)], name)
    assert_same_rows(early.network_pairs(), whole.network_pairs("2024-03-13"))


def test_an_explosive_autoregression_is_flagged():
    growing = noise(100, 2).add(1.08 ** np.arange(100), axis=0)
    found = spillover_network(growing, "series", full_sample=True, estimator="ols", lags=1)
    assert found.networks["explosive"].all()


def test_a_bad_quote_is_left_out_and_listed():
    spreads = frame_for("cds")
    spreads.iloc[60, 1] = 0
    left_out = spillover_network(spreads, "cds", **SHORT).exclusions.query("asset == 'data'")
    assert left_out[["item", "reason"]].to_numpy().tolist() == [["S01", "a spread of 0 or less"]]


@pytest.mark.parametrize(
    ("data", "network", "settings", "words"),
    [
        (noise(), "vol", {}, "is no network"),
        (noise(), "returns", {}, "needs 153 trading days of returns, has 70"),
        (noise(8), "series", {"full_sample": True}, "needs 13 trading days of values, has 8"),
        (noise(), "volatility", {}, "data has no high"),
        (frame_for("cds"), "returns", {}, "look like prices"),
        (noise() - 0.01, "cds", {}, "a spread of 0 or less"),
        (frame_for("cds")[::5], "cds", {}, "must be daily"),
        (noise(70, 15), "returns", SHORT | {"estimator": "ols"}, "has 40 for 46"),
        (noise(), "returns", {"full_sample": True, "window_days": 50}, "Leave out window_days"),
        (noise(), "returns", {"short_term_days": 30}, "must be below medium_term_days"),
    ],
)
def test_bad_arguments_say_what_is_wrong(data, network, settings, words):
    with pytest.raises(InputError, match=words):
        spillover_network(data, network, **settings)
