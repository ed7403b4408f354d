"""Collisions, strangers among the series, closed markets, and what must not vanish."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import read, refusal, rows, triples, workbook
from testbed.prices import days, one_stock, stocks

NAMES = ["ALDER", "BIRCH", "CEDAR", "ELM", "FIR", "OAK"]


def market(count=120, seed=0):
    return stocks(np.random.default_rng(seed), count, NAMES)


def returns(count=120):
    return market(count + 1).pct_change().iloc[1:].round(6)


@pytest.mark.parametrize("part", ["cds", "equities", "indicators", "market_caps"])
def test_a_collision_is_refused_unless_it_is_meant(tmp_path, part):
    files = {f"{part}/1.csv": market().to_csv(), f"{part}/2.csv": market(seed=1).to_csv()}
    message = refusal(tmp_path, files)
    assert f"{part}/2.csv would replace" in message
    assert f"in {part}/1.csv" in message
    reading = read(tmp_path, files, files={"2.csv": {"overlap": "replace"}})
    assert "replaced by a later file: 720 values" in reading.warnings[0]


def test_a_wide_file_collides_with_named_contracts_too(tmp_path):
    long = market().stack().rename("spread").rename_axis(["date", "ticker"]).reset_index()
    files = {"cds/1.csv": long.assign(ccy="USD").to_csv(index=False)}
    assert "unlike" in refusal(tmp_path, files | {"cds/2.csv": (2 * market()).to_csv()})


@pytest.mark.parametrize("factor", [0.993, 0.5, 0.05])
def test_a_fresh_download_is_no_collision(tmp_path, factor):
    fresh = market(130)
    files = {"equities/1.csv": fresh[:120].to_csv()}
    fresh.iloc[:125] = (fresh.iloc[:125] * factor).round(2)
    found = rows(tmp_path, files | {"equities/2.csv": fresh.to_csv()})
    assert found == rows(tmp_path / "alone", {"equities/2.csv": fresh.to_csv()})


def test_corrections_pass_and_are_told(tmp_path):
    few, slight = market().iloc[[3, 50, 51, 90]] * 1.5, market() * 1.01
    for number, later in enumerate([few, slight]):
        files = {"cds/1.csv": market().to_csv(), "cds/2.csv": later.to_csv()}
        assert (
            f"{later.size} values, by cds/2.csv" in read(tmp_path / str(number), files).warnings[0]
        )


def test_a_new_vintage_of_a_macro_series_passes(tmp_path):
    growth = pd.Series(
        [0.4, 0.1, -0.9, 0.5, 1.2, 0.2], pd.period_range("2013Q1", periods=6, freq="Q")
    )
    files = {"macro/1.csv": growth, "macro/2.csv": growth + 0.2}
    files = {name: one.rename("GDP").rename_axis("date").to_csv() for name, one in files.items()}
    assert rows(tmp_path, files)[0][2] == 0.6


def test_stated_returns_win_over_a_later_file_of_prices(tmp_path):
    split = market(121)
    split.iloc[60:] /= 2
    files = {"equities/1.csv": returns().to_csv(), "equities/2.csv": split.to_csv()}
    reading = read(tmp_path, files)
    assert reading.rows["simple_return"].tolist() == returns().stack().tolist()
    assert "6 values" in reading.warnings[0]


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("count", [8, 120])
def test_a_level_among_returns(tmp_path, scale, count):
    table = scale * returns(count)
    files = {"equities/a.csv": table.assign(FEAR=30 + np.sin(np.arange(count))).to_csv()}
    assert 'ignore_series = ["FEAR"]' in refusal(tmp_path, files)
    unit = "percent" if scale == 100 else "decimal"
    found = read(tmp_path, files, ignore_series=["fe*"], return_unit=unit).rows
    np.testing.assert_allclose(found["simple_return"], returns(count).stack())


def test_one_cumulative_series_among_returns(tmp_path):
    table = returns().assign(OAK=returns()["OAK"].cumsum())
    files = {"equities/a.csv": table.to_csv()}
    assert "OAK each lie near the one before" in refusal(tmp_path, files)
    assert len(rows(tmp_path, files, keep_series=["OAK"])) == table.size


def test_a_rate_among_spreads(tmp_path):
    files = {"cds/a.csv": (market() + 60).assign(SWAP=np.linspace(2, 3, 120)).to_csv()}
    assert "SWAP would be about 2.5 bp" in refusal(tmp_path, files)
    assert set(read(tmp_path, files, ignore_series=["SWAP"]).rows["ticker"]) == set(NAMES)


def test_an_index_and_its_opposite_among_prices_are_named(tmp_path):
    mean = np.log(market()).mean(axis=1)
    for name, levels in (("WHOLE", 20 * np.exp(mean)), ("FEAR", 1e7 * np.exp(-3 * mean))):
        files = {"equities/a.csv": market().assign(**{name: levels.round(2)}).to_csv()}
        (warning,) = read(tmp_path, files).warnings
        assert warning.startswith(f"equities/a.csv: {name} moves")
        assert not read(tmp_path, files, keep_series=[name]).warnings
    assert not read(tmp_path, {"equities/a.csv": market().to_csv()}).warnings


def test_a_series_is_left_out_of_a_long_file_by_name(tmp_path):
    text = "date,ticker,spread\n2014-10-13,A,80\n2014-10-13,CDX,some\n2014-10-14,CDX,70\n"
    assert rows(tmp_path, {"cds/a.csv": text}, ignore_series=["CDX"]) == [("2014-10-13", "A", 80)]


def test_columns_that_have_no_values_are_named(tmp_path):
    text = "date,A,B\n2014-10-13,10,{0}\n2014-10-14,11,{0}\n"
    pending = {"equities/a.csv": text.format("#N/A Requesting Data...")}
    assert 'B: a cell holds "#N/A Requesting Data' in refusal(tmp_path, pending)
    assert rows(tmp_path, pending, ignore_series=["B"]) == [("2014-10-14", "A", 0.1)]
    reading = read(tmp_path, {"equities/a.csv": text.format("#N/A Invalid Security")})
    assert reading.warnings == ("equities/a.csv: there are no values under B.",)


def test_a_workbook_of_many_sheets_is_settled_by_sheet(tmp_path):
    def sheet(first, second):
        return [["Date", "A", "B"], ["2014-10-13", first, second], ["2014-10-14", first, second]]

    files = {"cds/a.xlsx": workbook(Ratios=sheet(7, 8), Quotes=sheet(80, 90))}
    message = refusal(tmp_path, files)
    assert 'set sheet = "..."' in message
    assert "spread_unit" not in message
    assert rows(tmp_path, files, sheet="Quotes")[0][2] == 80


def test_unknown_fields_under_tickers_need_value_column(tmp_path):
    fields = one_stock(np.random.default_rng(0), 10)[["close", "volume"]]
    table = pd.concat({"A": fields, "B": 2 * fields}, axis=1).rename(
        columns={"close": "einde", "volume": "stuks"}
    )
    text = ",A,A,B,B\ndate,einde,stuks,einde,stuks\n" + table.to_csv(header=False)
    assert "value_column" in refusal(tmp_path, {"equities/a.csv": text})
    assert len(rows(tmp_path, {"equities/a.csv": text}, value_column="einde")) == 18


def test_a_constant_column_of_text_is_no_ticker(tmp_path):
    text = "date,rynek,close\n2014-10-13,GLOWNY,{}\n2014-10-14,GLOWNY,11\n"
    found = rows(tmp_path, {"equities/A.csv": text.format(10), "equities/B.csv": text.format(22)})
    assert found == [("2014-10-14", "A", 0.1), ("2014-10-14", "B", -0.5)]


def test_crsps_daily_close_is_unadjusted(tmp_path):
    text = "PERMNO,DlyCalDt,DlyClose\n1,2014-10-13,10\n1,2014-10-14,11\n"
    assert "a split will count" in read(tmp_path, {"equities/a.csv": text}).warnings[0]


def test_a_blank_factor_is_the_last_one_across_files(tmp_path):
    files = {
        f"equities/{day}.csv": f"datadate,tic,prccd,ajexdi,trfd\n201410{day},A,{cells}\n"
        for day, cells in {13: "10,2,", 14: "11,2,1.5", 15: "22,,", 16: "11,1,1.5"}.items()
    }
    assert [row[2] for row in rows(tmp_path, files)] == [0.1, 1, 0]


def test_red_codes(tmp_path):
    quotes = [
        "13,OLD,R1", "14,NEW,R1", "15,NEW,R1", "15,OLD,R2",  # a new ticker, and the old one reused
        "13,SAME,R3", "14,SAME,R4",  # a new code
        "13,ONE,R5", "13,TWO,R5",  # side by side
    ]  # fmt: skip
    text = "date,ticker,redcode,spread\n" + "".join(f"2014-10-{cells},80\n" for cells in quotes)
    found = read(tmp_path, {"cds/a.csv": text}).rows["ticker"].value_counts().to_dict()
    assert found == {"OLD": 3, "OLD.R2": 1, "SAME": 2, "ONE": 1, "TWO": 1}


def closed(table, names, first, count):
    table.loc[table.index[first : first + count], names] = np.nan
    return table


def lost_returns(root, files):
    return [(day, name) for day, name, _ in triples(read(root, files).exclusions)]


@pytest.mark.parametrize("known_by", ["file", "region", "suffix", "holidays"])
def test_one_market_closes_while_another_trades(tmp_path, known_by):
    table = closed(market(), NAMES[:3], 60, 7)
    files = {"equities/a.csv": table.to_csv()}
    assert lost_returns(tmp_path, files) == [(days(120)[67], name) for name in NAMES[:3]]
    if known_by == "file":
        files = {"equities/a.csv": table[NAMES[:3]].to_csv()}
        files["equities/b.csv"] = table[NAMES[3:]].to_csv()
    elif known_by == "region":
        files["firms.csv"] = "ticker,region\nALDER,Asia\nBIRCH,Asia\nCEDAR,Asia\n"
    elif known_by == "suffix":
        files = {"equities/a.csv": table.rename(columns={n: f"{n}.SS" for n in NAMES[:3]}).to_csv()}
    else:
        files = {"equities/a.csv": closed(table, NAMES[:3], 20, 1).to_csv()}
    assert lost_returns(tmp_path, files) == []


def test_a_market_holiday_has_limits(tmp_path):
    two_weeks, longer = closed(market(), NAMES, 61, 10), closed(market(), NAMES, 61, 11)
    assert lost_returns(tmp_path, {"equities/a.csv": two_weeks.to_csv()}) == []
    assert len(lost_returns(tmp_path, {"equities/a.csv": longer.to_csv()})) == len(NAMES)
    suspended = closed(closed(two_weeks, ["ELM"], 60, 1), ["OAK"], 71, 6)
    assert lost_returns(tmp_path, {"equities/a.csv": suspended.to_csv()}) == [
        (days(120)[77], "OAK")
    ]


def test_a_chart_that_starts_at_zero_is_no_table_of_prices(tmp_path):
    table = market(40)
    chart = (100 * table / table.iloc[0] - 100).add(3 * np.arange(40), axis=0).abs().round(2)
    assert "cumulative" in refusal(tmp_path, {"equities/a.csv": chart.to_csv()})
    table.iloc[0] = 0
    assert len(rows(tmp_path, {"equities/a.csv": table.to_csv()})) == 38 * len(NAMES)
