"""Simulated figures in vendors' layouts. A new vendor is a row here, and its words in words.csv."""

# Each layout is one line here.
# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import read, rows, workbook
from testbed.prices import one_stock

FIELDS = one_stock(np.random.default_rng(0), 31).iloc[1:]
# What stands above the rows, and a row. A third entry means decimal commas.
PRICES = {
    "Nasdaq Nordic": ("sep=;\nDate;Bid;Ask;Opening price;High price;Low price;Closing price;Average price;Total volume;Turnover;Trades;", "{d:%Y-%m-%d};{m};{m};{o};{h};{l};{c};{m};{v};{t};{n};", ","),
    "Naver": ("날짜,종가,전일비,시가,고가,저가,거래량", "{d:%Y.%m.%d},{c},{net},{o},{h},{l},{v}"),
    "Tehran": ("<TICKER>,<DTYYYYMMDD>,<FIRST>,<HIGH>,<LOW>,<CLOSE>,<VALUE>,<VOL>,<OPENINT>,<PER>,<OPEN>,<LAST>", "ALDER,{d:%Y%m%d},{o},{h},{l},{c},{t},{v},{n},D,{p},{m}"),
    "Moscow": ("history\n\nBOARDID;TRADEDATE;SHORTNAME;SECID;NUMTRADES;VALUE;OPEN;LOW;HIGH;LEGALCLOSEPRICE;WAPRICE;CLOSE;VOLUME;MARKETPRICE2;TRADINGSESSION;CURRENCYID;TRENDCLSPR", "TQBR;{d:%Y-%m-%d};Ольха;ALDER;{n};{t};{o};{l};{h};{m};{m};{c};{v};{m};3;SUR;{pct}"),
    "Euronext": ('"Historical Data"\n"From 2014-10-14 to 2014-11-24"\nXX0000000001\nDate;Open;High;Low;Last;Close;Number of Shares;Number of Trades;Turnover', "{d:%d/%m/%Y};{o};{h};{l};{m};{c};{v};{n};{t};{m}"),
    "SimFin": ("Ticker;SimFinId;Date;Open;High;Low;Close;Adj. Close;Volume;Dividend;Shares Outstanding", "ALDER;1234;{d:%Y-%m-%d};{o};{h};{l};{m};{c};{v};;100000"),
    "Polygon": ("ticker,volume,open,close,high,low,window_start,transactions", "ALDER,{v},{o},{c},{h},{l},{unix}000000000,{n}"),
    "NetEase": ("日期,股票代码,名称,收盘价,最高价,最低价,开盘价,前收盘,涨跌额,涨跌幅,换手率,成交量,成交金额,总市值,流通市值", "{d:%Y-%m-%d},'699901,桤木,{c},{h},{l},{o},{p},{net},{pct},0.06,{v},{t},3.3e+11,3.2e+11"),
    "Taiwan": ('"103年10月 9901 各日成交資訊"\n"日期","成交股數","成交金額","開盤價","最高價","最低價","收盤價","漲跌價差","成交筆數",', '"103/{d:%m/%d}","{v:,}","{v:,}","{o}","{h}","{l}","{c}","{net}","{n:,}",'),
    "BaoStock": ("date,code,open,high,low,close,preclose,volume,amount,adjustflag,turn,tradestatus,pctChg,isST", "{d:%Y-%m-%d},ALDER,{o},{h},{l},{c},{p},{v},{t},2,0.3,1,{pct},0"),
    "Ariva": ("Datum;Erster;Hoch;Tief;Schlusskurs;Stuecke;Volumen", "{d:%Y-%m-%d};{o};{h};{l};{c};{v};{t}", ","),
    "Tiingo": ("date,close,high,low,open,volume,adjClose,adjHigh,adjLow,adjOpen,adjVolume,divCash,splitFactor", "{d:%Y-%m-%d},{m},{h},{l},{o},{v},{c},{h},{l},{o},{v},0.0,1.0"),
    "Dhaka": ("#,DATE,TRADING CODE,LTP*,HIGH,LOW,OPENP*,CLOSEP*,YCP,TRADE,VALUE (mn),VOLUME", '{row},{d:%m/%d/%Y},ALDER,{m},{h},{l},{o},{c},{p},"{n:,}",{k},"{v:,}"'),
    "İş Yatırım": ("HGDG_HS_KODU,HGDG_TARIH,HGDG_KAPANIS,HGDG_AOF,HGDG_MIN,HGDG_MAX,HGDG_HACIM,END_TARIH,HG_KAPANIS", "ALDER,{d:%d-%m-%Y},{c},{m},{l},{h},{t},{unix}000,{m}"),
    "Databento": ("ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume", "{unix}000000000,35,2,38,{o},{h},{l},{c},{v}"),
    "Korea Exchange": ("일자,종가,대비,등락률,시가,고가,저가,거래량,거래대금,시가총액,상장주식수", "{d:%Y/%m/%d},{c},{net},{pct},{o},{h},{l},{v},{t},{t},5000"),
    "Sharadar": ("ticker,date,open,high,low,close,volume,closeadj,closeunadj,lastupdated", "ALDER,{d:%Y-%m-%d},{o},{h},{l},{m},{v},{c},{m},2020-01-03"),
    # Named in the manual.
    "Investing.com, Russian": ('"Дата","Цена","Откр.","Макс.","Мин.","Объём","Изм. %"', '"{d:%d.%m.%Y}","{c}","{o}","{h}","{l}","{k}K","{pct}%"', ","),
    "Investing.com, Spanish": ('"Fecha","Último","Apertura","Máximo","Mínimo","Vol.","% var."', '"{d:%d.%m.%Y}","{c}","{o}","{h}","{l}","{k}K","{pct}%"', ","),
    "Investing.com, Japanese": ('"日付け","終値","始値","高値","安値","出来高","変化率 %"', '"{d:%Y年%m月%d日}","{c}","{o}","{h}","{l}","{k}K","{pct}%"'),
    "Investing.com, Thai": ('"วันเดือนปี","ล่าสุด","ราคาเปิด","สูงสุด","ต่ำสุด","ปริมาณ","% เปลี่ยน"', '"{d:%m/%d/%Y}","{c}","{o}","{h}","{l}","{k}K","{pct}%"'),
    "Stooq": ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>", "ALDER,D,{d:%Y%m%d},000000,{o},{h},{l},{c},{v},0"),
    "Alpha Vantage": ("date,1. open,2. high,3. low,4. close,5. adjusted close,6. volume,7. dividend amount,8. split coefficient", "{d:%Y-%m-%d},{o},{h},{l},{m},{c},{v},0.0,1.0"),
    "LSEG": ("Instrument,Date,Price Close,Price Open,Volume", "ALDER,{d:%Y-%m-%d}T00:00:00Z,{c},{o},{v}"),
    "Workspace, unknown words": ("Alder,,,,,,,\nHoogste,99.5,17-Oct-2014,Max,143900,13-Oct-2014,,\nLaagste,91,13-Oct-2014,Min,87600,15-Oct-2014,,\n,,,,,,,\nBeursdag,Einde,Netto,Wijz,Begin,Onder,Boven,Stuks", "{d:%d-%b-%Y},{c},{net},{pct}%,{o},{l},{h},{v}"),
    "NSE": ("SYMBOL,SERIES,OPEN,HIGH,LOW,CLOSE,LAST,PREVCLOSE,TOTTRDQTY,TOTTRDVAL,TIMESTAMP,TOTALTRADES,ISIN,", "ALDER,EQ,{o},{h},{l},{c},{m},{p},{v},{t},{d:%d-%b-%Y},{n},XX1,\nALDER,N1,9,9,9,9,9,9,1,9,{d:%d-%b-%Y},1,XX2,"),
    "NSE and BSE, since 2024": ("TradDt,BizDt,Sgmt,Src,FinInstrmTp,FinInstrmId,ISIN,TckrSymb,SctySrs,OpnPric,HghPric,LwPric,ClsPric,LastPric,PrvsClsgPric,TtlTradgVol", "{d:%Y-%m-%d},{d:%Y-%m-%d},CM,BSE,STK,599901,XX1,ALDER,A,{o},{h},{l},{c},{m},{p},{v}"),
    "CSMAR": ("Stkcd,Trddt,Opnprc,Hiprc,Loprc,Clsprc\n证券代码,交易日期,日开盘价,日最高价,日最低价,日收盘价\n没有单位,没有单位,元/股,元/股,元/股,元/股", "699901,{d:%Y-%m-%d},{o},{h},{l},{c}"),
    "akshare": (",日期,开盘,收盘,最高,最低,成交量,成交额,振幅,涨跌幅,涨跌额,换手率", "{row},{d:%Y-%m-%d},{o},{c},{h},{l},{v},{t},1.2,{pct},{net},0.3"),
}  # fmt: skip
# Each gives 1.5 and 2.5 for one series, and 7 and 8 for another, in the first two quarters or years.
MACRO = {
    "Statistics Canada": '"REF_DATE","GEO","DGUID","Products","UOM","UOM_ID","SCALAR_FACTOR","SCALAR_ID","VECTOR","COORDINATE","VALUE","STATUS","SYMBOL","TERMINATED","DECIMALS"\n"2014-01","Aland","2016A1","All","Dollars","17","units","0","v1","2.2","1.5","","","","1"\n"2014-01","Aland","2016A1","Food","Dollars","17","units","0","v2","2.3","7","","","","1"\n"2014-04","Aland","2016A1","All","Dollars","17","units","0","v1","2.2","2.5","E","","","1"\n"2014-04","Aland","2016A1","Food","Dollars","17","units","0","v2","2.3","8","","","","1"\n',
    "Federal Reserve": '"Series Description","A rate","Another rate"\n"Unit:","Percent:_Per_Year","Percent:_Per_Year"\n"Multiplier:","1","1"\n"Currency:","NA","NA"\n"Unique Identifier: ","H0/H0/A_N.B","H0/H0/B_N.B"\n"Time Period","A_N.B","B_N.B"\n2014-01-01,1.5,7\n2014-02-03,ND,ND\n2014-04-01,2.5,8\n',
    "ONS": '"Title","A rate","Another rate"\n"CDID","AAAA","BBBB"\n"Unit","%","%"\n"Release date","14-03-2015","14-03-2015"\n"Important notes","",""\n"2013","9","9"\n"2014","9","9"\n"2014 Q1","9.5","9.5"\n"2014 Q2","9.5","9.5"\n"2014 JAN","1.5","7"\n"2014 APR","2.5","8"\n',
    "ECB": "KEY,FREQ,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,UNIT_MULT\nX.Q.AAA.EUR,Q,AAA,EUR,2014-Q1,1.5,A,4,0\nX.Q.AAA.EUR,Q,AAA,EUR,2014-Q2,2.5,P,4,0\nX.Q.BBB.EUR,Q,BBB,EUR,2014-Q1,7,A,4,0\nX.Q.BBB.EUR,Q,BBB,EUR,2014-Q2,8,A,4,0\n",
    "BLS": "Series ID,Year,Period,Label,Value\nA1,2014,M01,2014 Jan,1.5\nA1,2014,M04,2014 Apr,2.5\nA1,2014,M13,2014,9\nB1,2014,M01,2014 Jan,7\nB1,2014,M04,2014 Apr,8\n",
    "BLS, quarters": "series_id\tyear\tperiod\tvalue\tfootnote_codes\nA1\t2014\tQ01\t1.5\t\nA1\t2014\tQ02\t2.5\t\nB1\t2014\tQ01\t7\t\nB1\t2014\tQ02\t8\tP\n",
    "Stats NZ": "Series_reference,Period,Data_value,STATUS,UNITS,Magnitude\nX.A,2014.01,1.5,F,Dollars,6\nX.A,2014.04,2.5,F,Dollars,6\nX.B,2014.01,7,F,Dollars,6\nX.B,2014.04,8,F,Dollars,6\n",
    # Named in the manual.
    "Eurostat": "freq,unit,geo\\TIME_PERIOD\t2014-Q1 \t2014-Q2 \t2014-Q3 \nQ,PC,AA\t1.5 \t2.5 p\t: \nQ,PC,BB\t7 be\t8 \t: c\n",
    "OECD": "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA,Reference area,MEASURE,Measure,TIME_PERIOD,Time period,OBS_VALUE,Observation value,OBS_STATUS,Observation status\nDATAFLOW,X:Y(1.0),I,AAA,Aland,G,Growth,2014-Q1,,1.5,,A,Normal\nDATAFLOW,X:Y(1.0),I,AAA,Aland,G,Growth,2014-Q2,,2.5,,P,Provisional\nDATAFLOW,X:Y(1.0),I,BBB,Bland,G,Growth,2014-Q1,,7,,A,Normal\nDATAFLOW,X:Y(1.0),I,BBB,Bland,G,Growth,2014-Q2,,8,,A,Normal\n",
    "World Bank": "Country Name,Country Code,Series Name,Series Code,2014 [YR2014],2015 [YR2015],2016 [YR2016]\nAland,AAA,Growth,GR,1.5,2.5,..\nBland,BBB,Growth,GR,7,8,..\n,,,,,,\nData from database: made up,,,,,,\nLast Updated: 03/14/2015,,,,,,\n",
}  # fmt: skip


