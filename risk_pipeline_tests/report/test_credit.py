"""The credit section, its checks and its screen, on tables written straight from the models."""

from datetime import date

import duckdb
import pandas as pd
import pytest

from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.credit.model.spikes import mark_spikes
from risk_pipeline.measures.credit.report.quality import spread_screen
from risk_pipeline.measures.credit.report.section import credit_section
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline.warehouse import create_schema
from risk_pipeline.warehouse.writes import insert
from risk_pipeline_tests.measures.credit.markets import all_weeks, products, simulated_quotes

SHORT = {"factor_window_weeks": 12, "r2_window_weeks": 12, "firm_window_weeks": 12}


@pytest.fixture
def stored():
    with duckdb.connect() as connection:
        create_schema(connection)

        def store(quotes, **settings):
            insert(connection, "raw_cds_spreads", mark_spikes(quotes, 1.5))
            found = products(quotes, settings=CreditSettings(**SHORT, **settings))
            for table, result in found.items():
                insert(connection, table, result.rows)
            return connection

        yield store


def with_default_settings(connection):
    return History(connection, None, lambda _table, key: getattr(CreditSettings(), key))


def failing(connection, week):
    latest = f"WHERE week = '{week:%Y-%m-%d}'"
    return {
        check.name
        for check in CREDIT.checks
        if connection.cursor().sql(f"FROM ({check.violations}) {latest}").fetchall()
    }


def test_a_panel_with_no_sectors_says_what_its_factor_is_and_lacks_nothing(stored):
    quotes = simulated_quotes(n_weeks=16, n_sectors=1).assign(sector=None, region=None)
    connection = stored(quotes)
    section = credit_section(with_default_settings(connection))
    [notice] = section.notices
    assert "built from the 12 firms themselves" in notice
    [firms] = [block for block in section.blocks if block.key == "credit-firms"]
    cells = dict(zip((column.name for column in firms.columns), firms.rows[0], strict=True))
    best = firms.frame.iloc[0]
    low, high = (round(100 * best[end]) for end in ("systemic_low", "systemic_high"))
    assert cells["interval"].text == f"{low}–{high}%"
    assert cells["systemic"].text == f"{round(100 * best['systemic'])}%"
    assert failing(connection, quotes["week"].max()) == set()


def test_no_line_crosses_a_break_and_a_narrow_factor_is_named(stored):
    quotes = simulated_quotes(n_weeks=16)
    quotes.loc[quotes["sector"] == "Sector 1", "spread_bp"] **= 8
    last = quotes["week"].max()
    connection = stored(quotes[(quotes["sector"] != "Sector 3") | (quotes["week"] < last)])
    section = credit_section(with_default_settings(connection))
    narrow, a_break = section.notices[:2]
    assert "nearly just Sector 1" in narrow
    assert "is a break" in a_break
    [chart] = [block for block in section.blocks if block.key == "variance-shares"]
    [share] = [trace for trace in chart.plot["data"] if trace["name"] == "First (the factor)"]
    assert [value is None for value in share["y"][-3:]] == [False, True, False]
    assert failing(connection, last) == {"stands_for_the_market", "same_members"}


def test_coverage_counts_the_label_that_groups_the_firms(stored):
    quotes = simulated_quotes(n_weeks=16, n_sectors=6, regions=("East", "North", "West"))
    assert failing(stored(quotes, group_by="region"), quotes["week"].max()) == set()


def test_a_fridays_spike_is_unconfirmed_in_its_own_week_and_screened_after(stored):
    quotes = simulated_quotes(n_weeks=4)
    friday = all_weeks(quotes)[1] + pd.Timedelta(days=4)
    quotes.loc[(quotes["date"] == friday) & (quotes["ticker"] == "F007"), "spread_bp"] *= 10
    connection = stored(quotes)
    for as_of, verdict in ((friday.date(), "Kept, unconfirmed"), (date(2011, 1, 3), "Screened")):
        rows = spread_screen(History(connection, as_of)).frame
        assert rows.iloc[0][["ticker", "date", "verdict"]].tolist() == ["F007", friday, verdict]
        assert (rows["verdict"][1:] == "Kept").all()
        assert rows["log_move"][1:].abs().max() < 0.3


def test_spikes_are_counted_over_every_batch_of_firms(stored, monkeypatch):
    quotes = simulated_quotes(n_weeks=4)
    tuesday = all_weeks(quotes)[1] + pd.Timedelta(days=1)
    tickers = sorted(set(quotes["ticker"]))
    for ticker, times in ((tickers[0], 10), (tickers[-1], 20)):
        quotes.loc[(quotes["date"] == tuesday) & (quotes["ticker"] == ticker), "spread_bp"] *= times
    monkeypatch.setattr(
        "risk_pipeline.measures.credit.report.quality._QUOTES_AT_ONCE", len(quotes) // 3
    )
    table = spread_screen(History(stored(quotes)))
    assert table.frame["ticker"][:2].tolist() == [tickers[-1], tickers[0]]
    assert table.frame["verdict"].tolist() == ["Screened"] * 2 + ["Kept"] * 8
    assert "2 false spikes in all" in table.unit
