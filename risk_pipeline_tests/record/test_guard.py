"""What counts as a loss, what is a correction, and what a moving window keeps."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.errors import InputError, LostInputError
from risk_pipeline.engine.last_settings import keep_settings
from risk_pipeline.engine.loading import load_context
from risk_pipeline.record.accepted import verify_accepted
from risk_pipeline_tests.record.folders import PRICES, accept, long, prices, put, read

SAVED = (
    f'[[table]]\nfiles = "{PRICES}"\nheader = "ticker"\ncolumns.date = "date"\n'
    'columns.value = ["SA", "SB", "SC", "SD", "SE", "SF"]'
)


@pytest.fixture
def folder(tmp_path):
    put(tmp_path, PRICES, prices())
    accept(tmp_path)
    return tmp_path


def blanked(rows, columns="SB"):
    wide = prices()
    wide.loc[wide.index[rows], columns] = np.nan
    return wide


@pytest.mark.parametrize(
    ("wide", "message"),
    [
        (prices(180), "it ends on 2022-09-09, but ended on 2023-02-24 before"),
        (prices().drop(columns="SB"), "it no longer has SB"),
        (blanked(slice(-1, None)), "it ends earlier than before for SB"),
        (prices(305)[100:], "it starts later than before for SA, SB, SC and 3 more"),
        (blanked(slice(100, 106)), "7 values of 1,794 gone, of SB, from 2022-05-23"),
        (blanked([20, 40, 60, 80], slice(None)), "24 values of 1,794 gone"),
    ],
)
def test_a_loss_is_held_back_until_it_is_confirmed(folder, wide, message):
    put(folder, PRICES, wide)
    with pytest.raises(LostInputError, match=f"{PRICES}: {message}.*--allow-removal equities"):
        read(folder, allow_removal=["cds"])
    accept(folder, allow_removal=["equities/"])
    assert len(read(folder).rows) < 1794


def test_corrections_pass_and_are_named(folder):
    wide = blanked([100])
    wide.loc["2023-02-24", "SC"] = 2 * wide.loc["2023-02-23", "SC"]
    put(folder, PRICES, wide)
    changes = pd.DataFrame(accept(folder)[1])
    assert changes[["change", "series", "first_date", "files"]].to_numpy().tolist() == [
        ["changed", "SB", date(2022, 5, 24), PRICES],
        ["changed", "SC", date(2023, 2, 24), PRICES],
        ["removed", "SB", date(2022, 5, 23), PRICES],
    ]
    assert changes["new_value"][1] == "1"
    assert accept(folder)[1] is None


def test_the_same_values_in_other_files_are_no_change(folder):
    (folder / PRICES).unlink()
    put(folder, "equities/2022.csv", long(prices()[:260]))
    put(folder, "equities/2023.csv", long(prices()[260:]))
    assert accept(folder)[1] == []


def test_values_of_an_unfinished_week_may_go_until_it_has_finished(tmp_path):
    put(tmp_path, PRICES, prices(303))
    accept(tmp_path, today=date(2023, 3, 2))
    put(tmp_path, PRICES, prices(300))
    assert len(read(tmp_path).rows) == 1794
    put(tmp_path, PRICES, prices(303))
    accept(tmp_path, today=date(2023, 3, 6))
    put(tmp_path, PRICES, prices(300))
    with pytest.raises(LostInputError, match="ended on 2023-03-01 before"):
        read(tmp_path)


def test_a_lost_list_of_firms_holds_back_the_parts_that_it_labels(folder):
    put(folder, "firms.csv", "ticker,sector\n" + "".join(f"{each},Energy\n" for each in prices()))
    accept(folder, "firms"), accept(folder)
    put(folder, "firms.csv", "ticker,sector\nSA,Energy\n")
    with pytest.raises(LostInputError, match=r"firms\.csv: it has 1 row, but had 6 before"):
        read(folder)


def test_a_cut_portfolio_is_held_back_but_a_smaller_new_one_is_not(folder):
    put(folder, "portfolio.csv", "ticker,weight\nSA,1\nSB,2\nSC,3\nSD,4\nSE,5\nSF,6\n")
    accept(folder, "portfolio")
    put(folder, "portfolio.csv", "ticker,weight\nSA,1\nSB,2\nSC,3\n")
    with pytest.raises(LostInputError, match="it has 3 rows, but had 6 before"):
        read(folder, "portfolio")
    put(folder, "portfolio.csv", "ticker,weight\nSA,5\nSB,3\nSC,2\n")
    assert len(read(folder, "portfolio").rows) == 3


def test_a_restatement_in_the_place_of_its_original_keeps_the_original(tmp_path):
    header, name = "date,ticker,assets,equity,published\n", "balance_sheets/all.csv"
    original, restated = "2021-03-31,A,1000,90,2021-05-03\n", "2021-03-31,A,1200,90,2021-07-01\n"
    put(tmp_path, name, header + original)
    accept(tmp_path, "balance_sheets")
    put(tmp_path, name, header + original.replace("05-03", "05-04"))  # A corrected date.
    assert len(accept(tmp_path, "balance_sheets")[0].rows) == 1
    for text in (restated, restated, original.replace("05-03", "05-04") + restated):
        put(tmp_path, name, header + text)
        rows = accept(tmp_path, "balance_sheets")[0].rows
        assert list(rows["assets"]) == [1000, 1200]
        assert list(rows["published"].astype("str")) == ["2021-05-04", "2021-07-01"]


def statement(day, books="XY", stocks="ABCDEF"):
    rows = (f"{day},Fund {book},S{stock},100\n" for book in books for stock in stocks)
    return "date,book,ticker,value\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, r"2\.csv \(missing\): there are no positions of Fund X on 2022-06-30 any more"),
        (statement("2022-06-30", "X"), "no positions of Fund Y on 2022-06-30 any more"),
        (statement("2022-06-30", "XY", "AB"), "Fund X on 2022-06-30 has 2 rows, but had 6"),
    ],
    ids=["a file", "a book", "most rows"],
)
def test_lost_holdings_are_held_back_but_sales_are_not(folder, text, message):
    put(folder, "holdings/1.csv", statement("2022-03-31", "XYZ"))
    put(folder, "holdings/2.csv", statement("2022-06-30"))
    accept(folder, "holdings")
    put(folder, "holdings/3.csv", statement("2022-09-30", "X", "A"))
    accept(folder, "holdings")
    put(folder, "holdings/2.csv", text) if text else (folder / "holdings/2.csv").unlink()
    with pytest.raises(LostInputError, match=f"{message}.*--allow-removal holdings"):
        read(folder, "holdings")


def test_a_bad_statement_without_a_date_does_not_erase_its_book(folder):
    put(folder, "holdings/first.csv", statement("2022-03-31"))
    accept(folder, "holdings")
    put(folder, "holdings/next.csv", "book,ticker,value\nFund X,SA,100\n")
    with pytest.raises(InputError, match=r"holdings/next\.csv"):
        read(folder, "holdings")


def test_a_statement_that_is_overwritten_each_month_keeps_the_earlier_ones(folder):
    days = ["2022-03-31", "2022-04-29", "2022-05-31"]
    for day in (*days, days[-1]):
        put(folder, "holdings/latest.csv", statement(day))
        rows = accept(folder, "holdings")[0].rows
    assert rows["date"].astype("str").value_counts().to_dict() == dict.fromkeys(days, 12)
    put(folder, "holdings/latest.csv", statement("2022-06-30", "X"))
    with pytest.raises(LostInputError, match="no positions of Fund Y any more"):
        read(folder, "holdings")


def test_a_saved_reading_is_missed_and_does_not_hide_lost_settings(folder):
    put(folder, "reading.toml", SAVED)
    accept(folder)
    keep_settings(folder / "output", load_context(folder).settings)
    (folder / "risk.toml").unlink()
    context = load_context(folder)
    assert context.lost_settings
    assert context.settings.inputs.saved
    (folder / "reading.toml").unlink()
    with pytest.raises(LostInputError, match=r"reading\.toml: missing.*removal reading\.toml"):
        read(folder)
    assert len(read(folder, allow_removal=["reading.toml"]).rows) == 1794


@pytest.mark.parametrize(("part", "name"), [("equities", "window.csv"), ("cds", "to_{week}.csv")])
def test_a_moving_window_reads_as_the_whole_history_would(tmp_path, part, name):
    wide = prices(400)
    wide.iloc[12:, 0] = np.nan  # It leaves the window altogether.
    wide.iloc[5:130, 1] = 40  # The reader drops it as dead from its 60th day.
    wide.iloc[:330, 2] = np.nan
    for week in range(20):
        for path in tmp_path.glob(f"window/{part}/*"):
            path.unlink()
        window = wide[5 * week : 300 + 5 * week].dropna(axis="columns", how="all")
        put(tmp_path / "window", f"{part}/{name.format(week=week)}", window)
        found, _ = accept(tmp_path / "window", part)
    put(tmp_path / "whole", f"{part}/all.csv", wide[: 300 + 5 * week])
    expected = read(tmp_path / "whole", part)
    assert len(expected.exclusions) > 50
    for reading in (found, read(tmp_path / "window", part)):
        pd.testing.assert_frame_equal(reading.rows, expected.rows)
        pd.testing.assert_frame_equal(reading.exclusions, expected.exclusions)
        assert "Its values from 2022-01-03 on are kept" in reading.warnings[-1]


def test_a_moving_window_of_months_keeps_its_history(tmp_path):
    wide = prices(40).set_axis(pd.date_range("2019-01-31", periods=40, freq="ME", name="date"))
    for month in range(4):
        put(tmp_path, "equities_monthly/window.csv", wide[month : 36 + month])
        found, _ = accept(tmp_path, "equities_monthly")
    expected = wide.pct_change()[1:39].to_numpy().ravel()
    np.testing.assert_allclose(found.rows["simple_return"], expected, atol=1e-15)


def test_a_confirmed_removal_leaves_the_rest_of_a_windows_history(folder):
    put(folder, PRICES, prices(305)[5:])
    accept(folder)
    put(folder, PRICES, prices(310)[10:].drop(columns="SA"))
    with pytest.raises(LostInputError, match="no longer has SA"):
        read(folder)
    rows = accept(folder, allow_removal=["all"])[0].rows
    assert rows["ticker"].value_counts().to_dict() == dict.fromkeys(prices().columns[1:], 309)


def test_lost_spreads_still_vouch_for_stocks_and_lost_overrides_hold_them_back(folder):
    put(folder, "cds/spreads.csv", prices())
    put(folder, "overrides.csv", "date,ticker,action,value\n2022-03-01,SA,set,-0.5\n")
    accept(folder, "cds"), accept(folder, "overrides")
    before = load_context(folder).rows("equities")
    assert before["spread_move"].notna().all()
    assert (before["simple_return"].min(), accept(folder)[1]) == (-0.5, None)
    (folder / "cds/spreads.csv").unlink()
    pd.testing.assert_frame_equal(load_context(folder).rows("equities"), before)
    (folder / "overrides.csv").unlink()
    with pytest.raises(LostInputError, match=r"overrides\.csv: missing"):
        load_context(folder).part("equities")


def test_a_misspelt_part_confirms_nothing(folder):
    with pytest.raises(InputError, match="'equity': it is no part of a data folder"):
        read(folder, allow_removal=["equity"])


def test_a_damaged_record_is_named(folder):
    assert verify_accepted(folder / "output") == []
    with (folder / "output/accepted/equities.zip").open("rb+") as file:
        file.seek(-5000, io.SEEK_END)
        file.write(bytes(64))
    (found,) = verify_accepted(folder / "output")
    put(folder, PRICES, prices(305))
    with pytest.raises(InputError, match=r"equities\.zip is damaged") as caught:
        read(folder)
    assert str(caught.value) == found
