"""Choosing one quote per firm and day, corrections, faults and labels."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import read, rows, triples

DAYS = pd.bdate_range("2014-10-13", periods=80).strftime("%Y-%m-%d")
OFFERS = ["JPY CR", "USD CR", "USD CR14", "USD MR", "EUR MM", "EUR MM14", "USD XR", "USD XR14"]


def quotes(*lines, region="N.Amer"):
    """Each line is (day number, contract, spread), for the firm A."""
    body = (
        f"{DAYS[day]},A,{region},{contract.replace(' ', ',')},{bp}\n" for day, contract, bp in lines
    )
    return "date,ticker,region,ccy,docclause,spread_bp\n" + "".join(body)


def preference(root, region, **settings):
    """The order in which contracts are taken, as each winner is withdrawn."""
    left, order = list(OFFERS), []
    while left:
        text = quotes(*((0, contract, 100) for contract in left), region=region)
        order.append(read(root, {"cds/a.csv": text}, **settings).rows["contract"][0])
        left.remove(order[-1])
    return order


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ("N.Amer", "USD XR14,USD XR,USD MR,USD CR14,USD CR,EUR MM14,EUR MM,JPY CR"),
        ("europe", "EUR MM14,EUR MM,USD XR14,USD XR,USD MR,USD CR14,USD CR,JPY CR"),
        ("Asia", "USD CR14,USD CR,JPY CR,USD XR14,USD XR,USD MR,EUR MM14,EUR MM"),
    ],
)
def test_the_regions_standard_comes_first(tmp_path, region, expected):
    assert preference(tmp_path, region) == expected.split(",")


def test_the_ranking_is_a_setting(tmp_path):
    order = preference(tmp_path, "North America", contracts={"n.amer": ["usd mr", "JPY *"]})
    assert order[:3] == ["USD MR", "JPY CR", "USD XR14"]


def test_the_region_may_come_from_the_list_of_firms(tmp_path):
    files = {"cds/a.csv": quotes((0, "USD CR", 90), (0, "EUR MM", 80), region="")}
    assert rows(tmp_path, files | {"firms.csv": "ticker,region\na,EUROPE\n"})[0][2] == 80


@pytest.mark.parametrize(
    ("lines", "move"),
    [
        ([(0, "USD XR", 100), (0, "USD CR", 110), (1, "USD CR", 121)], 1.1),
        ([(0, "USD CR", 110), (1, "USD CR", 132), (1, "USD XR", 125)], 1.2),
        ([(0, "USD XR", 100), (1, "USD XR14", 130)], 1.0),
        ([(0, "USD XR", 100), (0, "USD CR", 110), (1, "USD XR", 0), (1, "USD CR", 99)], 0.9),
        ([(0, "USD XR", 100), (0, "USD CR", 110), (1, "USD XR", 105)], 1.05),
        ([(0, " ", 100), (1, "USD XR", 105)], 1.05),
    ],
    ids=["both before", "both today", "never both", "forced by a fault", "no switch", "unlabelled"],
)
def test_a_switch_of_contract_is_no_move(tmp_path, lines, move):
    before, today = read(tmp_path, {"cds/a.csv": quotes(*lines)}).rows.itertuples()
    assert before.switch_ratio == 1
    assert today.spread_bp / (before.spread_bp * today.switch_ratio) == pytest.approx(move)


def test_the_later_name_wins_and_its_changes_are_counted(tmp_path):
    files = {
        "cds/v10.csv": quotes((0, "USD XR", 103), (1, "USD XR", 101), (2, "JPY CR", 500)),
        "cds/v2.csv": quotes(
            (0, "USD XR", 100), (1, "USD XR", 101), (2, "USD XR", 102), (3, "USD XR", 90)
        ),
        "cds/v10-fix.csv": f"Date,A\n{DAYS[1]},101\n{DAYS[3]},104\n",
    }
    reading = read(tmp_path, files)
    assert reading.rows["spread_bp"].tolist() == [103, 101, 102, 104]
    replaced = [(file.path, file.replaced) for file in reading.files]
    assert replaced == [("cds/v2.csv", 0), ("cds/v10.csv", 1), ("cds/v10-fix.csv", 1)]


def test_a_dead_series_goes_from_its_sixtieth_unchanged_day(tmp_path):
    files = {"cds/a.csv": quotes(*((day, "USD XR", 100 + (day == 70)) for day in range(71)))}
    reading = read(tmp_path, files)
    assert [day for day, _, _ in triples(reading.exclusions)] == list(DAYS[60:70])
    assert [day for day, _, _ in triples(reading.rows)] == [*DAYS[:60], DAYS[70]]
    assert len(rows(tmp_path, files, stale_days=0)) == 71
    assert len(rows(tmp_path, files, stale_days=5)) == 6


def test_recovery_and_depth(tmp_path):
    lines = (f"2014-10-13,{cells},80\n" for cells in ("A,40%,6", "B,0.25,", "C,,3", "D,35,3"))
    text = "date,ticker,recovery,CompositeDepth5y,spread\n" + "".join(lines)
    found = read(tmp_path, {"cds/a.csv": text}).rows
    np.testing.assert_array_equal(found["recovery"], [0.4, 0.25, np.nan, 0.35])
    np.testing.assert_array_equal(found["depth"], [6, np.nan, 3, 3])


def test_labels_are_the_latest_known_and_keep_their_first_spelling(tmp_path):
    sectors = ["", "Health Care", "", "HEALTHCARE ", "real  assets", "RealAssets"]
    lines = [f"{DAYS[n]},A,{80 + n},{sector},N.Amer\n" for n, sector in enumerate(sectors)]
    header = "date,ticker,spread,sector,region\n"
    files = {"cds/a.csv": header + "".join(lines[3:]), "cds/b.csv": header + "".join(lines[:3])}
    reading = read(tmp_path, files | {"firms.csv": "ticker,sector,country\nA,Energy,Canada\n"})
    assert reading.rows["sector"].tolist() == ["Energy", *["Health Care"] * 3, *["Real Assets"] * 2]
    assert set(zip(reading.rows["region"], reading.rows["country"], strict=True)) == {
        ("North America", "Canada")
    }
    assert reading.files[-1].path == "firms.csv"


def messy_quotes(random):
    contracts = ["USD XR", "USD CR", "EUR MM"]
    index = pd.MultiIndex.from_product(
        [DAYS[:30], list("ABC"), contracts], names=["date", "ticker", "contract"]
    )
    frame = index.to_frame(index=False).sample(frac=0.6, random_state=random)
    return frame.assign(
        spread_bp=random.choice([0, 100, 100, 100, 100, 120], len(frame)),
        region=random.choice(["", "", "", "Europe", "N.Amer"], len(frame)),
        sector=random.choice(["", "oil gas", "Oil  Gas", "OilGas", "Banks"], len(frame)),
    )


def messy_prices(random):
    index = pd.MultiIndex.from_product([DAYS[:30], list("ABC")], names=["date", "ticker"])
    frame = index.to_frame(index=False).sample(frac=0.5, random_state=random)
    frame = frame.assign(price=random.choice([0, 10, 10, 10, 11, 1000, 1050], len(frame)))
    # A last price of zero is a total loss until a later price restates it, so no cut ends on one.
    lasts = [frame[frame["date"] <= cut].sort_values("date") for cut in DAYS[[7, 15, 22]]]
    is_last = frame.index.isin(pd.concat(each.groupby("ticker").tail(1) for each in lasts).index)
    return frame.assign(price=frame["price"].mask(is_last & (frame["price"] == 0), 10))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("part", "make"), [("cds", messy_quotes), ("equities", messy_prices)])
def test_later_data_changes_no_earlier_row_or_exclusion(tmp_path, seed, part, make):
    frame = make(np.random.default_rng(seed))

    def up_to(last, shown):
        files = {f"{part}/a.csv": frame[frame["date"] <= last].to_csv(index=False)}
        reading = read(tmp_path, files, stale_days=2, stale_price_days=2)
        frames = (reading.rows.drop(columns="rounding", errors="ignore"), reading.exclusions)
        return [found[found["date"] <= shown].to_csv() for found in frames]

    assert all(text.count("\n") > 5 for text in up_to(DAYS[-1], DAYS[-1]))
    for cut in DAYS[[7, 15, 22]]:
        assert up_to(cut, cut) == up_to(DAYS[-1], cut)
