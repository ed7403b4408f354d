"""The tables' rules, through the call on DataFrames."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline.measures.systemic.api import systemic_risk
from risk_pipeline.numerics.garch import fit_garch
from risk_pipeline_tests.measures.systemic.markets import simulated
from testbed import plain_systemic as plain

WINDOW = 100


def run(given, **settings):
    return systemic_risk(**given, window_days=WINDOW, **settings)


def firms_of(result):
    return result.firm_systemic_risk.set_index(["ticker", "date"]).sort_index()


def reasons(result, item, table="firm_systemic_risk"):
    rows = result.exclusions
    return " | ".join(rows.loc[(rows["asset"] == table) & (rows["item"] == item), "reason"])


@pytest.fixture(scope="module")
def whole():
    return run(simulated())


def test_a_row_equals_the_formulas(whole):
    given, day = simulated(), "2021-06-11"
    row = firms_of(whole).loc["F2", day]
    firm, market = given["returns"]["F2"][:day], given["market_index"].pct_change()[1:][:day]
    r, m = firm.tail(WINDOW), market.tail(WINDOW)
    assert row["mes"] == pytest.approx(-r[m < m.quantile(0.05)].mean())
    slope, _ = plain.quantile_regression(r, m, 0.05)
    assert row["delta_covar"] == pytest.approx(slope * (r.median() - r.quantile(0.05)))

    n, parts = len(firm[: row["fitted_until"]]), []
    for returns in (100 * np.log1p(each.to_numpy()) for each in (firm, market)):
        fit = fit_garch(returns[:n])
        h = fit.variances(returns, fit.first_variance(returns[:n]))[:-1]
        parts.append(((returns - fit.mu) / np.sqrt(h), np.sqrt(h[-1])))
    (z, sigma), (market_z, market_sigma) = parts
    rho = plain.correlations(z, market_z, *plain.fit_dcc(z[:n], market_z[:n]), fitted=n)[-1]
    assert row["beta"] == pytest.approx(rho * sigma / market_sigma, rel=1e-3)
    equity_left = 0.6 ** row["beta"] * given["market_caps"].loc[day, "F2"]
    assert row["srisk"] == pytest.approx(0.08 * (20_400 - 900) - 0.92 * equity_left)


def test_betas_find_the_simulated_ones_and_the_total_counts_shortfalls_only():
    given = simulated(days=900, start="2019-01-01")
    result = run(given, capital_ratio=0.03, fit_days=750)
    firms = result.firm_systemic_risk
    late = firms[firms["date"] > "2022"].groupby("ticker")["beta"].mean()
    np.testing.assert_allclose(late, [0.6, 0.9, 1.2, 1.5], atol=0.12)
    assert firms["srisk"].min() < 0 < firms["srisk"].max()
    totals = firms["srisk"].clip(lower=0).groupby(firms["date"]).sum()
    np.testing.assert_allclose(result.system_risk["srisk"], totals)
    assert (firms.loc[firms["srisk"] < 0, "srisk_share"] == 0).all()


@pytest.mark.parametrize("last", ["2021-02-05", "2021-08-27"])
def test_inputs_cut_off_and_in_another_order_give_the_same_rows(last):
    given = simulated(firms=5) | {"market_index": None}
    given["returns"].loc[:"2021-03-01", "F0"] = np.nan
    cut = {name: given[name][:last].iloc[:, ::-1] for name in ("returns", "market_caps")}
    cut["balance_sheets"] = given["balance_sheets"].query("date <= @last")
    early, late = run(cut), run(given)
    for table in ("firm_systemic_risk", "system_risk"):
        rows = getattr(late, table).query("date <= @last")
        assert len(rows)
        pd.testing.assert_frame_equal(getattr(early, table), rows, check_exact=True)


def test_a_balance_sheet_waits_sixty_days_or_for_its_publication(whole):
    used = firms_of(whole).loc["F0", "balance_sheet_date"].astype(str)
    assert used[["2021-05-28", "2021-06-04"]].tolist() == ["2020-12-31", "2021-03-31"]

    given = simulated()
    sheets = given["balance_sheets"]
    published = {"2021-03-31": "2021-04-16", "2020-12-31": "2021-05-03"}
    sheets["published"] = pd.to_datetime(sheets["date"].astype(str).map(published))
    used = firms_of(run(given)).loc["F0", "balance_sheet_date"].astype(str)
    days = ["2021-04-09", "2021-04-16", "2021-05-07", "2021-09-03"]
    assert used[days].tolist() == ["2020-09-30", "2021-03-31", "2021-03-31", "2021-06-30"]


def test_quarters_liabilities_and_monthly_values_give_the_same_srisk(whole):
    given = simulated()
    sheets = given["balance_sheets"]
    given["balance_sheets"] = sheets.assign(
        date=sheets["date"].dt.to_period("Q"), liabilities=sheets["assets"] - sheets["equity"]
    ).drop(columns="equity")
    given["market_caps"] = given["market_caps"].iloc[::21]
    np.testing.assert_allclose(firms_of(run(given))["srisk"], firms_of(whole)["srisk"])


def test_stale_accounts_run_out():
    given = simulated()
    given["market_caps"].loc["2021-03-01":, "F0"] = np.nan
    given["balance_sheets"] = given["balance_sheets"].query("ticker != 'F1' or date < '2021'")
    result = run(given, balance_sheet_max_age_days=200)
    srisk = firms_of(result)["srisk"]
    assert str(srisk["F0"].last_valid_index().date()) == "2021-06-04"
    assert str(srisk["F1"].last_valid_index().date()) == "2021-07-16"
    assert "market value, of 2021-02-26, is too old" in reasons(result, "F0")
    assert "balance sheet, of 2020-12-31, is too old" in reasons(result, "F1")
    assert result.system_risk.iloc[-1][["firms", "srisk_firms"]].tolist() == [4, 2]


@pytest.mark.parametrize(("padding", "last"), [(np.nan, "2021-06-04"), (0.0, "2021-06-18")])
def test_a_dead_firm_leaves_though_its_value_is_still_quoted(padding, last):
    given = simulated()
    given["returns"].loc["2021-06-08":, "F3"] = padding
    result = run(given)
    assert str(firms_of(result).loc["F3"].index[-1].date()) == last
    assert "has no" in reasons(result, "F3")


def test_a_late_starter_is_fitted_at_once_and_counted_when_its_window_is_whole():
    given = simulated()
    given["returns"].loc[:"2021-02-28", "F3"] = np.nan
    result = run(given)
    rows = firms_of(result).loc["F3"]
    assert str(rows.index[0].date()) == "2021-07-02"
    assert rows["beta"].notna().all()
    counts = result.system_risk.set_index("date")["firms"]
    assert counts[["2021-07-09", "2021-07-16"]].tolist() == [3, 4]
    assert "it lacks 5 of the window's 100" in reasons(result, "F3", "system_risk")


def test_the_index_is_taken_on_the_firms_days_before_its_returns():
    given = simulated()
    holidays = given["returns"].index[7::20]
    given["returns"] = given["returns"].drop(holidays)
    filled = given["market_index"].copy()
    filled[holidays] *= 0.9
    expected = run(given | {"market_index": given["market_index"].drop(holidays)})
    pd.testing.assert_frame_equal(
        firms_of(run(given | {"market_index": filled})), firms_of(expected)
    )


def test_without_an_index_the_market_is_the_mean():
    returns = simulated()["returns"]
    result = run({"returns": returns})
    window = returns.tail(WINDOW)
    market = window.mean(axis=1)
    last = result.firm_systemic_risk.tail(4)
    np.testing.assert_allclose(last["mes"], -window[market < market.quantile(0.05)].mean())
    assert last["srisk"].isna().all()
    assert result.system_risk[["market", "srisk"]].isna().all(axis=None)


def test_an_index_that_stops_ends_the_firm_measures_but_not_absorption(whole):
    given = simulated()
    result = run(given | {"market_index": given["market_index"][:"2021-06-04"]})
    assert str(result.firm_systemic_risk["date"].max().date()) == "2021-06-11"
    assert "the market index Index needs returns on 90" in reasons(result, "(all)")
    assert result.system_risk["absorption_ratio"].equals(whole.system_risk["absorption_ratio"])


def test_a_rebased_index_and_a_false_price_do_not_pass_for_risk(whole):
    given = simulated()
    given["market_index"]["2021-06-08":] /= 10
    given["returns"].loc["2021-07-13", "F1"] = (
        10 * (1 + given["returns"].loc["2021-07-13", "F1"]) - 1
    )
    given["returns"].loc["2021-07-14", "F1"] = (
        1 + given["returns"].loc["2021-07-14", "F1"]
    ) / 10 - 1
    result = run(given)
    assert "left out on 2021-06-08" in reasons(result, "Index")
    np.testing.assert_allclose(firms_of(result)["beta"], firms_of(whole)["beta"], rtol=0.25)


def test_too_little_history_says_what_it_needs():
    result = systemic_risk(simulated(days=60)["returns"])
    assert result.firm_systemic_risk.empty
    assert result.system_risk.empty
    assert reasons(result, "(all)").endswith("needs 252 trading days of returns, has 59")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("market_index", lambda levels: levels.pct_change(), "levels, not its returns"),
        ("market_index", lambda levels: pd.DataFrame({"a": levels, "b": levels}), "2 series"),
        ("market_caps", lambda caps: None, "Pass both"),
        ("market_caps", lambda caps: caps.add_suffix(" US"), "none of the tickers"),
        ("market_caps", lambda caps: caps * 1000, "4 of 4 firms are too large"),
        ("market_caps", lambda caps: caps / 1000, "4 of 4 firms are too small"),
        ("balance_sheets", lambda sheets: sheets.drop(columns="equity"), "equity or liabilities"),
        ("balance_sheets", lambda sheets: sheets.assign(published="soon"), "to_datetime"),
    ],
)
def test_bad_arguments_are_refused(name, change, message):
    given = simulated()
    with pytest.raises(InputError, match=message):
        run(given | {name: change(given[name])})


def test_one_firms_quarter_in_another_unit_has_no_srisk_unless_the_user_insists():
    given = simulated()
    sheets = given["balance_sheets"]
    sheets.loc[(sheets["ticker"] == "F0") & (sheets["date"] > "2021-06"), ["assets", "equity"]] *= (
        1e3
    )
    result = run(given)
    assert str(firms_of(result)["srisk"]["F0"].last_valid_index().date()) == "2021-08-27"
    assert "cannot be in one unit" in reasons(result, "F0")
    assert firms_of(run(given, check_units=False))["srisk"].notna().all()
