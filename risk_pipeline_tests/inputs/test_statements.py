"""holdings/, and portfolio.csv as brokers send it. The statements are made up."""

# Each sample file is one line here.
# ruff: noqa: E501

import io
import random

import pandas as pd
import pytest

from risk_pipeline.commands.check import check
from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline_tests.inputs.files import read, refusal, workbook, write
from risk_pipeline_tests.shared_data import shared

PRICES = {"equities/p.csv": "Date,ALDER,BIRCH,CEDAR\n2014-10-17,99,41,12\n2014-10-20,100,40,12.5\n"}
DATED = "holdings/Alpha 2014-10-20.csv"


def held(root, text, name=DATED, **others):
    return read(root, {name: text} | PRICES | others)


def lines(reading, columns="ticker kind quantity value"):
    text = reading.rows[columns.split()].to_csv(index=False, header=False, float_format="%.10g")
    return sorted(text.splitlines())


def shown(folder, capsys):
    check(folder, "holdings", None)
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


@pytest.mark.parametrize(
    "text",
    [
        "ticker,quantity,value\nALDER,50,5000\nBIRCH,-25,-1000\nCASH,,300\n",
        '"Positions as of 10/20/2014"\n\nSymbol,Description,Qty,Price,Market Value\nALDER,Alder Corp,50,100,"5,000.00"\nBIRCH,Birch Inc,(25),40,"(1,000.00)"\nCash & Cash Investments,--,--,--,300\nAccount Total,--,--,--,"4,300.00"\n"Prices are delayed by a quarter of an hour."\n',
        "Ticker;ISIN;Stück;Kurswert;Long/Short\nALDER;US000000AA11;50;5.000,00;Long\nBIRCH;US000000BB22;25;1.000,00;Short\nKasse;;;300,00;\n",
        "ticker,quantity,price,value\nALDER,50,100,5000\nBIRCH,-25,40,-1000\nCash,,,300\nTotal,25,140,4300\n",
        "Total cash:,300,\n\nCode,Units held,Value\nALDER,30,3000\nALDER,20,2000\nBIRCH,-25,-1000\nTotals,,4000\n",
        "Symbol,Shares,Value\nALDER US Equity,50,5000\nbirch,-25,-1000\nCash,,300\n\nSymbol,Transaction Type,Shares,Amount\nCEDAR,Buy,8,100\n",
    ],
)  # fmt: skip
def test_statements_of_one_book(tmp_path, text):
    reading = held(tmp_path, text)
    assert lines(reading) == ["ALDER,equity,50,5000", "BIRCH,equity,-25,-1000", "CASH,cash,,300"]
    assert set(lines(reading, "date book")) == {"2014-10-20,Alpha"}
    assert reading.warnings == ()


