"""Credit books from their files to the warehouse, the limits, `stress` and `what_if`."""

import io
import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.commands.stress import stress
from risk_pipeline.core.errors import InputError
from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.credit_books.declaration import CREDIT_BOOKS
from risk_pipeline.report import render_books, render_report
from risk_pipeline.report.books import book_lines
from risk_pipeline_tests.measures.credit.markets import all_weeks, simulated_quotes
from risk_pipeline_tests.running import assert_same, dump, query, update

QUOTES = simulated_quotes(n_weeks=60, n_sectors=3, per_group=5, regions=("East",))
WEEKS = all_weeks(QUOTES)
LAST = QUOTES.groupby("ticker")["spread_bp"].last()
TABLES = [f"credit_book_{name}" for name in ("positions", "risk", "parts", "backtests")]
SETTINGS = """
[credit]
factor_window_weeks = 20
r2_window_weeks = 20
firm_window_weeks = 30
[credit_books]
min_history_weeks = 26
[credit_studies]
credit_index = "IG"
[books.Europe]
currency = "EUR"
[[limits]]
figure = "credit_book_cs01"
item = "Europe"
max = 100
[[limits]]
figure = "credit_name_jump_to_default"
item = "europe"
max = 3_500_000
[[limits]]
figure = "credit_sector_cs01"
item = "Sector 2"
max = 0
"""
HOLDINGS = """date,book,ticker,type,side,notional,maturity,currency
2010-02-01,Europe,F001,CDS,sell,10000000,2010-12-20,USD
2010-02-01,Europe,F006,CDS,sell,5000000,5Y,EUR
2011-01-31,Europe,F001,CDS,sell,8000000,2016-03-20,USD
2011-01-31,Europe,NOCDS,CDS,sell,5000000,2016-03-20,EUR
2011-01-31,Europe,iTraxx Main,CDS,buy,4000000,2016-03-20,EUR
2010-02-01,Closed,F002,CDS,buy,1000000,5Y,USD
2010-06-01,Closed,USD,Cash,,1,,USD
"""


def write_quotes(folder, quotes):
    quotes[["date", "ticker", "spread_bp"]].to_csv(folder / "cds.csv", index=False)
    index = quotes.groupby("date")["spread_bp"].mean().rename("IG")
    index.to_csv(folder / "indicators.csv")


def run(folder):
    for measure in ("credit", "credit_books"):
        written = update(folder, only=measure, report=False)
    return written


@pytest.fixture(scope="module")
def folder(built_once):
    def build(folder):
        (folder / "holdings").mkdir(parents=True)
        firms = QUOTES.groupby("ticker")[["sector"]].last()
        firms.loc["NOCDS"] = "Sector 1"
        firms.assign(peer_group=pd.Series({"F000": "Pair", "F005": "pair"})).to_csv(
            folder / "firms.csv"
        )
        (folder / "risk.toml").write_text(SETTINGS)
        (folder / "holdings/books.csv").write_text(HOLDINGS)
        (folder / "credit_positions.csv").write_text("ticker,cs01\nF011,2000\n")
        rates = pd.DataFrame({"date": QUOTES["date"].unique(), "EURUSD": 1.25})
        rates.to_csv(folder / "fx.csv", index=False)
        write_quotes(folder, QUOTES[QUOTES["week"] < WEEKS[-2]])
        run(folder)
        write_quotes(folder, QUOTES)
        assert run(folder)["credit_book_risk"] == set(WEEKS[-2:].date)

    return built_once("credit_books", build)


@pytest.fixture
def warehouse(folder):
    return risk_pipeline.open(folder)


def test_lines_are_converted_run_down_and_replaced(warehouse):
    held = warehouse.table("credit_book_positions", book="Europe").set_index("week")
    assert held.index.min() == pd.Timestamp("2010-02-01")
    assert held.loc["2010-12-13", "notional"].tolist() == pytest.approx([8e6, 5e6])
    assert held.loc["2010-12-13", "years"].tolist() == pytest.approx([0.008, 4.13], abs=0.005)
    assert held.loc[["2010-12-20"], "ticker"].tolist() == ["F006"]
    last = held.loc[WEEKS[-1]].set_index("ticker")
    assert last["source"].to_dict() == {"F001": "quote", "NOCDS": "sector", "iTraxx Main": "proxy"}
    assert last["spread_bp"].tolist() == pytest.approx(
        [LAST["F001"], LAST[5:10].median(), LAST.mean()]
    )
    closed = warehouse.table("credit_book_risk", book="Closed")
    assert (closed["week"].max(), *set(closed["currency"])) == (pd.Timestamp("2010-05-24"), "USD")


