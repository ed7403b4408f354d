"""Dagster's storage over months: runs that never end, and runs that pile up."""

import shutil
import time
import uuid

import dagster as dg
import psutil
import pytest
from filelock import FileLock

from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.assets.pruning import prune
from risk_pipeline.commands.run import run
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import Scope
from risk_pipeline_tests.running import query
from risk_pipeline_tests.small_folders import credit_folder

KEEP_ONE = "[operations]\nkeep_dagster_runs = 1\n"


@pytest.fixture
def folder(desk_folder, tmp_path):
    return shutil.copytree(desk_folder, tmp_path / "desk")


def storage(folder):
    return dg.DagsterInstance.from_config(str(folder / "output/dagster"))


def test_a_run_left_starting_by_a_reboot_does_not_silence_the_sensor(folder, monkeypatch):
    sensor = build_definitions(folder).resolve_sensor_def("late_data")
    with storage(folder) as instance:
        left = instance.add_run(
            dg.DagsterRun("update", str(uuid.uuid4()), status=dg.DagsterRunStatus.STARTING)
        )
        context = dg.build_sensor_context(instance)
        sensor(context)
        credit_folder(folder, weeks=13)
        assert "still arriving" in sensor(context).skip_message
        with FileLock(folder / "output/.lock"):
            assert sensor(context).skip_message == "An update is under way."
        assert isinstance(sensor(context), dg.RunRequest)
        assert not instance.get_run_by_id(left.run_id).is_finished

        monkeypatch.setattr(psutil, "boot_time", lambda: time.time() + 1)
        sensor(context)
        assert instance.get_run_by_id(left.run_id).is_failure


def test_old_runs_are_pruned_and_every_stored_partition_stays_shown(folder):
    credit_folder(folder, KEEP_ONE, weeks=13)
    assert run(folder, None, Scope()) == 0
    weeks = query(folder / "output", "SELECT DISTINCT week::TEXT FROM raw_cds_spreads")
    with storage(folder) as instance:
        (kept,) = instance.get_runs()
        shown = instance.get_materialized_partitions(dg.AssetKey("raw_cds_spreads"))
        reports = instance.fetch_materializations(dg.AssetKey("report"), limit=9).records
        check = dg.AssetCheckKey(dg.AssetKey("current_inputs"), "inputs_keep_arriving")
        checks = instance.event_log_storage.get_asset_check_execution_history(check, limit=9)
    assert shown == {week for (week,) in weeks}
    assert len(shown) == 13
    assert [each.run_id for each in (*reports, *checks)] == [kept.run_id] * 2
    shards = {path.stem for path in (folder / "output/dagster/history/runs").glob("*.db")}
    assert shards == {"index", kept.run_id}


def test_recomputing_the_history_does_not_double_its_events(folder):
    assert run(folder, None, Scope(only="credit", force=True)) == 0
    with storage(folder) as instance:
        latest, _ = instance.get_runs()
        events = instance.fetch_materializations(dg.AssetKey("raw_cds_spreads"), limit=99).records
    assert [event.run_id for event in events] == [latest.run_id] * 12
    assert len({event.partition_key for event in events}) == 12


def test_another_deployments_runs_are_not_pruned(folder):
    credit_folder(folder, KEEP_ONE)
    with dg.instance_for_test({"telemetry": {"enabled": False}}) as theirs:
        for _ in range(2):
            done = dg.DagsterRun("theirs", str(uuid.uuid4()), status=dg.DagsterRunStatus.SUCCESS)
            theirs.add_run(done)
        prune(theirs, load_context(folder))
        assert theirs.get_runs_count() == 2
