"""Folders with odd names, and what Windows refuses, simulated here on Linux."""

import datetime
import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import duckdb
import numpy as np
import pandas as pd
import pytest

from risk_pipeline import InputError, WarehouseError
from risk_pipeline.assets import partitions
from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.assets.instance import dagster_home
from risk_pipeline.commands import ui
from risk_pipeline.commands.export import export
from risk_pipeline.commands.report import report
from risk_pipeline.commands.run import run
from risk_pipeline.engine.planner import Scope
from risk_pipeline.warehouse import connection, reading, writing
from risk_pipeline_tests.running import query, update
from risk_pipeline_tests.small_folders import credit_folder
from risk_pipeline_tests.warehouse.test_sharing import analyst

INSERT = "INSERT INTO firms (branch, ticker) VALUES ('credit', 'A')"


@pytest.mark.parametrize("name", ["My%20Risk 100%", "why?#it's [1]"])
def test_any_output_folder_serves_and_nothing_lands_outside_it(tmp_path, monkeypatch, name):
    folder, output = credit_folder(tmp_path / "data"), tmp_path / name
    monkeypatch.chdir(tmp_path)
    assert run(folder, output, Scope(end=datetime.date(2023, 1, 15))) == 0
    export(folder, output, "csv", ["raw_cds_spreads"], None)
    assert len(pd.read_csv(output / "export/raw_cds_spreads.csv")) == 120
    assert {path.name for path in tmp_path.iterdir()} == {"data", name}
    with dagster_home(output) as home, dg.DagsterInstance.from_config(str(home)) as instance:
        assert [run.is_success for run in instance.get_runs()] == [True]
    assert (output / "dagster/history/runs.db").exists()


def test_duckdb_spills_beside_the_warehouse(tmp_path, monkeypatch):
    (tmp_path / "output").mkdir()
    monkeypatch.chdir(tmp_path)
    with writing(tmp_path / "output/risk.duckdb") as database:
        database.execute("SET threads = 1; SET memory_limit = '30MB'")
        database.execute("CREATE TEMP TABLE big AS SELECT hash(range) FROM range(6000000)")
        assert list(tmp_path.glob("output/.spill.*/*"))
        database.execute("DROP TABLE big; RESET memory_limit; RESET threads")
    assert [path.name for path in tmp_path.iterdir()] == ["output"]


def test_the_report_after_a_run_of_one_measure_warns_of_nothing(tmp_path):
    update(credit_folder(tmp_path), only="credit")
    report(tmp_path, None, None, tmp_path / "page.html")
    assert 'id="problems"' not in (tmp_path / "page.html").read_text()


