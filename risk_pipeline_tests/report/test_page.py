import base64
import hashlib
import json
import re
from datetime import date, timedelta
from importlib.metadata import version

import duckdb
import numpy as np
import pytest

from risk_pipeline.registry import MEASURES
from risk_pipeline.report import render_report
from risk_pipeline.warehouse import create_schema
from risk_pipeline_tests.report.pages import (
    alerts,
    element,
    headline,
    markup,
    number,
    opening,
    plots,
    rows,
    words,
)
from risk_pipeline_tests.running import tiny_market, update

LAST_WEEK = date(2023, 9, 18)
TAIL = "catastrophic-forecast-headlines"


def set_factor_shares(warehouse, shares):
    """The last weeks' `share_1`, with no weeks before them. None leaves a week out."""
    warehouse.execute("DELETE FROM global_risk_factor")
    for age, share in enumerate(reversed(shares)):
        if share is not None:
            warehouse.execute(
                "INSERT INTO global_risk_factor (week, value, share_1) VALUES (?, 0.1, ?)",
                [LAST_WEEK - timedelta(weeks=age), share],
            )


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ([0.1, 0.2, 0.3, 0.4, 0.9, 0.8, 0.7, 0.6, 0.55, 0.5], ["50%", "−5 pp", "50"]),
        ([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8], ["80%", "+10 pp", "100"]),
        ([0.4, 0.5], ["50%", "+10 pp", "–"]),
        ([0.4, None, 0.5], ["50%", "–", "–"]),
        ([0.5, 0.49999], ["50%", "0 pp", "–"]),
    ],
)
def test_change_and_percentile_worked_by_hand(warehouse, shares, expected):
    set_factor_shares(warehouse, shares)
    assert headline(render_report(warehouse), "factor_share") == expected


def test_a_daily_figure_changes_from_the_end_of_the_week_before(warehouse):
    query = "SELECT total FROM portfolio_risk WHERE method = 'covariance' AND date = ?"
    now, before = (
        warehouse.execute(query, [day]).fetchone()[0] for day in ("2023-09-22", "2023-09-15")
    )
    change, rounding = number(headline(render_report(warehouse), "total_risk")[1])
    assert change == pytest.approx(now - before, abs=rounding)


def test_a_missing_latest_value_is_not_replaced_by_an_older_one(warehouse):
    warehouse.execute("UPDATE portfolio_risk SET idiosyncratic = NULL WHERE date = '2023-09-22'")
    assert headline(render_report(warehouse), "idiosyncratic_risk") == ["–", "–", "–"]


def test_a_past_week_is_the_report_of_a_market_that_ended_then(tiny_folder, tmp_path):
    # Its Sunday, 27 August, leaves August unfinished.
    update(tiny_market(tmp_path / "then", date(2023, 8, 28)))
    pages = []
    for folder in (tiny_folder, tmp_path / "then"):
        with duckdb.connect(folder / "output" / "risk.duckdb", read_only=True) as connection:
            pages.append(render_report(connection, date(2023, 8, 22)))
    now, then = pages

    # The last section names the run and the files, which do differ.
    assert markup(now).partition('id="about"')[0] == markup(then).partition('id="about"')[0]
    assert plots(now) == plots(then)
    assert "Week to 27 August 2023" in markup(now)
    assert "July 2023" in element(now, TAIL)
    assert ["CDS spreads", "25 Aug 2023", "2 days", "current"] in rows(now, "freshness")
    assert ">full sample<" not in markup(now)


@pytest.mark.parametrize(("as_of", "month"), [("2023-07-30", "June"), ("2023-07-31", "July")])
def test_a_month_counts_from_the_week_in_which_it_ends(warehouse, as_of, month):
    assert f"{month} 2023" in element(render_report(warehouse, date.fromisoformat(as_of)), TAIL)


