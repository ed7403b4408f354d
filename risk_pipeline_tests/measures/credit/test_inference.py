"""Intervals cover the truth, and Table 9's test finds no links to noise.

These guard against a change for the worse. `benchmarks/credit_coverage.py` has the measurements.
"""

import numpy as np
import pytest

from benchmarks.credit_coverage import coverage, table_9_rejections
from risk_pipeline.measures.credit.model import intervals
from risk_pipeline.measures.credit.model.linear import Fit
from risk_pipeline.measures.credit.settings import CreditSettings
from testbed.credit_shares import DESIGN


@pytest.mark.parametrize("market", [DESIGN[1], DESIGN[7]], ids=lambda market: market.name)
def test_intervals_cover_the_truth_without_covering_everything(market):
    for row in coverage(market, n_windows=40, seed=0):
        assert row["covered"] >= 0.9
        assert row["width"] < 0.7


def test_the_simulated_truth_is_what_a_long_sample_shows():
    market = DESIGN[7]
    _, rows, _ = market.sample(n_windows=75, seed=0)
    returns = rows["log_return"].to_numpy().reshape(-1, market.n_sectors)
    variances, vectors = np.linalg.eigh(np.cov(returns.T))
    r2 = np.corrcoef(returns @ vectors[:, -1], returns.T)[0, 1:] ** 2
    share, true_r2, _ = market.truth()
    assert [variances[-1] / variances.sum(), *r2] == pytest.approx([share, *true_r2], abs=0.05)


def test_a_share_that_rests_on_one_week_has_an_interval_down_to_zero():
    rng = np.random.default_rng(0)
    market, firms = rng.normal(size=104), rng.normal(size=(2, 104))
    market[30] = firms[0, 30] = 25
    firms[1] += 3 * market
    members = market + 0.2 * rng.normal(size=(5, 104))
    constant, factor = Fit.on_constant(firms), members.mean(axis=0)
    low, _ = intervals.explained_share(constant, factor, members, "sector", CreditSettings())
    assert (constant.adding(factor).r2 > 0.6).all()
    assert low[0] == 0 < low[1]


def test_table_9_is_not_fooled_by_firms_that_move_together_and_finds_a_true_link():
    noise = table_9_rejections(n_samples=60, link=0)
    assert noise["ours"] < 0.08 < 0.15 < noise["independent firms"]
    assert table_9_rejections(n_samples=10, link=0.5)["ours"] > 0.8
