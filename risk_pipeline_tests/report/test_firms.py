"""The sections on networks and on firms, and a firm's page in Chromium."""

import base64
import json
import re
import zlib
from dataclasses import replace
from datetime import date, timedelta

import duckdb
import numpy as np
import pandas as pd
import pytest

from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.spillovers.report import spillovers_section
from risk_pipeline.report import render_report
from risk_pipeline.report.firms import firms_section, pages
from risk_pipeline.report.firms.figures import MEASURES, Standing
from risk_pipeline.report.firms.ranking import agreement, disagreements, ranking
from risk_pipeline.warehouse.catalog import catalog
from risk_pipeline.warehouse.migrations import create_schema
from risk_pipeline_tests.report.pages import copy_of, number, opened

LINKED = "FROM firm_links WHERE cds_ticker <> equity_ticker ORDER BY firm"
AWKWARD = "</script><b>O'Neil</b> & Söhne %{x}"
DRAWN = """() => Object.fromEntries([...document.querySelectorAll('.firm-chart')].flatMap(chart =>
    chart.data.map(({name, x, y}) => [`${chart.parentNode.firstChild.textContent}/${name}`, {x, y}])
))"""


@pytest.fixture
def warehouse(tiny_folder, tmp_path):
    with copy_of(tiny_folder / "output", tmp_path) as connection:
        yield connection


def unpacked(section):
    return {
        firm["key"]: json.loads(zlib.decompress(base64.b64decode(firm["page"])))
        for firm in json.loads(section.firm_pages)["firms"]
    }


def standing_of(**values):
    week = date(2024, 1, 1)
    rows = pd.DataFrame(values).rename(index="ABCDEFG".__getitem__).rename_axis("firm")
    measures = [measure for measure in MEASURES if measure.column in values]
    flags = {measure.flag: False for measure in measures}
    labels = pd.DataFrame({"name": rows.index, "sector": None}, rows.index)
    rows = rows.reset_index().assign(week=pd.Timestamp(week), **flags)
    return Standing(rows, labels, dict.fromkeys(measures, week))


def test_ranks_and_disagreements_are_among_the_firms_that_have_the_measures():
    firms = standing_of(
        srisk=[500, 400, 300, 200, 100, 900, 900],
        conditional_delta_covar=[0.01, 0.05, 0.04, 0.03, 0.02, np.nan, np.nan],
    )
    assert [[cell.text for cell in row[1:]] for row in ranking(firms).rows[:3]] == [
        ["F", "900 (1)", "–"],
        ["G", "900 (1)", "–"],
        ["A", "500 (3)", "1.00% (5)"],
    ]
    assert [[cell.text for cell in row[1:]] for row in disagreements(firms).rows] == [
        ["A", "SRISK: 1 of 5", "Conditional ΔCoVaR: 5 of 5"]
    ]
    # 1 − 6·(4² + 4·1²) / (5·24)
    assert agreement(firms).plot["data"][0]["z"] == [[0]]


def test_measures_of_weeks_far_apart_are_dated_and_not_compared():
    firms = standing_of(srisk=[5, 4, 3, 2, 1], mes=[1, 2, 3, 4, 5])
    srisk, mes = firms.weeks
    old = firms.rows.assign(week=pd.Timestamp("2023-01-02"), srisk=np.nan)
    rows = pd.concat([old, firms.rows.assign(mes=np.nan)])
    firms = replace(firms, rows=rows, weeks={srisk: date(2024, 1, 1), mes: date(2023, 1, 2)})
    assert [column.title for column in ranking(firms).columns[2:]] == ["SRISK", "MES (8 Jan 2023)"]
    assert agreement(firms) is disagreements(firms) is None


