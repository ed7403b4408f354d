"""One sector, none, a volatile one and one that comes and goes, against the simulator's truth."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import risk_pipeline as rp
from risk_pipeline.measures.credit.settings import CreditSettings, CreditStudySettings
from risk_pipeline.measures.credit.studies import credit_studies
from risk_pipeline.measures.credit.studies.catalogue import STUDIES
from risk_pipeline.simulation import credit
from risk_pipeline_tests.measures.credit import plain
from risk_pipeline_tests.measures.credit.markets import (
    all_weeks,
    products,
    simulated_quotes,
    simulator_quotes,
)
from risk_pipeline_tests.measures.credit.test_studies import POSITIONS, daily_indicators
from testbed.sizes import SMALL

CALM = replace(SMALL, crisis_start=date(2040, 1, 2))
# Long windows, so that sampling error is small beside the faults.
LONG = {"factor_window_weeks": 400, "r2_window_weeks": 400, "firm_window_weeks": 400}


def latest(quotes, **settings):
    found = products(quotes, all_weeks(quotes)[-1:], CreditSettings(**settings))
    return {name: result.rows for name, result in found.items()}


def even_component(returns):
    """From the correlation matrix, as loadings of length 1 on the returns themselves."""
    loadings, fitted = plain.first_component(returns / returns.std())
    loadings /= returns.std()
    return loadings / np.linalg.norm(loadings), fitted


def small_panel(sector):
    quotes = simulated_quotes(n_weeks=106, n_sectors=1, per_group=20, regions=("East",))
    return quotes.assign(sector=sector)


@pytest.mark.parametrize("sector", ["Banks", None])
def test_a_panel_of_one_sector_or_none_matches_scikit_learn_and_statsmodels(sector):
    quotes = small_panel(sector)
    found = rp.credit_risk(quotes[["date", "ticker", "spread_bp", "sector"]])
    returns = plain.firm_returns(quotes)[-104:]
    loadings, fitted = even_component(returns[-52:])

    factor = found.global_risk_factor.iloc[-1]
    assert (factor["basis"], list(factor["sectors"])) == ("firm", list(returns))
    assert factor["share_1"] == pytest.approx(fitted.explained_variance_ratio_[0])
    assert factor["value"] == pytest.approx(returns.iloc[-1] @ loadings)
    firms = found.firm_decompositions.tail(20).set_index("ticker")
    for ticker, own in returns.items():
        whole = returns @ loadings
        others = whole - own * loadings[ticker]
        expected = [plain.ols(own, each).rsquared_adj for each in (whole, others)]
        assert firms.loc[ticker, ["systemic", "systemic_ex_own"]].tolist() == pytest.approx(
            expected
        )
    assert (firms["sectorial"] == 0).all()
    assert (firms["systemic"] + firms["idiosyncratic"]).to_numpy() == pytest.approx(1)
    said = f"needs 3 usable sectors, has {int(bool(sector))}, so the factor is built from 20 firms"
    assert said in set(found.exclusions["reason"])
    assert found.rolling_r2.empty == (sector is None)
    assert found.rolling_r2["r2_ex_own"].isna().all()


def test_in_one_sector_the_two_systemic_shares_bracket_all_that_is_common():
    size = replace(CALM, sectors=1, cds_firms=20)
    firms = latest(simulator_quotes(size, 401).assign(region=None), **LONG)["firm_decompositions"]
    true = 1 - credit.true_shares(size).set_index("ticker")["idiosyncratic"][firms["ticker"]]
    assert firms["systemic_ex_own"].mean() - 0.03 < true.mean() < firms["systemic"].mean() + 0.03
    assert np.abs(firms["systemic"].to_numpy() - true).max() < 0.1


def test_one_firms_noisy_quotes_do_not_take_over_a_small_panel():
    clean = small_panel(None)
    noisy = clean.copy()
    own = noisy["ticker"] == "F000"
    walk = np.random.default_rng(0).normal(0, 0.15, own.sum()).cumsum()
    noisy.loc[own, "spread_bp"] *= np.exp(walk)

    def median_share(quotes, **settings):
        return latest(quotes, **settings)["firm_decompositions"]["systemic"].median()

    assert median_share(noisy) == pytest.approx(median_share(clean), abs=0.03)
    assert median_share(noisy, factor_matrix="covariance") < median_share(clean) / 2


def test_firms_with_no_sector_still_have_their_regions_as_peers():
    quotes = simulated_quotes(n_weeks=106, n_sectors=1, per_group=10, shares=(0.3, 0.4))
    firms = latest(quotes.assign(sector=None))["firm_decompositions"]
    assert (firms["peers"] == 10).all()
    assert firms["sectorial"].mean() > 0.1


def test_too_few_firms_are_told_both_ways_to_a_factor():
    quotes = simulated_quotes(n_weeks=53, n_sectors=1, per_group=2)
    factor = products(quotes, all_weeks(quotes)[-1:])["global_risk_factor"]
    assert factor.exclusions[-1].reason == "needs 3 usable sectors, has 1; or 5 usable firms, has 4"


@pytest.mark.parametrize("label", ["region", "country"])
def test_grouping_by_another_label_is_as_if_it_were_the_sector(label):
    quotes = simulated_quotes(n_weeks=106).assign(region=None)
    relabelled = quotes.assign(**{label: quotes["sector"]}).assign(sector="Banks")
    found, expected = latest(relabelled, group_by=label), latest(quotes)
    assert found["global_risk_factor"].pop("basis").tolist() == [label]
    for name, rows in found.items():
        columns = rows.columns.drop("region", errors="ignore")
        pd.testing.assert_frame_equal(rows[columns], expected[name][columns])


def test_a_volatile_sector_is_flagged_and_the_correlation_matrix_withstands_it():
    size = replace(CALM, faults=frozenset({credit.VOLATILE_SECTOR}))
    quotes, volatile = simulator_quotes(size, 401), "Technology"
    taken, even = (
        latest(quotes, factor_matrix=each, **LONG) for each in ("covariance", "correlation")
    )
    assert taken["global_risk_factor"].at[0, "dominant"] == volatile
    assert pd.isna(even["global_risk_factor"].at[0, "dominant"])
    r2 = taken["rolling_r2"].set_index("sector")
    assert r2.at[volatile, "r2"] > 0.95 > 0.1 > r2.at[volatile, "r2_ex_own"]

    def error(found):
        firms = found["firm_decompositions"].set_index("ticker")
        firms = firms[firms["sector"] != volatile]
        return (firms["systemic"] - credit.true_shares(size).set_index("ticker")["systemic"]).mean()

    assert error(taken) < -0.3
    # Three sectors' own processes are a good part of a factor of three.
    assert abs(error(even)) < 0.08


@pytest.mark.parametrize("matrix", ["covariance", "correlation"])
def test_either_matrix_and_the_r2_without_own_match_scikit_learn(matrix):
    quotes = simulated_quotes(n_weeks=53)
    quotes.loc[quotes["sector"] == "Sector 1", "spread_bp"] **= 1.5
    found = products(quotes, settings=CreditSettings(factor_matrix=matrix))
    rows = found["weekly_sector_returns"].rows
    returns = rows.pivot(index="week", columns="sector", values="log_return")
    scaled = returns / returns.std() if matrix == "correlation" else returns
    loadings, fitted = plain.first_component(scaled)
    factor = found["global_risk_factor"].rows.iloc[-1]
    assert factor["share_1"] == pytest.approx(fitted.explained_variance_ratio_[0])
    assert factor["largest_weight"] == pytest.approx((loadings**2).max())
    assert factor["standard_deviation"] == pytest.approx((returns @ factor["loadings"]).std())
    for row in found["rolling_r2"].rows.tail(4).itertuples():
        others, own = scaled.drop(columns=row.sector), returns[row.sector]
        assert row.r2 == pytest.approx(plain.ols(own, scaled @ loadings).rsquared)
        without = others @ plain.first_component(others)[0]
        assert row.r2_ex_own == pytest.approx(plain.ols(own, without).rsquared)


@pytest.mark.parametrize(("n_sectors", "meanwhile"), [(4, "sector"), (3, "firm")])
def test_a_sector_that_comes_and_goes_makes_two_breaks(n_sectors, meanwhile):
    size = replace(CALM, sectors=n_sectors, faults=frozenset({credit.PASSING_SECTOR}))
    quotes = simulator_quotes(size, 70)
    weeks = all_weeks(quotes)
    factor = products(quotes, weeks[55:])["global_risk_factor"].rows.set_index("week")
    # Its first return comes a week after its first quotes.
    assert factor.index[factor["is_break"]].tolist() == [weeks[60], weeks[65]]
    assert factor.at[weeks[62], "basis"] == meanwhile


def test_one_firm_of_twenty_leaving_is_no_break_but_five_are():
    quotes = small_panel(None)
    for gone, is_break in ((1, False), (5, True)):
        absent = (quotes["week"] == quotes["week"].max()) & (quotes["ticker"] < f"F{gone:03}")
        assert latest(quotes[~absent])["global_risk_factor"].at[0, "is_break"] == is_break


@pytest.mark.parametrize("sector", ["Banks", None])
def test_the_studies_of_a_small_panel_are_made_or_say_why_not(sector):
    quotes = small_panel(sector)
    indicators = daily_indicators(quotes).reset_index().melt("date", var_name="series")
    sectors = products(quotes)["weekly_sector_returns"].rows
    named = CreditStudySettings(credit_index="index")
    found = credit_studies(quotes, sectors, indicators, POSITIONS, CreditSettings(), named)

    of_sectors = {name for name in STUDIES if "_sector_" in name} | {"credit_cointegration"}
    assert set(STUDIES) - set(found.tables) == (set() if sector else of_sectors)
    assert "built from the firms" in found.skipped["credit_components"]
    returns = plain.firm_returns(quotes)[1:]
    factor = returns @ even_component(returns)[0]
    assert found.tables["credit_factor"]["value"].to_numpy() == pytest.approx(factor.to_numpy())
    assert found.tables["credit_peer_groups"]["firms"].tolist() == [20]
    assert found.tables["credit_stress_scenarios"]["profit"].notna().all()
