"""Pulls from a real PostgreSQL, and from SQLite."""

import socket
import sqlite3
from contextlib import closing

import dagster as dg
import pandas as pd
import pytest
import sqlalchemy

from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.commands.run import run
from risk_pipeline.commands.sources import pull as pull_command
from risk_pipeline.commands.status import status
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.updater import Listener
from risk_pipeline.sources import database, pull_all
from risk_pipeline_tests.running import query
from risk_pipeline_tests.small_folders import SETTINGS, holders_of, spreads

QUERY = (
    "SELECT date::date, ticker, spread_bp, sector FROM quotes WHERE sector LIKE '%' ORDER BY 1, 2"
)
FILE = "cds/vendor.csv"


@pytest.fixture
def store(postgres, monkeypatch):
    """Call it with the rows that the database is to hold."""
    monkeypatch.setenv("VENDOR_URL", postgres.render_as_string(hide_password=False))
    engine = sqlalchemy.create_engine(postgres.set(drivername="postgresql+psycopg2"))

    def store(rows):
        rows.to_sql("quotes", engine, if_exists="replace", index=False)

    store(spreads())
    yield store
    engine.dispose()


def folder_with(folder, sql=QUERY, more="", file=FILE):
    source = f"[[sources]]\nfile = '{file}'\nurl_env = 'VENDOR_URL'\nquery = '''{sql} '''\n{more}"
    (folder / "risk.toml").write_text(SETTINGS + source)
    return folder


def pull(folder, **options):
    (done,) = pull_all(load_context(folder), Listener(), **options)
    return done


def test_a_run_pulls_first_and_goes_on_when_the_database_fails(
    store, postgres, tmp_path, monkeypatch, capsys
):
    folder, report = folder_with(tmp_path), tmp_path / "output/report.html"
    assert run(folder, None, Scope()) == 0
    assert f"{FILE}: 720 rows, new" in capsys.readouterr().out
    pd.testing.assert_frame_equal(pd.read_csv(folder / FILE), spreads())
    assert query(folder / "output", "SELECT path FROM current_inputs") == [(FILE,)]

    with monkeypatch.context() as patch:
        wrong = postgres.set(password="s3cret-but-wrong").render_as_string(hide_password=False)
        patch.setenv("VENDOR_URL", wrong)
        assert run(folder, None, Scope()) == 1
        assert "authentication failed" in (printed := capsys.readouterr()).out
        assert f"{FILE} was not pulled" in report.read_text()
        status(folder, None)
        assert f"{FILE} was not pulled" in capsys.readouterr().out
        assert pull_command(folder, None) == 1
    assert "s3cret" not in printed.out + printed.err
    assert holders_of(folder, "s3cret") == []

    store(spreads(13))
    definitions = build_definitions(folder)
    with dg.instance_for_test({"telemetry": {"enabled": False}}) as instance:
        schedule = definitions.resolve_schedule_def("weekly_update")
        assert isinstance(schedule(dg.build_schedule_context(instance)), dg.RunRequest)
        definitions.resolve_job_def("update").execute_in_process(instance=instance)
        event = instance.get_latest_materialization_event(dg.AssetKey(["sources", "cds_vendor"]))
    assert event.asset_materialization.metadata["dagster/row_count"].value == 780
    assert query(folder / "output", "SELECT count(*) FROM raw_cds_spreads") == [(780,)]
    assert "was not pulled" not in report.read_text()


def test_in_one_dagster_run_a_table_reads_what_its_source_has_just_pulled(store, tmp_path):
    pull(folder_with(tmp_path))
    store(spreads().assign(spread_bp=lambda rows: rows["spread_bp"].round()))
    definitions = build_definitions(tmp_path)
    source, raw = dg.AssetKey(["sources", "cds_vendor"]), dg.AssetKey("raw_cds_spreads")
    assert definitions.resolve_asset_graph().get(raw).parent_keys == {source}
    job = definitions.resolve_implicit_global_asset_job_def()
    job.execute_in_process(asset_selection=[source, raw], partition_key="2023-03-20")
    rounded = "SELECT count(*) FROM raw_cds_spreads WHERE spread_bp % 1 = 0"
    assert query(tmp_path / "output", rounded) == [(60,)]


