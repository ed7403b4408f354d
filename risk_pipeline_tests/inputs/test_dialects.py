"""Encodings, separators, numbers, dates and units, alone and mixed at random."""

import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import decode_text
from risk_pipeline.inputs.files import lines
from risk_pipeline_tests.inputs.files import read, refusal, rows, workbook

DATE_FORMATS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d-%b-%y",
    "%b %d, %Y",
    "%Y/%m/%d %H:%M",
]
TICKERS = ["ALDER", "BÜCHE", "NA", "0700", "BRK.B", "A&B", "Société Générale", "X, Y", "7203"]


def as_text(table, chance):
    separator = chance.choice(",;\t|")
    mark, quote_all = chance.choice(".,"), chance.random() < 0.3
    date_format, missing = chance.choice(DATE_FORMATS), chance.choice(["", "NA", "#N/A N/A", "."])

    def cell(value):
        if isinstance(value, pd.Timestamp):
            value = value.strftime(date_format)
        elif isinstance(value, float):
            value = missing if np.isnan(value) else f"{value:.6f}".replace(".", mark)
        return f'"{value}"' if quote_all or separator in value else value

    end = chance.choice(["\n", "\r\n", "\r"])
    text = end.join(separator.join(map(cell, row)) for row in table) + end * chance.randrange(3)
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


def as_xls(table):
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Sheet1"), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for row, cells in enumerate(table):
        for column, value in enumerate(cells):
            if value == value:
                sheet.write(row, column, value, *[dated] * isinstance(value, pd.Timestamp))
    book.save(data)
    return data.getvalue()


def random_file(panel, chance):
    panel = panel / chance.choice([1, 100, 10_000])
    panel = panel.iloc[:: chance.choice([1, -1])].rename_axis(
        chance.choice(["Date", "DATUM", "trade_date"])
    )
    frame = panel.reset_index()
    if chance.random() < 0.5:
        names = chance.choice(["ticker", "Symbol"]), chance.choice(["spread", "ParSpread", "Value"])
        frame = panel.stack().rename_axis([panel.index.name, names[0]]).reset_index(name=names[1])
    frame = frame[chance.sample(list(frame.columns), len(frame.columns))]
    table = [list(frame.columns), *map(list, frame.itertuples(index=False))]
    table.insert(chance.randrange(2, len(table)), [])
    table = (
        [["Five-year spreads"], []] * chance.randrange(2)
        + table
        + [["Source: a desk"]] * chance.randrange(2)
    )
    suffix = chance.choice(["csv", "csv", "txt", "csv.gz", "zip", "xlsx", "xls", "parquet"])
    if suffix == "parquet":
        return suffix, frame.to_parquet()
    if suffix in ("xls", "xlsx"):
        cells = [[value if value == value else None for value in row] for row in table]
        return suffix, as_xls(table) if suffix == "xls" else workbook(Data=cells)
    data = as_text(table, chance)
    if suffix == "zip":
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("inner/data.csv", data)
        return suffix, packed.getvalue()
    return suffix, gzip.compress(data) if suffix == "csv.gz" else data


