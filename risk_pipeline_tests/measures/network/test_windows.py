import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.market.holidays import market_holidays
from risk_pipeline.market.panel import ReturnPanel
from risk_pipeline.measures.network.model.windows import daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline_tests.measures.network.markets import (
    SMALL,
    holdings,
    simulated_panel,
    tidy,
    weeks_of,
)

LENGTH = SMALL.window_days + SMALL.lags


def all_weeks(panel, portfolio=None, settings=SMALL):
    return list(daily_windows(tidy(panel), portfolio, weeks_of(panel), settings))


def reasons(week):
    return {exclusion.item: exclusion.reason for exclusion in week.exclusions}


def contents(week):
    windows = [(each.date, each.tickers, each.returns.tobytes()) for each in week.windows]
    return week.week, windows, week.exclusions


def test_a_window_is_the_last_days_up_to_its_date():
    panel = simulated_panel()
    windows = [window for week in all_weeks(panel) for window in week.windows]
    assert [window.date for window in windows] == list(panel.index[LENGTH - 1 :])
    for window in windows:
        assert window.tickers == tuple("ABCDE")
        assert window.returns.flags.c_contiguous
        np.testing.assert_array_equal(window.returns, panel[: window.date].tail(LENGTH))


def test_too_little_history_says_how_much_is_needed():
    weeks = all_weeks(simulated_panel())
    assert reasons(weeks[1]) == {WHOLE_PARTITION: "needs 42 trading days of returns, has 10"}
    assert reasons(weeks[8]) == {"2024-02-26": "needs 42 trading days of returns, has 41"}


def test_a_week_without_returns_is_empty_with_a_reason():
    returns, weeks = tidy(simulated_panel()), pd.DatetimeIndex(["2030-01-07"])
    for rows, portfolio in [(returns, None), (returns[:0], None), (returns, holdings())]:
        (week,) = daily_windows(rows, portfolio, weeks, SMALL)
        assert not week.windows
        assert "no trading day" in reasons(week)[WHOLE_PARTITION]


def test_gaps_count_as_zero_up_to_a_twentieth_of_the_days():
    panel = simulated_panel()
    panel.iloc[[30, 31], 0] = np.nan
    panel.iloc[[30, 31, 32], 1] = np.nan
    week = all_weeks(panel)[-1]
    assert week.windows[-1].tickers == tuple("ACDE")
    np.testing.assert_array_equal(week.windows[-1].returns[:, 0], panel["A"].fillna(0)[-LENGTH:])
    assert reasons(week) == {
        "B": "needs returns on 40 of the window's 42 trading days, has 39 "
        "(left out on 5 days, 2024-03-18 to 2024-03-22)"
    }


def test_an_asset_leaves_on_its_tenth_day_without_a_move():
    panel = simulated_panel()
    panel.iloc[-10:, 2] = 0.0
    week = all_weeks(panel)[-1]
    assert ["C" in window.tickers for window in week.windows] == [True] * 4 + [False]
    assert "no non-zero return in the last 10" in reasons(week)["C"]


def test_returns_on_a_thin_day_are_compounded_into_the_next():
    panel = simulated_panel()
    panel.loc["2024-03-19"] = [0.10, 0.05, np.nan, np.nan, np.nan]
    panel.loc["2024-03-20"] = [0.20, np.nan, 0.01, 0.02, 0.03]
    week = all_weeks(panel)[-1]
    assert [window.date.day for window in week.windows] == [18, 20, 21, 22]
    assert week.windows[1].returns[-1] == pytest.approx([0.32, 0.05, 0.01, 0.02, 0.03])
    assert "2 of the portfolio's assets have a return, against 5" in reasons(week)["2024-03-19"]


def test_half_of_the_assets_make_a_trading_day():
    panel = simulated_panel(n_assets=4)
    panel.iloc[-1, :2] = np.nan
    assert all_weeks(panel)[-1].windows[-1].date == panel.index[-1]