def in_layout(top, line, mark="."):
    lines = []
    for row, (day, own) in enumerate(FIELDS.iterrows()):
        prices = {name[0]: own[name] for name in ("open", "high", "low", "close", "mean")}
        prices |= {"p": own["previous"], "t": own["turnover"], "k": own["volume"] / 1000}
        prices |= {"net": own["close"] - own["previous"], "pct": own["change"]}
        cells = {name: f"{value:.2f}".replace(".", mark) for name, value in prices.items()}
        date, volume = pd.Timestamp(day), int(own["volume"])
        unix = int(date.timestamp()) + 4 * 3600
        lines.append(line.format(**cells, d=date, v=volume, n=volume // 90, unix=unix, row=row))
    return "\n".join([top, *lines[::-1], ""])


@pytest.mark.parametrize("vendor", PRICES)
def test_prices(tmp_path, vendor):
    files = {"equities/ALDER.csv": in_layout(*PRICES[vendor])}
    found = read(tmp_path, files).rows
    assert set(found["ticker"]) in ({"ALDER"}, {"699901"})
    assert found["date"].dt.strftime("%Y-%m-%d").tolist() == FIELDS.index[1:].tolist()
    np.testing.assert_allclose(found["simple_return"], FIELDS["close"].pct_change()[1:])


@pytest.mark.parametrize("office", MACRO)
def test_macro_series(tmp_path, office):
    found = read(tmp_path, {"macro/table.csv": MACRO[office]}).rows
    by_series = found.groupby("series", observed=True)["value"].agg(list)
    assert sorted(by_series) == [[1.5, 2.5], [7, 8]]
    assert found["date"].min() == pd.Timestamp("2014-01-01")


def test_a_row_per_year_and_a_column_per_month(tmp_path):
    months = pd.date_range("2014-01-01", periods=12, freq="MS").strftime("%b")
    cells = [["Series Id:", "A1"], [], ["Year", *months, "Annual"], [2013, *range(1, 14)], [2014, 13, 14]]  # fmt: skip
    days = pd.date_range("2013-01-01", periods=14, freq="MS").strftime("%Y-%m-%d")
    found = rows(tmp_path, {"macro/a.xlsx": workbook(Data=cells)})
    assert found == [(day, "A1", value) for value, day in enumerate(days, 1)]


def test_years_beside_months_under_any_header(tmp_path):
    text = "Jahr;Kk;Preise\n" + "".join(f"2014;{month};{month},5\n" for month in range(1, 13))
    assert rows(tmp_path, {"macro/a.csv": text})[3] == ("2014-04-01", "Preise", 4.5)


def test_the_bank_of_canadas_list_of_series_is_no_header(tmp_path):
    top = '"SERIES"\n"id","label","description"\n"V1","A rate","Weekly"\n\n"OBSERVATIONS"\n'
    files = {"macro/a.csv": top + '"date","V1"\n"2014-10-14","6.19"\n'}
    assert rows(tmp_path, files) == [("2014-10-14", "V1", 6.19)]


def test_shillers_workbook(tmp_path):
    cells = [
        ["Made-up market data"],
        [None, "S&P", None, None, None, "Real"],
        [None, "Comp.", "Date  ", "Long", "Real", "Total"],
        ["Date", "P", "Fraction", "Rate GS10", "Price", "Price"],
        [2013.09, 1600, 2013.71, 2.8, 1700, 9000],
        [2013.1, 1610, 2013.79, 2.6, 1710, 9100],
        [2013.11, 1620, 2013.87, 2.7, 1720, 9200],
        [None, "A note on the last price"],
    ]
    found = rows(tmp_path, {"macro/data.xlsx": workbook(Data=cells)})
    assert [(day, value) for day, name, value in found if name == "P"] == [
        ("2013-09-01", 1600),
        ("2013-10-01", 1610),
        ("2013-11-01", 1620),
    ]
    assert {value for _, name, value in found if name.startswith("Price")} >= {1700, 9000}


def test_frenchs_library(tmp_path):
    top = (
        "This file was created by CMPT_IND_RETS.\nMissing data are indicated by -99.99 or -999.\n\n"
    )
    first = "  Average Value Weighted Returns -- Monthly\n,Food ,Soda \n201401,   1.50, -99.99\n201402,  -3.10,   4.20\n\n"
    second = "  Average Firm Size\n,Food ,Soda \n201401,  150.00,  20.00\n201402, 160.00, 21.00\n"
    reading = read(tmp_path, {"equities_monthly/a.CSV": top + first + second})
    assert reading.rows["simple_return"].tolist() == [0.015, -0.031, 0.042]
    assert "Average Firm Size" in reading.warnings[0]
