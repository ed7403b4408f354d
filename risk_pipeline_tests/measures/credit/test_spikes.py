"""False spikes are screened, point in time, and true moves are not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.credit.model.spikes import extreme_moves, mark_spikes
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline.simulation import credit
from risk_pipeline_tests.measures.credit.markets import (
    all_weeks,
    changes,
    long_quotes,
    products,
    simulated_quotes,
    simulator_quotes,
)
from testbed.sizes import SMALL


def panel(path, others=100, frequency="B"):
    """Firm A's spreads, beside three others."""
    days = pd.date_range("2010-01-04", periods=len(path), freq=frequency)
    spreads = pd.DataFrame({"A": path, "B": others, "C": others, "D": others}, days, dtype=float)
    return long_quotes(spreads, pd.DataFrame({"sector": "S", "region": "R"}, list("ABCD")))


def spike_ratios(quotes):
    return mark_spikes(quotes, 1.5)["spike_ratio"].dropna().tolist()


@pytest.mark.parametrize(
    ("path", "ratios"),
    [
        ([100, 100, 200, 100], [2]),
        ([100, 100, 1, 100], [0.01]),
        ([100, 1e4, 1e4, 1e4, 1e4, 1e4, 100], [100]),
        ([100, 100, 100, 300, 100, 300, 100], [3, 3]),
        ([100, 100, 140, 100], []),
        ([100, 100, 300, 300, 300], []),
        ([100, 100, 400, 200], []),
        ([100, 160, 160, 160, 100], []),
        ([100, *[300] * 6, 100], []),
    ],
)
def test_what_counts_as_a_spike(path, ratios):
    assert spike_ratios(panel(path)) == pytest.approx(ratios)


def test_a_move_of_the_market_a_switch_of_contract_and_an_extreme_week_are_no_spikes():
    path = [100, 100, 200, 100]
    assert spike_ratios(panel(path, others=[100, 100, 170, 100])) == []
    assert spike_ratios(panel(path, frequency="7D")) == []
    switched = panel(path)
    switched.loc[switched["ticker"] == "A", "switch_ratio"] = [1, 1, 2, 0.5]
    assert spike_ratios(switched) == []


def test_spikes_are_listed_apart_from_the_largest_moves_kept():
    found = extreme_moves(panel([100, 100, 1000, 100, 100, 130, 131, 400]), 1.5, count=2)
    assert found[["previous_bp", "spread_bp"]].to_numpy() == pytest.approx(
        np.array([[100, 1000], [131, 400], [100, 130]])
    )
    assert found["screened"].tolist() == [True, False, False]


@pytest.mark.parametrize("n_sectors", [1, 3])
def test_a_friday_spike_is_flagged_in_its_week_and_gone_from_the_next(n_sectors):
    clean = simulated_quotes(
        n_weeks=108, n_sectors=n_sectors, per_group=9 // n_sectors, regions=("East",)
    )
    weeks = all_weeks(clean)[-4:]
    lowest = clean[clean["date"] == weeks[1] + pd.Timedelta(days=4)].head(3)["spread_bp"].idxmin()
    # The screen puts a false quote midway between its neighbours, so let that be the truth.
    own = clean.loc[clean["ticker"] == clean.at[lowest, "ticker"], "spread_bp"]
    clean.loc[lowest, "spread_bp"] = np.sqrt(own.shift(1) * own.shift(-1))[lowest]
    faulty = clean.copy()
    faulty.loc[lowest, "spread_bp"] *= 100

    found, expected = products(faulty), products(clean)
    cut = faulty[faulty["week"] <= weeks[1]]
    for name, result in products(cut, weeks[1:2]).items():
        rows = found[name].rows
        stored = rows[rows["week"] == weeks[1]].reset_index(drop=True)
        pd.testing.assert_frame_equal(result.rows, stored, check_exact=True)
    firms, factor = (found[name].rows for name in ("firm_decompositions", "global_risk_factor"))
    flagged = firms.loc[firms["unconfirmed"], ["week", "ticker"]].to_numpy().tolist()
    assert flagged == [[weeks[1], clean.at[lowest, "ticker"]]]
    assert factor.loc[factor["unconfirmed"], "week"].tolist() == [weeks[1]]
    for name, figure in (("rolling_r2", "r2"), ("firm_decompositions", "systemic")):
        after = found[name].rows["week"] > weeks[1]
        assert found[name].rows[figure][after].to_numpy() == pytest.approx(
            expected[name].rows[figure][after].to_numpy(), abs=1e-10
        )
    undone = changes(faulty, found, weeks[2:3])
    assert (undone["members"] == 0).all()


def test_planted_spikes_move_no_later_headline_by_a_tenth():
    clean = simulator_quotes(SMALL, 130)
    faulty = simulator_quotes(replace(SMALL, faults=frozenset({credit.SPIKES})), 130)
    weeks = all_weeks(clean)[90::3]

    def largest_change(settings):
        found, expected = products(faulty, weeks, settings), products(clean, weeks, settings)
        firms = found["firm_decompositions"].rows
        pending = firms.loc[firms["unconfirmed"], "week"]
        return max(
            (found[name].rows[figure] / expected[name].rows[figure] - 1)[
                ~found[name].rows["week"].isin(pending)
            ]
            .abs()
            .max()
            for name, figure in (
                ("global_risk_factor", "share_1"),
                ("rolling_r2", "r2"),
                ("firm_decompositions", "systemic"),
            )
        )

    assert largest_change(CreditSettings()) < 0.1
    assert largest_change(CreditSettings(spike_ratio=1e9)) > 0.5
