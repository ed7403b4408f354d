"""overrides.csv, write-offs and prices that stop, from the files to the stored figures."""

import shutil

import numpy as np
import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.commands.screen_summary import screen_sections
from risk_pipeline.core.errors import InputError
from risk_pipeline.framework.arguments import holdings
from risk_pipeline.framework.returns import prepared
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.market.market import Market
from risk_pipeline.market.overrides import HEADER, ruled_closes
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.warehouse import reading
from risk_pipeline_tests.inputs.files import triples, write
from risk_pipeline_tests.running import assert_same, dump, query, update

PRICES = """date,A,B
2024-03-04,100,50
2024-03-05,110,51
2024-03-06,55,
2024-03-07,66,
"""
A = {"05": 0.1, "06": -0.5, "07": 0.2}


def ruled(root, *lines, part="equities", files=None):
    given = files or {"equities/p.csv": PRICES}
    write(root, given | {"overrides.csv": "\n".join([HEADER, *lines]) + "\n"})
    folder = DataFolder(root, InputSettings())
    return prepared(part, getattr(folder, part)(), folder)


@pytest.mark.parametrize(
    ("line", "ticker", "expected"),
    [
        ("2024-03-06,A,keep,,news", "A", A),
        ("2024-03-06,a,Drop,,", "A", {"05": 0.1, "07": 0.2}),
        ("2024-03-06,A,set,-0.03,", "A", A | {"06": -0.03}),
        ("2024-03-06,A,set,150%,", "A", A | {"06": 1.5}),
        ("2024-03-06,A,write-off,,", "A", {"05": 0.1, "06": -1}),
        ("2024-03-07,B,write-off,-70%,", "B", {"05": 0.02, "07": -0.7}),
        ("2024-03,A,drop,,", "A", {}),
    ],
)
def test_each_action(tmp_path, line, ticker, expected):
    rows = triples(ruled(tmp_path, line).rows)
    assert {day[-2:]: value for day, name, value in rows if name == ticker} == expected


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["2024-03-06,AA,keep,,"], "no stock is called AA"),
        (["2024-03-06,A,remove,,"], "is no action"),
        (["2024-03-06,A,set,,"], "must be a return"),
        (["2024-03-06,A,set,-38.5,"], "must be a return"),
        (["2024-03-06,A,keep,0.1,"], "takes no value"),
        (["2024-03-06,A,write-off,0.3,"], "its last return"),
        ([",A,keep,,"], "needs a date"),
        (["2024-03,A,set,0.1,"], "name the day"),
        (["2024-03-06,A,keep,,", "2024-03-06,A,drop,,"], "the same return"),
    ],
)
def test_a_bad_line_is_refused_by_its_place(tmp_path, lines, words):
    with pytest.raises(InputError, match=f"overrides.csv, line {len(lines) + 1}.*{words}"):
        ruled(tmp_path, *lines)


@pytest.mark.parametrize("line", ["2024-03-07,B,drop,,", "2025-01-02,A,write-off,,"])
def test_a_line_without_effect_is_named(tmp_path, line):
    found = ruled(tmp_path, line)
    assert len(found.rows) == 4
    assert any("line 2: it has no effect" in warning for warning in found.warnings)


def test_a_write_off_ends_the_monthly_returns_too(tmp_path):
    months = "date,A,B\n2024-01-31,80,40\n2024-02-29,100,50\n2024-03-28,66,51\n2024-04-30,70,52\n"
    files = {"equities/p.csv": PRICES, "equities_monthly/p.csv": months}
    found = ruled(tmp_path, "2024-03-06,A,write-off,,", part="equities_monthly", files=files)
    assert [value for _, name, value in triples(found.rows) if name == "A"] == [0.25, -1]


