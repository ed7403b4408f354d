import subprocess
import sys

import pandas as pd
import pytest
from pydantic import ValidationError

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.tail.model.tables import raw_monthly_returns
from risk_pipeline.measures.tail.settings import TailSettings


def frame(columns, *rows):
    table = pd.DataFrame(rows, columns=columns.split())
    table[table.columns[0]] = pd.to_datetime(table.iloc[:, 0]).dt.as_unit("s")
    return table.astype({name: "category" for name in table if table[name].dtype == "str"})


MONTHLY = frame(
    "month ticker simple_return sector",
    ("2020-01-01", "A", 0.10, "Life Insurance"),
    ("2020-01-01", "B", 0.20, "Energy"),
    ("2020-01-01", "C", 0.30, None),
    ("2020-03-01", "A", -0.10, "Life Insurance"),
    ("2020-04-01", "A", 0.00, "Life Insurance"),
)
RATES = frame(
    "date series value",
    ("2020-01-02", "Bill", 2.0),
    ("2020-01-30", "Bill", 4.0),
    ("2020-05-04", "Bill", 9.0),
    ("2020-01-02", "Index", 3000.0),
)


def left_out(result):
    return [(f"{each.partition:%Y-%m}", each.item) for each in result.exclusions]


def flat(first, last, ticker="A", *labels):
    return [(day, ticker, 0.0, *labels) for day in pd.bdate_range(first, last)]


def test_daily_returns_compound_and_a_stock_that_dies_keeps_its_loss():
    daily = frame(
        "date ticker simple_return sector",
        ("2021-05-27", "A", 0.10, "New"),
        ("2021-05-03", "A", 0.10, "Old"),
        *flat("2021-05-04", "2021-05-26", "A", "Old"),
        ("2021-05-04", "DEAD", -0.94, None),
    )
    rows = raw_monthly_returns(None, daily, None, TailSettings()).rows
    assert rows["excess_return"].tolist() == pytest.approx([0.21, -0.94])
    assert rows["sector"][0] == "New"


# May 2021 ends on a Monday, so its last three weekdays start on Thursday the 27th.
@pytest.mark.parametrize(
    ("last", "closed"),
    [("2021-05-26", False), ("2021-05-27", True), ("2021-07-27", False), ("2021-07-28", True)],
)
def test_a_month_must_reach_its_last_three_weekdays(last, closed):
    daily = frame("date ticker simple_return", *flat(last[:8] + "01", last))
    result = raw_monthly_returns(None, daily, None, TailSettings())
    assert len(result.rows) == closed
    assert left_out(result) == ([] if closed else [(last[:7], WHOLE_PARTITION)])


@pytest.mark.parametrize(("resumes", "kept"), [("2021-05-17", True), ("2021-05-18", False)])
def test_a_stock_that_resumes_after_over_five_weekdays_is_left_out(resumes, kept):
    days = [*flat("2021-05-03", "2021-05-07"), *flat(resumes, "2021-06-30")]
    result = raw_monthly_returns(
        None, frame("date ticker simple_return", *days), None, TailSettings()
    )
    assert result.rows["month"].dt.month.tolist() == ([5, 6] if kept else [6])
    assert (("2021-05", "A") in left_out(result)) != kept


def market(tickers, country, closed):
    days = pd.bdate_range("2020-01-01", "2020-02-28").difference(pd.bdate_range(*closed))
    return [(day, ticker, 0.01, country) for ticker in tickers for day in days]


NEW_YEAR = ("2020-01-24", "2020-01-31")


@pytest.mark.parametrize(
    ("tickers", "country", "others"),
    [("AB", "CN", ""), ("AB", "CN", "XYZ"), ("ABC", "US", "XYZ"), ("AB", None, "")],
)
def test_a_closed_market_keeps_both_months(tickers, country, others):
    rows = market(tickers, country, NEW_YEAR) + market(others, "US", ("2020-01-20", "2020-01-20"))
    daily = frame("date ticker simple_return country", *rows)
    result = raw_monthly_returns(None, daily, None, TailSettings())
    found = result.rows.loc[result.rows["ticker"] == "A", "simple_return"]
    assert found.tolist() == pytest.approx([1.01**17 - 1, 1.01**20 - 1])
    assert not result.exclusions


@pytest.mark.parametrize(
    ("tickers", "closed"), [("AB", NEW_YEAR), ("ABC", ("2020-01-24", "2020-02-07"))]
)
def test_a_suspension_or_a_market_holiday_of_over_two_weeks_is_a_gap(tickers, closed):
    rows = market(tickers, "CN", closed) + market("XYZ", "CN", ("2020-01-20", "2020-01-20"))
    daily = frame("date ticker simple_return country", *rows)
    result = raw_monthly_returns(None, daily, None, TailSettings())
    assert left_out(result) == [("2020-02", ticker) for ticker in tickers]


def test_a_first_month_of_a_few_days_is_left_out():
    daily = frame("date ticker simple_return", *flat("2021-05-27", "2021-06-30"))
    result = raw_monthly_returns(None, daily, None, TailSettings())
    assert result.rows["month"].dt.month.tolist() == [6]
    assert left_out(result) == [("2021-05", WHOLE_PARTITION)]


def test_monthly_input_wins_and_a_month_with_no_rows_is_explained():
    daily = frame("date ticker simple_return", ("2020-02-28", "A", 0.1))
    result = raw_monthly_returns(MONTHLY, daily, None, TailSettings())
    assert result.rows["excess_return"].tolist() == MONTHLY["simple_return"].tolist()
    assert left_out(result) == [("2020-02", WHOLE_PARTITION)]


def test_no_input_gives_no_rows():
    assert raw_monthly_returns(None, MONTHLY[:0], None, TailSettings()).rows.empty


def test_sectors_match_loosely_and_the_rest_is_recorded():
    result = raw_monthly_returns(MONTHLY, None, None, TailSettings(sectors=["life  insurance"]))
    assert set(result.rows["ticker"]) == {"A"}
    assert left_out(result)[:2] == [("2020-01", "C"), ("2020-01", "Energy")]


def test_the_rate_is_the_months_mean_carried_two_months_and_never_taken_from_later():
    result = raw_monthly_returns(MONTHLY, None, RATES, TailSettings(risk_free="bill"))
    assert result.rows["excess_return"].tolist() == pytest.approx([0.0975, 0.1975, 0.2975, -0.1025])
    assert result.rows["simple_return"][0] == 0.10
    assert ("2020-04", WHOLE_PARTITION) in left_out(result)


@pytest.mark.parametrize(
    ("settings", "indicators", "words"),
    [
        ({"sectors": ["Enrgy"]}, None, "Enrgy.*Energy, Life Insurance"),
        ({"risk_free": "Bond"}, RATES, "Bond.*Bill, Index"),
        ({"risk_free": "Bill"}, None, "add the series to indicators/"),
        ({"risk_free": "Index"}, RATES, "Name an interest rate"),
        ({"risk_free": "Bill", "risk_free_unit": "fraction_per_year"}, RATES, "25% a month"),
    ],
)
def test_a_setting_that_the_data_contradicts_is_refused(settings, indicators, words):
    with pytest.raises(InputError, match=words):
        raw_monthly_returns(MONTHLY, None, indicators, TailSettings(**settings))


@pytest.mark.parametrize("settings", [{"window_months": 48}, {"confidence": 0.85}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValidationError, match=next(iter(settings))):
        TailSettings(**settings)


def test_the_planner_pays_for_no_solver():
    code = "import sys, risk_pipeline.measures.tail.model.tables; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "statsmodels", "scipy.linalg"} & set(loaded)
