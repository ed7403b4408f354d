"""The market's index, market values, balance sheets, highs and lows, and links between tickers."""

# Each sample file is one line here.
# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.commands.check.files import describe
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline_tests.inputs.files import read, refusal, rows
from risk_pipeline_tests.shared_data import shared

PRICES = {"equities/a.csv": "date,A,BRK B\n2014-10-13,10,20\n2014-10-14,11,19\n"}


def as_lines(root, files, **settings):
    return read(root, files, **settings).rows.to_csv(index=False).splitlines()[1:]


@pytest.mark.parametrize(
    "text",
    [
        "date,SPX\n2014-10-13,1900\n2014-10-14,1910\n",
        "Date,Open,High,Low,Close,Volume\n2014-10-13,1890,1920,1880,1900,9\n2014-10-14,1901,1920,1880,1910,9\n",
        "date,ticker,level\n2014-10-13,SPX,1900\n2014-10-14,SPX,1910\n2014-10-15,SPX,0\n",
    ],
)
def test_an_index(tmp_path, text):
    found = rows(tmp_path, {"market_index/SPX.csv": text})
    assert found == [("2014-10-13", "SPX", 1900), ("2014-10-14", "SPX", 1910)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,SPX,VIX\n2014-10-13,1900,20\n", "one series, but has SPX, VIX"),
        ("date,SPX\n2014-10-13,1%\n2014-10-14,120%\n2014-10-15,1%\n", "120%"),
        ("date,SPX\n2014-10-13,1900\n2014-10-14,100\n", "rebased"),
    ],
)
def test_what_is_no_index(tmp_path, text, words):
    assert words in refusal(tmp_path, {"market_index/a.csv": text})


@pytest.mark.parametrize(
    ("text", "scale"),
    [
        ("date,a,BRKB\n2014-10-13,5,7\n", 1),
        ("date,ticker,market_cap\n2014-10-13,a,5\n2014-10-13,BRKB,7\n", 1),
        ("date,ticker,price,Market Cap (USD millions)\n2014-10-13,a,1,5\n2014-10-13,BRKB,1,7\n", 1e6),
        ("date,ticker,price,market_cap_usd_bn\n2014-10-13,a,1,5\n2014-10-13,BRKB,1,7\n", 1e9),
        ("date,ticker,Börsenwert in Mio. EUR\n2014-10-13,a,5\n2014-10-13,BRKB,7\n", 1e6),
        ("date,ticker,mcap,unit\n2014-10-13,a,5,USD thousands\n2014-10-13,BRKB,7,USD thousands\n", 1e3),
        ("date,a (000s),BRKB (000s)\n2014-10-13,5,7\n", 1e3),
        ("date,a,BRKB\n,$m,$m\n2014-10-13,5,7\n", 1e6),
        ("Market values in $ millions\n\ndate,a,BRKB\n2014-10-13,5,7\n", 1e6),
        ("Market values (£'000)\n\ndate,a,BRKB\n2014-10-13,5,7\n", 1e3),
        ("Code,a(MV),a(P),BRKB(MV)\n13/10/2014,5,1,7\n", 1),
    ],
)  # fmt: skip
def test_market_values(tmp_path, text, scale):
    found = rows(tmp_path, {"market_caps/a.csv": text} | PRICES)
    assert found == [("2014-10-13", "A", 5 * scale), ("2014-10-13", "BRK B", 7 * scale)]


@pytest.mark.parametrize("header", ["market cap (lakhs)", "market cap crore", "总市值(万元)"])
def test_a_scale_that_is_not_understood_needs_the_setting(tmp_path, header):
    files = {"market_caps/a.csv": f"date,ticker,{header}\n2014-10-13,A,5\n"}
    assert "money_unit" in refusal(tmp_path, files)
    assert rows(tmp_path, files, money_unit="thousands")[0][2] == 5000


def test_files_in_unlike_units(tmp_path):
    files = {
        "market_caps/1.csv": "date,A\n2014-10-13,5\n",
        "market_caps/2.csv": "date,A\n2014-10-14,5100\n",
    }
    assert "market_caps/1.csv, so their units differ" in refusal(tmp_path, files)
    settled = rows(tmp_path, files, files={"1.csv": {"money_unit": "thousands"}})
    assert [row[2] for row in settled] == [5000, 5100]
    files["market_caps/2.csv"] = "date,B (millions)\n2014-10-14,7\n"
    assert "units differ" in refusal(tmp_path, files)


