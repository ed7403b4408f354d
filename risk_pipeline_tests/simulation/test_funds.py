from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from risk_pipeline.inputs import DataFolder
from risk_pipeline.settings import load_settings
from risk_pipeline.simulation import credit, funds, write_demo
from testbed.sizes import SMALL

MARKET = replace(SMALL, has_funds=True)


@pytest.mark.parametrize("earlier", [date(2023, 1, 8), date(2023, 4, 30), date(2023, 12, 24)])
def test_a_later_day_only_adds_rows(earlier):
    for table in (funds.holdings, funds.exchange_rates):
        before, after = (
            table(MARKET, day).to_csv(index=False) for day in (earlier, date(2024, 3, 3))
        )
        assert after.startswith(before)
        assert after != before


def test_the_funds_are_read_cleanly_and_trade_at_no_gain(tmp_path):
    write_demo(tmp_path, date(2023, 9, 25), MARKET)
    settings = load_settings(tmp_path)
    data = DataFolder(tmp_path, settings.inputs)
    held = data.holdings()
    assert set(held.rows["book"]) == {*settings.books, credit.FUND}
    assert held.warnings == data.fx().warnings == ()

    rows = held.rows[held.rows["book"] == funds.LONG_SHORT].astype({"ticker": str})
    july, august = (rows[rows["date"] == day] for day in ("2023-07-31", "2023-08-31"))
    prices = pd.read_csv(tmp_path / "equities/prices_2023.csv").query("date == '2023-08-31'")
    revalued = july["quantity"] * july["ticker"].map(prices.set_index("ticker")["price"])
    assert revalued.fillna(july["value"]).sum() == pytest.approx(august["value"].sum(), abs=0.1)
    assert august["value"].clip(upper=0).sum() / august["value"].sum() == pytest.approx(-0.6, 1e-3)