@pytest.fixture
def no_open_file_is_replaced(monkeypatch):
    """Windows refuses that while any handle is open. Here it is refused for any file."""
    honest = Path.replace

    def replace(source, target):
        if Path(target).exists():
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        return honest(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(connection, "_REPLACES_OPEN_FILES", False)
    monkeypatch.delattr(os, "chown")


def test_on_windows_a_reader_is_named_or_waited_for(tmp_path, no_open_file_is_replaced):
    path = tmp_path / "risk.duckdb"
    with writing(path):
        pass
    with analyst(path, read_only=True) as reader:
        with (
            pytest.raises(WarehouseError, match=f"open in process {reader.pid}"),
            writing(path, 0.1),
        ):
            pass
        threading.Timer(1.2, reader.stdin.close).start()
        with writing(path) as database:
            database.execute(INSERT)
    assert query(tmp_path, "SELECT ticker FROM firms") == [("A",)]


def test_windows_words_for_a_file_in_use_are_not_taken_for_damage(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise duckdb.IOException(
            "The process cannot access the file because it is being used by another process."
        )

    (tmp_path / "risk.duckdb").touch()
    monkeypatch.setattr(connection.Attachment, "__init__", refuse)
    with pytest.raises(WarehouseError, match="by another process; waited"):  # noqa: SIM117
        with reading(tmp_path / "risk.duckdb", 0):
            pass


def test_on_windows_a_file_open_in_excel_is_named(tmp_path, no_open_file_is_replaced):
    with writing(tmp_path / "risk.duckdb"):
        export_there = lambda: export(tmp_path, tmp_path, "xlsx", ["firms"], None)  # noqa: E731
    export_there()
    with pytest.raises(InputError, match=r"risk\.xlsx: Access is denied\. Close it"):
        export_there()


def test_on_windows_the_ui_waits_for_its_server(tmp_path, monkeypatch):
    started = {}

    def call(command, **options):
        signal.raise_signal(signal.SIGINT)  # The console's Ctrl-C reaches us too.
        started.update(options, command=command)
        return 3

    monkeypatch.delattr(os, "execve")
    monkeypatch.setattr(ui, "_ON_WINDOWS", True)
    monkeypatch.setattr(subprocess, "call", call)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    handler = signal.getsignal(signal.SIGINT)
    try:
        assert ui.ui(credit_folder(tmp_path), None, port) == 3
    finally:
        signal.signal(signal.SIGINT, handler)
    assert started["env"]["DAGSTER_HOME"] == str(started["cwd"]) == str(tmp_path / "output/dagster")
    assert {"dev", "127.0.0.1", str(port)} <= set(started["command"])


@pytest.fixture
def no_times_before_1970(monkeypatch):
    """In Dagster's modules, `datetime.fromtimestamp` refuses what it does on Windows."""

    class AnyDatetime(type):
        def __instancecheck__(cls, instance):
            return isinstance(instance, datetime.datetime)

    class Refusing(datetime.datetime, metaclass=AnyDatetime):
        @staticmethod
        def fromtimestamp(timestamp, tz=None):
            if timestamp < 0:
                raise OSError(22, "Invalid argument")
            return datetime.datetime.fromtimestamp(timestamp, tz)

    module = SimpleNamespace(**vars(datetime) | {"datetime": Refusing})
    for name, loaded in list(sys.modules.items()):
        if name.startswith("dagster.") and (
            "partitions" in name or name.endswith(("_time", "schedules"))
        ):
            found = vars(loaded).get("datetime")
            if found in (datetime, datetime.datetime):
                monkeypatch.setattr(loaded, "datetime", module if found is datetime else Refusing)


def test_on_windows_months_before_1970_are_stored_but_not_shown(
    tmp_path, monkeypatch, no_times_before_1970
):
    months = pd.date_range("1969-06-30", "1973-06-30", freq="ME", name="date")
    returns = np.random.default_rng(0).normal(0, 0.05, (len(months), 3))
    (tmp_path / "equities_monthly").mkdir()
    pd.DataFrame(returns, months, [*"ABC"]).to_csv(tmp_path / "equities_monthly/returns.csv")
    windows = "[tail]\nwindow_months = 14\nmin_window_months = 14\nmin_returns = 12"
    windows += "\nforecast_window_months = 24\nbacktest_months = 24"
    (tmp_path / "risk.toml").write_text(windows)

    def first_month_and_its_window():
        graph = build_definitions(tmp_path).resolve_asset_graph()
        child, parent = dg.AssetKey("idiosyncratic_returns"), dg.AssetKey("raw_monthly_returns")
        months = graph.get(child).partitions_def
        first = months.get_partition_keys()[0]
        graph.get_partition_mapping(
            child, parent
        ).get_upstream_mapped_partitions_result_for_partitions(
            months.subset_with_partition_keys([first]), months, months
        )
        return first

    with pytest.raises(OSError, match="Invalid argument"):
        first_month_and_its_window()
    monkeypatch.setattr(partitions, "_HAS_TIMES_BEFORE_1970", False)
    first = first_month_and_its_window()
    with dg.DagsterInstance.ephemeral() as instance:
        build_definitions(tmp_path).resolve_job_def("update").execute_in_process(instance=instance)
        assert (
            min(instance.get_materialized_partitions(dg.AssetKey("raw_monthly_returns"))) == first
        )
    stored = query(tmp_path / "output", "SELECT min(month) FROM raw_monthly_returns")
    assert stored == [(datetime.date(1969, 6, 1),)]