@pytest.mark.parametrize("seed", range(200))
def test_a_random_panel_in_a_random_dialect_reads_back(tmp_path, seed, monkeypatch):
    chance, numbers = random.Random(seed), np.random.default_rng(seed)
    if seed % 2:
        monkeypatch.setattr(lines, "BLOCK_BYTES", 2000)
    days = pd.bdate_range(pd.Timestamp("2005-01-03") + pd.Timedelta(days=seed * 31), periods=25)
    tickers = sorted(chance.sample(TICKERS, chance.randrange(2, 6)))
    values = numbers.uniform(30, 450, (len(days), len(tickers))).round(2)
    panel = pd.DataFrame(values, days, tickers).mask(numbers.random(values.shape) < 0.1)
    suffix, data = random_file(panel, chance)
    expected = [
        (f"{day:%Y-%m-%d}", ticker, value)
        for (day, ticker), value in panel.stack().dropna().items()
    ]
    assert rows(tmp_path, {f"cds/panel.{suffix}": data}) == expected


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_decoding(encoding):
    text = 'name = "Société Générale, Münchener Rück, São Paulo, L’Oréal, Ørsted, € 5"\n'
    assert decode_text(text.encode(encoding), "risk.toml") == text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Сбербанк", "cp1251"),
        ("Łódź", "cp1250"),
        ("トヨタ自動車", "cp932"),
        ("中国银行", "gbk"),
        ("삼성전자", "cp949"),
    ],
)
def test_another_code_page_is_never_taken_for_a_western_one(tmp_path, name, encoding):
    files = {"cds/a.csv": f"Date,{name}\n2014-10-13,80\n".encode(encoding)}
    assert "set encoding" in refusal(tmp_path, files)
    files["cds/unicode.csv"] = f"Date,{name}\n2014-10-14,81\n"
    expected = [("2014-10-13", name, 80), ("2014-10-14", name, 81)]
    assert rows(tmp_path, files, encoding=encoding) == expected


def test_mixed_encodings_are_refused_with_the_line():
    with pytest.raises(InputError, match="csv, line 2"):
        decode_text("Société\n".encode() + "Rück\n".encode("cp1252"), "a.csv")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1.234,5|987", [1234.5, 987]),
        ("1,234.5|987", [1234.5, 987]),
        ("1.234|987,5", [1234, 987.5]),
        ("1,234|987.5", [1234, 987.5]),
        ("1,234|0,5", [1.234, 0.5]),
        ("1 234,5|1\u202f000", [1234.5, 1000]),
        ("1'234.5|１２", [1234.5, 12]),
        ("−1.5|(2.5)", [-1.5, -2.5]),
        ("1,5E+02|3-", [150, -3]),
        ("12.345|13.125", [12.345, 13.125]),
    ],
)
def test_numbers(tmp_path, cells, expected):
    text = "Date;A;B\n2014-10-13;" + cells.replace("|", ";")
    assert read(tmp_path, {"indicators/a.csv": text}).rows["value"].tolist() == expected


@pytest.mark.parametrize(
    ("cells", "mark", "expected"),
    [("1,234;987", ",", 1.234), ("1,234;987", ".", 1234), ("1.020;987", ",", 1020)],
)
def test_an_ambiguous_mark_needs_the_setting(tmp_path, cells, mark, expected):
    files = {"indicators/a.csv": f"Date;A;B\n2014-10-13;{cells}"}
    assert "decimal_mark" in refusal(tmp_path, files)
    assert rows(tmp_path, files, decimal_mark=mark)[0][2] == expected


def test_two_decimal_marks_are_refused(tmp_path):
    message = refusal(tmp_path, {"cds/a.csv": "Date;A\n2014-10-13;80.5\n2014-10-14;80,5\n"})
    assert "line 2 has a decimal point, but line 3 has a decimal comma" in message


@pytest.mark.parametrize(
    "cell",
    [
        "13 Oct 2014",
        "October 13th, 2014",
        "13OCT2014:00:00:00",
        "13. Okt. 2014",
        "Mon 13/10/14",
        "10/13/2014 4:00:00 PM",
        "2014-10-13T23:30:00-05:00",
        "41925",
        "41925.75",
        "20141013.0",
        "2014年10月13日",
        "1413158400000",
    ],
)
def test_dates(tmp_path, cell):
    assert rows(tmp_path, {"cds/a.csv": f"Date;A\n{cell};80\n"}) == [("2014-10-13", "A", 80)]


def test_date_order_is_decided_per_file_and_set_by_pattern(tmp_path):
    files = {
        "cds/uk.csv": "Date,A\n02/03/2014,80\n13/03/2014,\n",
        "cds/us.csv": "Date,A\n02/03/2014,70\n",
    }
    message = refusal(tmp_path, files)
    assert message.startswith("cds/us.csv, line 2")
    assert "date_order" in message
    settled = rows(
        tmp_path, files, date_order="day_first", files={"us*": {"date_order": "month_first"}}
    )
    assert settled == [("2014-02-03", "A", 70), ("2014-03-02", "A", 80)]


