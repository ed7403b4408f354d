"""Exports whose faults would pass for data, or stop a run for one bad stock."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import read, refusal, rows
from testbed.prices import stocks

# Citigroup was TRV before it was C, and Travelers took TRV later.
CRSP = {
    "equities/crsp.csv": "PERMNO,date,TICKER,RET\n70519,19980102,TRV,0.01\n70519,20080102,C,-0.02\n"
    "59459,19980102,SPC,0.02\n59459,20080102,TRV,-0.01\n"
}
TABLE = stocks(np.random.default_rng(1), 60, ["AAA", "BBB", "CCC"])


def test_balance_sheets_follow_the_permno(tmp_path):
    text = "LPERMNO,datadate,tic,atq,seqq\n70519,20071231,C,2187,113\n59459,20071231,TRV,115,26\n"
    sheets = read(tmp_path, {"balance_sheets/q.csv": text} | CRSP).rows
    last = {value: ticker for day, ticker, value in rows(tmp_path, CRSP) if day > "2008"}
    assets = dict(zip(sheets["ticker"], sheets["assets"], strict=True))
    assert assets == {last[-0.02]: 2187, last[-0.01]: 115}


def test_a_ticker_that_two_permnos_have_had_is_refused(tmp_path):
    text = "datadate,tic,atq,seqq\n20071231,C,2187,113\n20071231,TRV,115,26\n"
    assert "PERMNO 59459" in refusal(tmp_path, {"balance_sheets/q.csv": text} | CRSP)


def test_a_ticker_that_one_permno_has_had_finds_it(tmp_path):
    text = "datadate,tic,atq,seqq\n20071231,C,2187,113\n"
    assert read(tmp_path, {"balance_sheets/q.csv": text} | CRSP).rows["ticker"].tolist() == ["TRV"]


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/London", "Australia/Sydney"])
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_midnights_in_utc_written_in_another_zone(tmp_path, zone, kind):
    moved = TABLE.set_axis(pd.to_datetime(TABLE.index, utc=True).tz_convert(zone))
    content = getattr(moved.rename_axis("date"), f"to_{kind}")()
    good = rows(tmp_path / "good", {"equities/a.csv": TABLE.to_csv()})
    assert rows(tmp_path, {f"equities/a.{kind}": content}) == good


@pytest.mark.parametrize("fill", ["ffill", "bfill", "interpolate"])
def test_filled_weekends(tmp_path, fill):
    daily = TABLE.set_axis(pd.to_datetime(TABLE.index)).asfreq("D")
    good = rows(tmp_path / "good", {"equities/a.csv": TABLE.to_csv()})
    assert rows(tmp_path, {"equities/a.csv": getattr(daily, fill)().to_csv()}) == good


def test_a_market_that_trades_every_day_keeps_its_weekends(tmp_path):
    table = TABLE.set_axis(pd.date_range("2014-01-01", periods=60))
    assert len(rows(tmp_path, {"equities/a.csv": table.to_csv()})) == 3 * 59


@pytest.mark.parametrize(("name", "is_kept"), [("600000.SS", True), ("DDD", False)])
def test_a_markets_only_stock_across_a_long_holiday(tmp_path, name, is_kept):
    table = TABLE.assign(**{name: TABLE["AAA"].to_numpy()[::-1]})
    table.iloc[20:26, 3] = np.nan
    found = rows(tmp_path, {"equities/a.csv": table.to_csv()})
    across = (table.index[26], name, round(table.iloc[26, 3] / table.iloc[19, 3] - 1, 10))
    assert (across in found) == is_kept


def test_rows_repeated_whole(tmp_path):
    good = rows(tmp_path / "good", {"equities/a.csv": TABLE.to_csv()})
    twice = pd.concat([TABLE, TABLE]).sort_index()
    assert rows(tmp_path, {"equities/a.csv": twice.to_csv()}) == good
    assert (
        rows(
            tmp_path,
            {
                "equities/a.csv": twice.stack().to_csv(
                    header=["close"], index_label=["date", "ticker"]
                )
            },
        )
        == good
    )


def test_yahoos_table_pasted_from_its_page(tmp_path):
    text = (
        "Date\tOpen\tHigh\tLow\tClose Close price adjusted for splits.\tAdj Close Adjusted close "
        "price adjusted for splits and dividend and/or capital gain distributions.\tVolume\n"
        "Oct 15, 2014\t101\t103\t100\t102\t102\t1,300\nOct 15, 2014\t0.5 Dividend\n"
        "Oct 14, 2014\t100\t101\t99\t100.5\t100\t1,200\n"
    )
    assert rows(tmp_path, {"equities/A.csv": text}) == [("2014-10-15", "A", 0.02)]


def test_one_stock_with_negative_adjusted_prices_is_left_out(tmp_path):
    table = TABLE.assign(DDD=np.linspace(-3, 5, 60).round(2))
    found = read(tmp_path, {"equities/a.csv": table.to_csv()})
    assert set(found.rows["ticker"]) == set(TABLE)
    assert "negative prices: DDD" in found.warnings[0]


def test_changes_in_price_do_not_pass_for_returns_in_silence(tmp_path):
    changes = (TABLE / TABLE.iloc[0] * 8).diff().round(3)
    assert "changes in price" in read(tmp_path, {"equities/a.csv": changes.to_csv()}).warnings[0]
    assert not read(tmp_path, {"equities/a.csv": TABLE.pct_change().to_csv()}).warnings
