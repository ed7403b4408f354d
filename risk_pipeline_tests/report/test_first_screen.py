"""What the first screen leads with, what it calls news, and what stands beside a figure."""

import json
import re
from datetime import date, timedelta

import pytest

from risk_pipeline.registry import FIGURES
from risk_pipeline.report import render_report
from risk_pipeline.warehouse.catalog import table_names
from risk_pipeline_tests.report.pages import (
    alerts,
    element,
    headline,
    markup,
    number,
    opening,
    rows,
    words,
)
from risk_pipeline_tests.running import edit_csv, query, update

LAST_WEEK = date(2023, 9, 18)


def leads(page):
    return re.findall(r'data-lead="(\w+)"', page)


def book(page, name):
    return words(re.search(rf'<div [^>]*data-book="{name}">.*?</div>', page, re.DOTALL)[0])


def set_limits(warehouse, *limits):
    limits = [{"item": None, "max": None, "min": None} | limit for limit in limits]
    warehouse.execute(
        "UPDATE runs SET settings = json_merge_patch(settings, ?)", [json.dumps({"limits": limits})]
    )


def only_a_falling_share(warehouse, cause):
    """Half a year of small moves on new data, then a fall of 30 points from that cause."""
    for table in {figure.table for figure in FIGURES.values()} | {
        "credit_changes",
        "limit_breaches",
    }:
        warehouse.execute(f"DELETE FROM {table}")
    shares = [0.50, 0.51] * 13 + [0.21]
    for age, (share, before) in enumerate(zip(shares[:0:-1], shares[-2::-1], strict=True)):
        week = LAST_WEEK - timedelta(weeks=age)
        parts = {"new_data": 0, "old_data": 0, "members": 0}
        parts[cause if age == 0 else "new_data"] = share - before
        warehouse.execute(
            "INSERT INTO global_risk_factor (week, value, share_1) VALUES (?, 0.1, ?)",
            [week, share],
        )
        warehouse.execute(
            "INSERT INTO credit_changes VALUES (?, ?, 'factor_share', NULL, ?, ?, ?, ?, ?)",
            [week, week, before, share, *parts.values()],
        )


@pytest.mark.parametrize(
    ("cause", "in_words"),
    [
        ("new_data", "new data"),
        ("old_data", "old data leaving"),
        ("members", "a change of firms or weights"),
    ],
)
def test_only_new_data_is_news(warehouse, cause, in_words):
    only_a_falling_share(warehouse, cause)
    page = render_report(warehouse)
    is_news = "Factor's share fell unusually far on new data." in alerts(page)
    assert is_news == (cause == "new_data")
    assert opening(page).startswith("The factor's share is low for its history, at 21%.")
    assert headline(page, "factor_share", cells=(2, 3)) == ["−30 pp", in_words]


def test_a_figure_that_could_be_anything_stays_off_the_first_screen(warehouse):
    only_a_falling_share(warehouse, "new_data")
    warehouse.execute("UPDATE global_risk_factor SET share_1_low = 0.04, share_1_high = 1")
    page = render_report(warehouse)
    assert "Factor's share" not in words(element(page, "summary"))
    assert headline(page, "factor_share", cells=(0, 1)) == ["21%", "4–100%"]


def test_the_first_screen_has_few_figures_and_every_headline_explains_itself(warehouse):
    page = render_report(warehouse)
    assert leads(page)[:2] == ["stress_index", "total_srisk"]
    assert element(page, "summary").count('class="value"') <= 7
    for line in re.findall(
        r"<tr data-figure.*?</th>|<div [^>]*data-lead.*?</div>", page, re.DOTALL
    ):
        assert re.search(r'class="meaning">[A-Z][^<]{20,}\. <a class="term" href="#term-', line)
    links = set(re.findall(r'href="#([^"]+)"', markup(page)))
    assert links <= set(re.findall(r' id="([^"]+)"', markup(page)))


def test_the_page_names_no_table_and_explains_every_mark(warehouse):
    warehouse.execute("UPDATE idiosyncratic_var SET high_leverage = month = '2023-07-01'")
    page = render_report(warehouse)
    prose = words(markup(page).partition('id="about"')[0])
    assert not {name for name in table_names() if "_" in name} & set(re.findall(r"[\w.]*\w", prose))
    for exhibit in re.findall(r"<figure.*?</figure>", markup(page), re.DOTALL):
        body, _, note = exhibit.partition('<p class="note">')
        assert set(re.findall("[†‡]", body)) <= set(note), exhibit[:60]


def test_a_portfolio_that_was_never_given_is_not_on_the_first_screen(warehouse):
    warehouse.execute("UPDATE forecast_backtests SET breach = true, failing = true")
    assert "The portfolio lost" in words(element(render_report(warehouse), "summary"))
    warehouse.execute("DELETE FROM current_inputs WHERE part = 'portfolio'")
    page = render_report(warehouse)
    assert "portfolio" not in words(element(page, "summary")).lower()
    assert "There is no portfolio.csv" in element(page, "forecasts")