def test_a_name_or_a_monthly_rhythm_settles_the_order(tmp_path):
    daily = {
        "cds/20140203.csv": "Date,A\n02/03/2014,70\n",
        "cds/20140302.csv": "Date,A\n02/03/2014,80\n",
    }
    assert rows(tmp_path, daily) == [("2014-02-03", "A", 70), ("2014-03-02", "A", 80)]
    quarterly = {"macro/a.csv": "Date,GDP\n1/1/1959,1\n4/1/1959,2\n7/1/1959,3\n"}
    assert rows(tmp_path, quarterly)[1] == ("1959-04-01", "GDP", 2)


def test_two_digit_years_that_may_come_first(tmp_path):
    files = {"cds/a.csv": "Date,A\n14/10/09,80\n14/10/10,81\n14/10/13,82\n"}
    assert "year-first" in refusal(tmp_path, files)
    assert rows(tmp_path, files, date_order="year_first")[0] == ("2014-10-09", "A", 80)


@pytest.mark.parametrize(
    ("cell", "unit", "spread"), [("8", "percent", 800), ("8", "bp", 8), ("0.1", "decimal", 1000)]
)
def test_an_ambiguous_spread_unit_needs_the_setting(tmp_path, cell, unit, spread):
    files = {"cds/a.csv": f"Date,A\n2014-10-13,{cell}\n"}
    assert "spread_unit" in refusal(tmp_path, files)
    assert rows(tmp_path, files, spread_unit=unit)[0][2] == spread


@pytest.mark.parametrize(
    "files",
    [
        {"cds/b.csv": "date,ticker,spread_bp\n2014-10-13,A,0.0083\n"},
        {"cds/b.csv": "Date,A,B,C\n" + "".join(f"2014-10-1{d},80,90,0.007\n" for d in (3, 4, 5))},
        {
            "cds/b.csv": "Date,A\n"
            + "".join(f"2014-10-{d},{80 if d < 20 else 0.008}\n" for d in range(13, 23))
        },
        {"cds/a.csv": "Date,A\n2014-10-13,3000\n", "cds/b.csv": "Date,A\n2014-10-14,0.31\n"},
    ],
    ids=["against the header", "one series", "one period", "across files"],
)
def test_units_that_cannot_be_right_are_refused(tmp_path, files):
    message = refusal(tmp_path, files)
    assert message.startswith("cds/b.csv")
    assert "spread_unit" in message


def test_prices_or_returns(tmp_path):
    files = {"equities/a.csv": "Date,A\n2014-10-13,0.02\n2014-10-14,0.03\n"}
    assert "could be prices or returns" in refusal(tmp_path, files)
    for values, last in (("prices", 0.5), ("simple_returns", 0.03), ("log_returns", 0.030454534)):
        assert rows(tmp_path, files, values=values)[-1][2] == last


def test_returns_in_percent_need_the_setting(tmp_path):
    files = {"equities/a.csv": "Date,A\n2014-10-13,2\n2014-10-14,-0.5\n"}
    assert "return_unit" in refusal(tmp_path, files)
    assert [row[2] for row in rows(tmp_path, files, return_unit="percent")] == [0.02, -0.005]


def test_a_loss_of_more_than_everything_asks_about_logs(tmp_path):
    text = "Date,A,B\n2014-10-13,0.01,-0.01\n2014-10-14,-2.8,0.02\n"
    assert "log_returns" in refusal(tmp_path, {"equities/a.csv": text})


def test_gross_returns_are_not_taken_for_prices(tmp_path):
    gross = 1 + np.random.default_rng(0).normal(0, 0.02, (60, 2))
    frame = pd.DataFrame(gross, pd.bdate_range("2014-01-01", periods=60, name="Date"), ["A", "B"])
    assert "Gross returns" in refusal(tmp_path, {"equities/a.csv": frame.to_csv()})
    assert len(rows(tmp_path, {"equities/a.csv": frame.cumprod().to_csv()})) == 118