def test_membership_includes_both_ends_and_ignores_weights():
    panel = simulated_panel()
    rows = [("A", 1), ("B", 0), ("C", -2, "2024-03-19", "2024-03-20"), ("C", 5, "2024-03-22")]
    week = all_weeks(panel, holdings(*rows))[-1]
    assert ["".join(each.tickers) for each in week.windows] == ["AB", "ABC", "ABC", "AB", "ABC"]
    reweighted = holdings(*rows).assign(weight=7.0)
    assert contents(all_weeks(panel, reweighted)[-1]) == contents(week)


def test_a_holding_without_returns_is_reported_and_one_asset_is_too_few():
    week = all_weeks(simulated_panel(), holdings(("A", 1), ("TYPO", 1)))[-1]
    assert "has 0" in reasons(week)["TYPO"]
    assert reasons(week)[WHOLE_PARTITION] == "needs 2 usable assets, has 1"


def test_without_a_portfolio_a_ticker_outside_the_window_leaves_no_trace():
    panel = simulated_panel(70)
    wider = panel.assign(DEAD=panel["A"][:5], LATE=panel["B"][-5:])
    assert contents(all_weeks(wider)[-2]) == contents(all_weeks(panel)[-2])
    assert set(reasons(all_weeks(wider)[-1])) == {"LATE"}


def plain_window(panel, closed, date, settings):
    """The rules, a date at a time, for the columns of `panel`. None if `date` has no window."""
    counts, days, growth = [], {}, None
    for day, row in panel[:date].dropna(how="all").iterrows():
        growth = 1 + row if growth is None else growth.mul(1 + row, fill_value=1)
        if 2 * row.count() >= max(counts[-10:], default=0):
            days[day], growth = growth - 1, None
        counts.append(row.count())
    length = settings.window_days + settings.lags
    if date not in days or len(days) < length:
        return None
    window = pd.DataFrame(days).T.tail(length)
    usable = pd.Series(False, window.columns)
    for ticker, returns in window.items():
        own_days = returns[returns.notna() | ~closed.loc[window.index, ticker]]
        is_covered = own_days.count() >= settings.min_coverage * len(own_days)
        usable[ticker] = is_covered and own_days.tail(10).fillna(0).any()
    return window.loc[:, usable].fillna(0) if usable.sum() >= 2 else None


def ragged_market(seed):
    random = np.random.default_rng(seed)
    panel = simulated_panel(45, 7, seed)
    thin_days = random.random((45, 1)) < 0.15
    panel = panel.mask(random.random(panel.shape) < np.where(thin_days, 0.7, 0.06))
    spans = np.sort(random.choice(panel.index[20:], (4, 2)), axis=1)
    changing = [(ticker, 1, *span) for ticker, span in zip("DEFG", spans, strict=True)]
    return panel, holdings(("A", 1), ("B", 1), ("C", 1), *changing)


RAGGED = NetworkSettings(window_days=20, lags=1, min_coverage=0.9)


@pytest.mark.parametrize("seed", range(4))
def test_ragged_markets_follow_the_rules_written_plainly(seed):
    panel, portfolio = ragged_market(seed)
    weeks = all_weeks(panel, portfolio, RAGGED)
    windows = {window.date: window for week in weeks for window in week.windows}
    assert windows
    grid = ReturnPanel.of(tidy(panel))
    closed = pd.DataFrame(market_holidays(grid), grid.dates, grid.tickers)
    for date in panel.index[19:]:
        held = portfolio[~(portfolio["from"] > date) & ~(portfolio["until"] < date)]
        expected = plain_window(panel[held["ticker"]], closed, date, RAGGED)
        assert (date in windows) == (expected is not None)
        if expected is not None:
            assert windows[date].tickers == tuple(expected.columns)
            np.testing.assert_allclose(windows[date].returns, expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize("seed", range(4))
def test_a_week_depends_on_no_later_row_and_on_no_order_or_type(seed):
    panel, portfolio = ragged_market(seed)
    for given in (portfolio, None):
        for week in all_weeks(panel, given, RAGGED):
            known = tidy(panel[: week.week + pd.Timedelta(days=6)]).sample(frac=1, random_state=0)
            backwards = pd.CategoricalDtype(list("ZGFEDCBA"))
            known = known.astype({"ticker": backwards, "date": "datetime64[ns]"})
            (alone,) = daily_windows(known, given, pd.DatetimeIndex([week.week]), RAGGED)
            assert contents(alone) == contents(week)
