"""A real webserver, daemon and browser, on loopback."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path

import dagster as dg
import psutil

from risk_pipeline_tests.browser import browser_page
from risk_pipeline_tests.running import (
    COMMAND,
    SMALL_TODAY,
    assert_same,
    cli,
    dump,
    query,
    tiny_market,
    update,
    wait_until,
)

ROOT = Path(__file__).parents[2]
WEEKS = """{ assetNodeOrError(assetKey: {path: ["rolling_r2"]}) {
             ... on AssetNode { partitionKeys } } }"""


@contextmanager
def server(command, log, **options):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    def listening():
        assert process.poll() is None, log.read_text()
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    with log.open("w") as file:
        process = psutil.Popen(
            [*command, "--port", str(port)], stdout=file, stderr=subprocess.STDOUT, **options
        )
    try:
        wait_until(listening, "the webserver")
        family = [process, *process.children(recursive=True)]
        assert {address.ip for address in _listeners(family)} == {"127.0.0.1"}
        yield f"http://127.0.0.1:{port}"
    finally:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            process.terminate()
            for survivor in psutil.wait_procs(family, timeout=10)[1]:
                with suppress(psutil.NoSuchProcess):
                    survivor.kill()


def _listeners(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            yield from (c.laddr for c in process.net_connections() if c.status == "LISTEN")


def finished_runs(instance, **filters):
    runs = instance.get_runs(dg.RunsFilter(**filters))
    return runs if all(run.is_finished for run in runs) else []


def test_in_a_browser_one_partition_and_then_everything_materializes(tiny_folder, tmp_path):
    folder, home = tiny_market(tmp_path / "market"), tmp_path / "home"
    home.mkdir()
    shutil.copy(ROOT / "dagster.yaml", home)
    command = [sys.executable, "-m", "dagster", "dev", "-w", ROOT / "workspace.yaml"]
    environment = os.environ | {"RISK_PIPELINE_DATA": str(folder), "DAGSTER_HOME": str(home)}
    with (
        server(command, tmp_path / "log", env=environment, cwd=home) as address,
        dg.DagsterInstance.from_config(str(home)) as instance,
        browser_page() as page,
    ):
        page.set_default_timeout(120_000)
        page.goto(f"{address}/assets/raw_cds_spreads")
        page.get_by_role("button", name="Materialize").first.click()
        page.get_by_role("button", name="Latest").click()
        page.get_by_role("button", name=re.compile("^Launch")).click()
        [run] = wait_until(lambda: finished_runs(instance), "the partition's run")
        assert run.is_success
        weeks = query(folder / "output", "SELECT DISTINCT week FROM raw_cds_spreads")
        assert weeks == [(date(2023, 9, 18),)]

        page.goto(f"{address}/asset-groups")
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_role("button", name="Launch backfill").click()

        def ended():
            return [b.status.name for b in instance.get_backfills() if b.backfill_end_timestamp]

        assert wait_until(ended, "the backfill", seconds=600) == ["COMPLETED_SUCCESS"]
        page.goto(f"{address}/assets/global_risk_factor")
        page.get_by_text("factor_share").first.wait_for()
        assert_same(dump(tiny_folder / "output"), dump(folder / "output"))

        def weeks_offered():
            answer = page.request.post(f"{address}/graphql", data={"query": WEEKS}).json()
            return answer["data"]["assetNodeOrError"].get("partitionKeys", [])

        assert weeks_offered()[-1] == "2023-09-18"
        tiny_market(folder, SMALL_TODAY + timedelta(weeks=1))
        wait_until(lambda: "2023-09-25" in weeks_offered(), "the new week, with no reload by hand")
    assert "DEBUG" not in (tmp_path / "log").read_text()
    assert "BetaWarning" not in (tmp_path / "log").read_text()


def test_one_monday_tick_catches_up_three_missed_weeks(market, tmp_path):
    tiny_market(market, SMALL_TODAY + timedelta(weeks=3))
    command, log = [*COMMAND, "ui", market], tmp_path / "log"
    with dg.DagsterInstance.from_config(str(market / "output/dagster")) as instance:

        def schedules():
            return [s for s in instance.all_instigator_state() if s.name == "weekly_update"]

        with server(command, log):
            [state] = wait_until(schedules, "the daemon to take up the schedule")
        # As if it had been switched on three weeks ago, and the daemon down ever since.
        long_ago = time.time() - timedelta(weeks=3).total_seconds()
        since = type(state.instigator_data)(state.instigator_data.cron_schedule, long_ago)
        instance.update_instigator_state(state.with_data(since))

        def scheduled():
            return finished_runs(instance, tags={"dagster/schedule_name": "weekly_update"})

        with server(command, log):
            marker = market / "output/.in_progress.json"
            wait_until(lambda: marker.exists() or scheduled(), "the tick's run to start")
            # The command line waits its turn, and finds the work done.
            assert "Nothing was computed" in cli("run", market).stdout
            [run] = wait_until(scheduled, "the tick's run")
        assert run.is_success
        assert "DEBUG" not in log.read_text()
        shown = instance.get_materialized_partitions(dg.AssetKey("firm_decompositions"))
    assert shown >= {"2023-09-25", "2023-10-02", "2023-10-09"}
    update(market, tmp_path / "rebuilt", report=False)
    assert_same(dump(tmp_path / "rebuilt"), dump(market / "output"))
