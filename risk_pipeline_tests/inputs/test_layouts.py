"""Each vendor's layout gives the rows of a clean file."""

# Each sample file is one line here.
# ruff: noqa: E501

import io
from datetime import date, datetime

import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import QUOTES, SPREADS, read, refusal, rows, workbook

RETURNS = [("2014-10-14", "A", 0.1), ("2014-10-14", "B", -0.05)]
CDS_LAYOUTS = {
    "long, any order": "Mid;Symbol;As of date\n83.5;A;20141013\n141;B;20141013\n85;A;20141014\n139.25;B;20141014",
    "long, unknown names": "when,who,how much\n2014-10-13,A,83.5\n2014-10-13,B,141\n2014-10-14,A,85\n2014-10-14,B,139.25",
    "long, a row per field": "date,ticker,field,value\n2014-10-13,A,PX_LAST,83.5\n2014-10-13,A,PX_BID,80\n2014-10-13,B,PX_LAST,141\n2014-10-14,A,PX_LAST,85\n2014-10-14,B,PX_LAST,139.25",
    "long, a column per tenor": "date,ticker,1Y,5Y,10Y\n2014-10-13,A,1,83.5,2\n2014-10-13,B,1,141,2\n2014-10-14,A,1,85,2\n2014-10-14,B,1,139.25,2",
    "long, a unit per row": "date,ticker,spread,unit\n2014-10-13,A,83.5,bp\n2014-10-13,B,1.41,%\n2014-10-14,A,85,bp\n2014-10-14,B,1.3925,%",
    "WRDS, a row per coupon": "date,ticker,tenor,runningcoupon,primarycoupon,parspread\n13OCT2014,A,5Y,.01,Y,.00835\n13OCT2014,A,5Y,.05,N,.0084\n13OCT2014,B,5Y,.01,Y,.0141\n14OCT2014,A,5Y,.01,Y,.0085\n14OCT2014,B,5Y,.01,Y,.013925",
    "Bloomberg, field rows": "Start Date,10/13/2014\nEnd Date,10/14/2014\n\n,A,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n10/13/2014,83.5,141\n10/14/2014,85,139.25",
    "Bloomberg, several fields": ",A,,B,\nDates,PX_BID,PX_LAST,PX_BID,PX_LAST\n10/13/2014,80,83.5,140,141\n10/14/2014,80,85,130,139.25",
    "Bloomberg, unknown field": ",A,B\nDates,DS123,DS123\n10/13/2014,83.5,141\n10/14/2014,85,139.25",
    "Bloomberg, blocks": "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n10/13/2014,83.5,,10/14/2014,139.25\n10/14/2014,85,,10/13/2014,141",
    "Bloomberg, blocks without fields": "A,,B,\n10/13/2014,83.5,10/13/2014,141\n10/14/2014,85,10/14/2014,139.25",
    "Bloomberg, a block that failed": "Date,A,Date,X,Date,B\n10/13/2014,83.5,#N/A Invalid Security,,10/13/2014,141\n10/14/2014,85,,,10/14/2014,139.25",
    "Bloomberg, CDS names": "Dates,A CDS USD SR 5Y D14 Corp,A CDS USD SUB 5Y D14 Corp,A CDS USD SR 10Y Corp,B CDS EUR SR 5Y Corp\n2014-10-13,83.5,200,120,141\n2014-10-14,85,200,120,139.25",
    "Datastream, names only": "Start,13/10/2014\nEnd,14/10/2014\nFrequency,D\nName,A SNR XR14 5Y $ - CDS PREM. MID,#ERROR,B SNR MM14 5Y E - CDS PREM. MID\n13/10/2014,83.5,\"$$ER: E100,INVALID CODE\",141\n14/10/2014,85,,139.25",
    "dates beside each, by name": "A date,A,B date,B\n20141013,83.5,20141014,139.25\n20141014,85,20141013,141",
    "tickers above names": ",A,B\n,Ay Inc,Bee plc\n2014-10-13,83.5,141\n2014-10-14,85,139.25",
    "long, numbered rows": "id,date,company,spread\n1,2014-10-13,A,83.5\n2,2014-10-13,B,141\n3,2014-10-14,A,85\n4,2014-10-14,B,139.25",
    "dates across": "Ticker,Sector,2014-10-13,2014-10-14\nA,Energy,83.5,85\nB,Energy,141,139.25",
    "pandas index": ",Date,A,B\n0,2014-10-13,83.5,141\n1,2014-10-14,85,139.25",
    "unnamed dates": ",A,B\n2014-10-13 00:00:00,83.5,141\n2014-10-14 00:00:00,85,139.25",
    "R row names": '"A" "B"\n"2014-10-13" 83.5 141\n"2014-10-14" 85 139.25',
    "aligned": "My spreads\n\nDate         A      B\n2014-10-13   83.5   141\n2014-10-14   85     139.25\n",
    "dates last": "B,A,Date\n141,83.5,2014-10-13\n139.25,85,2014-10-14",
    "split dates": "year,month,day,A,B\n2014,10,13,83.5,141\n2014,10,14,85,139.25",
    "units row": "Date,A,B\n,bp,%\n2014-10-13,83.5,1.41\n2014-10-14,85,1.3925",
    "units in the header": "Date,A (bp),B (%)\n2014-10-13,83.5,1.41\n2014-10-14,85,1.3925",
    "titles and footers": f"Spreads, daily\nDate,2014-10-20\n\n{SPREADS}\nAverage,84,140\nSource: a vendor, 2014, p. 3, and more\n",
    "a repeated header": "Date,A,B\n2014-10-13,83.5,141\n\nDate,A,B\n2014-10-14,85,139.25\n",
    "a column of remarks": "Date,A,B,Why\n2014-10-13,83.5,141,quiet\n2014-10-14,85,139.25,busy",
    "space before quotes": 'date, name, ticker, spread\n2014-10-13, "A, Inc", "A", 83.5\n2014-10-13, "B", "B", 141\n2014-10-14, "A, Inc", "A", 85\n2014-10-14, "B", "B", 139.25',
}  # fmt: skip
EQUITY_LAYOUTS = {
    "yfinance, by field": "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n2014-10-13,10,20,5,5\n2014-10-14,11,19,7,7",
    "yfinance, by ticker": "Ticker,A,A,B,B\nPrice,Close,Adj Close,Close,Adj Close\nDate,,,,\n2014-10-13,7,10,7,20\n2014-10-14,7,11,7,19",
    "yfinance, old": ",Adj Close,Adj Close,Open,Open\n,A,B,A,B\nDate,,,,\n2014-10-13,10,20,5,5\n2014-10-14,11,19,7,7",
    "yfinance, no index row": "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\n2014-10-13,10,20,5,5\n2014-10-14,11,19,7,7",
    "yfinance, reset index": "Date,Close,Close,Volume,Volume\n,A,B,A,B\n2014-10-13,10,20,5,5\n2014-10-14,11,19,7,7",
    "yfinance, stacked": "Date,Ticker,Open,Close,Adj Close\n2014-10-13,A,1,2,10\n2014-10-13,B,1,2,20\n2014-10-14,A,1,2,11\n2014-10-14,B,1,2,19",
    "yfinance, flattened": "Date,Adj Close_A,Adj Close_B,Volume_A,Volume_B\n2014-10-13,10,20,5,5\n2014-10-14,11,19,7,7",
    "quantmod": "Index,A.Open,A.Adjusted,B.Open,B.Adjusted\n2014-10-13,1,10,1,20\n2014-10-14,1,11,1,19",
    "Datastream": "Name,AY - TOT RETURN IND,AY - MARKET VALUE,BEE - TOT RETURN IND\nCode,A(RI),A(MV),B(RI)~U$\n13/10/2014,10,5,20\n14/10/2014,11,5,19",
    "CRSP, CIZ": "PERMNO,DlyCalDt,Ticker,DlyPrc,DlyRetx,DlyRet\n1,2014-10-14,A,5,0,0.1\n2,2014-10-14,B,5,0,-0.05\n3,2014-10-14,C,5,,",
    "CRSP, prices only": "PERMNO,date,TICKER,PRC,CFACPR\n1,20141013,A,20,2\n1,20141014,A,-11,1\n2,20141013,B,-20,1\n2,20141014,B,19,1",
    "Compustat": "gvkey,datadate,tic,ajexdi,prccd,trfd\n001,2014-10-13,A,2,20,1\n001,2014-10-14,A,1,10,1.1\n002,2014-10-13,B,1,20,\n002,2014-10-14,B,1,19,",
    "percent signs": "Date,A,B\n2014-10-14,10%,(5.0%)",
    "percent in the header": "date,ticker,Return (%)\n2014-10-14,A,10\n2014-10-14,B,-5\n2014-10-14,C,-99.99",
    "log returns": "date,ticker,log_return\n2014-10-14,A,0.09531017980432\n2014-10-14,B,-0.05129329438755",
    "currency signs": 'Date,A,B\n2014-10-13,"$1,000.00",$20\n2014-10-14,"$1,100.00",$19',
}  # fmt: skip
YAHOO = "Date,Open,High,Low,Close,Adj Close,Volume\n2014-10-13,1,1,1,1,{},9\n2014-10-14,1,1,1,1,{},9\n2014-10-15,null,null,null,null,null,null\n"


