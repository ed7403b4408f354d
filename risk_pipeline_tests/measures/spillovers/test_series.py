"""What goes into each network's windows."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.measures.spillovers.model.series import fit_settings, volatilities
from risk_pipeline.measures.spillovers.model.spreads import spread_changes
from risk_pipeline.measures.spillovers.settings import SpilloverSettings

SETTINGS = fit_settings(NetworkSettings(window_days=40, lags=1), SpilloverSettings(), "cds")
DAYS = pd.bdate_range("2024-01-01", periods=60)
LAST_WEEK = pd.DatetimeIndex([DAYS[-5]])


def walks(n_firms):
    steps = np.random.default_rng(0).normal(0, 0.02, (len(DAYS), n_firms))
    return pd.DataFrame(100 * np.exp(steps.cumsum(0)), DAYS, [f"F{n:02}" for n in range(n_firms)])


def long(wide, name):
    rows = wide.rename_axis(index="date", columns="ticker").stack().dropna()
    return rows.rename(name).reset_index()


def quotes_of(spreads, sectors=None):
    rows = long(spreads, "spread_bp")
    return rows.assign(switch_ratio=1.0, region=None, sector=rows["ticker"].map(sectors or {}))


def last_week(quotes, most_firms=100):
    (week,) = spread_changes(quotes, SETTINGS, most_firms, 3).weeks(LAST_WEEK)
    return week


def reasons(week):
    return {each.item: each.reason for each in week.exclusions}


def test_a_switch_of_contract_is_no_change():
    spreads = walks(3)
    quotes = quotes_of(spreads)
    switched = (quotes["ticker"] == "F01") & (quotes["date"] >= DAYS[40])
    quotes.loc[switched, "spread_bp"] *= 1.3
    quotes.loc[switched.idxmax(), "switch_ratio"] = 1.3
    (window,) = last_week(quotes).windows
    np.testing.assert_allclose(window.returns, np.log(spreads).diff()[-41:], atol=1e-14)


def test_a_weekend_quote_or_a_missing_day_loses_no_move_and_a_long_gap_makes_none():
    spreads = walks(4)
    spreads.loc[pd.Timestamp("2024-02-17"), "F00"] = 150
    spreads.loc[DAYS[30], "F01"] = np.nan
    spreads.loc[DAYS[12:20], "F02"] = np.nan
    spreads.loc[DAYS[20:], "F02"] *= 5
    (window,) = last_week(quotes_of(spreads.sort_index())).windows
    expected = np.log(spreads.loc[DAYS].ffill()).diff()
    expected.loc[DAYS[20], "F02"] = 0
    np.testing.assert_allclose(window.returns, expected[-41:], atol=1e-14)


def test_many_firms_become_the_sectors_known_on_the_day():
    spreads = walks(17)
    names = ["Banks"] * 10 + ["Energy"] * 4 + ["Tiny"] * 2
    quotes = quotes_of(spreads, dict(zip(spreads.columns, names, strict=False)))
    later = quotes[quotes["date"] == DAYS[-1]].assign(date=DAYS[-1] + pd.Timedelta(days=3))
    quotes = pd.concat([quotes, later.assign(sector="Tiny")], ignore_index=True)
    assert last_week(quotes, most_firms=17).level == "firms"

    week = last_week(quotes, most_firms=16)
    (window,) = week.windows
    assert (week.level, window.tickers) == ("sectors", ("Banks", "Energy"))
    changes = np.log(spreads).diff()[-41:].to_numpy()
    banks = (changes[:, :10].sum(1) - changes[:, :10].max(1) - changes[:, :10].min(1)) / 8
    np.testing.assert_allclose(window.returns.T, [banks, changes[:, 10:14].mean(1)], atol=1e-14)
    assert reasons(week) == {
        "F16": "has no sector, and the network is one of sectors",
        "Tiny": "needs 3 usable firms, has 2",
    }


def test_many_firms_with_no_sectors_say_what_to_do():
    week = last_week(quotes_of(walks(4)), most_firms=3)
    assert not week.windows
    assert "Give sectors in firms.csv, or raise spillovers.most_cds_firms" in reasons(week)["(all)"]


@pytest.fixture
def highs():
    return 1 + walks(4) / 5000


def volatility_week(highs):
    (week,) = volatilities(long(highs, "high").assign(low=1.0), None, SETTINGS).weeks(LAST_WEEK)
    return week


def test_a_day_with_no_range_repeats_the_day_before_even_from_outside_the_window(highs):
    highs.loc[DAYS[[19, 20, 45]], "F00"] = 1
    highs.loc[DAYS[50], "F01"] = np.nan
    highs.loc[DAYS[:20], "F02"] = np.nan
    highs.loc[pd.Timestamp("2024-02-17"), "F03"] = 3
    (window,) = volatility_week(highs.sort_index()).windows
    variances = np.log(highs.loc[DAYS].mask(highs == 1)) ** 2 / (4 * np.log(2))
    np.testing.assert_allclose(window.returns, np.log(variances).ffill().bfill()[-41:])


def test_what_is_left_out_is_explained_in_the_series_own_words(highs):
    highs.loc[DAYS[-10:], "F00"] = 1
    highs.loc[DAYS[:40], "F01"] = np.nan
    found = reasons(volatility_week(highs))
    assert found["F00"].startswith("has no range in the last 10 trading days")
    assert found["F01"].startswith("needs highs and lows on 39 of the window's 41 trading days")
    (early,) = spread_changes(quotes_of(walks(3)), SETTINGS, 100, 3).weeks(DAYS[:1])
    assert reasons(early) == {"(all)": "needs 41 trading days of spread changes, has 4"}
