"""Fields, rates and other firms that only their values give away, and stocks that resemble them."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import read, refusal, rows, workbook
from testbed.prices import nonsense, one_stock, stocks

RANDOM = np.random.default_rng(11)
ONE = one_stock(RANDOM, 200)
FIVE = stocks(RANDOM, 200, ["AAA", "BBB", "CCC", "DDD", "EEE"], levels=[60, 90, 120, 150, 180])
MANY = stocks(RANDOM, 200, [f"F{letter}Q" for letter in "ABCDEFGHIJKLMNOPQRST"])
NOISE = RANDOM.normal(size=200)
FINNISH = {"open": "avaus", "high": "ylin", "low": "alin", "close": "paatos", "volume": "vaihto"}


def cells_of(table):
    return [["date", *table.columns], *table.reset_index().to_numpy().tolist()]


@pytest.mark.parametrize("size", [3, 40, 300])
def test_a_volume_in_lots_or_millions(tmp_path, size):
    table = ONE[["close"]].assign(volume=(size * ONE["volume"] / ONE["volume"].median()).round(2))
    files = {"equities/ALDER.csv": table.rename(columns=FINNISH).to_csv()}
    assert "a volume of trade" in refusal(tmp_path, files)
    assert len(rows(tmp_path, files, value_column="paatos")) == 199


def test_volatile_stocks_and_penny_stocks_are_no_volumes(tmp_path):
    table = FIVE.assign(
        Wild=(20 * np.exp(0.25 * NOISE.cumsum())).round(4), Penny=np.where(NOISE > 0, 0.02, 0.03)
    )
    assert len(rows(tmp_path, {"equities/a.csv": table.to_csv()})) == 7 * 199


@pytest.mark.parametrize("seed", range(4))
def test_many_stocks_rebased_to_one_level_are_no_range(tmp_path, seed):
    steps = np.random.default_rng(seed).normal(0, 0.01, (len(FIVE), 120))
    table = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), FIVE.index).add_prefix("S").round(4)
    assert len(rows(tmp_path, {"equities/a.csv": table.to_csv()})) == 120 * 199


@pytest.mark.parametrize("fields", ["open close", "high low", "high low close", "close previous"])
def test_a_few_fields_in_capitals(tmp_path, fields):
    table = ONE[fields.split()].rename(columns=lambda name: FINNISH.get(name, "edel").upper())
    assert "value_column" in refusal(tmp_path, {"equities/ALDER.csv": table.to_csv()})


@pytest.mark.parametrize("seed", range(5))
def test_share_classes_under_any_names(tmp_path, seed):
    random = np.random.default_rng(seed)
    premium = 1.02 * np.exp(random.normal(0, 0.001, 200).cumsum())
    table = FIVE[["EEE"]].assign(other=(FIVE["EEE"] * premium).round(2))
    files = {"equities/a.csv": table.set_axis(nonsense(random, 2), axis=1).to_csv()}
    assert len(rows(tmp_path, files)) == 2 * 199


@pytest.mark.parametrize("others", [(150 / MANY).round(2), (15 * MANY).round(2)])
@pytest.mark.parametrize("is_one_file", [True, False])
def test_yields_and_market_values_far_from_their_prices(tmp_path, others, is_one_file):
    others = others.add_suffix(" arvo")
    tables = {"a": MANY.join(others)} if is_one_file else {"a": MANY, "b": others}
    files = {f"equities/{name}.csv": table.to_csv() for name, table in tables.items()}
    assert "ignore_series" in refusal(tmp_path, files)
    assert len(rows(tmp_path, files, ignore_series=["* arvo"])) == 20 * 199
    assert len(rows(tmp_path, files, keep_series=["* arvo"])) == 40 * 199


def test_a_row_for_each_field(tmp_path):
    def melted(table):
        text = table.stack().rename("value").rename_axis(["date", "variable"]).to_csv()
        return {"equities/ALDER.csv": text}

    good = rows(tmp_path, {"equities/ALDER.csv": ONE[["close"]].to_csv()})
    assert rows(tmp_path, melted(ONE[list(FINNISH)])) == good
    assert "range" in refusal(tmp_path, melted(ONE[list(FINNISH)].rename(columns=FINNISH)))
    assert "(open)" in refusal(tmp_path, melted(ONE[["open"]]))


def test_fields_that_start_after_the_first_rows(tmp_path):
    table = ONE[["open", "high", "low", "close"]].rename(columns=FINNISH)
    table.iloc[:150] = np.nan
    assert "value_column" in refusal(tmp_path, {"equities/ALDER.csv": table.to_csv()})


def test_the_value_of_trades_is_no_price(tmp_path):
    table = ONE[["open", "high", "low", "close", "mean"]].set_axis(list("pqrst"), axis=1)
    table["Value (mn)"] = 2 + NOISE / 50
    assert "value_column" in refusal(tmp_path, {"equities/ALDER.csv": table.to_csv()})


@pytest.mark.parametrize("shape", ["tickers above", "fields above", "joined"])
def test_value_column_among_several_firms_fields(tmp_path, shape):
    firms = {"ALDER": ONE, "BIRCH": one_stock(np.random.default_rng(1), 200)}
    closes = pd.concat({name: own["close"] for name, own in firms.items()}, axis=1)
    good = rows(tmp_path, {"equities/a.csv": closes.to_csv()})
    table = pd.concat({name: own[list(FINNISH)] for name, own in firms.items()}, axis=1)
    table = table.rename(columns=FINNISH)
    if shape == "joined":
        table.columns = table.columns.map("_".join)
    files = {"equities/a.csv": (table.swaplevel(axis=1) if "fields" in shape else table).to_csv()}
    assert "value_column" in refusal(tmp_path, files)
    assert rows(tmp_path, files, value_column="paatos") == good


def test_tenors_in_another_language(tmp_path):
    table = FIVE.iloc[:, :4].set_axis(["1 rok", "3 lata", "5 lat", "10 lat"], axis=1)
    files = {"cds/ALDER.csv": table.to_csv()}
    assert "tenors" in refusal(tmp_path, files)
    assert rows(tmp_path, files, value_column="5 lat")[0][1:] == ("ALDER", FIVE["CCC"].iloc[0])
    text = "date,ticker,okres,spread\n2014-10-13,A,10Y,120\n2014-10-13,B,5Y,80\n"
    assert rows(tmp_path, {"cds/ALDER.csv": text}) == [("2014-10-13", "B", 80)]


@pytest.mark.parametrize("firms", [1, 2, 5])
def test_several_rates_among_spreads(tmp_path, firms):
    table = FIVE.iloc[:, :firms].assign(Korko1=2 + NOISE / 20, Korko2=3 - NOISE[::-1] / 20)
    files = {"cds/a.csv": table.round(2).to_csv()}
    assert "interest rate" in refusal(tmp_path, files)
    assert rows(tmp_path, files, ignore_series=["Korko*"])[0][2] == FIVE["AAA"].iloc[0]


@pytest.mark.parametrize("rates", [FIVE[["AAA"]] / 120, FIVE / 50])
def test_a_sheet_of_rates_beside_spreads(tmp_path, rates):
    files = {"cds/a.xlsx": workbook(Yksi=cells_of(FIVE), Kaksi=cells_of(rates.add_prefix("r")))}
    message = refusal(tmp_path, files)
    assert "sheet = " in message
    assert "spread_unit" not in message
    assert len(rows(tmp_path, files, sheet="Yksi")) == 5 * 200


def test_a_volatile_index_of_fear_among_prices(tmp_path):
    table = FIVE.assign(Pelko=(20 * (FIVE.iloc[0] / FIVE).prod(axis=1)).round(2))
    assert "Pelko moves against" in read(tmp_path, {"equities/a.csv": table.to_csv()}).warnings[0]


@pytest.mark.parametrize("part", ["cds", "equities"])
def test_another_firm_near_the_same_level_is_no_correction(tmp_path, part):
    first = {f"{part}/1.csv": FIVE["AAA"].to_csv()}
    other = (FIVE["BBB"] / 1.5).rename("AAA")[:40]
    assert "1.csv" in refusal(tmp_path, first | {f"{part}/2.csv": other.to_csv()})
    revised = (FIVE["AAA"] * (1 + NOISE / 100))[:40]
    assert "replaced" in read(tmp_path, first | {f"{part}/2.csv": revised.to_csv()}).warnings[0]


def test_raw_prices_do_not_replace_adjusted_ones(tmp_path):
    adjusted, raw = FIVE["AAA"].to_csv(), (FIVE["AAA"] / np.repeat([10, 1], 100)).to_csv()
    assert "1.csv" in refusal(tmp_path, {"equities/1.csv": adjusted, "equities/2.csv": raw})
    found = rows(tmp_path, {"equities/1.csv": raw, "equities/2.csv": adjusted})
    assert max(row[2] for row in found) < 0.1


def test_currencies_under_any_header(tmp_path):
    text = "date,ticker,close,Raha\n2014-12-30,A,34,LTL\n2014-12-31,A,34,LTL\n2015-01-02,A,10,EUR"
    assert rows(tmp_path, {"equities/a.csv": text}) == [("2014-12-31", "A", 0)]
    text = "ticker,amount,Valuutta\nA,1000,USD\nB,200000,JPY\n"
    assert "several currencies" in refusal(tmp_path, {"portfolio.csv": text})


def test_a_firm_with_no_value_in_a_long_table_is_named(tmp_path):
    text = "date,ticker,price\n2014-10-13,A,10\n2014-10-14,A,11\n2014-10-14,B,#N/A N/A\n"
    assert "no values under B" in read(tmp_path, {"equities/a.csv": text}).warnings[0]


@pytest.mark.parametrize("names", [["600001", "600002"], ["7201.T", "7202.T"]])
def test_a_closed_market_is_known_by_its_numbers(tmp_path, names):
    table = FIVE.set_axis([*names, "CCC", "DDD", "EEE"], axis=1).copy()
    table.iloc[20:27, :2] = np.nan
    assert read(tmp_path, {"equities/a.csv": table.to_csv()}).exclusions.empty


@pytest.mark.parametrize("part", ["cds", "equities"])
def test_a_block_of_columns_for_each_field(tmp_path, part):
    table = pd.concat([(MANY - 1).add_prefix("osto "), (MANY + 1).add_prefix("myynti ")], axis=1)
    files = {f"{part}/a.csv": table.round(2).to_csv()}
    assert "value_column" in refusal(tmp_path, files)
    assert {row[1] for row in rows(tmp_path, files, value_column="osto")} == set(MANY)


def test_many_firms_with_two_share_classes(tmp_path):
    second = (MANY * np.exp(np.random.default_rng(0).normal(0.01, 0.001, MANY.shape))).round(2)
    table = MANY.add_suffix(" A").join(second.add_suffix(" B"))
    assert len(rows(tmp_path, {"equities/a.csv": table.to_csv()})) == 40 * 199


def test_a_file_of_yields_beside_one_of_returns(tmp_path):
    files = {"equities/a.csv": FIVE.pct_change().to_csv()}
    files["equities/b.csv"] = (150 / FIVE).add_suffix(" arvo").to_csv()
    assert "yield of AAA" in refusal(tmp_path, files)


def test_columns_that_count_rows_or_years(tmp_path):
    good = rows(tmp_path, {"equities/a.csv": FIVE.to_csv()})
    table = FIVE.assign(Rivi=range(1, 201), Vuosi=FIVE.index.str[:4])
    assert rows(tmp_path, {"equities/a.csv": table.to_csv()}) == good


def test_a_leap_between_two_files_is_told(tmp_path):
    files = {"equities/1.csv": FIVE[:100].to_csv(), "equities/2.csv": FIVE[100:].to_csv()}
    assert not read(tmp_path, files).warnings
    files["equities/2.csv"] = FIVE.assign(AAA=FIVE["AAA"] / 2)[100:].to_csv()
    assert "adjusted alike" in read(tmp_path, files).warnings[0]


def test_a_segment_under_an_unknown_header_is_no_firm(tmp_path):
    text = ONE[["close"]].assign(Luokka="EQ").to_csv()
    assert rows(tmp_path, {"equities/Alder Oy.csv": text})[0][1] == "Alder Oy"
