"""The factor, rolling R² and firm splits, and the rules that hold for all four products."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.credit.model import firms, tables
from risk_pipeline.measures.credit.model.linear import first_loadings
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline_tests.measures.credit import plain
from risk_pipeline_tests.measures.credit.markets import (
    DEFAULTS,
    all_weeks,
    products,
    ragged_quotes,
    simulated_quotes,
)


@pytest.fixture(scope="module")
def quotes():
    return ragged_quotes(seed=3)


@pytest.fixture(scope="module")
def backfill(quotes):
    return products(quotes)


def rows_of(result, week):
    return result.rows[result.rows["week"] == week].reset_index(drop=True)


def reasons(result, week):
    return {each.item: each.reason for each in result.exclusions if each.partition == week}


def last_week(quotes, settings=DEFAULTS):
    return products(quotes, all_weeks(quotes)[-1:], settings)


@pytest.mark.parametrize("number", [101, 122])
def test_a_ragged_panel_matches_statsmodels_and_scikit_learn(quotes, backfill, number):
    week = all_weeks(quotes)[number]
    returns = backfill["weekly_sector_returns"].rows.pivot(
        index="week", columns="sector", values="log_return"
    )
    year = plain.usable(plain.window(returns, week, 52))
    # The late sector joins the factor with a year of the firms' window still missing.
    assert ("Sector 4" in year) == (number == 122)
    loadings, fitted = plain.first_component(year)

    factor = rows_of(backfill["global_risk_factor"], week).iloc[0]
    found = dict(zip(factor["sectors"], factor["loadings"], strict=True))
    assert found == pytest.approx(loadings.to_dict())
    assert factor["value"] == pytest.approx(year.iloc[-1] @ loadings)
    assert factor["standard_deviation"] ** 2 == pytest.approx(fitted.explained_variance_[0])
    shares = [factor[f"share_{k}"] for k in (1, 2, 3, 4)]
    assert shares == pytest.approx(fitted.explained_variance_ratio_.cumsum()[:4])

    fits = [plain.ols(year[sector], plain.filled(year) @ loadings) for sector in year]
    r2 = rows_of(backfill["rolling_r2"], week)
    assert r2["r2"].tolist() == pytest.approx([fit.rsquared for fit in fits])
    assert r2["beta"].tolist() == pytest.approx([fit.params[0] for fit in fits])

    firms = plain.usable(plain.window(plain.firm_returns(quotes), week, 104))
    labels = quotes[quotes["week"] == week].groupby("ticker").last().loc[firms.columns]
    long_factor = plain.filled(plain.window(returns, week, 104)[year.columns]) @ loadings
    expected = plain.shares(firms, labels, long_factor).sort_index()
    assert expected["peers"].nunique(dropna=False) >= 3
    found = rows_of(backfill["firm_decompositions"], week).set_index("ticker")[expected.columns]
    pd.testing.assert_frame_equal(found.astype(float), expected, check_names=False, atol=1e-11)


@pytest.mark.parametrize("n_series", [7, 300])
def test_either_gram_matrix_gives_the_first_component(n_series):
    rng = np.random.default_rng(n_series)
    returns = pd.DataFrame(rng.normal(size=(104, n_series)) + rng.normal(size=(104, 1)))
    found = first_loadings((returns - returns.mean()).to_numpy().T)
    assert found == pytest.approx(plain.first_component(returns)[0].to_numpy(), abs=1e-12)


def test_shares_are_fractions_that_sum_to_one(backfill):
    shares = backfill["firm_decompositions"].rows[["systemic", "sectorial", "idiosyncratic"]]
    assert shares.stack().dropna().between(0, 1).all()
    assert shares.dropna().sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("number", [0, 20, 42, 70, 71, 72, 100, 110, 124])
def test_a_week_depends_only_on_its_own_window(quotes, backfill, number):
    week = all_weeks(quotes)[number]
    weeks = pd.DatetimeIndex([week]).as_unit("ns")
    sector_rows, factor = (
        backfill["weekly_sector_returns"].rows,
        backfill["global_risk_factor"].rows,
    )

    def only(rows, weeks_before):
        rows = rows[rows["week"].between(week - weeks_before * plain.WEEK, week)]
        text = rows.columns.intersection(["ticker", "sector", "region"])
        return rows.sample(frac=1, random_state=0).astype(dict.fromkeys(text, "category"))

    alone = {
        "weekly_sector_returns": tables.weekly_sector_returns(only(quotes, 1), weeks, DEFAULTS),
        "global_risk_factor": tables.global_risk_factor(
            only(sector_rows, 52), weeks, DEFAULTS, lambda: only(quotes, 53)
        ),
        "rolling_r2": tables.rolling_r2(
            only(sector_rows, 51), only(factor, 0), weeks, DEFAULTS, lambda: only(quotes, 52)
        ),
        "firm_decompositions": tables.firm_decompositions(
            only(quotes, 104), only(sector_rows, 103), only(factor, 0), weeks, DEFAULTS
        ),
    }
    for name, result in alone.items():
        pd.testing.assert_frame_equal(result.rows, rows_of(backfill[name], week), check_exact=True)
        assert reasons(result, week) == reasons(backfill[name], week)


def test_every_week_and_quoted_firm_has_a_row_or_a_reason(quotes, backfill):
    for result in backfill.values():
        empty = {each.partition for each in result.exclusions if each.item == WHOLE_PARTITION}
        assert empty == set(all_weeks(quotes)) - set(result.rows["week"])
    firms = backfill["firm_decompositions"]
    for week, rows in firms.rows.groupby("week"):
        quoted = set(quotes.loc[quotes["week"] == week, "ticker"])
        assert quoted <= set(rows["ticker"]) | set(reasons(firms, week))


def test_the_first_factor_comes_after_42_returns(quotes, backfill):
    weeks, factor = all_weeks(quotes), backfill["global_risk_factor"]
    assert factor.rows["week"].min() == weeks[42]
    reason = "needs 42 weeks of returns in the last 52, has 17"
    assert reasons(factor, weeks[17]) == {WHOLE_PARTITION: reason}


def with_switches(quotes, level):
    """The same moves, in contracts that quote at `level` times the original."""
    ratio = (level / level.groupby(quotes["ticker"]).shift()).fillna(1)
    return quotes.assign(spread_bp=quotes["spread_bp"] * level, switch_ratio=ratio)


def test_a_switch_of_contract_is_no_move_for_a_firm(quotes, backfill):
    rng = np.random.default_rng(0)
    ratios = np.where(rng.random(len(quotes)) < 0.1, rng.lognormal(0, 0.3, len(quotes)), 1)
    switched = with_switches(quotes, pd.Series(ratios).groupby(quotes["ticker"]).cumprod())
    upstream = backfill["weekly_sector_returns"].rows, backfill["global_risk_factor"].rows
    found = tables.firm_decompositions(switched, *upstream, all_weeks(quotes), DEFAULTS)
    pd.testing.assert_frame_equal(found.rows, backfill["firm_decompositions"].rows, atol=1e-10)


@pytest.mark.parametrize("day", [14, 16, 18])
def test_a_switch_of_contract_is_no_move_for_a_sector(day):
    quotes = simulated_quotes(n_weeks=5)
    weeks = all_weeks(quotes)
    level = 1 + 0.5 * (quotes["date"] >= weeks[0] + pd.Timedelta(days=day))
    found = tables.weekly_sector_returns(with_switches(quotes, level), weeks, DEFAULTS).rows
    expected = tables.weekly_sector_returns(quotes, weeks, DEFAULTS).rows
    expected.loc[expected["week"] >= weeks[2], "spread_bp"] *= 1.5
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12, atol=1e-14)


def test_a_factor_from_groups_needs_three_of_them():
    factor = last_week(simulated_quotes(n_weeks=53, n_sectors=3))["global_risk_factor"].rows
    assert factor.loc[0, "share_2"] < factor.loc[0, "share_3"] == factor.loc[0, "share_4"] == 1
    results = last_week(
        simulated_quotes(n_weeks=105, n_sectors=2), CreditSettings(factor_from="groups")
    )
    assert [each.exclusions[-1].reason for each in list(results.values())[1:]] == [
        "needs 3 usable sectors, has 2",
        "needs this week's global risk factor",
        "needs this week's global risk factor",
    ]


def test_a_firm_with_no_sector_gets_its_systemic_share_alone(quotes, backfill):
    firms = backfill["firm_decompositions"]
    row = firms.rows[firms.rows["ticker"] == "F000"].iloc[-1]
    assert row["systemic"] > 0
    assert row[["sector", "peers", "sectorial", "idiosyncratic", "sectorial_ex_own"]].isna().all()
    assert reasons(firms, row["week"])["F000"] == "systemic share only: no sector"


def test_a_quote_that_never_changes_is_left_out_despite_rounding():
    quotes = simulated_quotes(n_weeks=105)
    quotes.loc[quotes["ticker"] == "F001", "spread_bp"] = 100.1 / 3
    quotes = quotes[(quotes["ticker"] != "F001") | (quotes["date"].dt.day % 4 > 0)]
    firms = last_week(quotes)["firm_decompositions"]
    assert [each[1:] for each in firms.exclusions] == [
        ("F001", "the same return in all of the last 104 weeks")
    ]


def test_identical_firms_are_wholly_systemic():
    quotes = simulated_quotes(n_weeks=105)
    quotes["spread_bp"] = quotes.groupby("date")["spread_bp"].transform("first")
    rows = last_week(quotes)["firm_decompositions"].rows
    assert rows["systemic"].to_numpy() == pytest.approx(1)
    assert rows[["sectorial", "idiosyncratic", "sectorial_ex_own"]].to_numpy() == pytest.approx(0)


def test_no_weeks_give_typed_empty_tables(quotes, backfill):
    for name, result in products(quotes, all_weeks(quotes)[:0]).items():
        pd.testing.assert_frame_equal(result.rows, backfill[name].rows[:0])


@pytest.mark.parametrize(("per_group", "widest_bracket"), [(5, 0.18), (52, 0.03)])
def test_simulated_shares_are_recovered(per_group, widest_bracket):
    """True shares are 0.40 and 0.15. Estimates are means over 22 groups and four windows."""
    quotes = simulated_quotes(n_weeks=417, n_sectors=11, per_group=per_group)
    quotes = quotes[quotes["date"] == quotes["week"]]
    rows = products(quotes, all_weeks(quotes)[104::104])["firm_decompositions"].rows
    mean = rows.mean(numeric_only=True)
    assert mean["systemic"] == pytest.approx(0.40, abs=0.02)
    assert mean["sectorial_ex_own"] < 0.15 < mean["sectorial"]
    assert mean["sectorial"] - mean["sectorial_ex_own"] < widest_bracket


def test_peer_factors_are_found_on_one_blas_thread(quotes, monkeypatch):
    threads = set()

    def watched(deviations):
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        threads.update(pool["num_threads"] for pool in pools)
        return first_loadings(deviations)

    monkeypatch.setattr(firms, "first_loadings", watched)
    with threadpool_limits(2):
        last_week(quotes)
    assert threads == {1}
