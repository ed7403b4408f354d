"""Books in a whole run: updates, faults, limits, and the commands that take a book."""

import re
import shutil

import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline import InputError
from risk_pipeline.commands.check import check
from risk_pipeline.commands.export import export
from risk_pipeline.commands.stress import stress
from risk_pipeline.engine.check_results import CHECKS, check_results
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import cache_keys
from risk_pipeline.registry import MEASURES
from risk_pipeline_tests.measures.books.folder import funds_folder, write_holdings
from risk_pipeline_tests.measures.books.funds import DAYS, lines
from risk_pipeline_tests.running import assert_same, assert_same_rows, dump, edit_csv, query, update

TABLES = [table.name for table in MEASURES["books"].tables]


@pytest.fixture
def folder(funds_run, tmp_path):
    return shutil.copytree(funds_run, tmp_path / "funds")


def books(folder, **more):
    return update(folder, only="books", report=False, **more)


def test_every_table_has_both_books_and_each_breaches_the_limit(funds_run):
    for table in TABLES:
        assert len(query(funds_run / "output", f"SELECT DISTINCT book FROM {table}")) == 2, table
    breached = "SELECT DISTINCT item FROM limit_breaches WHERE is_latest ORDER BY item"
    assert query(funds_run / "output", breached) == [("Europe",), ("Global",)]


def test_later_weeks_of_every_input_leave_earlier_cache_keys_alone(funds_run, tmp_path):
    cut, last = funds_folder(tmp_path), str(DAYS[304].date())
    (cut / "holdings/second.csv").unlink()
    for name in ("equities/prices.csv", "fx/rates.csv"):
        edit_csv(cut / name, lambda rows: rows[rows["date"] <= last])
    early, whole = (cache_keys(load_context(each), MEASURES["books"]) for each in (cut, funds_run))
    for table in TABLES:
        assert max(early[table]) == DAYS[300].date()
        assert early[table].items() <= whole[table].items(), table


def test_a_late_file_is_a_correction_of_its_own_book_from_its_own_date(folder):
    day = DAYS[322]
    write_holdings(folder / "holdings/third.csv", lines("Global", day, US1=500, EUR=100))
    written = books(folder)
    assert min(week for table in TABLES for week in written[table]) == DAYS[320].date()
    revised = "SELECT min(date), list(DISTINCT item) FROM revisions"
    assert query(folder / "output", revised) == [(day.date(), ["Global"])]
    [(corrections,)] = query(
        folder / "output",
        """SELECT arg_max(corrections, date) FROM headline_changes
           WHERE item = 'Global' AND figure = 'book_value_at_risk'""",
    )
    assert corrections > 0.1
    books(folder, output=folder / "fresh")
    assert_same(dump(folder / "output", TABLES), dump(folder / "fresh", TABLES))


def test_a_book_without_a_rate_is_an_error_and_the_others_are_computed(folder):
    write_holdings(folder / "holdings/third.csv", lines("Yen", EU1=5, JPY=1e6), lines("New", EU1=5))
    with (folder / "risk.toml").open("a") as settings:
        settings.write('[books.Yen]\ncurrency = "EUR"\n')
    with pytest.raises(InputError, match='the book "Yen": fx/ has no rate between JPY and EUR'):
        check(folder, None, None)
    with pytest.raises(InputError, match="no rate between JPY and EUR"):
        books(folder)
    stored = query(folder / "output", "SELECT DISTINCT book FROM book_forecasts ORDER BY book")
    assert stored == [("Europe",), ("Global",), ("New",)]


def test_a_book_that_can_no_longer_be_valued_keeps_its_history(folder):
    before = dump(folder / "output", TABLES)
    settings = (folder / "risk.toml").read_text()
    (folder / "risk.toml").write_text(re.sub(r"(?m)^currency = .*", "", settings))
    with pytest.raises(InputError, match=r'the book "Global": it holds several.*keeps its stored'):
        books(folder)
    assert_same(before, dump(folder / "output", TABLES))


def test_a_corrected_rate_restates_the_books_that_hold_that_currency(folder):
    def corrected(rows):
        rows.loc[325, "EURUSD=X"] = str(float(rows.loc[325, "EURUSD=X"]) * 1.02)
        return rows

    edit_csv(folder / "fx/rates.csv", corrected)
    books(folder)
    revised = "SELECT min(date), list(DISTINCT item) FROM revisions"
    assert query(folder / "output", revised) == [(DAYS[325].date(), ["Global"])]