@pytest.mark.parametrize("name", CDS_LAYOUTS)
def test_cds_layouts(tmp_path, name):
    assert rows(tmp_path, {"cds/file.csv": CDS_LAYOUTS[name]}) == QUOTES


@pytest.mark.parametrize("name", EQUITY_LAYOUTS)
def test_equity_layouts(tmp_path, name):
    assert rows(tmp_path, {"equities/file.csv": EQUITY_LAYOUTS[name]}) == RETURNS


def test_a_file_per_ticker(tmp_path):
    files = {"equities/A.csv": YAHOO.format(10, 11), "equities/B (1).csv": YAHOO.format(20, 19)}
    files["equities/BRK.B.csv"] = (
        "Date,Close\n2014-10-13 00:00:00-04:00,4\n2014-10-14 00:00:00-04:00,5"
    )
    files["equities/x.csv"] = "Price,Close,Open\nTicker,C,C\nDate,,\n2014-10-13,2,1\n2014-10-14,3,1"
    files["equities/y.csv"] = "Security,D\nPeriod,D\n\nDate,PX_LAST\n2014-10-13,2\n2014-10-14,1"
    files["equities/E Historical Data.csv"] = (
        "Date,Price,Vol.,Change %\n10/14/2014,3,2M,1%\n10/13/2014,1,1M,1%"
    )
    others = [("2014-10-14", "BRK.B", 0.25), ("2014-10-14", "C", 0.5), ("2014-10-14", "D", -0.5)]
    assert rows(tmp_path, files) == [*RETURNS, *others, ("2014-10-14", "E", 2)]