@pytest.mark.parametrize(
    ("sql", "more", "words"),
    [
        ("SELECT * FROM quotes WHERE false", "", "no rows"),
        ("SELECT * FROM quotes LIMIT 700", "", "lacks 20 stored values"),
        ("SELECT * FROM quotes WHERE date > '2023-02'", "", "such as A on 2023-01-02"),
        ("SELECT date, ticker, NULL AS spread_bp FROM quotes", "", "no usable value"),
        ("SELECT date, ticker, 'soon' AS spread_bp FROM quotes", "", "cannot be read"),
        ("SELECT date, ticker, spread_bp, NULL AS sector FROM quotes", "", "values of sector"),
        ("SELECT * FROM absent", "", 'relation "absent" does not exist'),
        ("SELECT 1 / (60000 - n) FROM generate_series(1, 70000) n", "", "division by zero"),
        ("SELECT pg_terminate_backend(pg_backend_pid())", "", "VENDOR_URL said"),
        ("SELECT pg_sleep(60)", "timeout_seconds = 0.3", "took over 0.3 seconds"),
        ("SELECT * FROM quotes FOR UPDATE", "", "read-only transaction"),
    ],
)
def test_a_bad_pull_leaves_the_file_as_it_was(store, tmp_path, sql, more, words):
    pull(folder_with(tmp_path))
    good = (tmp_path / FILE).read_bytes()
    (problem,) = pull(folder_with(tmp_path, sql, more)).problems
    assert words in problem
    assert [path.read_bytes() for path in (tmp_path / "cds").iterdir()] == [good]


def test_a_firm_that_leaves_the_result_keeps_its_history_until_told_otherwise(store, tmp_path):
    pull(folder_with(tmp_path))
    store(spreads(13).query("ticker != 'C'"))
    for _ in range(2):
        (problem,) = pull(tmp_path).problems
        assert "C: no longer in the result" in problem
        counts = pd.read_csv(tmp_path / FILE)["ticker"].value_counts()
        assert (counts["B"], counts["C"]) == (65, 60)
    assert not pull(tmp_path, replace=True).problems
    assert "C" not in set(pd.read_csv(tmp_path / FILE)["ticker"])


def test_values_keep_their_digits_and_an_unchanged_file_is_not_touched(store, tmp_path):
    sql = """SELECT date::date, '0700' AS ticker, 1.100000000000000001 * spread_bp::int AS price
             FROM quotes WHERE ticker = 'A' ORDER BY 1"""
    path = folder_with(tmp_path, sql, file="equities/p.csv") / "equities/p.csv"
    assert pull(tmp_path).changed
    first = round(spreads()["spread_bp"][0])
    assert path.read_text().split()[1] == f"2023-01-02,0700,{first * 11 / 10:.1f}{first:017d}"
    written = path.stat().st_mtime_ns
    assert not pull(tmp_path).changed
    assert path.stat().st_mtime_ns == written


def test_attempts_are_bounded_and_a_later_one_can_succeed(store, tmp_path, monkeypatch):
    honest, calls = database._rows_as_csv, []

    def drops_twice(*arguments):
        calls.append(1)
        if len(calls) % 3:
            raise ConnectionResetError("dropped")
        return honest(*arguments)

    monkeypatch.setattr(database, "_rows_as_csv", drops_twice)
    assert pull(folder_with(tmp_path)).rows == 720
    assert "dropped" in pull(folder_with(tmp_path, more="attempts = 2")).problems[0]
    assert len(calls) == 5


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("", "VENDOR_URL is not set"),
        ("s3cret", "does not hold a URL"),
        ("postgresql://risk:s3cret", "does not hold a URL"),
        ("postgresql://risk:p@s3cret@127.0.0.1:{port}/db", "%40"),
        ("postgresql://risk:s3cret@127.0.0.1:{port}/db", "refused"),
        ("nosuch://risk:s3cret@127.0.0.1:{port}/db", "driver is not installed"),
    ],
)
def test_a_bad_url_is_explained_and_never_shown(tmp_path, monkeypatch, url, words):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("VENDOR_URL", url.format(port=deaf.getsockname()[1]))
        (problem,) = pull(folder_with(tmp_path)).problems
    assert words in problem
    assert "s3cret" not in problem
    assert "127.0.0.1" not in problem


def test_holdings_come_from_any_database_and_may_shrink(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "books.db")) as books:
        pd.DataFrame({"ticker": ["A", "B"], "weight": [1, 2]}).to_sql("held", books, index=False)
    monkeypatch.setenv("VENDOR_URL", f"sqlite:///{tmp_path}/books.db")
    assert "readonly" in pull(folder_with(tmp_path, "DROP TABLE held")).problems[0]
    for sql in ("SELECT * FROM held", "SELECT * FROM held LIMIT 1"):
        assert not pull(folder_with(tmp_path, sql, file="portfolio.csv")).problems
    assert (tmp_path / "portfolio.csv").read_text() == "ticker,weight\nA,1\n"


def test_midnights_in_utc_keep_their_dates_over_a_new_york_connection(store, tmp_path, monkeypatch):
    monkeypatch.setenv("PGTZ", "America/New_York")
    sql = "SELECT date::timestamp AT TIME ZONE 'UTC' AS date, ticker, spread_bp FROM quotes"
    pull(folder_with(tmp_path, sql))
    assert "19:00:00-05:00" in (tmp_path / FILE).read_text()
    days = load_context(tmp_path).inputs.cds().rows["date"]
    assert set(days) == set(pd.to_datetime(spreads()["date"]))