def test_breaches_are_those_of_the_week_shown(warehouse):
    warehouse.execute("DELETE FROM limit_breaches")
    warehouse.execute("""INSERT INTO limit_breaches VALUES
        ('2023-08-28', '2023-08-29', 'total_risk', 'covariance', 2.5, 'max', 2, false, false),
        ('2023-08-28', '2023-08-30', 'total_risk', 'covariance', 2.1, 'max', 2, false, false),
        ('2023-09-18', '2023-09-18', 'sector_r2', 'Energy', 0.1, 'min', 0.2, false, true)""")
    total = ["Total risk", "maximum of 2.000", "2.500", "29 Aug 2023"]
    energy = ["Sector R²: Energy", "minimum of 20.0%", "10.0%", "week to 24 Sep 2023"]

    assert rows(render_report(warehouse), "breaches") == [energy]
    past = render_report(warehouse, date(2023, 8, 28))
    assert rows(past, "breaches") == [total]
    assert [row[0] for row in rows(past, "breach-history")] == ["Total risk"]
    earlier = render_report(warehouse, date(2023, 8, 27))
    assert element(earlier, "breaches") is None
    assert "No limit is breached" in opening(earlier)


def test_a_restated_headline_says_what_was_first_reported(warehouse):
    for old, when in ((0.222, "2023-09-20"), (0.111, "2023-09-10")):
        warehouse.execute(
            """INSERT INTO revisions VALUES ('global_risk_factor', '2023-08-28', '2023-08-28',
               'factor_share', NULL, ?, 0.5, 'a quote changed', 'a', 'b', ?)""",
            [old, when],
        )
    past = render_report(warehouse, date(2023, 8, 30))
    assert headline(past, "factor_share")[0].endswith("restated; first reported as 11%")
    assert len(rows(past, "revisions")) == 2
    assert "restated" not in headline(render_report(warehouse), "factor_share")[0]
    assert element(render_report(warehouse, date(2023, 8, 27)), "revisions") is None
    warehouse.execute("UPDATE revisions SET run_id = (SELECT run_id FROM runs)")
    said = "The last run restated 2 earlier figures, from 28 Aug 2023 on."
    assert said in alerts(render_report(warehouse))


def test_a_high_leverage_month_carries_its_flag_wherever_it_is_shown(warehouse):
    warehouse.execute("UPDATE idiosyncratic_var SET high_leverage = month = '2023-08-01'")
    warehouse.execute("DELETE FROM limit_breaches")
    warehouse.execute("""INSERT INTO limit_breaches VALUES
        ('2023-08-01', '2023-08-01', 'idiosyncratic_var', 'All', 0.3, 'max', 0.2, true, true)""")
    for table in ("yearly_fits", "mean_residual_life", "backtest_months", "backtest"):
        warehouse.execute(f"UPDATE study.tail_{table} SET high_leverage = risk = 'idiosyncratic'")
    page = render_report(warehouse)

    assert all(cell.endswith("†") for cell in headline(page, "idiosyncratic_var")[:2])
    assert element(page, TAIL).count('<path class="flagged" d="M100.0') == 1
    assert "†" not in "".join(headline(page, "catastrophic_var"))
    assert rows(page, "breaches")[0][2] == rows(page, "breach-history")[0][2] == "30.0% †"
    assert [row[-1] for row in rows(page, "recent-months")[:2]] == ["high leverage †", ""]
    assert {row[1] for row in rows(page, "backtest")} == {"Catastrophic", "Idiosyncratic †"}
    for key in ("value-at-risk", "var-ratio", "var-by-region", "tail-shape", "tail-scale"):
        marked = [t["x"] for t in plots(page)[key]["data"] if t["name"].startswith("†")]
        assert marked and all(months == ["2023-08-01"] for months in marked)
    for key in ("yearly-var", "mean-residual-life", "backtest-months"):
        assert any("†" in trace["name"] for trace in plots(page)[key]["data"])


