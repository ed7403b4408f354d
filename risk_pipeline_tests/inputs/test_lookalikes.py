"""Columns that pass for a price or a firm, beside ordinary ones that must stay as they are."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import read, refusal, rows
from testbed.prices import one_stock, stocks

RANDOM = np.random.default_rng(12)
DAY = np.arange(300)
ONE = one_stock(RANDOM, 300)
BARS, CLOSE = ONE[["open", "high", "low", "close"]], ONE["close"]
FOUR = stocks(RANDOM, 300, ["AAA", "BBB", "CCC", "DDD"], [90, 140, 260, 420], correlation=0.7)
WALK = RANDOM.normal(size=300).cumsum()
DATES = pd.to_datetime(FOUR.index)


def equities(table, name="ALDER"):
    return {f"equities/{name}.csv": table.to_csv()}


@pytest.mark.parametrize(
    "table",
    [
        BARS.assign(oikaistu=(CLOSE * 0.99 ** (DAY[::-1] // 63)).round(2)),
        BARS.assign(close=CLOSE * np.where(DAY < 250, 2, 1), oikaistu=ONE["change"]),
    ],
)
def test_a_close_does_not_win_over_an_unknown_adjusted_one(tmp_path, table):
    assert '"oikaistu" follows "close"' in refusal(tmp_path, equities(table))
    assert len(rows(tmp_path, equities(table), value_column="close")) == 299


@pytest.mark.parametrize("other", [CLOSE / (5 - DAY // 63 / 5), ONE["change"], ONE["mean"]])
def test_other_columns_that_follow_the_close(tmp_path, other):
    assert rows(tmp_path, equities(BARS.assign(muu=other))) == rows(tmp_path, equities(BARS))


def test_max_and_min_may_be_the_days_range(tmp_path):
    table = BARS[:12].set_axis(["Nyitó", "Max", "Min", "Záró"], axis=1)
    assert "range of prices" in refusal(tmp_path, equities(table))


@pytest.mark.parametrize(
    "extra",
    [
        {"KW": DATES.isocalendar().week.to_numpy(), "Mes": DATES.month, "Dia": DATES.day},
        {"Max": FOUR.max(axis=1), "Min": FOUR.min(axis=1)},
    ],
)
def test_calendars_and_statistics_are_no_firms(tmp_path, extra):
    assert rows(tmp_path, equities(FOUR.assign(**extra))) == rows(tmp_path, equities(FOUR))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (FOUR.assign(Dollarkurs=1.25 * np.exp(0.005 * WALK)), "Dollarkurs moves apart"),
        (FOUR.assign(Zins=(4 + 0.05 * WALK).round(2)), "Zins moves apart"),
        (FOUR.assign(EURUSD=1.25 * np.exp(0.005 * WALK))[:9], "EURUSD has the name"),
        (np.log(FOUR), "logs of prices"),
        (FOUR.add_suffix("(PTBV)"), '"PTBV" is no known field'),
    ],
)
def test_doubts_that_are_told(tmp_path, table, words):
    (warning,) = read(tmp_path, equities(table)).warnings
    assert words in warning


def test_a_file_named_for_log_prices(tmp_path):
    assert not read(tmp_path / "a", equities(FOUR / 100, "LOG")).warnings
    assert "logs of prices" in refusal(tmp_path, equities(np.log(FOUR), "log_prices"))


def test_a_week_of_gross_returns(tmp_path):
    assert "Gross returns" in refusal(tmp_path, equities((FOUR / FOUR.shift())[1:9]))


def test_a_firm_with_only_an_unknown_datatype(tmp_path):
    files = equities(FOUR.set_axis(["A(RI)", "B(RI)", "C(RI)", "D(PTBV)"], axis=1))
    assert 'D has only "PTBV"' in refusal(tmp_path, files)
    assert {row[1] for row in rows(tmp_path, files, ignore_series=["D"])} == {"A", "B", "C"}


def test_share_classes_at_a_steady_premium(tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.0015, 300)
    table = pd.DataFrame({"Alder Stämme": CLOSE, "Alder Vorzüge": CLOSE * (1.04 + noise)}).round(2)
    assert len(rows(tmp_path, equities(table))) == 2 * 299
    table["Alder Vorzüge"] = CLOSE + 3
    assert "two figures of one security" in refusal(tmp_path, equities(table))


def test_a_tight_spread_that_moves_with_the_others(tmp_path):
    table = FOUR.assign(DDD=FOUR["DDD"] / FOUR["DDD"].mean() * 6)
    assert len(rows(tmp_path, {"cds/a.csv": table.to_csv()})) == table.size


@pytest.mark.parametrize(
    "header", ["Stkcd,Trddt,Clsprc\n证券代码,交易日期,日收盘价", "证券代码,交易日期,日收盘价"]
)
def test_a_numbered_firm_that_fills_the_first_rows(tmp_path, header):
    lines = [
        f"{code},{day},{price}" for code in ("000001", "600000") for day, price in CLOSE.items()
    ]
    found = rows(tmp_path, {"equities/a.csv": "\n".join([header, *lines])})
    assert [row[1] for row in found] == ["000001", "600000"] * 299


def test_bse_files_are_dated_by_name(tmp_path):
    files = {f"equities/EQ{d}1014.CSV": f"SC_CODE,CLOSE\n500001,{d - 3}\n" for d in (13, 14)}
    assert rows(tmp_path, files) == [("2014-10-14", "500001", 0.1)]


def test_a_reported_currency_is_no_publication_date(tmp_path):
    text = "fiscalDateEnding,reportedCurrency,totalAssets,totalLiabilities\n2014-06-30,USD,90,80\n"
    assert read(tmp_path, {"balance_sheets/A.csv": text}).rows["equity"].tolist() == [10]


def test_a_macro_series_may_be_described_as_any_field(tmp_path):
    text = ",Price,Dividend\nDate,P,D\n2014-01,1800,35\n"
    assert rows(tmp_path, {"macro/a.csv": text}) == [
        ("2014-01-01", "D", 35),
        ("2014-01-01", "P", 1800),
    ]


@pytest.mark.parametrize("average", [CLOSE.rolling(5), CLOSE.rolling(50), CLOSE.ewm(span=12)])
def test_a_moving_average_is_no_firm(tmp_path, average):
    table = pd.DataFrame({"Záró": CLOSE, "Átlag": average.mean().round(2)})
    assert "a moving average of Záró" in refusal(tmp_path, equities(table))


def test_the_days_high_wins_over_the_years(tmp_path):
    text = "Date,High (52w),Low (52w),High,Low,Close\n2014-10-13,20,5,11,9,10\n"
    files = {"equities/A.csv": text + "2014-10-14,20,5,12,10,11\n"}
    assert read(tmp_path, files, "ranges").rows["high"].tolist() == [11, 12]


def test_the_tenor_in_a_ric(tmp_path):
    files = {"cds/a.csv": "Date,A1YUSAX=R,A5YUSAX=R,A10YUSAX=R\n2014-10-13,35,88,110\n"}
    assert rows(tmp_path, files) == [("2014-10-13", "A5YUSAX=R", 88)]