def test_scenarios_cover_the_portfolio_too(folder):
    (folder / "portfolio.csv").write_text("ticker,weight\nEU1,3\nEU2,-1\n")
    (folder / "universe.csv").write_text("ticker\nEU1\nEU2\nUK1\nUS1\nUS2\n")
    with (folder / "risk.toml").open("a") as settings:
        settings.write('[[scenarios]]\nname = "Both"\nfirms = { EU1 = -0.1, EU2 = -0.1 }\n')
    books(folder, start=DAYS[-1].date())
    losses = "SELECT loss FROM book_scenarios WHERE book = 'portfolio' AND scenario = 'Both'"
    assert query(folder / "output", losses) == [(pytest.approx(5),)]
    assert not query(folder / "output", "FROM book_values WHERE book = 'portfolio'")


def test_a_stress_test_of_a_book_is_its_standing_scenario(funds_run, capsys):
    warehouse = risk_pipeline.open(funds_run)
    stored = warehouse.table("book_scenarios", book="global", start=DAYS[-1]).iloc[0]
    found = warehouse.stress_equities(book="Global", index=-0.2, currencies={"USD": -0.1})
    assert (found.loss, found.loss_amount) == pytest.approx((stored["loss"], stored["loss_amount"]))
    assert found.moves["loss"].sum() == pytest.approx(found.loss)
    stress(
        funds_run, None, None, None, None, False, firms=["EU1", "EU2"], move="-10%", book="Europe"
    )
    assert "Europe: loss of 10.00 per 100 of net asset value (EUR" in capsys.readouterr().out
    with pytest.raises(InputError, match="Name one of Europe"):
        warehouse.stress_equities(index=-0.2)
    with pytest.raises(InputError, match="The nearest: Global"):
        warehouse.stress_equities(book="Glbal", index=-0.2)


def test_what_if_a_book_traded(funds_run):
    warehouse = risk_pipeline.open(funds_run)
    stored = warehouse.table("book_forecasts", book="Global", start=DAYS[-1])
    assert_same_rows(warehouse.what_if(book="Global").book_forecasts, stored)
    tiny = warehouse.what_if(book="Global", trades={"EU1": 1e-6}).book_forecasts
    assert list(tiny["value_at_risk"]) == pytest.approx(list(stored["value_at_risk"]))

    parts = warehouse.table("book_contributions", book="Europe", start=DAYS[-1])
    weights = parts[parts["kind"] == "holding"].set_index("name")["weight"] / 100
    same = warehouse.what_if(weights, book="Global").book_forecasts
    assert list(same["tracking_error"]) == pytest.approx([0, 0, 0], abs=1e-6)
    assert list(same["relative_value_at_risk"]) == pytest.approx([1, 1, 1])


def test_an_export_of_a_book_has_only_its_rows(funds_run, tmp_path):
    export(funds_run, None, "csv", [], tmp_path, book="Europe")
    assert {*TABLES, "limit_breaches"} <= {path.stem for path in tmp_path.iterdir()}
    assert not [path for path in tmp_path.iterdir() if "Global" in path.read_text()]
    assert len(pd.read_csv(tmp_path / "book_values.csv")) == 50
    with pytest.raises(InputError, match="risk_forecasts has no rows by book"):
        export(funds_run, None, "csv", ["risk_forecasts"], tmp_path, book="Europe")


def test_replacing_the_portfolio_warns_that_history_is_restated(folder):
    def warning(weights):
        (folder / "portfolio.csv").write_text(f"ticker,weight,from,until\n{weights}")
        update(folder, only="forecasts", report=False, start=DAYS[300].date())
        [check] = [each for each in CHECKS if each.name == "history_kept"]
        return check_results(load_context(folder), [check])[0].summary

    assert not warning("EU1,1,,\nEU2,1,,\n")
    assert not warning(f"EU1,1,,\nEU2,1,,{DAYS[326].date()}\n")
    assert "portfolio.csv was replaced, which restated" in (text := warning("EU1,1,,\nEU2,5,,\n"))
    assert "holdings/" in text