def test_a_switch_of_contract_is_no_move(warehouse):
    before = {row[1]: row[5] for row in rows(render_report(warehouse), "credit-firms")}
    warehouse.execute("""UPDATE raw_cds_spreads
        SET spread_bp = 3 * spread_bp, switch_ratio = if(date = '2023-09-20', 3, 1)
        WHERE date >= '2023-09-20' AND ticker = 'FENP'""")
    assert {row[1]: row[5] for row in rows(render_report(warehouse), "credit-firms")} == before


def test_the_largest_mover_is_the_firm_that_defaulted(warehouse):
    quotes = warehouse.execute(
        "SELECT week, spread_bp FROM raw_cds_spreads WHERE ticker = 'ALDB' AND week >= '2023-09-11'"
    ).df()
    before, now = quotes.groupby("week")["spread_bp"].mean()
    firms = [row for row in rows(render_report(warehouse), "movers") if "mean spread" in row[1]]
    assert firms[0] == [
        "Birchmere Bank",  # the stock that firms.csv links to this CDS
        "firm's mean spread",
        f"{now:,.0f} bp",
        f"{now / before - 1:+.1%}",
    ]


def test_the_heat_map_has_receivers_in_rows(warehouse):
    plot = plots(render_report(warehouse))["connectedness-map"]
    tickers = plot["layout"]["xaxis"]["ticktext"]
    table = warehouse.execute("FROM connectedness_table(DATE '2023-09-22') WHERE ticker <> shock")
    expected = table.df().pivot(index="ticker", columns="shock", values="share")
    shown = np.array(plot["data"][0]["z"], dtype=float)
    np.testing.assert_allclose(shown, expected.loc[tickers, tickers], atol=5e-5)


def test_a_missing_week_is_a_gap_in_the_lines(warehouse):
    for table in ("global_risk_factor", "portfolio_risk"):
        warehouse.execute(f"DELETE FROM {table} WHERE week = '2023-08-28'")
    drawn = plots(render_report(warehouse))
    for key, name in (("variance-shares", "First (the"), ("portfolio-risk", "Total")):
        line = next(t for t in drawn[key]["data"] if t["name"].startswith(name))
        assert [x for x, y in zip(line["x"], line["y"], strict=True) if y is None] == ["2023-08-28"]


def test_a_measure_whose_data_stopped_is_not_taken_for_this_weeks(warehouse):
    for table in ("raw_equity_returns", "portfolio_risk", "risk_contributions", "connectedness"):
        warehouse.execute(f"DELETE FROM {table} WHERE week > '2023-08-28'")
    page = render_report(warehouse, LAST_WEEK)
    assert markup(page).count("not current") == 1
    assert "not current" in element(page, "total-risk-headlines")
    assert "share of risk" not in element(page, "movers")
    assert ["Daily equities", "1 Sep 2023", "23 days", "stale"] in rows(page, "freshness")
    assert "No recent data: Daily equities (1 Sep 2023)." in alerts(page)


@pytest.mark.parametrize(
    "as_of",
    [
        "2017-01-01",
        "2018-08-06",
        "2022-01-05",
        "2022-01-12",
        "2022-10-24",
        "2023-07-03",
        "2023-08-03",
    ],
)
def test_short_histories_give_a_page_that_says_what_is_missing(warehouse, as_of):
    page = render_report(warehouse, date.fromisoformat(as_of))
    credit = words(element(page, "credit"))
    assert re.search(r"holds no CDS spreads|No firm splits \(week to [^)]+\): \w*.*needs", credit)
    assert not re.search(r"\b(nan|NaT|NaN)\b", markup(page))
    assert all(
        any(trace.get("x") or trace.get("z") for trace in p["data"]) for p in plots(page).values()
    )