def test_a_past_week_shows_what_a_warehouse_cut_off_there_would(warehouse):
    week = date(2023, 8, 21)
    past = [build(History(warehouse, week)) for build in (firms_section, spillovers_section)]
    assert unpacked(past[0]) != unpacked(firms_section(History(warehouse)))
    for name, table in catalog().items():
        if table.kind == "table" and table.columns[0].name == "week":
            warehouse.execute(f"DELETE FROM {name} WHERE week > ?", [week])
    for section, build in zip(past, (firms_section, spillovers_section), strict=True):
        cut_off = build(History(warehouse))
        assert vars(section) | {"blocks": 0} == vars(cut_off) | {"blocks": 0}
        for ours, theirs in zip(section.blocks, cut_off.blocks, strict=True):
            content = "plot" if hasattr(ours, "plot") else "rows"
            assert getattr(ours, content) == getattr(theirs, content)


def test_long_histories_are_thinned_and_keep_their_last_week(warehouse, monkeypatch):
    whole = unpacked(firms_section(History(warehouse)))
    n_values = sum(
        len(each["steps"]) for page in whole.values() for each in page["series"].values()
    )
    monkeypatch.setattr(pages, "MOST_VALUES", 0.4 * n_values)
    thinned = unpacked(firms_section(History(warehouse)))
    firm = warehouse.execute(LINKED).fetchone()[0]
    every, third = (np.cumsum(p[firm]["series"]["spread_bp"]["steps"]) for p in (whole, thinned))
    assert third.tolist() == every[::-3][::-1].tolist()


def test_explosive_weeks_are_marked_and_have_no_bands(warehouse):
    warehouse.execute("UPDATE networks SET explosive = week = (SELECT max(week) FROM networks)")
    blocks = {block.key: block for block in spillovers_section(History(warehouse)).blocks}
    for row in blocks["networks-latest"].rows:
        assert row[0].text.endswith("‡") and [cell.text for cell in row[-3:]] == ["–"] * 3
    for band in blocks["network-cds-bands"].plot["data"]:
        assert band["y"][-1] is None and band["y"][-2] > 0


def test_too_little_history_says_what_it_needs(warehouse):
    notices = spillovers_section(History(warehouse, date(2023, 6, 5))).notices
    assert re.fullmatch(
        r"Volatility: .*needs 43 trading days of highs and lows, has \d+\.", notices[1]
    )


def test_a_search_opens_a_firms_page_with_the_stored_figures(warehouse, tmp_path):
    firm, _, _, _, cds, *_ = warehouse.execute(LINKED).fetchone()
    warehouse.execute(
        "UPDATE firms SET name = ?, sector = ? WHERE firm = ?", [*[AWKWARD] * 2, firm]
    )
    warehouse.execute("DELETE FROM raw_cds_spreads WHERE week = '2023-07-03'")
    stored = warehouse.execute("FROM firm_measures WHERE firm = ? ORDER BY week", [firm]).df()
    sent = warehouse.execute(
        """SELECT receiver, share FROM network_pairs('volatility', $day)
           WHERE sender = $firm AND receiver <> $firm ORDER BY share DESC""",
        {"day": stored.dropna(subset="volatility_net")["week"].max().date(), "firm": firm},
    ).fetchall()
    (path := tmp_path / "report.html").write_text(render_report(warehouse), encoding="utf-8")

    with opened(path) as page:
        page.wait_for_selector("#firm-page[data-firm]")
        search, matches = page.locator("#firm-search"), page.locator("#firm-matches")
        search.fill("no such firm")
        assert matches.inner_text() == "No firm matches."
        search.fill("sohne o'neil")
        assert matches.inner_text() == f"{AWKWARD} ({firm})"
        search.fill(cds.lower())
        search.press("Enter")
        page.wait_for_selector(f"#firm-page[data-firm='{firm}']")
        assert page.inner_text("#firm-name") == AWKWARD
        assert page.inner_text("#firm-about").endswith(f"stock {firm} · CDS {cds}")

        drawn = page.evaluate(DRAWN)
        assert None in drawn["CDS spread/Spread"]["y"]
        for line, column, rounding in (
            ("CDS spread/Spread", "spread_bp", 0.05),
            ("The spread's split/Systemic", "systemic", 5e-4),
            ("Share of the portfolio's systematic risk/Share", "risk_share", 5e-5),
            ("Shocks sent and taken: volatility/Sent", "volatility_to_others", 5e-4),
            ("Shocks sent and taken: CDS/Taken", "cds_from_others", 5e-4),
        ):
            shown = pd.Series(drawn[line]["y"], pd.to_datetime(drawn[line]["x"]), float).dropna()
            expected = stored.set_index("week")[column].dropna()
            assert list(shown.index) == list(expected.index)
            np.testing.assert_allclose(shown, expected, rtol=0, atol=rounding * 1.001)
        assert not re.search(r"\b(nan|None|NaN|undefined|null)\b", page.inner_text("#firms"))

        first = page.locator(".firm-panel", has_text="Volatility: sends most to").locator("td")
        share, rounding = number(first.nth(1).inner_text())
        assert share == pytest.approx(sent[0][1], abs=rounding)
        first.first.get_by_role("button").click()
        page.wait_for_selector(f"#firm-page[data-firm='{sent[0][0]}']")
        page.locator("#firm-ranking").get_by_role("button", name=AWKWARD).click()
        page.wait_for_selector(f"#firm-page[data-firm='{firm}']")
        page.go_back()
        page.wait_for_selector(f"#firm-page[data-firm='{sent[0][0]}']")