@pytest.mark.parametrize(
    ("limits", "said"),
    [
        ([], "no limits set"),
        (
            [{"figure": "value_at_risk", "max": 4}, {"figure": "expected_shortfall", "max": 30}],
            "within 2 limits .* Nearest this week: One-day VaR 3.000, against a maximum of 4.000",
        ),
        ([{"figure": "value_at_risk", "max": 2.5}], "limit breached .* One-day VaR 3.000, against"),
        ([{"figure": "value_at_risk", "min": 2.5}], "limit breached .* 2.000, against a minimum"),
        ([{"figure": "asset_share", "item": "NONE", "max": 0.5}], "1 limit not checked"),
    ],
)
def test_a_book_stands_against_its_tightest_limit_on_the_weeks_worst_day(warehouse, limits, said):
    warehouse.execute("UPDATE risk_forecasts SET value_at_risk = if(date = '2023-09-19', 3, 2)")
    set_limits(warehouse, *limits)
    assert re.search(said, book(render_report(warehouse), "Portfolio"))


def test_the_opening_names_a_firm_that_failed_and_counts_breaches(warehouse):
    (ticker, name), (split, split_name) = warehouse.execute(
        "SELECT ticker, name FROM firms WHERE branch = 'network' ORDER BY ticker DESC LIMIT 2"
    ).fetchall()
    warehouse.execute(
        """UPDATE raw_equity_returns SET simple_return = -0.94
           WHERE ticker IN (?, ?) AND date = '2023-09-18'""",
        [ticker, split],
    )
    warehouse.execute(
        "DELETE FROM raw_equity_returns WHERE ticker = ? AND date > '2023-09-18'", [ticker]
    )
    warehouse.execute(
        """INSERT INTO screened_returns (week, date, ticker, return_date, reported, used, verdict,
           reason) VALUES ($day, $day, $ticker, $day, -0.94, 0, 'split', 'a split')""",
        {"day": LAST_WEEK, "ticker": split},
    )
    warehouse.execute("DELETE FROM limit_breaches")
    warehouse.execute("""INSERT INTO limit_breaches SELECT '2023-09-18', '2023-09-18', 'sector_r2',
        'S' || range, 0.9, 'max', 0.2, false, true FROM range(9)""")
    warehouse.execute("""UPDATE forecast_backtests SET breach = false, failing = false,
        breaches = 9, days = 250, traffic_light = if(horizon_days = 1, 'yellow', NULL)""")
    page = render_report(warehouse)
    assert "9 limits are breached." in opening(page)
    assert "has had 9 breaches of its value at risk in 250 days." in opening(page)
    assert f"{name} appears to have failed." in opening(page)
    (collapses,) = [line for line in alerts(page) if "of its value," in line]
    assert collapses.startswith(f"{name} lost 94% of its value, and has had no price since 18 Sep")
    assert split_name not in collapses


def test_the_factor_is_a_move_and_has_no_change(warehouse):
    value, change, _ = headline(render_report(warehouse), "global_factor")
    assert value != change == "–"


def test_every_headline_is_split_into_causes_that_add_up(warehouse):
    page = render_report(warehouse)
    changed = [
        key for key in re.findall(r'data-figure="(\w+)"', page) if headline(page, key)[1] != "–"
    ]
    table = rows(page, "why-it-moved")
    assert len(table) == len(set(changed) - {"stress_index"}) > 10
    for _, change, *parts, _ in table:
        total, rounding = number(change)
        found = [number(part) for part in parts]
        slack = rounding + sum(its_rounding for _, its_rounding in found)
        assert sum(part for part, _ in found) == pytest.approx(total, abs=slack)


def test_a_correction_of_last_week_is_a_cause_of_its_own(market):
    output = market / "output"
    total = (
        "FROM headline_figures WHERE figure = 'total_risk' AND preferred AND date = '2023-09-15'"
    )
    ((first,),) = query(output, f"SELECT value {total}")
    ((ticker,),) = query(output, "SELECT min(ticker) FROM var_models WHERE date = '2023-09-22'")

    def correct(prices):
        wrong = (prices["ticker"] == ticker) & (prices["date"] == "2023-09-05")
        for column in prices.columns[2:]:
            prices.loc[wrong, column] = (prices.loc[wrong, column].astype(float) * 1.03).map(str)
        return prices

    edit_csv(market / "equities/prices_2023.csv", correct)
    update(market)
    ((restated,),) = query(output, f"SELECT value {total}")
    ((previous, corrections, unexplained),) = query(
        output,
        """SELECT previous, corrections,
                  value - previous - new_data - old_data - members - corrections
           FROM headline_changes
           WHERE figure = 'total_risk' AND item = 'covariance' AND date = '2023-09-22'""",
    )
    assert abs(restated - first) > 1e-4
    assert [previous, corrections, unexplained] == pytest.approx([first, restated - first, 0])


