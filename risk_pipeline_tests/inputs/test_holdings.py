"""firms.csv, portfolio.csv and credit_positions.csv."""

# Each sample file is one line here.
# ruff: noqa: E501

from datetime import date

import pytest

from risk_pipeline_tests.inputs.files import read, refusal, workbook

PORTFOLIO = "ticker,weight,from,until\n0700,0.25,,2008-09-30\nNA,-0.5,2008-10-13,\n"


def as_csv(root, name, content):
    rows = read(root, {name: content}).rows
    others = ["amount", "currency", "cds_ticker", "equity_ticker", "cs01", "maturity", "tenor"]
    return rows.drop(columns=others, errors="ignore").to_csv(index=False, lineterminator="\n")


@pytest.mark.parametrize(
    "text",
    [
        PORTFOLIO,
        "My book\n\nUntil;Symbol;Weight (%);Start date\n30.09.2008;0700;25,0%;\n;NA;-50%;13.10.2008\n;Total;-25%;\n",
        "ticker,weight,until,from\n0700,.25,2008-09\nNA,(0.5),9999-12-31,10/13/2008\n# checked\n",
    ],
)  # fmt: skip
def test_portfolios(tmp_path, text):
    assert as_csv(tmp_path, "portfolio.csv", text) == PORTFOLIO


def test_a_portfolio_in_a_workbook(tmp_path):
    cells = [
        ["Ticker", "Weight", "From", "To"],
        ["NA", -0.5, date(2008, 10, 13)],
        ["0700", 0.25, None, date(2008, 9, 30)],
    ]
    assert as_csv(tmp_path, "portfolio.xlsx", workbook(Notes=[["hello"]], Book=cells)) == PORTFOLIO


def test_tickers_alone_have_equal_weights(tmp_path):
    assert read(tmp_path, {"portfolio.csv": "ticker\nB\nA\n"}).rows["weight"].tolist() == [1, 1]


def test_a_ticker_may_be_held_twice_in_turn(tmp_path):
    text = "ticker,weight,from,until\nA,2,2009-01-01,\nA,1,,2008-12-31\nTotal,7,,\n"
    assert read(tmp_path, {"portfolio.csv": text}).rows["weight"].tolist() == [1, 2, 7]


def test_firms(tmp_path):
    text = 'Symbol,Company,GICS Sector,Region\nB,"Bee, Inc",health care,NA\nA,Ay,Health Care,n.amer\nA,,,\nC,,N/A\n'
    assert as_csv(tmp_path, "firms.csv", text) == (
        "ticker,name,sector,region,country\nA,Ay,Health Care,North America,\n"
        'B,"Bee, Inc",Health Care,North America,\nC,,,,\n'
    )


def test_positions_are_signed_and_netted(tmp_path):
    text = 'ticker,notional,side,recovery\nA,"5,000,000",Sell,25%\nA,1e6,buy protection,\nB,2000,BUY,\n'
    expected = "ticker,notional,recovery\nA,4000000.0,0.25\nB,-2000.0,\n"
    assert as_csv(tmp_path, "credit_positions.csv", text) == expected


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("portfolio", "A,1\nB,2\n", "no header row"),
        ("portfolio", "ticker,weight\n", "holds nothing"),
        ("portfolio", "ticker,weight\nA,1\nB,\n", "line 3: the weight of B is blank"),
        ("portfolio", "ticker,weight\nA,1\nB,lots\n", '"lots", which is not a number'),
        ("portfolio", "ticker,weight\nA,1\nB,0,5\n", "line 3: the row has more cells"),
        ("portfolio", "ticker,weight\nA,10%\nB,0.9\n", "line 3: this weight has no % sign"),
        ("portfolio", "ticker,weight\nA,1\na,2\n", "line 3: A is also listed on line 2"),
        ("portfolio", "ticker,weight\n,1\nB,2\n", "line 2: the ticker is blank"),
        ("portfolio", "ticker,shares\nA,100\n", "no column is called weight"),
        ("portfolio", "ticker,weight,side\nA,1,short\n", "negative weight"),
        ("portfolio", "ticker,weight,untill\nA,1,2008-09-15\n", 'Did you mean "until"'),
        ("portfolio", "ticker,weight,until\nA,1,03/04/2008\n", "date_order"),
        ("portfolio", "ticker,weight,until\nA,1,soon\n", '"soon" is not a date'),
        ("portfolio", "ticker,from,until\nA,2009-01-01,2008-01-01\n", "later than"),
        ("firms", "ticker,sector\nA,Energy\nA,Banks\n", 'line 3: A has the sector "Banks"'),
        ("firms", "ticker,secotr\nA,Energy\n", 'Did you mean "sector"'),
        ("credit_positions", "ticker,notional,side\nA,5,long\n", "buy or sell"),
        ("credit_positions", "ticker,notional,recovery\nA,5,140%\n", "a recovery must be"),
        ("credit_positions", "ticker\nA\n", "notional"),
    ],
)
def test_refusals(tmp_path, name, text, words):
    message = refusal(tmp_path, {f"{name}.csv": text})
    assert message.startswith(f"{name}.csv")
    assert words in message


