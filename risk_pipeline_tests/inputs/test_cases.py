"""Whole folders with a known outcome: the made-up cases, and real data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.settings import load_settings
from risk_pipeline_tests.inputs.files import triples
from risk_pipeline_tests.shared_data import shared

CASES = Path(__file__).parent / "cases"


def cases_with(name):
    return [
        pytest.param(path.parent, id=path.parent.name) for path in sorted(CASES.glob(f"*/{name}"))
    ]


def only_part(case):
    folder = DataFolder(case, load_settings(case).inputs)
    folder.portfolio()
    series = folder.indicators() or folder.macro() or folder.balance_sheets()
    return series or folder.cds() or folder.equities() or folder.equities_monthly()


def test_no_case_is_lost():
    assert (len(cases_with("expected.csv")), len(cases_with("expected_error.txt"))) == (43, 9)


@pytest.mark.parametrize("case", cases_with("expected.csv"))
def test_rows(case):
    expected = pd.read_csv(case / "expected.csv", parse_dates=["date"], dtype={"ticker": str})
    rows = only_part(case).rows
    if "series" in rows and "series" not in expected:  # a macro case leaves the names open
        found = sorted(zip(rows["date"], rows["value"], strict=True))
        assert found == sorted(zip(expected["date"], expected["value"], strict=True))
        assert not rows.duplicated(["date", "series"]).any()
        return
    rows = rows.rename(columns={"month": "date"})
    assert list(rows.columns[: expected.shape[1]]) == list(expected.columns)
    assert [row[:2] for row in triples(rows)] == [row[:2] for row in triples(expected)]
    # The expected returns are written to ten significant digits, or to ten decimals.
    np.testing.assert_allclose(
        rows[expected.columns[2:]], expected.iloc[:, 2:], rtol=1e-9, atol=5e-11
    )


@pytest.mark.parametrize("case", cases_with("expected_error.txt"))
def test_refusals(case):
    with pytest.raises(InputError) as caught:
        only_part(case)
    for word in (case / "expected_error.txt").read_text().split():
        assert word in str(caught.value)


def test_real_data_comes_through_exactly():
    path = shared("real/us_crisis")
    folder = DataFolder(path, InputSettings())

    def with_pandas(name):
        return pd.read_csv(path / name, index_col=0, parse_dates=True)

    def assert_same(reading, expected):
        found = reading.rows.astype({"ticker": str})
        found = found.set_index(list(found.columns[:2])).iloc[:, 0]
        assert found.to_dict() == expected.dropna().to_dict()
        assert reading.exclusions.empty

    assert_same(folder.cds(), with_pandas("cds/cdx_members.csv").stack())
    prices = with_pandas("equities/financials_prices.csv")
    assert_same(folder.equities(), (prices / prices.ffill().shift() - 1).stack())
    monthly = with_pandas("equities_monthly/sp500_members.csv")
    monthly.index = monthly.index.to_period("M").to_timestamp()
    assert_same(folder.equities_monthly(), monthly.set_index("ticker", append=True)["return"])
    assert folder.equities().rows["simple_return"].min() < -0.94  # Lehman stays
    assert folder.portfolio().rows["until"].dropna().tolist() == [pd.Timestamp("2008-09-15")]