def test_an_activity_statement(tmp_path):
    text = (
        'Statement,Header,Field Name,Field Value\nStatement,Data,Period,"October 1, 2014 - October 17, 2014"\n'
        "Net Asset Value,Header,Asset Class,Prior Total,Current Total\nNet Asset Value,Data,Cash,10,300\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Close Price,Value\n"
        "Open Positions,Data,Summary,Stocks,USD,ALDER,50,99,4950\nOpen Positions,Data,Lot,Stocks,USD,ALDER,50,99,4950\n"
        "Open Positions,Data,Summary,Futures,USD,BIRCH,1,41,4100\n"
    )
    assert lines(held(tmp_path, text), "date ticker kind value") == [
        "2014-10-17,ALDER,equity,4950",
        "2014-10-17,BIRCH,other,0",
        "2014-10-17,USD,cash,300",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "ticker,quantity,Asset Class\nALDER,50,Equity\nBIRCH,2,Equity Option\n",
        "ticker,quantity,Product Class\nALDER,50,Stock\nBIRCH,2,Bond\n",
        "Symbol,Instrument,quantity\nALDER,Stock,50\nBIRCH,Future,2\n",
        "ticker,quantity,putCall\nALDER,50,\nBIRCH,2,Put\n",
        "ticker,quantity,C/P\nALDER,50,\nBIRCH,2,C\n",
        "ticker,quantity,Coupon\nALDER,50,0\nBIRCH,2,4.5\n",
        "ticker,quantity,Expiry\nALDER,50,\nBIRCH,2,2014-12-19\n",
        "ticker,quantity,sshPrnamtType\nALDER,50,SH\nBIRCH,2,PRN\n",
        "ticker,name,quantity\nALDER,Alder Corp,50\nBIRCH,BIRCH INC 4.35 2029,2\n",
        "ticker,name,quantity\nALDER,Alder Corp,50\nBIRCH,CALL BIRCH 45.00 EXP 12-19-14,2\n",
        "ticker,quantity\nALDER,50\nBIRCH 141219C00045000,2\n",
        "ticker,quantity\nALDER,50\nBIRCH CORP BOND,2\n",
        "ticker,name,quantity\nALDER,Alder Corp,50\n000000AA1,United States Treasury 2.000,2\n",
        "ticker,quantity\nALDER,50\nEURUSD,2\n",
        "ticker,quantity\nStocks,\nALDER,50\nBonds,\nBIRCH,2\n",
        "ticker,quantity,price,value\nALDER,50,100,5000\nBIRCH,2,1.5,300\n",
        "ticker,quantity,price,value\nALDER,50,100,5000\nBIRCH,2,40,4000\n",
        "ticker,quantity,price,value\nALDER,50,100,5000\nBIRCH,2,98,1.96\n",
    ],
)  # fmt: skip
def test_options_bonds_and_futures_are_never_stock(tmp_path, text):
    reading = held(tmp_path, text)
    assert lines(reading, "kind quantity") == ["equity,50", "other,2"]
    assert reading.rows["reason"].notna().sum() == 1


@pytest.mark.parametrize(
    "text",
    [
        "ticker,name,industry,quantity\nALDER,Future,Mortgage,50\nBIRCH,Birch Inc,Banks,2\nCEDAR,Option Care Health,Retail,1\n",
        "ticker,type,quantity\nALDER,Cash,50\nBIRCH,Margin,2\n",
        "ticker,quantity\nBOND,50\nTOTAL SA,2\nCOP,7\n",
        "ticker,quantity,price,value\nALDER,50,100,5000\nELM.L,200,98,196\n",
    ],
)  # fmt: skip
def test_stocks_that_look_like_something_else(tmp_path, text):
    oil = {"equities/q.csv": "date,ticker,price\n2014-10-17,COP,70\n2014-10-20,COP,71\n"}
    rows = held(tmp_path, text, **oil).rows
    assert list(rows["kind"]) == ["equity"] * (text.count("\n") - 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ticker,value,currency\nALDER,5000,USD\nBIRCH,800,GBP\n", ["5000,USD", "800,GBP"]),
        ("ticker,Value (EUR),currency\nALDER,5000,USD\nBIRCH,800,GBP\n", ["5000,EUR", "800,EUR"]),
        ("ticker,quantity,price,value,currency\nALDER,50,100,5000,USD\nBIRCH,20,25,800,GBP\n", ["5000,USD", "800,USD"]),
        ("ticker,quantity,price,value,currency\nALDER,50,100,5000,USD\nBIRCH,20,4000,800,GBX\n", ["5000,USD", "800,GBP"]),
        ("ticker,Value ($000)\nALDER,5\nBIRCH,0.8\n", ["5000,USD", "800,USD"]),
    ],
)  # fmt: skip
def test_the_currency_of_values(tmp_path, text, expected):
    assert lines(held(tmp_path, text), "value currency") == expected


