"""The overview of the books, their pages, and the report of one book alone."""

import pytest

from risk_pipeline.report import render_books, render_report
from risk_pipeline_tests.report.pages import copy_of, element, markup, plots, rows, words


@pytest.fixture
def stored(funds_run, tmp_path):
    with copy_of(funds_run / "output", tmp_path) as connection:
        yield connection


def test_the_overview_and_a_books_page_give_the_stored_figures(funds_run, stored):
    page = (funds_run / "output/report.html").read_text()
    figures = stored.execute(
        """SELECT date, value_at_risk FROM book_forecasts
           WHERE book = 'Global' AND horizon_days = 20"""
    ).df()
    values = figures.sort_values("date")["value_at_risk"]
    europe, own = rows(page, "all-books")
    assert (europe[0], own[0], own[6]) == ("Europe", "Global", f"{values.iloc[-1]:.2f}")
    year = [f"{value:.2f}" for value in (values.min(), values.mean(), values.max())]
    assert rows(page, "book-Global-years")[0] == ["Last 12 months", "20-day VaR", "50", *year]
    passed = stored.execute(
        """SELECT strftime(date, '%-d %b %Y') FROM book_backtests
           WHERE book = 'Global' AND horizon_days = 1 AND breach ORDER BY date DESC"""
    ).fetchall()
    assert passed
    assert [(row[0],) for row in rows(page, "book-Global-overshootings")] == passed
    assert rows(page, "book-Global-limits")[0][-1].startswith("BREACHED")
    assert 'href="#book-Global"' in markup(page)
    assert "EU2" in element(page, "book-Global-holdings")


def test_a_past_weeks_page_has_nothing_later(stored):
    [(day,)] = stored.execute("SELECT min(date) + 18 FROM book_values").fetchall()
    page = render_report(stored, day)
    assert f"close of {day.day} {day:%b %Y}" in words(element(page, "book-Global"))
    assert rows(page, "book-Global-years")[0][2] == "15"


def test_a_books_own_report_has_nothing_of_its_benchmark_or_of_others_problems(stored):
    problems = ['the book "Europe" was not updated: why']
    page = render_books(stored, ["Global"], problems=problems)
    assert "Tracking error" in element(page, "book-Global-forecast")
    assert list(plots(page)) == ["book-Global-losses"]
    for theirs in ("Europe", "EU1", "EU2", "Germany", "Benchmark", "out of date"):
        assert theirs not in markup(page)
    failed = render_books(stored, ["Global"], problems=["books was not updated: Europe.csv"])
    assert "may be out of date" in markup(failed)
    assert "Europe" not in markup(failed)