@pytest.mark.parametrize(
    "text",
    [
        "date,ticker,assets,equity,published\n2008-06-30,a,100,-4,2008-08-07\n2008-09-30,a,90,6,\n",
        "gvkey,datadate,tic,atq,ltq,rdq\n1,20080630,a,100,104,20080807\n1,20080930,a,90,84,\n",
        "gvkey,datadate,tic,atq,ceqq,seqq,ltq,rdq\n1,30/06/2008,a,100,1,-4,9,07/08/2008\n1,30/09/2008,a,90,1,,84,\n",
        "quarter,ticker,Total Assets,Total Liabilities,Filing date\n2008Q2,a,100,104,2008-08-07\n2008Q3,a,90,84,\n",
        "Date;Assets (000s);Equity (000s);Published\n30.06.2008;0,1;-0,004;07.08.2008\n30.09.2008;0,09;0,006;\n31.12.2008;0,09;;\n",
    ],
)  # fmt: skip
def test_balance_sheets(tmp_path, text):
    found = as_lines(tmp_path, {"balance_sheets/a.csv": text} | PRICES)
    assert found == ["2008-06-30,A,100.0,-4.0,2008-08-07", "2008-09-30,A,90.0,6.0,"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,A,B\n2008-06-30,100,90\n", "a row per firm and date"),
        ("date,ticker,assets\n2008-06-30,A,100\n", '"equity" or "liabilities"'),
        ("date,ticker,assets,equity\n2008-06-30,A,100,9000\n", "more than its assets"),
        ("date,ticker,assets,equity\n2008-06-30,A,100,some\n", "not a number"),
        ("date,ticker,assets,equity,rdq\n2008-06-30,A,100,9,soon\n", "publication date"),
        ("date,ticker,assets,equity,separate_accounts\n2008-06-30,A,100,9,95\n", "part of its liabilities"),
    ],
)  # fmt: skip
def test_bad_balance_sheets(tmp_path, text, words):
    assert words in refusal(tmp_path, {"balance_sheets/a.csv": text})


@pytest.mark.parametrize(
    ("text", "currencies"),
    [
        ("date,A,B\n2008-06-30,10,20\n", ["GBP", "JPY"]),
        ("date,ticker,market cap,ccy\n2008-06-30,A,10,USD\n2008-06-30,B,20,\n", ["USD", "JPY"]),
        ("date,ticker,market cap (EUR),ccy\n2008-06-30,A,10,GBP\n2008-06-30,B,20,JPY\n", ["EUR", "EUR"]),
        ("date,A ($m),B ($m)\n2008-06-30,10,20\n", ["USD", "USD"]),
    ],
)  # fmt: skip
def test_an_amounts_currency_is_its_files_and_else_its_firms(tmp_path, text, currencies):
    files = {"market_caps/a.csv": text, "firms.csv": "ticker,currency\nA,GBp\nB,JPY\n"}
    assert read(tmp_path, files, "market_caps").rows["currency"].tolist() == currencies


def test_amounts_in_another_currency_are_not_in_another_unit(tmp_path):
    files = {
        "market_caps/1.csv": "date,A (KRW)\n2014-10-13,5500\n",
        "market_caps/2.csv": "date,A (USD)\n2014-10-14,5\n",
    }
    assert [row[2] for row in rows(tmp_path, files)] == [5500, 5]


@pytest.mark.parametrize("ratio", ["0.055", "5.5", "5.5%"])
def test_a_firms_capital_ratio(tmp_path, ratio):
    found = read(tmp_path, {"firms.csv": f"ticker,capital_ratio\nA,{ratio}\nB,\n"}).rows
    assert found["capital_ratio"].dropna().astype(float).tolist() == [0.055]


@pytest.mark.parametrize(
    ("header", "write", "settings"),
    [
        ("SPX", lambda r: r, {}),
        ("return", lambda r: 100 * r, {"return_unit": "percent"}),
        ("SPX", lambda r: [f"{100 * each:.6f}%" for each in r], {}),
        ("log return", np.log1p, {}),
        ("SPX", lambda r: 1 + r, {"values": "gross_returns"}),
        ("SPX", lambda r: 1900 * np.cumprod(1 + r), {"values": "simple_returns"}),
    ],
)
def test_an_index_of_returns(tmp_path, header, write, settings):
    returns = np.random.default_rng(0).normal(0, 0.01, 120).round(6)
    days = pd.bdate_range("2014-01-06", periods=120).strftime("%Y-%m-%d")
    text = pd.DataFrame({"date": days, header: write(returns)}).to_csv(index=False)
    levels = read(tmp_path, {"market_index/SPX.csv": text}, **settings).rows.set_index("date")
    found = levels["value"].pct_change()[days[1] :]
    np.testing.assert_allclose(found, returns[1:], atol=1e-10)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Open,High,Low,Close\n2014-10-13,1000,1200,950.5,1000\n2014-10-14,1000,900,1100,1000\n",
        'Datum,Ticker,Hoch,Tief,Schluss\n13.10.2014,A,1.200,"950,5",1.000\n',
        "Price,Close,Close,High,High,Low\nTicker,A,B,A,B,A\nDate,,,,,\n2014-10-13,1000,5,1200,6,950.5\n",
    ],
)
def test_highs_and_lows(tmp_path, text):
    files = {"equities/A.csv": text, "equities/C.csv": "date,C\n2014-10-13,4\n"}
    assert as_lines(tmp_path, files, part="ranges") == ["2014-10-13,A,1200.0,950.5"]