@pytest.mark.parametrize("cells", ["60 30 10", "0.6 0.3 0.1", "60% 30% 10%"])
def test_weights_are_fractions(tmp_path, cells):
    text = "ticker,weight\nALDER,{}\nBIRCH,{}\nCash,{}\n".format(*cells.split())
    assert lines(held(tmp_path, text), "ticker weight") == ["ALDER,0.6", "BIRCH,0.3", "CASH,0.1"]


def test_an_isin_finds_its_stock_through_firms_csv(tmp_path):
    firms = {"firms.csv": "ticker,isin\nALDER,US000000AA11\n"}
    assert lines(held(tmp_path, "ISIN,Quantity\nUS000000AA11,5\n", **firms)) == ["ALDER,equity,5,"]


def test_swaps_and_index_lines(tmp_path):
    text = (
        "Reference Entity,Buy/Sell,Notional (mm),CS01,Ccy,Maturity,Recovery\n"
        "ELM,Sell,5,,USD,2019-12-20,25%\nELM,Buy,5,,USD,10Y,25%\nCDX.NA.IG,Buy,,4500,EUR,,\n"
    )
    columns = "ticker kind notional cs01 currency maturity tenor recovery"
    assert lines(held(tmp_path, text), columns) == [
        "CDX.NA.IG,cds,,-4500,EUR,,,",
        "ELM,cds,-5000000,,USD,,10,0.25",
        "ELM,cds,5000000,,USD,2019-12-20,,0.25",
    ]


@pytest.mark.parametrize("seed", range(3))
def test_one_file_or_many_give_the_same_rows(tmp_path, seed):
    chance = random.Random(seed)
    days, books = ["2014-08-29", "2014-09-30", "2014-10-20"], ["Alpha", "Beta Growth"]
    book_days = {
        (book, day): [(t, chance.randint(-900, 900)) for t in chance.sample(["ALDER", "BIRCH", "CEDAR"], 2)]
        for book in books
        for day in days
    }  # fmt: skip
    expected = [f"{d},{b},{t},{q}" for (b, d), own in book_days.items() for t, q in own]
    chance.shuffle(expected)
    tables = {key: [("ticker", "shares"), *own] for key, own in book_days.items()}
    layouts = [
        {"holdings.csv": "\n".join(["date,fund,ticker,shares", *expected])},
        {f"holdings/{b}/{d}.csv": "\n".join(f"{t},{q}" for t, q in own) for (b, d), own in tables.items()},
        {f"holdings/{d}.xlsx": workbook(**{b: tables[b, d] for b in books}) for d in days},
    ]  # fmt: skip
    for at, files in enumerate(layouts):
        reading = read(tmp_path / str(at), files | PRICES)
        assert lines(reading, "date book ticker quantity") == sorted(expected)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        (DATED, "ticker,quantity\nALDER,lots\n", 'line 2: "lots" under "quantity" is no amount'),
        (DATED, "ticker,value,currency\nALDER,5,Dollarz\n", "is no currency"),
        (DATED, "ticker,value,base currency\nALDER,5,Euroz\n", "is no currency"),
        (DATED, "ticker,Long Qty,Short Qty,value\nALDER,,5,500\n", "holds short positions"),
        (DATED, "ticker,Action,quantity\nALDER,Buy,5\nALDER,Sell,2\n", "side"),
        (DATED, "ticker,notional,side\nELM,5,long\n", "buy or sell"),
        ("holdings/Alpha.csv", "ticker,quantity\nALDER,5\n", "Put it in the file's name"),
        ("holdings/Alpha.csv", "date,ticker,quantity\n2014-01-15,ALDER,5\n2014-02-17,BIRCH,5\n2014-03-18,CEDAR,5\n", "list of trades"),
    ],
)  # fmt: skip
def test_a_fault_stops_only_its_own_book(tmp_path, name, text, words):
    beta = {"holdings/Beta 2014-10-20.csv": "ticker,quantity\nCEDAR,7\n"}
    reading = held(tmp_path, text, name, **beta)
    assert lines(reading, "book ticker") == ["Beta,CEDAR"]
    assert set(reading.exclusions["item"]) == {"Alpha"}
    assert all(why.startswith(name) and words in why for why in reading.exclusions["reason"])