def test_a_file_per_day_with_the_date_in_its_name(tmp_path):
    files = {"cds/s_20141013.csv": "ticker,spread\nA,83.5\nB,141\n"}
    files["cds/s_20141014.csv"] = "ticker,spread\nA,85\nB,139.25\n"
    assert rows(tmp_path, files) == QUOTES


@pytest.mark.parametrize("ticker", ["NA", "NULL", "TRUE", "0700", "1E5", "7203", "BP", "LOW", "DATA", "P", "ID", "TOTAL", "OPEN", "RET", "X", "NAME", "2020"])  # fmt: skip
def test_tickers_stay_text(tmp_path, ticker):
    wide = f"Date,{ticker},ZZ\n2014-10-13,10.5,20\n2014-10-14,21,19\n"
    long = f"date,ticker,return\n2014-10-14,{ticker},1\n2014-10-14,ZZ,-0.05\n"
    expected = [("2014-10-14", ticker, 1), ("2014-10-14", "ZZ", -0.05)]
    assert rows(tmp_path / "wide", {"equities/a.csv": wide}) == expected
    assert rows(tmp_path / "long", {"equities/a.csv": long}, return_unit="decimal") == expected


def test_a_permno_keeps_its_first_ticker_and_a_reused_ticker_is_told_apart(tmp_path):
    text = "PERMNO,date,TICKER,PRC\n7,20141013,FB,10\n7,20141014,META,11\n7,20141015,,22\n"
    text += "5,20141014,FB,50\n5,20141015,FB,25\n"
    expected = [("2014-10-14", "FB", 0.1), ("2014-10-15", "FB", 1), ("2014-10-15", "FB.5", -0.5)]
    assert rows(tmp_path, {"equities/crsp.csv": text}) == expected
    by_permno = rows(tmp_path, {"equities/crsp.csv": text}, ticker_column="permno")
    assert [row[1] for row in by_permno] == ["7", "5", "7"]


