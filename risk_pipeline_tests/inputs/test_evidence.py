"""What a price file states beside its closes: splits, volumes and final zeros."""

import pandas as pd
import pytest

from risk_pipeline_tests.inputs.files import read

DAYS = pd.bdate_range("2024-03-04", periods=9).strftime("%Y-%m-%d")


def returns(root, header, *cells):
    lines = [f"{day},{row}\n" for day, row in zip(DAYS, cells, strict=False)]
    return read(root, {"equities/ABC.csv": f"Date,{header}\n" + "".join(lines)}).rows


@pytest.mark.parametrize(
    ("header", "price", "split", "expected"),
    [
        ("Close,Split", 60.6, "1.5", 0.01),
        ("Close,Split", 60.6, "3:2", 0.01),
        ("Close,Split Ratio", 60.6, "3-for-2", 0.01),
        ("Close,splitFactor", 45.45, "0.5", 0.01),
        ("Close,Split", 909, "1/10", 0.01),
        ("Close,Split", 90, "1.05", 0.05),
        ("Close,Split", 90.9, "2", 0.01),
        ("Adj Close,Split", 90.9, "1.05", 0.01),
        ("Close,Stock Splits", 90.9, "1.05", 0.01),
    ],
)
def test_a_stated_split_is_applied_unless_the_prices_are_adjusted(
    tmp_path, header, price, split, expected
):
    rows = returns(tmp_path, header, "90,", f"{price},{split}", f"{price * 1.02},")
    assert list(rows["simple_return"]) == pytest.approx([expected, 0.02])
    assert rows["splits_known"].all()


@pytest.mark.parametrize(
    ("header", "values", "is_known"),
    [("RET", (0.01, -0.5, -0.02), True), ("Adj Close", (90, 45, 46), False)],
)
def test_only_prices_can_hide_a_split(tmp_path, header, values, is_known):
    assert set(returns(tmp_path, header, *values)["splits_known"]) == {is_known}


def test_volumes_may_group_their_thousands(tmp_path):
    rows = returns(tmp_path, "Close,Volume", "9.5,800", '9.6,"12,500"', '9.7,"1,250,000"', "9.8,70")
    assert list(rows["volume"]) == [12_500, 1_250_000, 70]


@pytest.mark.parametrize(
    ("cells", "losses"),
    [
        (["10,20,30", "11,21,31", "0,22,32", "0,23,33"], ["A"]),
        (["10,20,30", "11,21,31", "0,22,32", "12,23,33"], []),
        (["10,20,30", "11,21,31", "12,22,32", "0,0,0"], []),
    ],
    ids=["a default", "a placeholder", "a row that is not filled in yet"],
)
def test_a_last_price_of_zero_is_a_total_loss(tmp_path, cells, losses):
    lines = [f"{day},{row}\n" for day, row in zip(DAYS, cells, strict=False)]
    rows = read(tmp_path, {"equities/prices.csv": "Date,A,B,C\n" + "".join(lines)}).rows
    assert list(rows.loc[rows["simple_return"] == -1, "ticker"]) == losses
