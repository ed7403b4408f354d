"""Files that could be misread without a sign of it, and settings that a file contradicts."""

import pytest

from risk_pipeline_tests.inputs.files import read, refusal, rows

DECIMAL = {"spread_unit": "decimal"}


@pytest.mark.parametrize(
    ("text", "settings", "spread"),
    [
        ("Date,A\n2014-10-13,0.3\n2014-10-14,0.32\n", DECIMAL, 3000),
        ("Date,A,B\n2014-10-13,0.3,0.8\n", DECIMAL, 3000),
        ("date,ticker,parspread\n2014-10-13,A,.3\n2014-10-13,B,.4\n2014-10-13,C,.5", DECIMAL, 3000),
        ("date,ticker,Spread (%)\n2014-10-13,A,0.02\n", DECIMAL, 200),
        ("Datum;A\n13.10.2014;1.250\n", {"decimal_mark": ","}, 1250),
    ],
)
def test_a_doubtful_spread_needs_its_setting(tmp_path, text, settings, spread):
    assert next(iter(settings)) in refusal(tmp_path, {"cds/a.csv": text})
    assert rows(tmp_path, {"cds/a.csv": text}, **settings)[0][2] == spread


@pytest.mark.parametrize("cells", ["0.3,0.4,0.5", "0.3,1.4,"])
def test_a_market_in_percent_needs_none(tmp_path, cells):
    assert rows(tmp_path, {"cds/a.csv": f"Date,A,B,C\n2014-10-13,{cells}\n"})[0][2] == 30


def test_a_short_series_in_another_unit_is_refused(tmp_path):
    text = "Date,A,B,C\n2014-10-13,88,90,0.0088\n2014-10-14,87,91,0.0087\n"
    assert "another unit" in refusal(tmp_path, {"cds/a.csv": text})


@pytest.mark.parametrize(
    ("part", "header", "row", "name", "value"),
    [
        ("cds", "spread", "10/13/2014,A,88", "date_order", "day_first"),
        ("cds", "spread", "2014-10-13,A,88.5", "decimal_mark", ","),
        ("cds", "spread_bp", "2014-10-13,A,88", "spread_unit", "percent"),
        ("cds", "spread_bp", "2014-10-13,A,7", "spread_unit", "percent"),
        ("equities", "close", "2014-10-13,A,88", "values", "log_returns"),
        ("equities", "log_return", "2014-10-13,A,0.01", "values", "simple_returns"),
        ("equities", "return (%)", "2014-10-13,A,1.5", "return_unit", "decimal"),
    ],
)
def test_a_contradicted_setting_is_refused(tmp_path, part, header, row, name, value):
    files = {f"{part}/a.csv": f"date,ticker,{header}\n{row}\n"}
    assert f'{part}/a.csv: {name} is set to "{value}"' in refusal(tmp_path, files, **{name: value})


def test_a_setting_that_does_not_apply_is_told(tmp_path):
    files = {"cds/a.csv": "date,ticker,spread\n2014-10-13,A,0.88%\n"}
    notes = read(tmp_path, files, spread_unit="bp", ticker_column="red").files[0].tables[0].notes
    assert [note.split()[0] for note in notes] == ["spread_unit", "ticker_column"]


def test_returns_under_a_header_of_prices(tmp_path):
    files = {"equities/A.csv": "Date,Close\n2014-10-13,1.5\n2014-10-14,-2\n"}
    assert "prices or returns" in refusal(tmp_path, files)
    assert rows(tmp_path, files, values="simple_returns", return_unit="percent")[1][2] == -0.02


def test_midnights_saved_in_utc_are_refused(tmp_path):
    text = "Date,A\n2014-10-12 22:00:00+00:00,10\n2014-10-13 22:00:00+00:00,11\n"
    assert "local dates" in refusal(tmp_path, {"equities/a.csv": text})


@pytest.mark.parametrize(
    ("holdings", "part"), [("portfolio", "equities"), ("credit_positions", "cds")]
)
def test_tickers_match_regardless_of_case_and_spacing(tmp_path, holdings, part):
    files = {
        f"{holdings}.csv": "ticker,amount\naig,1\nBRKB,2\nBF.B,3\n",
        f"{part}/a.csv": "Date,AIG,BRK B,BFB\n2014-10-13,50,60,70\n2014-10-14,51,61,71\n",
        "firms.csv": "ticker,sector\nbrkb,Insurance\n",
    }
    held = read(tmp_path, files).rows
    assert held.iloc[:, :2].to_numpy().tolist() == [["AIG", 1], ["BF.B", 3], ["BRK B", 2]]
    assert set(read(tmp_path, files, part).rows.dropna(subset="sector")["ticker"]) == {"BRK B"}


@pytest.mark.parametrize(
    ("header", "notional"),
    [
        ("Notional (USD mm)", 5e6),
        ("Nominal (TEUR)", 5e3),
        ("Notional ($)", 5),
        ("Notional (USD mil.)", 5e6),
        ("Notional (CADm)", 5e6),
        ("Notional (in 1000s)", 5e3),
        ("Notional (x1'000)", 5e3),
        ("Notional [US$ '000]", 5e3),
        ("Notional (net, in euros)", 5),
        ("Notional (USD 000's)", 5e3),
        ("Notional (A$m)", 5e6),
        ("Notional (M$)", 5e6),
        ("Notional (kEUR)", 5e3),
        ("Notional (U.S. $ equivalent)", 5),
        ("Notional (base ccy)", 5),
        ("Notional (THB)", 5),
    ],
)
def test_the_scale_of_notionals(tmp_path, header, notional):
    files = {"credit_positions.csv": f'ticker,"{header}"\nA,5\n'}
    assert read(tmp_path, files).rows["notional"].item() == notional


@pytest.mark.parametrize(
    "header",
    ["Date;Ouverture;Plus haut;Plus bas;Clôture;Volume", "Datum;Eröffn.;Hoch;Tief;Zuletzt;+/- %"],
)
def test_french_and_german_price_histories(tmp_path, header):
    text = f"{header}\n13.10.2014;1;2;3;100,0;5\n14.10.2014;1;2;3;110,0;5\n"
    assert rows(tmp_path, {"equities/A.csv": text}) == [("2014-10-14", "A", 0.1)]


def test_french_quarters(tmp_path):
    assert rows(tmp_path, {"macro/a.csv": "Date;PIB\n2014-T2;1,5\n"}) == [
        ("2014-04-01", "PIB", 1.5)
    ]
