import numpy as np
import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.measures.credit.model.clusters import clusters

NAMES = [f"S{number:02}" for number in range(14)]


@pytest.fixture(scope="module")
def sovereigns():
    """Twelve follow the market. The first two mostly follow something else, together."""
    rng = np.random.default_rng(3)
    market, pair, own = (rng.normal(size=(550, n)) for n in (1, 1, 14))
    changes = 0.8 * market + 0.6 * own
    changes[:, :2] = 0.3 * market + 0.82 * pair + 0.48 * own[:, :2]
    days = pd.bdate_range("2015-01-05", periods=550)
    return pd.DataFrame(100 * np.exp(0.02 * changes.cumsum(axis=0)), days, NAMES)


def latest(spreads, **labels):
    firms = pd.DataFrame({"ticker": NAMES, "sector": "Sovereign", **labels})
    rows = risk_pipeline.credit_risk(spreads, firms).firm_decompositions
    return rows[rows["week"] == rows["week"].max()].set_index("ticker")


def test_own_parts_that_move_together_are_named(sovereigns):
    found = latest(sovereigns)
    assert found["cluster"].dropna().to_dict() == dict.fromkeys(NAMES[:2], "S00, S01")
    assert found.at["S00", "own_correlation"] == pytest.approx(0.82**2 / 0.91, abs=0.1)
    assert (found["idiosyncratic"][:2] > 0.7).all()


def test_a_stated_peer_group_makes_what_they_share_sectorial(sovereigns):
    found = latest(sovereigns, peer_group=["South"] * 2 + [None] * 11 + ["Alone"])
    assert found["peer_group"].dropna().to_dict() == dict.fromkeys(NAMES[:2], "South")
    assert found["cluster"].isna().all()
    assert found.at["S00", "sectorial_ex_own"] < 0.82**2 < found.at["S00", "sectorial"]
    pd.testing.assert_frame_equal(found[2:], latest(sovereigns)[2:])


def test_chance_and_one_shared_wild_week_make_no_cluster():
    residuals = np.random.default_rng(0).standard_t(3, size=(600, 104))
    residuals[:2, 50] = 25
    residuals[599] = residuals[3] + 0.5 * residuals[599]
    found = clusters(np.arange(600).astype(str).astype(object), residuals)["cluster"]
    assert {name for name in found if name} == {"3, 599"}