@pytest.mark.parametrize("label", ["2008-09", "200809", "2008M09", "2008m9", "Sep-08", "Sep 2008", "09/2008", "2008-09-30"])  # fmt: skip
def test_month_labels(tmp_path, label):
    files = {
        "equities_monthly/a.csv": f"month,ticker,ret\n{label},A,-0.99\n{label},B,0.1\n{label},C,0.1"
    }
    assert rows(tmp_path, files)[0] == ("2008-09-01", "A", -0.99)


def test_monthly_prices_take_the_last_of_each_month(tmp_path):
    text = "Date,A\n2008-08-29,100\n2008-09-15,70\n2008-09-30,1\n2008-11-28,2\n2008-12-31,3\n"
    reading = read(tmp_path, {"equities_monthly/a.csv": text})
    assert reading.rows["simple_return"].tolist() == [-0.99, 0.5]
    assert reading.exclusions["date"].tolist() == [pd.Timestamp("2008-11-01")]


@pytest.mark.parametrize(
    "text",
    [
        "observation_date,GDP\n1999-04-01,-1.5\n1999-07-01,.\n",
        "Title: Output\nSeries ID: GDP\nDate Range: 1999-04-01 to 1999-07-01\n\nDATE        VALUE\n1999-04-01   -1.5\n1999-07-01      .\n",
        "realtime_start,realtime_end,date,value\n2020-01-01,2020-01-01,1999-04-01,-1.5\n",
        "sasdate,GDP\nTransform:,5\n1999-04-01,-1.5\n",
        "quarter,GDP\n1999Q2,-1.5\n",
        "period,series,value\nQ2 1999,GDP,-1.5\n",
        '"year","quarter","GDP"\n1999.0,2.0,-1.5\n',
        ",GDP,X\n199904,-1.5,\n199905,,\n\n,GDP,X\n1999,3,4\n",
        "A library's factors\n\n,GDP\n199904,-1.5\n199905,\n\nAnnual\n,GDP\n1999,3\n",
    ],
)  # fmt: skip
def test_macro_series(tmp_path, text):
    assert rows(tmp_path, {"macro/GDP.csv": text}) == [("1999-04-01", "GDP", -1.5)]


def test_every_column_of_indicators_is_a_series(tmp_path):
    files = {"indicators/a.csv": "date,spread,rate,VIX\n2014-10-13,0,-1,20\n"}
    files["indicators/b.csv"] = "date,price,volume\n2014-10-13,3,4\n"
    files["indicators/SPX.csv"] = YAHOO.format(10, "null")
    found = {series: value for _, series, value in rows(tmp_path, files)}
    assert found == {"SPX": 10, "VIX": 20, "price": 3, "rate": -1, "spread": 0, "volume": 4}


def test_workbooks_use_every_sheet_of_data(tmp_path):
    book = workbook(
        Notes=[["Exported", date(2014, 10, 20)], ["by me"]],
        Log=[["Date", "What"], [date(2014, 10, 20), "added B"]],
        A=[["Date", "PX_LAST"], [datetime(2014, 10, 13, 17), 83.5], [date(2014, 10, 14), "85"]],
        More=[[], [None, "Date", "B"], [None, 41925, 141], [None, 41926, 139.25]],
        **{"10Y": [["Date", "B"], [date(2014, 10, 13), 300]]},
    )
    assert rows(tmp_path, {"cds/a.xlsx": book}, decimal_mark=",") == QUOTES