@pytest.mark.parametrize("kept", ["credit", "network", "tail"])
def test_one_measure_alone(warehouse, kept):
    for name, other in MEASURES.items():
        for table in other.tables if name != kept else ():
            warehouse.execute(f"DELETE FROM {table.name}")
    page = render_report(warehouse)
    assert markup(page).count(">Headline figures<") == 1
    for measure, key in (("credit", "credit"), ("network", "portfolio"), ("tail", "tail")):
        assert ("Not computed" in element(page, key)) == (measure != kept)
        assert ('class="chart"' in element(page, key)) == (measure == kept)


def test_an_empty_warehouse_with_problems():
    with duckdb.connect() as connection:
        create_schema(connection)
        why = "cds/<a>.csv, line 3: bad & worse"
        problems = [f"{measure} was not updated: {why}" for measure in ("credit", "groups")]
        page = render_report(connection, problems=problems)
    assert plots(page) == {}
    assert "There are no headline figures yet" in markup(page)
    assert element(page, "problems").count("cds/&lt;a&gt;.csv, line 3: bad &amp; worse") == 1
    assert "Not updated: credit, groups." in element(page, "problems")
    assert element(page, "simulated") is None


@pytest.mark.parametrize("as_of", [None, date(2023, 8, 22)])
def test_the_page_says_what_made_it(warehouse, demo_folder, as_of):
    mail = {"emails": [{"to": ["private@example.org"]}]}
    warehouse.execute(
        "UPDATE runs SET settings = json_merge_patch(settings, ?)", [json.dumps(mail)]
    )
    page = render_report(warehouse, as_of)
    files = {row[0]: row[-1] for row in rows(page, "files")}
    assert files == {
        path.relative_to(demo_folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in demo_folder.rglob("*.csv")
        if not {"output", "truth"} & set(path.relative_to(demo_folder).parts)
    }
    (run,) = warehouse.execute("SELECT run_id FROM runs").fetchone()
    assert f"run {run} of version {version('risk-pipeline')}" in element(page, "about")
    assert ["credit.min_sectors", "3", "default"] in rows(page, "settings")
    assert "private@example.org" not in page


def test_fits_stand_beside_what_happened_and_rival_rankings_say_when_to_use_them(warehouse):
    page = render_report(warehouse)
    query = "SELECT -min(excess_return) FROM raw_monthly_returns WHERE month = '2023-08-01'"
    month, _, worst, *_ = rows(page, "recent-months")[0]
    shown, rounding = number(worst)
    assert month == "Aug 2023"
    assert shown == pytest.approx(warehouse.execute(query).fetchone()[0], abs=rounding)
    assert "what happened" not in words(element(page, "tail")).lower()
    for exhibit in ("sector-r2", "firm-split-sectors", "sector-regressions"):
        assert "Use this" in element(page, exhibit), exhibit


def test_a_firm_left_out_long_ago_is_still_found_by_name(warehouse):
    warehouse.execute("""INSERT INTO exclusions
        SELECT 'firm_decompositions', DATE '2023-09-18', 'X' || range, 'recent' FROM range(1200)
        UNION ALL SELECT 'firm_decompositions', DATE '2001-01-01', 'OLD', 'long ago'""")
    warehouse.execute("INSERT INTO firms (branch, ticker, name) VALUES ('credit', 'OLD', 'Old Co')")
    found = rows(render_report(warehouse), "exclusions")
    assert found[-1][:4] == ["Credit", "OLD", "Old Co", "long ago"]


def test_a_small_markets_report_makes_a_mail_of_under_3_4_mb(tiny_folder):
    page = (tiny_folder / "output/report.html").read_bytes()
    assert len(base64.encodebytes(page).replace(b"\n", b"\r\n")) < 3.4e6


def test_the_level_shown_is_the_one_computed_with(market):
    with (market / "risk.toml").open("a") as settings:
        settings.write("confidence = 0.975\n")
    update(market)
    page = markup((market / "output" / "report.html").read_text(encoding="utf-8"))
    assert "month's losses, at 97.5%" in words(page)
    assert "only 2.5% of stocks" in page
    assert "99%<" not in element(page + '<script type="application/json"', "tail")
