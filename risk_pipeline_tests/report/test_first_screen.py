"""What the first screen leads with, what it calls news, and what stands beside a figure."""

from datetime import date, timedelta

import pytest

from risk_pipeline.registry import FIGURES
from risk_pipeline.report import render_report
from risk_pipeline_tests.report.pages import element, headline, number, rows, words
from risk_pipeline_tests.running import edit_csv, query, update

LAST_WEEK = date(2023, 9, 18)


def opening(warehouse):
    page = element(render_report(warehouse), "summary")
    return words(page[: page.index("</p>")])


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
    ("cause", "sentence"),
    [
        ("new_data", "Factor's share fell unusually far on new data."),
        ("old_data", "New data moved no headline figure unusually far."),
        ("members", "New data moved no headline figure unusually far."),
    ],
)
def test_only_new_data_is_news(warehouse, cause, sentence):
    only_a_falling_share(warehouse, cause)
    assert opening(warehouse) == f"No limit is breached. {sentence}"
    shown = headline(render_report(warehouse), "factor_share", cells=(2, 3))
    assert shown == ["−30 pp", cause.replace("_", " ")]


def test_every_headline_is_split_into_causes_that_add_up(warehouse):
    page = render_report(warehouse)
    changed = [row for row in rows(page, "headlines") if len(row) > 1 and row[3] != "–"]
    table = rows(page, "why-it-moved")
    assert len(table) == len(changed) > 10
    for _, _, change, *parts in table:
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
        failing = horizon_days = 1, traffic_light = 'red', verdict = 'failing: too many'""")
    warehouse.execute("UPDATE tail_forecast_backtest SET failing = false")
    said = opening(warehouse)
    assert said.startswith(
        "The portfolio lost 9.50 per 100 on 20 Sep 2023, against a forecast VaR of 4.00."
    )
    assert "One-day VaR is failing its backtest." in said
    assert rows(render_report(warehouse), "backtests")[0][::2] == ["One-day VaR", "red, failing"]


@pytest.mark.parametrize(("covered", "warned"), [(0.825, True), (0.95, False)])
def test_the_weight_covered_stands_beside_the_portfolio(warehouse, covered, warned):
    warehouse.execute(
        "UPDATE portfolio_risk SET assets = 33, holdings = 40, weight_covered = ?", [covered]
    )
    told = f"33 of 40 holdings, {int(100 * covered)}% of the weight"
    assert told in element(render_report(warehouse), "headlines")
    assert (f"The portfolio figures cover only {told}." in opening(warehouse)) == warned


@pytest.mark.parametrize("months", [1, 3])
def test_a_value_at_risk_that_pools_months_says_so(warehouse, months):
    warehouse.execute(
        "UPDATE idiosyncratic_var SET catastrophic_months = 1, idiosyncratic_months = ?", [months]
    )
    headlines = element(render_report(warehouse), "headlines")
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
    assert "Systematic risk by the weighted method" in words(element(page, "headlines"))
    assert "Total risk daily volatility" in words(element(page, "headlines"))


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
    assert set(stored) == {(key, each.table, bool(each.item)) for key, each in FIGURES.items()}
