"""Prices to returns, and their faults. Each expected list is worked by hand."""

import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import read, refusal, rows, triples

DAYS = list(pd.bdate_range("2014-10-13", periods=70).strftime("%Y-%m-%d"))


def column(values, header="price", first=0):
    lines = (f"{day},A,{value}\n" for day, value in zip(DAYS[first:], values, strict=False))
    return f"date,ticker,{header}\n" + "".join(lines)


def outcome(root, values, header="price", /, **settings):
    """Returns by day number, and the day numbers that are excluded."""
    reading = read(root, {"equities/a.csv": column(values, header)}, **settings)
    returns = {DAYS.index(day): value for day, _, value in triples(reading.rows)}
    return returns, [DAYS.index(day) for day, _, _ in triples(reading.exclusions)]


@pytest.mark.parametrize(
    ("prices", "returns", "excluded"),
    [
        ([1000, 10, 10.1, 1100], {3: 0.1}, [1, 2]),
        ([10, 1000, 1010, 1000, 1100], {4: 0.1}, [1, 2, 3]),
        ([10, 1000, 0.1, 1000, 11], {4: 0.1}, [1, 2, 3]),
        ([10, 1000, 11, 1100, 22], {2: 0.1, 4: 1}, [1, 3]),
        ([100, 6, 3], {1: -0.94, 2: -0.5}, []),
        ([1, 79, 0.5], {1: 78, 2: round(0.5 / 79 - 1, 10)}, []),
        ([1, 80, 125, 2], {3: 1}, [1, 2]),
        ([10, 11, 0, 0, -99], {1: 0.1, 2: -1}, [3, 4]),
        ([10, *[""] * 5, 11], {6: 0.1}, []),
        ([10, *[""] * 6, 11, 22], {8: 1}, [7]),
        ([10], {}, []),
    ],
    ids=[
        "pounds twice",
        "a new level",
        "both ways",
        "now and then",
        "a crash",
        "outside the band",
        "its edges",
        "a default",
        "5 missing",
        "6 missing",
        "one price",
    ],
)
def test_prices(tmp_path, prices, returns, excluded):
    assert outcome(tmp_path, prices) == (returns, excluded)


def test_faulty_returns(tmp_path):
    values = [0.01, -1.5, "inf", 0, 0.02, -0.01, -1, 0, 0]
    returns, excluded = outcome(tmp_path, values, "simple_return")
    assert (returns, excluded) == ({0: 0.01, 3: 0, 4: 0.02, 5: -0.01, 6: -1}, [1, 2, 7, 8])


@pytest.mark.parametrize("start", [[5], []])
def test_a_padded_price_goes_from_its_sixtieth_unchanged_day(tmp_path, start):
    _, excluded = outcome(tmp_path, [*start, *[10] * 63])
    assert excluded == [len(start) + day for day in (60, 61, 62)]


def test_the_setting_says_that_a_column_of_returns_holds_logs(tmp_path):
    assert outcome(tmp_path, [-0.1], "ret", values="log_returns")[0] == {0: -0.095162582}


def test_returns_span_files_and_a_later_file_of_another_kind_wins(tmp_path):
    files = {"equities/1.csv": column([10, 11]), "equities/2.csv": column([22, 11], first=2)}
    files["equities/3.csv"] = column([-0.04, 0.03], "return", first=3)
    assert [row[2] for row in rows(tmp_path, files)] == [0.1, 1, -0.04, 0.03]


def downloads(old, new):
    return {"equities/1.csv": column(old), "equities/2.csv": column(new, first=1)}


@pytest.mark.parametrize(
    ("old", "new", "returns"),
    [
        ([100, 220, 242], [110, 121, 242], [0.1, 0.1, 1]),
        ([100, 101, 121], [110, 121, 242], [0.1, 0.1, 1]),
        ([100, 100, 100, 121], [110, 110, 121], [0.1, 0, 0.1]),
        ([100, 101], [110, 121], [0.1, 0.1]),
    ],
)
def test_a_correction_wins_wherever_the_files_are_cut_off(tmp_path, old, new, returns):
    assert [row[2] for row in rows(tmp_path, downloads(old, new))] == returns
    cut_off = rows(tmp_path, downloads(old[:2], new[:1]))
    assert [row[2] for row in cut_off] == returns[:1]


@pytest.mark.parametrize("new", [[55, 60.5, 61, 62], [108.9, 119.79, 125, 126]])
def test_downloads_on_two_bases_are_refused(tmp_path, new):
    message = refusal(tmp_path, downloads([100, 110, 121, 122], new))
    assert message.startswith("equities/2.csv: from 2014-10-14, the prices of A")
    assert "equities/1.csv" in message


@pytest.mark.parametrize(
    ("cells", "expected"),
    [("-0.5,-0.5", -0.75), (",-0.6", -0.6), ("-99,-1", -1), ("0.1,S", 0.1), ("0.1,-55", 0.1)],
)
def test_a_delisting_return_is_compounded(tmp_path, cells, expected):
    text = f"PERMNO,date,TICKER,RET,DLRET\n1,20080829,A,0.02,\n1,20080930,,{cells}\n"
    found = rows(tmp_path, {"equities_monthly/a.csv": text})
    assert found == [("2008-08-01", "A", 0.02), ("2008-09-01", "A", expected)]


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a", "Return (log)"),
        ("a", "lret"),
        ("a", "r_log"),
        ("returns_log", "ret"),
        ("log/a", "ret"),
    ],
)
def test_log_returns_by_their_name(tmp_path, name, header):
    assert rows(tmp_path, {f"equities/{name}.csv": column([-0.1], header)})[0][2] == -0.095162582


@pytest.mark.parametrize("name", ["VOD LN returns", "LOG", "catalog returns"])
def test_names_that_only_look_like_logs(tmp_path, name):
    assert rows(tmp_path, {f"equities/{name}.csv": column([-0.1], "ret")})[0][2] == -0.1


def test_logs_of_prices_are_refused(tmp_path):
    assert "logs of prices" in refusal(tmp_path, {"equities/a.csv": column([4.6], "log_price")})


def test_a_small_dividend_shows_through_rounding_to_cents(tmp_path):
    old = [20, 20.13, 20.51, 19.87, 21.02, 20.77, 22.4, 21.3]
    new = [round(price * 0.995, 2) for price in old[1:]]
    assert "restated" in refusal(tmp_path, downloads(old, new))