def test_a_loss_beyond_the_forecast_and_a_failing_model_come_first(warehouse):
    warehouse.execute("""UPDATE forecast_backtests SET
        breach = date = '2023-09-20', realised_loss = 9.5, value_at_risk = 4, flagged = false,
        failing = horizon_days = 1, traffic_light = if(horizon_days = 1, 'red', NULL),
        verdict = 'failing: too many'""")
    warehouse.execute("UPDATE tail_forecast_backtest SET failing = false")
    page = render_report(warehouse)
    assert (
        "The portfolio lost more than its value at risk on 1 day: 9.50 per 100 on 20 Sep 2023, "
        "against a forecast of 4.00."
    ) in alerts(page)
    assert "The portfolio is failing the backtest of its one-day value at risk." in opening(page)
    assert rows(page, "forecast-breaches") == [["20 Sep 2023", "9.50", "4.00"]]


def test_many_overlapping_breaches_that_pass_are_explained(warehouse):
    warehouse.execute("""UPDATE forecast_backtests SET failing = false, days = 250, breaches = 10,
        expected_breaches = 2.5, breach = week IN ('2023-08-07', '2023-09-11')""")
    said = words(element(render_report(warehouse), "forecast-tests"))
    assert "although 10 were breached against 2.5 expected" in said
    assert "only 2 episodes" in said


@pytest.mark.parametrize(("covered", "warned"), [(0.825, True), (0.95, False)])
def test_the_weight_covered_stands_beside_the_portfolio(warehouse, covered, warned):
    warehouse.execute(
        "UPDATE portfolio_risk SET assets = 33, holdings = 40, weight_covered = ?", [covered]
    )
    told = f"33 of 40 holdings, {int(100 * covered)}% of the weight"
    page = render_report(warehouse)
    assert told in element(page, "total-risk-headlines")
    assert (f"The portfolio figures cover only {told}." in alerts(page)) == warned


@pytest.mark.parametrize("months", [1, 3])
def test_a_value_at_risk_that_pools_months_says_so(warehouse, months):
    warehouse.execute(
        "UPDATE idiosyncratic_var SET catastrophic_months = 1, idiosyncratic_months = ?", [months]
    )
    headlines = element(render_report(warehouse), "catastrophic-forecast-headlines")
    assert (f"the VaRs pool {months} months" in headlines) == (months > 1)


def test_an_undefined_split_gives_way_to_the_weighted_method_labelled(warehouse):
    warehouse.execute("""UPDATE portfolio_risk
        SET systematic = NULL, idiosyncratic = NULL, void_reason = 'negative'
        WHERE method = 'covariance' AND date = '2023-09-22'""")
    (weighted,) = warehouse.execute(
        "SELECT systematic FROM portfolio_risk WHERE method = 'weighted' AND date = '2023-09-22'"
    ).fetchone()
    page = render_report(warehouse)
    assert headline(page, "systematic_risk")[0].startswith(f"{weighted:.3f}")
    assert "Systematic risk by the weighted method" in words(element(page, "total-risk-headlines"))
    assert "Total risk daily volatility" in words(element(page, "total-risk-headlines"))


def test_intervals_noise_floors_and_amounts_stand_beside_their_figures(warehouse):
    warehouse.execute("UPDATE global_risk_factor SET share_1_low = 0.414, share_1_high = 0.687")
    warehouse.execute("UPDATE portfolio_risk SET connectedness_floor = 0.41")
    warehouse.execute(
        "UPDATE risk_forecasts SET value_at_risk = 2.5, gross_amount = 4e6, currency = '<b>'"
    )
    page = render_report(warehouse)
    figures = ("factor_share", "connectedness", "value_at_risk")
    beside = [headline(page, figure, cells=(1,))[0] for figure in figures]
    assert beside == ["41–69%", "noise 41%", "100,000 <b>"]


def test_the_view_and_the_list_of_figures_agree(warehouse):
    warehouse.execute("UPDATE risk_forecasts SET value_at_risk_amount = 1")
    warehouse.execute("UPDATE risk_forecasts SET expected_shortfall_amount = 1")
    stored = warehouse.execute(
        "SELECT DISTINCT figure, asset, item IS NOT NULL FROM headline_figures"
    ).fetchall()
    declared = {(key, each.table, bool(each.item)) for key, each in FIGURES.items()}
    assert set(stored) <= declared
    # This market has no books, and too few firms in a country or region.
    lacking = {FIGURES[key].item for key, *_ in declared - set(stored)}
    assert lacking <= {"book", "country", "region"}