def test_firms_csv_gives_peer_groups(warehouse):
    found = warehouse.query(
        "SELECT DISTINCT ticker, peers FROM firm_decompositions WHERE peer_group NOT NULL"
    )
    assert dict(found.to_numpy()) == {"F000": 2, "F005": 2}


def test_limits_bound_a_book_its_names_and_a_sector_in_any_book(folder):
    found = query(folder / "output", "SELECT figure, item FROM limit_breaches WHERE is_latest")
    assert sorted(found) == [
        ("credit_book_cs01", "Europe"),
        ("credit_name_jump_to_default", "Europe: F001"),
        ("credit_sector_cs01", "credit_positions: Sector 2"),
    ]
    assert set(risk_pipeline.open(folder).table("limit_breaches", book="Europe")["figure"]) == {
        "credit_book_cs01",
        "credit_name_jump_to_default",
    }


def test_the_first_screen_shows_each_book_against_its_tightest_limit(folder):
    with duckdb.connect(folder / "output/risk.duckdb", read_only=True) as connection:
        history = History(connection)
        lines = book_lines(history, list(CREDIT_BOOKS.report.books(history)))
        page, private = render_report(connection), render_books(connection, ["Europe"])
    assert [(line.book.name, line.limits, line.tightest.text.split(" 2,")[0]) for line in lines][
        1
    ] == (
        "credit_positions",
        1,
        "A sector's CS01",
    )
    assert (lines[0].book.name, lines[0].limits) == ("Europe", 2)
    assert "in EUR, defaults aside" in lines[0].book.unit
    assert "Defaults are outside the value at risk" in page
    assert "jump to default (F001)" in private
    assert "Buy " in private or "Sell " in private
    assert "credit_positions" not in private


def test_one_run_gives_what_two_did_and_a_fault_stops_one_book(folder, tmp_path):
    fresh = shutil.copytree(folder, tmp_path / "fresh", ignore=shutil.ignore_patterns("output"))
    with (fresh / "holdings/books.csv").open("a") as file:
        file.write("2010-02-01,Yen,F003,CDS,sell,1,5Y,JPY\n2010-02-01,Yen,F004,CDS,sell,1,5Y,USD\n")
    with pytest.raises(InputError, match=r'currency = "JPY".*\[books."Yen"\]'):
        update(fresh, only="credit_books", report=False)
    assert_same(dump(fresh / "output", TABLES), dump(folder / "output", TABLES))


def test_the_command_and_the_api_stress_a_book_alike(folder, warehouse, capsys):
    def printed(shock=None, replay=None, **more):
        stress(folder, None, None, shock, replay, True, book="europe", **more)
        return pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="item")

    rows = printed(firms=["f001"], move="100%", defaults=["NOCDS"])
    assert rows.at["F001", "stressed_spread_bp"] == pytest.approx(2 * LAST["F001"])
    assert rows.at["NOCDS", "profit"] == pytest.approx(-3e6)
    assert rows.at["iTraxx Main", "profit"] > 0
    found = warehouse.stress_credit(book="Europe", firms="F001", move=1, defaults="NOCDS")
    assert found.profit == pytest.approx(rows.at["total", "profit"])
    stored = warehouse.table("credit_book_risk", book="credit_positions").iloc[-1]
    replayed = warehouse.stress_credit(replay=stored["worst_week"])
    assert replayed.profit == pytest.approx(-stored["worst_week_loss"])


def test_what_if_gives_the_stored_figures_and_the_hedge_cuts_them(warehouse):
    stored = warehouse.table("credit_book_risk", book="credit_positions").iloc[-1]
    same = warehouse.what_if(book="credit_positions").credit_book_risk.iloc[0]
    figures = ["cs01", "value_at_risk", "systemic", "hedge_notional"]
    assert same[figures].tolist() == pytest.approx(stored[figures].tolist())
    hedged = warehouse.what_if(book="credit_positions", trades={"IG": -stored["hedge_notional"]})
    after = hedged.credit_book_risk.iloc[0]
    assert after["hedge_notional"] == pytest.approx(0, abs=1)
    assert after["systemic"] < 0.1 < stored["systemic"]
    assert np.isfinite(hedged.credit_book_parts["share"]).all()


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        ("what_if", {"book": "Europe", "trades": {"F0O1": 1}}, "no CDS 'F0O1'.*nearest"),
        ("what_if", {"book": "Europe", "weights": {"F001": 1}}, "no weights"),
        ("stress_credit", {"book": "Closed"}, "no credit positions in the week"),
        ("stress_credit", {"book": "Europe", "defaults": "iTraxx Main"}, "cannot default"),
        ("stress_credit", {"firms": "F001"}, "needs a move"),
    ],
)
def test_refusals(warehouse, call, arguments, words):
    with pytest.raises(InputError, match=words):
        getattr(warehouse, call)(**arguments)