def test_a_network_of_sectors_has_a_chart_and_gives_no_firm_a_figure(warehouse):
    for table in ("networks", "network_nodes"):
        warehouse.execute(f"UPDATE {table} SET level = 'sectors' WHERE network = 'cds'")
    blocks = {block.key: block for block in spillovers_section(History(warehouse)).blocks}
    sent, taken = (np.array(bars["x"]) for bars in blocks["network-sectors"].plot["data"])
    assert len(sent) > 1 and (np.diff(sent - taken) <= 2e-5).all()
    assert warehouse.execute("SELECT count(cds_net) FROM firm_measures").fetchone() == (0,)


def test_ten_years_of_760_firms_and_76_stocks_take_under_4_mb():
    """Shares that move by two points a week, and spreads by 5%, are rougher than real ones."""
    rng, weeks = np.random.default_rng(0), pd.date_range("2016-01-04", periods=520, freq="7D")
    keys = [f"F{number}" for number in range(760)]
    rows = pd.MultiIndex.from_product([keys, weeks], names=["firm", "week"]).to_frame(index=False)
    for measure in MEASURES:
        walk = rng.normal(size=(760, 520)).cumsum(axis=1).ravel()
        rows[measure.flag] = False
        rows[measure.column] = (
            100 * np.exp(walk / 20) if measure.column == "spread_bp" else walk / 50
        )
        if measure.flag != "split_flagged":
            rows.loc[76 * 520 :, measure.column] = np.nan
    labels = pd.DataFrame(dict.fromkeys(["name", "sector", "region"], keys), keys)
    labels = labels.assign(cds_ticker=keys, equity_ticker=keys)
    firms = Standing(rows, labels, dict.fromkeys(MEASURES, weeks[-1].date()))
    with duckdb.connect() as connection:
        create_schema(connection)
        text = pages.pages_json(History(connection), firms)
    assert json.loads(text)["stride"] == 1 and len(text) < 4e6


@pytest.mark.parametrize("weeks_back", [0, 10])
def test_the_report_is_the_same_when_a_large_market_is_read_in_batches(
    warehouse, monkeypatch, weeks_back
):
    quotes, last = warehouse.execute("SELECT count(*), max(week) FROM raw_cds_spreads").fetchone()
    as_of = last - timedelta(weeks=weeks_back)
    whole = render_report(warehouse, as_of)
    assert "cds-screen" in whole
    monkeypatch.setattr("risk_pipeline.report.firms.figures._FIRM_DAYS_AT_ONCE", quotes // 7)
    monkeypatch.setattr("risk_pipeline.measures.credit.report.quality._QUOTES_AT_ONCE", quotes // 7)
    assert render_report(warehouse, as_of).splitlines() == whole.splitlines()