@pytest.mark.parametrize(
    ("closes", "lines", "expected"),
    [
        ("100 110 0 0", [], [100, 110, 0]),
        ("100 110 55 66", ["2024-03-06,A,write-off,-0.7,"], [100, 110, 33]),
        ("100 50 101 99", ["2024-03-05,A,drop,,", "2024-03-06,A,drop,,"], [100, 100, 101, 99]),
        ("100 50 51 52", ["2024-03-05,A,set,0,"], [100, 50, 51, 52]),
    ],
    ids=["a total loss", "a write-off", "a false close", "a split"],
)
def test_closes_follow_the_returns(tmp_path, closes, lines, expected):
    rows = "".join(f"2024-03-0{day},A,{close}\n" for day, close in enumerate(closes.split(), 4))
    returns = ruled(tmp_path, *lines, files={"equities/p.csv": "date,ticker,close\n" + rows})
    given = DataFolder(tmp_path, InputSettings()).closes().rows
    found = ruled_closes(given, returns.rows, returns.overridden)
    assert list(found["close"]) == pytest.approx(expected)


DAYS = pd.bdate_range("2023-01-02", "2023-06-30")
SPIKE, LAST_PRICE, WRITE_OFF = "2023-06-06", "2023-06-27", "2023-06-29"
FILED = ("2023-06-01", "2023-06-30")
SETTINGS = """
network = {window_days = 40, lags = 1, estimator = "ols", fit_every = "week"}
stress_index = {min_weeks = 13, min_firms = 3}
systemic = {window_days = 40}
forecasts = {min_history_days = 100}
"""


def prices():
    """A has a move that is undone the next day, and the prices of D stop."""
    random = np.random.default_rng(0)
    moves = 0.01 * (random.normal(size=(len(DAYS), 4)) + random.normal(size=(len(DAYS), 1)))
    found = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), DAYS, list("ABCD"))
    found.loc[SPIKE, "A"] *= 0.6
    found.loc[found.index > LAST_PRICE, "D"] = np.nan
    return found.rename_axis("date")


@pytest.mark.parametrize(
    ("action", "days_named"), [("keep,", 20), ("write-off,", 0), ("write-off,-70%", 9)]
)
def test_a_write_off_ends_the_warning_on_stopped_prices(tmp_path, action, days_named):
    closes = prices().drop(columns="D").assign(C=lambda rows: rows["C"][:-20])
    files = {"equities/p.csv": closes.to_csv()}
    rows = ruled(tmp_path, f"{DAYS[-21]:%F},C,{action},", files=files).rows
    market = Market(rows, holdings(dict.fromkeys("ABC", 1.0)), NetworkSettings())
    assert sum("C" in market.stopped(day) for day in DAYS[-30:]) == days_named


@pytest.fixture(scope="module")
def screened(built_once):
    def build(folder):
        portfolio = "ticker,weight\nA,0.4\nB,0.3\nC,0.25\nD,0.05\n"
        files = {"equities/p.csv": prices().to_csv(), "portfolio.csv": portfolio}
        held = "".join(f"{day},Fund,{name},100\n" for day in FILED for name in "ABCD")
        files["holdings/fund.csv"] = "date,book,ticker,quantity\n" + held
        write(folder, files | {"risk.toml": SETTINGS, "overrides.csv": HEADER})
        update(folder)

    return built_once("screened", build)


def offered_lines(folder):
    with reading(folder / "output/risk.duckdb") as connection:
        return [line.split()[0] for line in next(iter(screen_sections(connection).values()))]


@pytest.fixture(scope="module")
def overridden(screened, built_once):
    def build(folder):
        shutil.copytree(screened, folder)
        lines = [f"{line}traded" for line in offered_lines(screened)]
        lines += [f"{WRITE_OFF},D,write-off,,in liquidation"]
        (folder / "overrides.csv").write_text("\n".join([HEADER, *lines]))
        update(folder)

    return built_once("overridden", build)


def latest(folder, table, columns):
    return query(folder / "output", f"SELECT {columns} FROM {table} ORDER BY date DESC LIMIT 1")[0]


def replayed(folder, day, ticker):
    moves = risk_pipeline.open(folder).stress_equities(replay_day=day).moves.set_index("ticker")
    return tuple(moves.loc[ticker, ["move", "source"]])