UNREAD_SIDES = [
    ("Type", "Buy protection", "Sell protection", "side"),
    ("Book", "LONG", "", "side"),
    ("Way", "L", "S", "side"),
]


@pytest.mark.parametrize(
    ("name", "header", "first", "second", "words"),
    [
        *((name, *case) for name in ("portfolio", "credit_positions") for case in UNREAD_SIDES),
        ("portfolio", "B/S", "B", "B", "side"),
        ("portfolio", "Bought/Sold", "Bought", "Bought", "side"),
        ("portfolio", "Trade Ccy", "USD", "JPY", "JPY, USD"),
    ],
)
def test_a_column_that_changes_the_amounts_is_never_passed_over(
    tmp_path, name, header, first, second, words
):
    text = f"{header},ticker,amount\n{first},A,5\n{second},B,7\nTotal,,12\nSource: desk\n"
    message = refusal(tmp_path, {f"{name}.csv": text})
    assert f'"{header}"' in message
    assert words in message


@pytest.mark.parametrize("name", ["portfolio", "credit_positions"])
@pytest.mark.parametrize(
    "text",
    [
        "ticker,amount,Rating,Currency,Name\nA,5,B,usd,Best Buy\nB,7,B,USD,Long Island Gas\n",
        "ticker,amount (EUR),Currency\nA,5,USD\nB,7,JPY\n",
        "Currency,ticker,amount\nUSD,A,5\nUSD,B,7\nEUR,#C,1\nSum,,12\n",
        "ticker,amount,Currency hedged,In trade ccy,Note,Note\nA,5,Y,1,a,b\nB,7,N,2,c,d\n",
    ],
)
def test_other_columns_are_passed_over(tmp_path, name, text):
    assert read(tmp_path, {f"{name}.csv": text}).rows.iloc[:, 1].tolist() == [5, 7]


@pytest.mark.parametrize("remark", ["lakhs", "bought", "thousand million", "100s"])
def test_a_remark_on_the_notional_must_be_understood(tmp_path, remark):
    text = f"ticker,Notional ({remark})\nA,5\n"
    assert "not understood" in refusal(tmp_path, {"credit_positions.csv": text})


def test_weights_in_percent_may_stand_beside_several_currencies(tmp_path):
    text = "ticker,exposure,currency\nA,40%,USD\nB,60%,JPY\n"
    assert read(tmp_path, {"portfolio.csv": text}).rows["weight"].tolist() == [0.4, 0.6]


def test_swaps_keep_their_side_currency_and_maturity(tmp_path):
    text = "B/S,ticker,amount,Trade Ccy,Maturity\nS,A,5,USD,2009-06-20\nB,A,5,USD,2018-06-20\nB,B,7,JPY,5Y\n"
    rows = read(tmp_path, {"credit_positions.csv": text}).rows
    assert rows[["ticker", "notional", "maturity", "tenor", "currency"]].to_csv(
        index=False, header=False, lineterminator="\n"
    ) == ("A,5.0,2009-06-20,,USD\nA,-5.0,2018-06-20,,USD\nB,-7.0,,5.0,JPY\n")
