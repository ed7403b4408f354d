"""Figures that must hold in a crisis or among many firms, and doubts about their inputs."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from threadpoolctl import threadpool_info, threadpool_limits

from risk_pipeline.engine.loading import load_context
from risk_pipeline.exhibits.sovereigns import reworded
from risk_pipeline.market.market import Market
from risk_pipeline.measures.systemic import steps
from risk_pipeline.measures.systemic.api import systemic_risk
from risk_pipeline.measures.systemic.checks import CHECKS
from risk_pipeline.measures.systemic.model import attribution, betas, measures, tables
from risk_pipeline.measures.systemic.model.capital import Accounts
from risk_pipeline.measures.systemic.model.refits import Refits
from risk_pipeline.measures.systemic.model.windows import Index, Windows
from risk_pipeline.settings import Settings
from risk_pipeline_tests.measures.systemic.markets import simulated
from risk_pipeline_tests.shared_data import shared


def rows_of(windows, accounts, *mondays):
    fitted = betas.Betas(windows, Refits(windows))
    return tables.firm_systemic_risk(windows, fitted, accounts, pd.DatetimeIndex(mondays)).rows


def test_in_lehmans_week_aig_leads_and_lehman_is_named(tmp_path):
    windows, _, accounts = steps._sources(load_context(shared("real/us_financials"), tmp_path))
    rows = rows_of(windows, accounts, "2008-09-08", "2008-09-15")
    rescue = rows[rows["date"] == "2008-09-19"].set_index("ticker")
    assert "AIG" in rescue["conditional_delta_covar"].nlargest(3)
    week = pd.DatetimeIndex(["2008-09-15"])
    changes = attribution.srisk_changes(rows, week, lambda _: {}).rows
    assert changes.loc[changes["membership"] == "left", "ticker"].tolist() == ["LEH"]
    system = tables.system_risk(windows, rows[:0], pd.DatetimeIndex(["2008-09-01", "2008-10-20"]))
    falls = -system.rows[["average_correlation", "robust_correlation"]].diff().iloc[-1]
    assert falls["robust_correlation"] < 0.04 < 0.09 < falls["average_correlation"]


def test_unums_flipped_beta_is_in_doubt(tmp_path):
    context = load_context(shared("real/us_crisis"), tmp_path)
    returns, series = context.rows("equities"), context.rows("indicators")
    market = Market(returns[returns["ticker"].isin(["UNM", "MET"])], None, Settings().network)
    index = Index.of("SP500", series[series["series"] == "SP500"])
    windows = Windows(market, index, Settings().systemic)
    rows = rows_of(windows, Accounts(None, None, windows.settings), "2007-10-22", "2007-10-29")
    doubted = rows[rows["doubt"].notna()]
    assert doubted["ticker"].tolist() == ["UNM"]
    assert doubted["beta"].iloc[0] < -3


def test_conditional_delta_covar_equals_a_linear_programme_times_the_fitted_quantiles():
    given = simulated(days=150)
    row = systemic_risk(**given, window_days=100).firm_systemic_risk.iloc[-1]
    own, market = given["returns"]["F3"], given["market_index"].pct_change().dropna()
    n = len(own)
    equations = np.hstack([np.column_stack([np.ones(n), own]), np.eye(n), -np.eye(n)])
    costs = np.concatenate([[0, 0], np.full(n, 0.05), np.full(n, 0.95)])
    bounds = [(None, None)] * 2 + [(0, None)] * (2 * n)
    slope = optimize.linprog(costs, A_eq=equations, b_eq=market, bounds=bounds).x[1]
    _, shocks = betas.fit_volatility(100 * np.log1p(own[: row["fitted_until"]].to_numpy()))
    distress = row["volatility"] * (np.median(shocks) - np.quantile(shocks, 0.05))
    assert row["conditional_delta_covar"] == pytest.approx(slope * distress, rel=1e-6)


def test_the_robust_correlation_is_spearmans():
    returns = simulated(firms=6)["returns"].round(3).to_numpy()
    pairs = stats.spearmanr(returns).statistic[np.triu_indices(6, 1)]
    assert measures.robust_correlation(returns) == pytest.approx(pairs.mean())


@pytest.mark.parametrize("firms", [20, 500, 1000])
def test_the_noise_floor_is_the_ratio_of_unrelated_firms(firms):
    random = np.random.default_rng(firms)
    own = random.standard_t(5, (252, firms)) * random.uniform(0.5, 2, firms)
    ratio = measures.absorption_ratio(own, 0.2)
    assert measures.absorption_noise_floor(own, 0.2) == pytest.approx(ratio, abs=0.02)


def test_the_markets_volatility_is_fitted_on_one_thread(monkeypatch):
    threads, fit = set(), betas.fit_garch

    def counted(returns):
        threads.update(
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        )
        return fit(returns)

    monkeypatch.setattr(betas, "fit_garch", counted)
    with threadpool_limits(2, "blas"):
        systemic_risk(**simulated(firms=2, days=50), window_days=40)
    assert threads == {1}


def warnings_after(**changes):
    given = simulated(days=90, start="2020-03-02")
    given |= {name: change(given[name]) for name, change in changes.items()}
    with duckdb.connect() as connection:
        connection.register(
            "firm_systemic_risk", systemic_risk(**given, window_days=60).firm_systemic_risk
        )
        names = ("median_beta_is_plausible", "values_match_the_books", "no_doubts")
        return {
            c.name for c in CHECKS if c.name in names and connection.sql(c.violations).fetchall()
        }


def test_a_tame_index_and_values_in_a_near_unit_are_noticed():
    def one_firm_lately(values):
        return values.assign(F1=values["F1"].mask(values.index > "2020-06-15", 6 * values["F1"]))

    assert warnings_after() == set()
    assert warnings_after(market_index=lambda levels: levels**0.25) == {"median_beta_is_plausible"}
    for factor in (10, 0.1):
        assert "values_match_the_books" in warnings_after(market_caps=lambda v, f=factor: f * v)
    assert warnings_after(market_caps=one_firm_lately) == {"no_doubts"}


@pytest.mark.parametrize("seed", range(3))
def test_causes_add_up_across_zero_and_an_unmoved_cause_gets_nothing(seed):
    random, weeks = np.random.default_rng(seed), pd.date_range("2020-01-06", periods=2, freq="7D")
    rows = pd.DataFrame(
        index=pd.MultiIndex.from_product([weeks, range(40)], names=["week", "ticker"])
    )
    rows = rows.reset_index().assign(date=lambda rows: rows["week"], capital_ratio=0.08)
    rows[["lrmes", "market_cap", "market_cap_rate"]] = random.uniform(0.2, 0.9, (80, 3))
    rows = rows.assign(debt=3.0, debt_rate=1.0, debt_currency=None, market_cap_currency="GBP")
    rows["srisk"] = 0.24 - 0.92 * (1 - rows["lrmes"]) * rows["market_cap"]
    found = attribution.srisk_changes(rows, weeks[1:], lambda _: {}).rows
    assert (found["previous"] == 0).any() and (found["value"] == 0).any()
    np.testing.assert_allclose(
        found[list(attribution.CAUSES)].sum(axis=1), found["value"] - found["previous"]
    )
    assert not found["debt"].any()


def test_sovereigns_are_not_called_firms():
    text = "A firm's shares. Firms of firms.csv, and a firm that is confirmed."
    assert reworded(text, "issuer") == (
        "An issuer's shares. Issuers of firms.csv, and an issuer that is confirmed."
    )