def test_a_second_file_for_a_date_corrects_the_first_or_is_refused(tmp_path):
    first, again = "ticker,quantity\nALDER,5\nBIRCH,6\n", "holdings/Alpha 2014-10-20_v2.csv"
    corrected = held(tmp_path, first, **{again: "ticker,quantity\nALDER,5\nBIRCH,9\n"})
    assert lines(corrected, "quantity") == ["5", "9"]
    assert "replaces" in corrected.warnings[0]
    unlike = held(tmp_path, first, **{again: "ticker,quantity\nCEDAR,1\n"})
    assert unlike.rows.empty
    assert "unlike positions" in unlike.exclusions["reason"][0]


def test_a_file_with_no_positions_names_its_header(tmp_path):
    message = refusal(tmp_path, {DATED: "Papier,Anteile\nALDER,5\n"})
    assert message.startswith(DATED)
    assert "Papier, Anteile" in message


def test_check_flags_an_old_book_and_what_is_not_covered(tmp_path, capsys):
    text = "ticker,type,value\nALDER,Stock,5\nELM,Stock,5\nBIRCH,Option,1\n"
    write(tmp_path, {"holdings/Alpha 2014-01-20.csv": text} | PRICES)
    check(tmp_path, None, None)
    out = capsys.readouterr().out
    assert "273 days before the last prices" in out
    assert "no prices in equities/: ELM" in out
    assert 'BIRCH ("type" is "Option")' in out


@pytest.mark.parametrize(
    ("text", "firms", "words"),
    [
        ("fund,ticker,weight\nAlpha,ALDER,1\nBeta,BIRCH,1\n", "USD", "several funds (Alpha, Beta)"),
        ("ticker,weight,currency\nALDER,50%,USD\nBIRCH,50%,EUR\n", "USD", "no currency risk"),
        ("ticker,weight\nALDER,1\nBIRCH,1\n", "GBp", "in GBP, USD, but"),
    ],
)  # fmt: skip
def test_a_mixed_portfolio_points_to_holdings(tmp_path, text, firms, words):
    listed = {"firms.csv": f"ticker,currency\nALDER,USD\nBIRCH,{firms}\n"}
    (warning,) = held(tmp_path, text, "portfolio.csv", **listed).warnings
    assert words in warning
    assert "holdings/" in warning


@pytest.mark.parametrize(
    "case", ["broker_headers", "cash_without_ticker", "code_beside_ticker", "total_row"]
)
def test_portfolios_from_brokers(case, capsys):
    folder = shared(f"inputs/holdings_{case}")
    expected = pd.read_csv(folder / "expected_holdings.csv", index_col="ticker")["size"]
    rows = shown(folder, capsys).query("kind != 'cash'").set_index("ticker")
    sizes = rows["value"].fillna(rows["weight"])
    assert (sizes / sizes.sum()).to_dict() == pytest.approx((expected / expected.sum()).to_dict())


def test_a_portfolio_with_options_is_refused(capsys):
    folder = shared("inputs/holdings_option_rows")
    with pytest.raises(InputError) as caught:
        shown(folder, capsys)
    for words in (folder / "expected_error.txt").read_text().splitlines():
        assert words in str(caught.value)


def test_real_funds_come_through_exactly():
    folder = shared("real/global_funds")
    written = pd.concat(map(pd.read_csv, sorted((folder / "holdings").iterdir())))
    reading = DataFolder(folder, InputSettings()).holdings()
    assert len(reading.rows) == len(written)
    found = reading.rows.assign(quantity=reading.rows["quantity"].fillna(reading.rows["value"]))
    assert sorted(found["quantity"]) == sorted(written["quantity"])
    assert set(reading.rows["kind"]) == {"equity", "cash"}
    assert reading.warnings == ()