def test_sheets_that_disagree_need_the_setting(tmp_path):
    book = workbook(
        Old=[["Date", "A"], ["2014-10-13", 80]], New=[["Date", "A"], ["2014-10-13", 90]]
    )
    assert 'set sheet = "..."' in refusal(tmp_path, {"cds/a.xlsx": book})
    assert rows(tmp_path, {"cds/a.xlsx": book}, sheet="new") == [("2014-10-13", "A", 90)]
    assert "only Old, New" in refusal(tmp_path, {"cds/a.xlsx": book}, sheet="Newer")


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "csv"])
def test_a_yfinance_frame_as_pandas_saves_it(tmp_path, suffix):
    columns = pd.MultiIndex.from_product(
        [["Close", "Volume"], ["A", "B"]], names=["Price", "Ticker"]
    )
    days = pd.date_range(
        "2014-10-13", periods=2, name="Date", tz=None if suffix == "xlsx" else "Asia/Tokyo"
    )
    frame, data = pd.DataFrame([[10.0, 20, 5, 5], [11, 19, 7, 7]], days, columns), io.BytesIO()
    getattr(frame, {"xlsx": "to_excel"}.get(suffix, f"to_{suffix}"))(data)
    assert rows(tmp_path, {f"equities/a.{suffix}": data.getvalue()}) == RETURNS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2014-10-13,83,141\n2014-10-14,85,139\n", "no header"),
        ("just,some\nwords,here\n", "no column of dates"),
        ("", "empty"),
        ("Date,A\n", "no usable values"),
        ("<html><table>", "web page"),
        (f"{SPREADS}2014-10-32,1,2\n", 'line 4: "2014-10-32" is not a date'),
        ("Date,A\n2014-13-45,80\n2014-10-14,85\n", 'line 2: "2014-13-45" is not a date'),
        ("Date,A\n2014-10-13,80\nTuesday,81\n2014-10-15,85\n", 'line 3: "Tuesday" is not a date'),
        (f"{SPREADS},90,150\n", "line 4: the row has values but no date"),
        (f"{SPREADS}2014-10-15,ca. 90,150\n", 'line 4: "ca. 90" under "A" is not a number'),
        (f"{SPREADS}2014-10-15,90,5,150\n", "line 4: the row has more cells"),
        (f"{SPREADS}2014-10-15,9", "line 4: the row has fewer cells"),
        (f'{SPREADS}2014-10-15,"90,150\n2014-10-16,91,151\n', "quotation mark"),
        (f"{SPREADS}Date,B,A\n2014-10-15,150,90\n", "line 4: a second table"),
        ("Date,A,\n2014-10-13,80,90\n", "a header above column 3"),
        ("Date,A,A\n2014-10-13,80,90\n", "A has 90 on 2014-10-13"),
        ("date,ticker,spread\n2014-10-13,A,80\n2014-10-13,,90\n", "line 3: there is a value without a ticker"),
        ("date,ticker,bid,ask\n2014-10-13,A,80,90\n", "value_column"),
        ("date,ticker,spread10y\n2014-10-13,A,80\n", "value_column"),
        ("date,ticker,tier,spread\n2014-10-13,A,SUBLT2,80\n", "not senior unsecured"),
        ("date,ticker,cds_10y\n2014-10-13,A,80\n", "value_column"),
        ("date,firm_no,spread\n2014-10-13,7203,80\n", "ticker_column"),
        ("month,A\n2014-10,80\n", "too coarse"),
    ],
)  # fmt: skip
def test_refusals_name_the_file_the_place_and_the_cause(tmp_path, text, words):
    message = refusal(tmp_path, {"cds/bad.csv": text})
    assert message.startswith("cds/bad.csv")
    assert words in message


def test_named_columns_settle_an_unknown_layout(tmp_path):
    files = {"cds/a.csv": "date,desk,who,x1,x2\n2014-10-13,rates,A,1,83.5\n"}
    assert rows(tmp_path, files, ticker_column="who", value_column="x2") == QUOTES[:1]


def test_data_in_the_wrong_folder_is_refused(tmp_path):
    monthly = "Date,A\n" + "".join(f"2014-{month:02}-28,{month + 9}\n" for month in range(1, 9))
    assert "equities_monthly/" in refusal(tmp_path, {"equities/a.csv": monthly})
    daily = "date,ticker,ret\n2014-10-13,A,0.01\n2014-10-14,A,0.02\n"
    assert "belong in equities/" in refusal(tmp_path, {"equities_monthly/a.csv": daily})
