"""reading.toml: what `check --accept` saves, what a table can describe, and changed headers."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from risk_pipeline.commands.check import check
from risk_pipeline.commands.check.accept import accept
from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.folder import LISTS, PARTS
from risk_pipeline.settings import load_settings
from risk_pipeline_tests.inputs.files import QUOTES, SPREADS, triples, workbook, write

CASES = sorted(path.parent for path in (Path(__file__).parent / "cases").glob("*/expected*.csv"))
PAGE = (Path(__file__).parents[2] / "docs/guide/reading.md").read_text(encoding="utf-8")
PRICES = {"equities/prices.csv": "Date,A,B\n2014-10-13,10,20\n2014-10-14,11,19\n"}
RETURNS = [("2014-10-14", "A", 0.1), ("2014-10-14", "B", -0.05)]


def reading(root, part):
    return getattr(DataFolder(root, load_settings(root).inputs), part)()


def refused(root, part):
    with pytest.raises(InputError) as caught:
        reading(root, part)
    return str(caught.value)


def edit(root, pattern, new):
    text, count = re.subn(pattern, new, (root / "reading.toml").read_text(encoding="utf-8"))
    assert count
    write(root, {"reading.toml": text})


def stated(root, name, content, keys, columns):
    table = f"[[table]]\nfiles = '{name}'\n{keys}\n[table.columns]\n{columns}\n"
    write(root, {name: content, "reading.toml": table})
    return reading(root, name.partition("/")[0].removesuffix(".csv"))


def positions(held):
    return held.rows[["ticker", "quantity"]].to_numpy().tolist()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_every_case_is_saved_and_then_read_alike(tmp_path, case):
    root = Path(shutil.copytree(case, tmp_path / "data"))
    accept(root, None)
    before, after = (DataFolder(own, load_settings(own).inputs) for own in (case, root))
    for part in (*PARTS, *LISTS):
        if guessed := getattr(before, part)():
            saved = getattr(after, part)()
            assert saved.rows.equals(guessed.rows)
            layouts = [
                table.layout for file in saved.files for table in file.tables if table.series
            ]
            assert all("reading.toml" in layout for layout in layouts)
            assert [file.path for file in saved.files].count("reading.toml") == 1
    assert "nothing new to save" in accept(root, None)[1]


@pytest.mark.parametrize(
    ("content", "keys", "columns"),
    [
        pytest.param(
            "A;131014;83,5 bp.\nB;131014;141 bp.\nA;141014;85 bp.\nB;141014;139,25 bp.\n",
            "header = []\ndate_format = '%d%m%y'\nreplace = { ' bp.' = '' }",
            "ticker = '[A]'\ndate = '[B]'\nvalue = '[C]'",
            id="no header, odd dates and a suffix",
        ),
        pytest.param(
            "d,who,src,x\n2014-10-13,Alder plc,own,83.5\n2014-10-13,B,own,141\n"
            "2014-10-13,B,peer,999\n2014-10-14,Alder plc,own,1\n2014-10-14,Alder plc,own,85\n"
            "2014-10-14,B,own,139.25\n2014-10-15,B,own,halted\n2014-10-16,B,own,7\nSum,,own,5\n",
            "keep = { src = 'own' }\ndrop = { d = 'S*' }\nskip_rows = [9]\nmissing = 'halted'\n"
            "repeats = 'last'\nrename = { 'Alder plc' = 'A' }",
            "date = 'd'\nticker = 'who'\nvalue = 'x'\nignore = 'src'",
            id="row filters",
        ),
        pytest.param(
            "x,,,\n1,Date,A,B,9\n2,2014-10-13,83.5,141,9\n3,2014-10-14,85,139.25,9\n"
            "4,2014-10-15,1,1,9\n",
            "range = 'B2:D4'\nheader = 'ticker'",
            "date = 'Date'\nvalue = '*'",
            id="a range",
        ),
        pytest.param(
            "Firm,2014-10-13,2014-10-14\nA,83.5,85\nB,141,139.25\n",
            "dates_across = true\nheader = 'ticker'",
            "date = 'Firm'\nvalue = ['A', 'B']",
            id="dates across",
        ),
        pytest.param(
            "t,mid A,mid B\n2014-10-12T15:00Z,83.5,141\n2014-10-13T15:00Z,85,139.25\n",
            "header = 'mid {ticker}'\ntime_zone = 'Asia/Tokyo'",
            "date = 't'\nvalue = 'mid *'",
            id="a pattern and a time zone",
        ),
    ],
)
def test_what_a_table_can_describe(tmp_path, content, keys, columns):
    assert triples(stated(tmp_path, "cds/x.csv", content, keys, columns).rows) == QUOTES


def test_a_balance_sheet_with_its_years_across(tmp_path):
    text = "Item,2013-12-31,2014-12-31\nSumma,900,1000\nKassa,5,6\nEget,90,80\n"
    keys = "dates_across = true\nticker = 'A'"
    columns = "date = 'Item'\nvalue = 'Summa'\nequity = 'Eget'\nignore = '*'"
    rows = stated(tmp_path, "balance_sheets/x.csv", text, keys, columns).rows
    assert rows[["ticker", "assets", "equity"]].to_numpy().tolist() == [
        ["A", 900, 90],
        ["A", 1000, 80],
    ]


def test_two_tables_of_one_sheet_in_two_units(tmp_path):
    cells = [["d", "A", None, "d", "B"], ["2014-10-13", 83.5, None, "2014-10-13", 1.41]]
    cells += [["2014-10-14", 85, None, "2014-10-14", 1.3925]]
    text = "".join(
        f"[[table]]\nfiles = 'cds'\nrange = '{own}'\nheader = 'ticker'\nspread_unit = '{unit}'\n"
        "columns = { date = 'd', value = '*' }\n"
        for own, unit in (("A1:B", "bp"), ("D1:E", "percent"))
    )
    write(tmp_path, {"cds/x.xlsx": workbook(S=cells), "reading.toml": text})
    assert triples(reading(tmp_path, "cds").rows) == QUOTES


def test_a_refusal_shows_a_draft_that_waits_for_the_user(tmp_path, capsys):
    text = "dag,navn,p1,p2\n2014-10-13,A,10,7\n2014-10-13,B,20,3\n2014-10-14,A,11,9\n"
    write(tmp_path, {"equities/x.csv": text + "2014-10-14,B,19,2\n"})
    with pytest.raises(InputError, match="--accept"):
        check(tmp_path, None, None)
    assert '"value?" = ["p1", "p2"]' in capsys.readouterr().out
    assert not (tmp_path / "reading.toml").exists()
    accept(tmp_path, None)
    assert "is a draft" in refused(tmp_path, "equities")
    edit(tmp_path, r'"value\?" = .*', 'value = "p1"\nignore = "p2"')
    assert triples(reading(tmp_path, "equities").rows) == RETURNS


def test_saved_units_settle_next_weeks_file(tmp_path):
    write(
        tmp_path,
        {
            "cds/2014_w42.csv": "Date,A\n13/10/2014,80\n",
            "cds/2014_w43.csv": "Date,A\n20/10/2014,81\n",
        },
    )
    accept(tmp_path, None)
    write(tmp_path, {"cds/2014_w45.csv": "Date,A\n03/11/2014,82\n"})
    assert triples(reading(tmp_path, "cds").rows)[-1] == ("2014-11-03", "A", 82)


def test_changed_headers_stop_the_reading_until_they_are_accepted(tmp_path):
    write(tmp_path, {"cds/x.csv": SPREADS})
    accept(tmp_path, None)
    write(tmp_path, {"cds/x.csv": "A new title\n" + SPREADS})
    assert triples(reading(tmp_path, "cds").rows) == QUOTES
    write(tmp_path, {"cds/x.csv": SPREADS.replace("B", "C")})
    assert 'New: "C". Gone: "B".' in refused(tmp_path, "cds")
    accept(tmp_path, None)
    assert set(reading(tmp_path, "cds").rows["ticker"]) == {"A", "C"}
    assert len(load_settings(tmp_path).inputs.saved) == 1


def test_new_headers_are_accepted_once_for_all_later_files(tmp_path):
    write(tmp_path, {f"cds/{day}.csv": f"Date,A\n2014-10-{day},80\n" for day in (13, 14)})
    accept(tmp_path, None)
    write(tmp_path, {"cds/15.csv": "Date,A,B\n2014-10-15,81,140\n"})
    assert "cds/15.csv" in refused(tmp_path, "cds")
    accept(tmp_path, None)
    write(tmp_path, {"cds/16.csv": "Date,A,B\n2014-10-16,82,141\n"})
    assert [row[2] for row in triples(reading(tmp_path, "cds").rows)] == [80, 80, 81, 140, 82, 141]


def test_a_column_that_takes_the_values_place_needs_the_users_word(tmp_path):
    write(tmp_path, {"equities/A.csv": "Date,Adj Close\n2014-10-13,10\n2014-10-14,11\n"})
    accept(tmp_path, None)
    write(tmp_path, {"equities/A.csv": "Date,Close\n2014-10-13,10\n2014-10-14,11\n"})
    accept(tmp_path, None)
    assert "is a draft" in refused(tmp_path, "equities")


@pytest.mark.parametrize(
    ("settings", "words"),
    [("value_column = 'Close'", "ignores"), ("values = 'log_returns'", "differ on its values")],
)
def test_risk_toml_is_not_overruled_in_silence(tmp_path, settings, words):
    text = "Date,Close,Last\n2014-10-13,10,10\n2014-10-14,11,11\n"
    columns = "date = 'Date'\nvalue = 'Last'\nignore = 'Close'"
    stated(tmp_path, "equities/A.csv", text, "values = 'prices'", columns)
    write(tmp_path, {"risk.toml": f"[inputs.files.equities]\n{settings}"})
    assert words in refused(tmp_path, "equities")


def test_a_statement_in_unknown_words(tmp_path):
    text = "Papir;Stk;Retning;Mappe\nA;100;K;F1\nB;50;S;F1\nA;7;K;F2\n"
    write(tmp_path, PRICES | {"holdings/2014-10-13.csv": text})
    assert "--accept" in refused(tmp_path, "holdings")
    accept(tmp_path, None)
    assert "is a draft" in refused(tmp_path, "holdings")
    edit(tmp_path, r'"(ticker|quantity)\?"', r"\1")
    edit(tmp_path, r"other = .*", 'side = "Retning"\nignore = "Mappe"')
    edit(
        tmp_path, r'(files = "holdings.*)', r"\1\nkeep = { Mappe = 'F1' }\nrename = { K = 'long' }"
    )
    write(tmp_path, {"holdings/2014-10-14.csv": "A title\n" + text.replace("100", "90")})
    held = reading(tmp_path, "holdings")
    assert positions(held) == [["A", 100], ["B", -50], ["A", 90], ["B", -50]]
    assert held.files[-1].path == "reading.toml"


def test_a_statement_with_no_header(tmp_path):
    write(tmp_path, PRICES)
    keys = "header = []\nrange = 'A2'\ndate_format = '%d%m%y'\nbook = 'Fund'"
    columns = "date = '[A]'\nticker = '[B]'\nquantity = '[C]'"
    held = stated(tmp_path, "holdings/x.csv", "H,1,2\n131014,A,100\n131014,B,50\n", keys, columns)
    assert positions(held) == [["A", 100], ["B", 50]]
    assert set(held.rows["date"].astype(str) + held.rows["book"].astype(str)) == {"2014-10-13Fund"}


def test_a_statements_new_column_is_told_and_then_accepted(tmp_path):
    write(tmp_path, PRICES | {"holdings/2014-10-13.csv": "Ticker,Quantity\nA,100\n"})
    accept(tmp_path, None)
    write(tmp_path, {"holdings/2014-10-14.csv": "Ticker,Quantity,Side\nA,90,short\n"})
    assert 'New: "Side". Gone: none.' in refused(tmp_path, "holdings")
    accept(tmp_path, None)
    edit(tmp_path, r'"side\?"', "side")
    assert positions(reading(tmp_path, "holdings")) == [["A", 100], ["A", -90]]


def test_a_portfolios_draft_keeps_the_columns_that_were_understood(tmp_path):
    write(tmp_path, PRICES | {"portfolio.csv": "ticker,andel,until\nA,3,2014-10-13\nB,1,\n"})
    accept(tmp_path, None)
    edit(tmp_path, r'"weight\?"', "weight")
    rows = reading(tmp_path, "portfolio").rows
    assert (rows["weight"].tolist(), rows["until"].notna().tolist()) == ([3, 1], [True, False])


def test_the_guides_examples(tmp_path):
    examples = re.findall(r"(?s)```csv (\S+)\n(.*?)```\s+```toml\n(.*?)```", PAGE)
    write(tmp_path, {name: text for name, text, _ in examples})
    write(tmp_path, {"reading.toml": "".join(table for *_, table in examples)})
    assert triples(reading(tmp_path, "equities").rows) == [("2014-10-14", "ALDER", 0.02)]
    assert positions(reading(tmp_path, "holdings")) == [["ALDER", -300]]


@pytest.mark.parametrize("seed", range(60))
def test_a_mangled_file_is_read_or_refused_and_can_be_accepted(tmp_path, seed):
    random = np.random.default_rng(seed)
    originals = [path for case in CASES for path in sorted(case.glob("*/*.csv"))]
    original = originals[random.integers(len(originals))]
    grid = [line.split(b",") for line in original.read_bytes().splitlines()[:15]]
    for row in random.integers(len(grid), size=4):
        other = grid[random.integers(len(grid))]
        grid[row].insert(random.integers(len(grid[row]) + 1), other[random.integers(len(other))])
    part = original.parent.name
    write(tmp_path, {f"{part}/x.csv": b"\n".join(map(b",".join, grid))})
    accept(tmp_path, None)
    try:
        found = reading(tmp_path, part)
    except InputError as error:
        assert f"{part}/" in str(error) and "layout is not understood" not in str(error)
    else:
        assert found is None or found.files