def test_a_replaced_return_is_named_and_flags_what_it_moves(screened):
    assert offered_lines(screened) == ["2023-06-07,A,keep,,", f"{SPIKE},A,keep,,"]
    assert f"{SPIKE},A,keep,," in (screened / "output/report.html").read_text()
    assert "the screen replaced (A on" in latest(screened, "risk_forecasts", "caution")[0]
    for table in ("portfolio_risk", "system_risk", "networks"):
        assert latest(screened, table, "replaced") == (True,), table
    assert query(
        screened / "output", "SELECT week::VARCHAR FROM composite_stress WHERE replaced"
    ) == [("2023-06-05",)]
    assert replayed(screened, SPIKE, "A") == (0, "replaced")


def test_the_offered_lines_restore_the_move_and_clear_the_flags(overridden):
    assert offered_lines(overridden) == []
    move = prices()["A"].pct_change()[SPIKE]
    assert replayed(overridden, SPIKE, "A") == (pytest.approx(move), "observed")
    assert latest(overridden, "portfolio_risk", "replaced") == (False,)


def test_a_holding_whose_prices_stop_is_named_at_once(screened):
    named = f"D (last on {LAST_PRICE})"
    for table in ("risk_forecasts", "portfolio_risk"):
        assert latest(screened, table, "stopped, weight_covered") == (named, pytest.approx(0.95))
    sql = "SELECT min(date)::VARCHAR FROM risk_forecasts WHERE stopped IS NOT NULL"
    assert query(screened / "output", sql) == [("2023-06-28",)]
    assert f"Prices have stopped for {named}" in (screened / "output/report.html").read_text()


def test_a_write_off_costs_the_position(screened, overridden):
    sql = "SELECT realised_loss FROM forecast_backtests WHERE date = ? AND horizon_days = 1"
    before, after = (
        query(each / "output", sql, WRITE_OFF)[0][0] for each in (screened, overridden)
    )
    assert after - before == pytest.approx(5)
    assert latest(overridden, "risk_forecasts", "stopped") == (None,)


def test_a_write_off_costs_a_book_its_position_and_later_holdings_do_not_restore_it(overridden):
    worth = 100 * prices().ffill()
    worth.loc[WRITE_OFF:, "D"] = 0
    sql = "SELECT net_asset_value, profit FROM book_values WHERE date >= ? ORDER BY date"
    values, profits = zip(*query(overridden / "output", sql, WRITE_OFF), strict=True)
    assert values == pytest.approx(tuple(worth.sum(axis=1)[WRITE_OFF:]))
    assert profits == pytest.approx(tuple(worth.sum(axis=1).diff()[WRITE_OFF:]))
    sql = "SELECT realised_loss FROM book_backtests WHERE date = ? AND horizon_days = 1"
    loss = -100 * worth.sum(axis=1).pct_change()[WRITE_OFF]
    assert query(overridden / "output", sql, WRITE_OFF) == [(pytest.approx(loss),)]
    assert latest(overridden, "book_forecasts", "weight_covered, caution") == (1, None)


def test_a_book_is_flagged_for_replaced_returns_and_stopped_prices(screened):
    covered, caution = latest(screened, "book_forecasts", "weight_covered, caution")
    last = prices().ffill().iloc[-1]
    assert covered == pytest.approx(1 - last["D"] / last.sum())
    assert "the screen replaced (A on" in caution
    assert f"prices have stopped for D (last on {LAST_PRICE})" in caution
    assert "the screen replaced" in latest(screened, "book_risk", "caution")[0]
    sql = "SELECT date::VARCHAR FROM book_backtests WHERE flagged AND horizon_days = 1 ORDER BY 1"
    assert query(screened / "output", sql) == [(SPIKE,), ("2023-06-07",)]


def test_overrides_are_in_the_audit_trail(overridden):
    output = overridden / "output"
    sql = "SELECT used, verdict, reason FROM screened_returns WHERE ticker = 'D'"
    assert query(output, sql) == [(-1, "overridden", "overrides.csv, write-off: in liquidation")]
    assert query(output, "FROM run_files WHERE path = 'overrides.csv'")
    assert query(output, "FROM revisions WHERE asset = 'risk_forecasts'")


def test_an_update_for_overrides_equals_a_rebuild(overridden, tmp_path):
    update(overridden, tmp_path, report=False)
    assert_same(dump(overridden / "output"), dump(tmp_path))