def test_closes_alone_give_no_ranges(tmp_path):
    assert read(tmp_path, PRICES, "ranges") is None


@pytest.mark.parametrize("header", ["ticker,cds", "Stock,CDS ticker", "equity_ticker,cds_ticker"])
def test_a_firms_cds_is_linked_to_its_stock(tmp_path, header):
    files = {
        "firms.csv": f"{header},sector\nA,ALDER,Banks\nB,,Energy\n",
        "cds/a.csv": "date,ALDER\n2014-10-13,80\n",
    }
    firms = read(tmp_path, files).rows
    linked = firms.dropna(subset="cds_ticker").iloc[0]
    assert (linked["ticker"], linked["cds_ticker"], len(firms)) == ("A", "ALDER", 2)
    assert read(tmp_path, files, "cds").rows["sector"].tolist() == ["Banks"]


@pytest.mark.parametrize(
    ("text", "money"),
    [
        ("ticker,Market value (EUR mm)\nA,2\n", "2000000.0,EUR"),
        ("ticker,market_value_usd\nA,2\n", "2.0,USD"),
        ("ticker,amount (open),currency\nA,5000,GBP\n", ","),
        ("ticker,amount,currency\nA,5000,GBP\n", "5000.0,GBP"),
        ("ticker,amount\nA,-5000\n", "-5000.0,"),
        ("ticker,weight\nA,5000\n", ","),
        ("ticker,exposure\nA,60\nB,40\n", ","),
    ],
)
def test_a_portfolio_in_money(tmp_path, text, money):
    assert as_lines(tmp_path, {"portfolio.csv": text})[0].split(",", 4)[4] == money


def test_signs_of_several_currencies_in_the_cells(tmp_path):
    assert "currencies" in refusal(tmp_path, {"portfolio.csv": "ticker,amount\nA,$500\nB,€700\n"})


WRITTEN = {
    "cents": lambda price: f"{price:.2f}",
    "six digits": lambda price: f"{price:.6g}",
    "float32 in full": lambda price: repr(float(np.float32(price))),
    "float32 to six decimals": lambda price: f"{float(np.float32(price)):.6f}",
    "float32 at its shortest": lambda price: str(np.float32(price)),
    "float64": lambda price: repr(float(price)),
}


@pytest.mark.parametrize("style", WRITTEN)
def test_rounding_bounds_the_error_of_each_return_and_not_by_far(tmp_path, style):
    prices = 90 * np.exp(np.random.default_rng(0).normal(0, 0.03, 300).cumsum())
    days = pd.bdate_range("2014-01-01", periods=300).strftime("%Y-%m-%d")
    text = "date,A\n" + "".join(
        f"{day},{WRITTEN[style](price)}\n" for day, price in zip(days, prices, strict=True)
    )
    found = read(tmp_path, {"equities/a.csv": text}).rows
    errors = np.abs(found["simple_return"] - (prices[1:] / prices[:-1] - 1))
    assert (errors <= found["rounding"]).all()
    assert found["rounding"].median() < max(10 * errors.max(), 1e-12)


def test_the_rounding_of_stated_returns(tmp_path):
    found = read(tmp_path, {"equities/a.csv": "date,A\n2014-10-13,1.25%\n2014-10-14,-2%\n"}).rows
    assert found["rounding"].tolist() == pytest.approx([5e-5, 5e-5])


def test_real_firm_data_comes_through_exactly():
    path = shared("real/us_financials")
    folder = DataFolder(path, InputSettings())
    sheets = pd.read_csv(path / "balance_sheets/quarterly.csv").sort_values(["date", "ticker"])
    sheets = sheets[sheets["assets"] > 0]
    for column in ("assets", "equity"):
        assert folder.balance_sheets().rows[column].tolist() == sheets[column].tolist()
    values = pd.read_csv(path / "market_caps/daily.csv", index_col=0).sort_index(axis=1).stack()
    assert folder.market_caps().rows["market_cap"].tolist() == values[values > 0].tolist()
    index = pd.read_csv(path / "market_index/index.csv")
    assert folder.market_index().rows["value"].tolist() == index["SP500"].tolist()
    assert "20 series" in next(describe("balance_sheets", folder.balance_sheets()))
    ranges = DataFolder(shared("real/us_ranges"), InputSettings()).ranges().rows
    own = pd.read_csv(shared("real/us_ranges") / "equities/C.csv").sort_values("Date")
    assert ranges["low"][ranges["ticker"] == "C"].tolist() == own["Low"].tolist()
