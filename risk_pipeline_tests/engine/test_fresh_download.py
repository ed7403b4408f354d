"""A download whose prices were rescaled and rounded again restates nothing."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.framework import rounding
from risk_pipeline_tests.running import dump, edit_csv, query, update


def download(market, factors, fault=None):
    """Each listed ticker's prices times its factor, in single precision as Yahoo's are."""

    def rescale(rows):
        prices = [column for column in rows.columns if column not in ("date", "ticker")]
        scale = rows["ticker"].map(factors).fillna(1.0)
        if fault:
            scale[(rows["date"] == fault[0]) & (rows["ticker"] == fault[1])] *= fault[2]
        scaled = rows[prices].astype(float).mul(scale, axis=0).astype(np.float32)
        return rows.assign(**scaled.map(lambda price: f"{price:.6f}"))

    for path in (market / "equities").iterdir():
        edit_csv(path, rescale)


def tickers_of(market):
    return [t for (t,) in query(market / "output", "SELECT DISTINCT ticker FROM var_models")]


def test_a_dividend_recomputes_nothing_and_equals_a_rebuild(market, tmp_path):
    download(market, dict.fromkeys(tickers_of(market), 0.99371))
    written = update(market)
    assert not [table for table, partitions in written.items() if partitions != {None}]
    assert query(market / "output", "FROM revisions") == []

    update(market, tmp_path / "rebuilt", report=False)
    kept, rebuilt = (
        query(output, "SELECT value FROM headline_figures ORDER BY figure, item, date")
        for output in (market / "output", tmp_path / "rebuilt")
    )
    assert kept != rebuilt
    np.testing.assert_allclose(
        np.array(kept, float), np.array(rebuilt, float), rtol=5e-5, atol=5e-5
    )

    # A rebuild in the same folder owes nothing to what was there.
    (market / "output/risk.duckdb").unlink()
    update(market, only="forecasts", report=False)
    ours, theirs = (
        dump(each, ["risk_forecasts"]) for each in (market / "output", tmp_path / "rebuilt")
    )
    pd.testing.assert_frame_equal(
        ours["risk_forecasts"], theirs["risk_forecasts"], check_exact=True
    )


def test_a_correction_inside_a_fresh_download_is_still_found(market):
    ticker = min(tickers_of(market))
    download(market, {ticker: 0.99371}, fault=("2023-09-13", ticker, 1.0005))
    written = update(market)
    assert {str(week) for week in written["raw_equity_returns"]} == {"2023-09-11"}
    assert query(market / "output", "SELECT min(date)::TEXT FROM revisions") == [("2023-09-13",)]


def test_a_dividend_of_the_fund_that_stands_for_the_index_recomputes_nothing(market):
    (path,) = (market / "market_index").iterdir()

    def download_index(factors):
        def rescale(rows):
            levels = rows.iloc[:, -1].astype(float) * factors(rows["date"])
            return rows.assign(**{rows.columns[-1]: levels.astype(np.float32)})

        edit_csv(path, rescale)
        return {day for days in update(market).values() for day in days if day}

    assert download_index(lambda _: 0.99371) == set()
    assert query(market / "output", "FROM revisions") == []
    corrected = download_index(lambda days: np.where(days == "2023-09-13", 0.9905, 0.99))
    assert str(min(corrected)) == "2023-09-11"


def returns(values, precision, tickers="A"):
    return pd.DataFrame(
        {
            "date": pd.date_range("2024-01-01", periods=len(values)),
            "ticker": pd.Categorical(np.resize(list(tickers), len(values))),
            "simple_return": values,
            "rounding": precision,
        }
    )


@pytest.mark.parametrize(
    ("precision", "moved", "stands"),
    [(1e-9, 1e-6, True), (1e-9, 5e-6, False), (3e-6, 5e-6, True), (1e-3, 1e-4, False)],
)
def test_the_tolerance_is_the_datas_precision_within_bounds(tmp_path, precision, moved, stands):
    rounding.keep("equities", returns([0.01], precision), tmp_path)
    found = rounding.without_rounding_changes(
        "equities", returns([0.01 + moved], precision), tmp_path
    )
    assert found["simple_return"].tolist() == [0.01 if stands else 0.01 + moved]


def test_small_steps_cannot_add_up_and_tickers_are_not_confused(tmp_path):
    rounding.keep("equities", returns([0.0, 0.0], 0, "BC"), tmp_path)
    for step in range(1, 20):
        rows = returns([step * 1.5e-6] * 3, 0, "ACD")
        found = rounding.without_rounding_changes("equities", rows, tmp_path)
        assert (found["simple_return"] - rows["simple_return"]).abs().max() <= 2e-6
        if step == 1:
            assert found["simple_return"].tolist() == [1.5e-6, 0, 1.5e-6]
        rounding.keep("equities", found, tmp_path)


def test_a_damaged_file_is_passed_over(tmp_path):
    rounding.keep("equities", returns([0.01], 0), tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:40])
    rows = returns([0.010001], 0)
    assert rounding.without_rounding_changes("equities", rows, tmp_path).equals(rows)
