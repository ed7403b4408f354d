"""The books' figures against plain arithmetic, and against the portfolio's own tables."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.framework.arguments import holdings as as_portfolio
from risk_pipeline.market.market import Market
from risk_pipeline.measures.books.model import backtests, forecasts, values
from risk_pipeline.measures.books.model.funds import funds_of
from risk_pipeline.measures.books.model.portfolio import as_holdings
from risk_pipeline.measures.books.settings import BookSettings
from risk_pipeline.measures.forecasts.model import backtest, tables
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline_tests.running import assert_same_rows
from .funds import DAYS, EUROPE, GLOBAL, START, TRADE, TRADED, in_euros, lines, run, world, worth

PRICES = in_euros(*world())
AGAINST_EUROPE = {"Global": {"benchmark": "Europe"}}


def last(rows, book="Global", days=1):
    return rows[(rows["book"] == book) & (rows["horizon_days"] == days)].iloc[-1]


def released_forecasts(prices, weights, weeks, settings):
    returns = prices.pct_change().rename_axis(index="date", columns="ticker").stack().dropna()
    portfolio = as_portfolio(weights)
    market = Market(returns.rename("simple_return").reset_index(), portfolio, NetworkSettings())
    return market, tables.risk_forecasts(tables.Forecaster(market, portfolio, settings), weeks).rows


def test_value_and_profit_follow_prices_and_rates_and_leave_out_trades():
    rows = run(GLOBAL, TRADED).values().rows.set_index("date")
    before, after = worth(GLOBAL, PRICES), worth(TRADED, PRICES)
    value = before.sum(axis=1).where(DAYS < TRADE, after.sum(axis=1))[START:]
    profit = before.sum(axis=1).diff().where(DAYS <= TRADE, after.sum(axis=1).diff())[START:]
    np.testing.assert_allclose(rows["net_asset_value"], value)
    np.testing.assert_allclose(rows["profit"][1:], profit[1:])
    assert np.isnan(rows["profit"][START])
    gross = before.loc[START].drop(["EUR", "USD"]).abs().sum()
    assert rows["gross_exposure"][START] == pytest.approx(gross)


def test_a_forecast_in_money_is_that_of_the_returns_in_the_base_currency():
    books, held = run(GLOBAL), worth(GLOBAL, PRICES).iloc[-1].drop("EUR")
    _, plain = released_forecasts(PRICES[held.index], dict(held), books.weeks[-1:], books.settings)
    expected = plain[plain["horizon_days"] == 1].iloc[-1]["value_at_risk"] * held.abs().sum() / 100
    assert last(books.all_forecasts)["value_at_risk_amount"] == pytest.approx(expected, rel=0.01)


def test_cash_halves_the_risk_per_100_and_leaves_the_amount():
    cash = lines("Europe", EUR=worth(EUROPE, PRICES).iloc[-1].sum())
    full, half = (last(run(*held).all_forecasts, "Europe") for held in ([EUROPE], [EUROPE, cash]))
    assert half["value_at_risk"] == pytest.approx(full["value_at_risk"] / 2)
    assert half["value_at_risk_amount"] == pytest.approx(full["value_at_risk_amount"])


def test_cash_in_the_base_currency_has_no_risk_and_is_never_overshot():
    books = run(lines("Idle", EUR=100))
    assert set(books.all_forecasts["value_at_risk"]) == {0}
    assert not books.backtests().rows["breach"].any()
    assert set(books.contributions().rows["contribution"]) == {0}


def test_the_portfolio_as_a_book_has_the_figures_of_its_own_tables():
    books, weights = run(EUROPE), {"EU1": 3.0, "EU2": -1.0}
    closes, weeks, settings = world()[0][list(weights)], books.weeks, books.settings
    market, released = released_forecasts(closes, weights, weeks, settings)
    held = as_holdings(
        as_portfolio(weights).assign(amount=np.nan, currency=None),
        *books.prices.dates[[0, -1]],
        None,
    )
    funds = funds_of(None, None, books.prices, {"portfolio": BookSettings()}, {}.get, held)
    found = forecasts.book_forecasts(funds, weeks, settings).rows
    daily, theirs = (rows[rows["horizon_days"] == 1] for rows in (found, released))
    for column in ("volatility", "value_at_risk", "expected_shortfall"):
        np.testing.assert_allclose(daily[column], theirs[column], rtol=1e-9)
    losses = backtests.book_backtests(funds, found, weeks, settings).rows.query("horizon_days == 1")
    theirs = backtest.forecast_backtests(market, released, weeks, settings).rows
    np.testing.assert_allclose(
        losses["realised_loss"], theirs.query("horizon_days == 1")["realised_loss"], atol=1e-9
    )
    profits = values.book_values(funds, pd.date_range(DAYS[5], DAYS[-1], freq="7D")).rows
    expected = (closes.pct_change() @ [75, -25])[profits["date"]]
    np.testing.assert_allclose(profits["profit"], expected, atol=1e-9)


def test_a_realised_loss_is_that_of_the_forecasts_own_positions():
    rows = run(GLOBAL, TRADED).backtests().rows
    row = rows[(rows["horizon_days"] == 20) & (rows["forecast_date"] == DAYS[300])].iloc[0]
    value = worth(GLOBAL, PRICES).sum(axis=1)
    assert row["date"] == DAYS[320]
    assert row["realised_loss"] == pytest.approx(100 * (1 - value.iloc[320] / value.iloc[300]))


def test_each_kind_of_part_adds_up_to_the_shortfall_and_the_tracking_error():
    books = run(GLOBAL, EUROPE, books=AGAINST_EUROPE)
    whole, parts = last(books.all_forecasts), books.contributions().rows.query("book == 'Global'")
    sums = parts.groupby("kind").sum(numeric_only=True)
    assert list(sums.index) == ["country", "currency", "holding", "sector"]
    np.testing.assert_allclose(sums["contribution"], whole["expected_shortfall"])
    np.testing.assert_allclose(sums["active_contribution"], whole["tracking_error"])
    np.testing.assert_allclose(sums[["weight", "benchmark_weight"]], 100)


def test_twice_the_benchmark_has_twice_its_risk_and_its_volatility_as_tracking_error():
    geared = lines("Global", EU1=100, EU2=100, EUR=-worth(EUROPE, PRICES).iloc[-1].sum())
    rows = run(geared, EUROPE, books=AGAINST_EUROPE).all_forecasts
    own, theirs = last(rows), last(rows, "Europe")
    assert own["relative_value_at_risk"] == pytest.approx(2)
    assert own["tracking_error"] == pytest.approx(theirs["volatility"])


def test_a_book_that_holds_its_index_tracks_it_in_any_currency():
    benchmark = {"Global": {"benchmark": "Index", "benchmark_currency": "USD"}}
    books = run(lines("Global", US1=7), books=benchmark, indexes={"Index": world()[0]["US1"]})
    row = last(books.all_forecasts)
    assert row["tracking_error"] == pytest.approx(0, abs=1e-9)
    assert row["relative_value_at_risk"] == pytest.approx(1, rel=0.01)


def test_a_weeks_change_is_split_into_market_moves_and_trades():
    rows = run(GLOBAL, TRADED).changes().rows.query("figure == 'book_value_at_risk'")
    [traded] = rows[rows["trades"] != 0].itertuples()
    assert traded.week <= TRADE <= traded.date
    untraded = run(GLOBAL).all_forecasts.query("horizon_days == 1").set_index("date")
    expected = untraded["value_at_risk"][traded.date]
    assert traded.previous + traded.market_moves == pytest.approx(expected)
    assert traded.previous + traded.market_moves + traded.trades == pytest.approx(traded.value)


def test_a_currencys_move_is_that_of_the_positions_in_it():
    held = worth(GLOBAL, PRICES).iloc[-1]
    [row] = run(GLOBAL).scenario(currencies={"USD": -0.1}).itertuples()
    assert row.loss_amount == pytest.approx(0.1 * held[["US1", "US2", "USD"]].sum())
    [row] = run(GLOBAL).scenario(currencies={"EUR": 0.25}).itertuples()
    assert row.loss_amount == pytest.approx(0.2 * held.drop(["EU1", "EUR"]).sum())


def test_a_replay_applies_that_spans_prices_and_rates():
    held = worth(GLOBAL, PRICES)
    [row] = run(GLOBAL).scenario(start=DAYS[50].date(), end=DAYS[70].date()).itertuples()
    assert row.loss_amount == pytest.approx(held.iloc[-1] @ (1 - held.iloc[70] / held.iloc[49]))
    assert run(GLOBAL).scenario(slice(1), start=DAYS[-1].date()).empty


@pytest.mark.parametrize(
    "moves", [{"firms": {"US1": -0.2}}, {"index": -0.2, "market": "Index"}], ids=["firm", "index"]
)
def test_other_stocks_move_by_their_weekly_beta(moves):
    closes = world()[0]
    weekly = closes.pct_change().rolling(5).sum()[-245:]
    beta = weekly["EU1"].cov(weekly["US1"]) / weekly["US1"].var()
    books = run(lines("One", EU1=1), indexes={"Index": closes["US1"]})
    assert books.scenario(**moves)["loss"].item() == pytest.approx(20 * beta, rel=0.02)


def test_a_sectors_holdings_move_as_given():
    books = run(lines("One", EU1=1, US1=2))
    assert books.scenario(sectors={"Energy": -0.3})["loss"].item() == pytest.approx(30)


def every_table(books):
    every = slice(None)
    return {
        "values": books.values().rows,
        "forecasts": books.all_forecasts,
        "backtests": books.backtests().rows,
        "contributions": books.contributions(every).rows,
        "changes": books.changes().rows,
        "scenarios": books.scenario(every, firms={"US1": -0.2}, currencies={"GBP": 0.1}),
    }


def assert_same_where(left, right, kept):
    for name in left:
        ours, theirs = (rows[kept(rows)] for rows in (left[name], right[name]))
        order = [c for c in ours if c in ("book", "date", "horizon_days", "kind", "name", "figure")]
        assert len(ours), name
        assert_same_rows(ours.sort_values(order), theirs.sort_values(order), name)


def test_a_later_file_changes_no_earlier_row_and_no_other_books():
    before, after = every_table(run(GLOBAL, EUROPE)), every_table(run(GLOBAL, TRADED, EUROPE))
    assert_same_where(
        before, after, lambda rows: (rows["date"] < TRADE) | (rows["book"] != "Global")
    )
    assert not before["forecasts"].equals(after["forecasts"])


@pytest.mark.parametrize("end", [299, 304, 314])
def test_inputs_cut_off_give_the_same_rows_up_to_then(end):
    closes, rates = world()
    # A false price that is undone after one cut, and a stock whose prices stop.
    closes.iloc[299, 0] *= 10
    closes.iloc[302:, 4] = np.nan

    def until(day):
        held = [GLOBAL, EUROPE, *[TRADED] * (day >= TRADE)]
        cut = {"closes": closes[:day], "rates": rates[:day]}
        return every_table(run(*held, books=AGAINST_EUROPE, **cut))

    assert_same_where(until(DAYS[end]), until(DAYS[-1]), lambda rows: rows["date"] <= DAYS[end])


def test_a_stale_rate_stops_only_the_book_that_needs_it():
    books = run(GLOBAL, EUROPE, rates=world()[1][: DAYS[300]])
    [(name, problem)] = books.funds.problems().items()
    assert name == "Global"
    assert f"The latest is of {DAYS[300]:%Y-%m-%d}" in problem
    ends = books.all_forecasts.groupby("book")["date"].max()
    assert dict(ends) == {"Europe": DAYS[-1], "Global": DAYS[305]}


def test_a_bond_counts_in_the_value_and_is_listed_as_not_covered():
    bond = {"ticker": "EU1", "kind": "other", "value": 1e4, "reason": "it is a bond"}
    books = run(EUROPE, [{"date": START, "book": "Europe"} | bond])
    stocks, row = worth(EUROPE, PRICES).iloc[-1].sum(), last(books.all_forecasts, "Europe")
    assert row["weight_covered"] == pytest.approx(stocks / (stocks + 1e4))
    assert row["flagged"]
    assert list(books.contributions().rows["note"].dropna()) == ["it is a bond"]


def test_old_holdings_are_flagged():
    rows = run(EUROPE, books={"Europe": {"max_age_days": 30}}).all_forecasts
    assert list(rows["flagged"]) == list(rows["date"] > START + pd.Timedelta(days=30))


def test_a_price_that_stops_is_flagged_from_the_next_day():
    closes = world()[0]
    closes.loc[DAYS[320] :, "EU1"] = np.nan
    rows = run(GLOBAL, closes=closes).all_forecasts
    assert list(rows["flagged"]) == list(rows["date"] >= DAYS[320])
    assert "EU1" in rows["caution"].iloc[-1]


def test_a_false_price_leaves_the_value_once_undone_and_flags_the_forecast():
    closes = world()[0]
    closes.loc[DAYS[300], "EU1"] *= 10
    books = run(EUROPE, closes=closes)
    value = books.values().rows.set_index("date")["net_asset_value"]
    np.testing.assert_allclose(value[DAYS[301] :], worth(EUROPE, PRICES).sum(axis=1)[DAYS[301] :])
    assert "the screen replaced (EU1" in last(books.all_forecasts, "Europe")["caution"]
