import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.network.model import tables
from risk_pipeline.measures.network.model.changes import portfolio_changes
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.model.windows import by_date, daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline_tests.measures.network.markets import holdings, simulated_panel, tidy, weeks_of

SETTINGS = NetworkSettings(fit_every="week")
PANEL = simulated_panel(200, 6)
WEEKS = weeks_of(PANEL)[-2:]
PARTS = ["new_data", "old_data", "members"]


def changes(panel, portfolio=None, settings=SETTINGS, weeks=WEEKS):
    windows = list(daily_windows(tidy(panel), portfolio, weeks, settings))
    var_rows = var_models(windows, settings).rows
    result = portfolio_changes(var_rows, portfolio, weeks, settings, by_date(windows))
    assert result.exclusions[0][:2] == (weeks[0], WHOLE_PARTITION)
    rows = result.rows.set_index(["item", "figure"])
    np.testing.assert_allclose(rows["previous"] + rows[PARTS].sum(axis=1), rows["value"])
    risk = tables.portfolio_risk(var_rows, portfolio, weeks, settings).rows
    for method, stored in risk.groupby("method"):
        found = rows.loc[(method, "systematic_risk"), ["previous", "value"]]
        assert list(found) == list(stored["systematic"])
    return rows.loc["covariance"]


def shares(rows, figure="total_risk"):
    row = rows.loc[figure]
    return row[PARTS].astype(float) / (row["value"] - row["previous"])


@pytest.mark.parametrize(("day", "cause"), [(-3, "new_data"), (-153, "old_data")])
def test_a_crash_is_news_when_it_enters_and_not_when_it_leaves(day, cause):
    panel = PANEL.copy()
    panel.iloc[day] -= 0.2
    rows = changes(panel)
    for figure in ("total_risk", "systematic_risk", "systematic_ratio", "connectedness"):
        assert shares(rows, figure)[cause] == pytest.approx(1, abs=0.15)
    assert not rows["members"].any()


def test_a_false_price_that_the_screen_takes_out_is_no_news():
    panel = PANEL.copy()
    panel.iloc[-6:-4, 0] = [1.0, -0.5]
    assert shares(changes(panel))["old_data"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "rows",
    [
        [("F", 1, None, "2024-09-29"), ("F", 9, "2024-09-30")],
        [("F", 9, "2024-09-30")],
        [("F", 9, None, "2024-09-29")],
    ],
)
def test_new_weights_and_members_are_told_apart_from_the_data(rows):
    portfolio = holdings(*[(ticker, 1) for ticker in "ABCDE"], *rows)
    found = changes(PANEL.assign(F=3 * PANEL["F"]), portfolio)
    assert shares(found)["members"] == pytest.approx(1, abs=0.05)


def test_a_wholly_new_book_is_all_members():
    sold = [(ticker, 1, None, "2024-09-29") for ticker in "ABC"]
    rows = changes(PANEL, holdings(*sold, *[(ticker, 1, "2024-09-30") for ticker in "DEF"]))
    assert not rows[["new_data", "old_data"]].any(axis=None)


def test_the_week_after_a_market_holiday_is_compared_with_the_week_before_it():
    rows = changes(PANEL.drop(PANEL.index[-10:-5]), weeks=weeks_of(PANEL)[-3:])
    assert set(rows["date"]) == {PANEL.index[-1]}


def test_returns_over_several_days_and_cash_have_parts_too():
    settings = NetworkSettings(fit_every="week", return_days=2, window_days=60)
    rows = changes(PANEL.assign(CASH=0.0001), settings=settings)
    assert len(rows) == 5
    assert rows["date"].iloc[0] == pd.Timestamp("2024-10-04")
