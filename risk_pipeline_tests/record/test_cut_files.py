"""A file that was cut short is held back, wherever the cut falls."""

import random

import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline_tests.record.folders import PRICES, accept, long, prices, put, read

LAYOUTS = {
    "wide": lambda wide: wide,
    "long": long,
    "long, by ticker": lambda wide: long(wide).sort_values("ticker", kind="stable"),
    "wide, newest first": lambda wide: wide[::-1],
}


def returns(reading):
    rows = reading.rows
    return set(zip(rows["date"], rows["ticker"], rows["simple_return"], strict=True))


@pytest.mark.parametrize(
    ("layout", "cuts"),
    [("wide", 100), ("long", 100), ("long, by ticker", 20), ("wide, newest first", 20)],
)
def test_no_random_cut_loses_a_stored_value_or_gives_a_wrong_one(tmp_path, layout, cuts):
    put(tmp_path, PRICES, LAYOUTS[layout](prices(60)))
    stored = returns(accept(tmp_path)[0])
    put(tmp_path, PRICES, LAYOUTS[layout](prices(65)))
    true, whole = returns(read(tmp_path)), (tmp_path / PRICES).read_bytes()
    rng, held = random.Random(0), 0
    for count in range(cuts):
        # Half of them fall in the last lines, where the least is lost and a cut is hardest to see.
        put(tmp_path, PRICES, whole[: -rng.randrange(1, 300 if count % 2 else len(whole))])
        try:
            assert stored <= returns(read(tmp_path)) <= true
        except InputError as error:
            assert PRICES in str(error)
            held += 1
    assert held > cuts / 2


def test_a_cut_in_an_earlier_file_is_held_back_though_one_value_is_lost(tmp_path):
    put(tmp_path, "equities/a.csv", long(prices()[:200]))
    put(tmp_path, "equities/b.csv", long(prices()[200:]))
    accept(tmp_path)
    put(tmp_path, "equities/a.csv", long(prices()[:200])[:-1])
    with pytest.raises(InputError, match=r"equities/a\.csv: 1 value of 1,794 gone"):
        read(tmp_path)


@pytest.mark.parametrize("last", ["2", "28", "28.", "28.1"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_last_number_that_is_cut_is_refused_on_a_first_run(tmp_path, last, encoding):
    text = prices(30, 2).to_csv(float_format="%.2f") + f"2022-02-14,40.00,{last}"
    put(tmp_path, PRICES, text.encode(encoding))
    with pytest.raises(InputError, match=f'ends in "2022-02-14,40.00,{last}" with no line break'):
        read(tmp_path)
    put(tmp_path, PRICES, (text.removesuffix(last) + "28.11").encode(encoding))
    assert len(read(tmp_path).rows) == 60


def test_a_lost_digit_is_seen_in_a_short_long_file(tmp_path):
    rows = "date,ticker,price\n2022-01-03,A,3\n2022-01-03,B,28.2\n2022-01-04,A,3.1\n2022-01-04,B,2"
    put(tmp_path, PRICES, rows)
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path)
    put(tmp_path, PRICES, rows + "8")
    assert len(read(tmp_path).rows) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("count", [4, 4096])
def test_a_file_that_ends_in_nul_bytes_is_refused(tmp_path, encoding, count):
    put(tmp_path, PRICES, prices(30).to_csv().encode(encoding) + bytes(count))
    with pytest.raises(InputError, match=r"prices\.csv: the file ends in NUL bytes"):
        read(tmp_path)


def test_a_short_last_row_is_refused_among_files_that_are_parsed_together(tmp_path):
    put(tmp_path, "equities/a.csv", prices()[:200])
    put(tmp_path, "equities/b.csv", prices()[200:].to_csv()[:-15])
    with pytest.raises(InputError, match=r"b\.csv, line 101: the row has fewer cells"):
        read(tmp_path)
