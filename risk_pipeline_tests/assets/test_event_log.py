"""If these fail, Dagster's private parts have changed: mend our use of them, or drop it."""

from contextlib import nullcontext

import dagster as dg
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.event_log.sqlite import sqlite_event_log

from risk_pipeline.assets.event_log import batched_events, pooled_event_log

KEY = dg.AssetKey("table")
DAYS = ["2024-01-01", "2024-01-08", "2024-01-15"]


def test_the_pooled_event_log_still_spares_dagster_its_work_for_each_event(monkeypatch):
    calls = []

    def counted(owner, name):
        stock = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(name) or stock(*a, **k))

    def record(*partitions):
        calls.clear()
        for partition in partitions:
            instance.report_runless_asset_event(dg.AssetMaterialization("a", partition=partition))
        return set(calls)

    spared = {"create_engine", "_has_asset_key_index_cols_on_connection"}
    counted(sqlite_event_log, "create_engine")
    counted(SqliteEventLogStorage, "_has_asset_key_index_cols_on_connection")
    with dg.instance_for_test({"telemetry": {"enabled": False}}) as instance:
        with pooled_event_log(instance):
            record("1")
            assert record("2", "3") == set()
        assert record("4") == spared
        assert instance.get_materialized_partitions(dg.AssetKey("a")) == {"1", "2", "3", "4"}


def what_dagster_shows(batched, days=DAYS):
    @dg.op
    def record(context):
        with batched_events(context.instance, KEY) if batched else nullcontext():
            for number, day in enumerate(days):
                context.log_event(dg.AssetMaterialization(KEY, None, {"rows": number}, day))
            context.log_event(dg.AssetMaterialization("other"))
            known = context.instance.get_asset_keys()
        assert dg.AssetKey("other") in known and (KEY in known) != batched

    @dg.job
    def job():
        record()

    with dg.instance_for_test({"telemetry": {"enabled": False}}) as instance:
        run_id = job.execute_in_process(instance=instance).run_id
        records = instance.fetch_materializations(KEY, limit=99, ascending=True).records
        [asset] = instance.get_asset_records([KEY])
        assert asset.asset_entry.last_materialization_record == records[-1]
        assert {record.run_id for record in records} == {run_id}
        in_run = [event.asset_materialization for event in instance.all_logs(run_id)]
        return (
            instance.get_materialized_partitions(KEY),
            [record.asset_materialization for record in records],
            [each for each in in_run if each and each.asset_key == KEY],
        )


def test_a_batch_shows_as_its_events_would_one_by_one():
    shown = what_dagster_shows(batched=True)
    assert shown == what_dagster_shows(batched=False)
    assert shown[0] == set(DAYS)


def test_a_long_batch_is_whole_on_its_asset_and_brief_in_the_runs_log():
    days = [f"2024-01-{day:02d}" for day in range(1, 21)]
    partitions, on_asset, in_run = what_dagster_shows(batched=True, days=days)
    assert partitions == set(days)
    assert [each.partition for each in on_asset] == days
    assert in_run == on_asset[-1:]
