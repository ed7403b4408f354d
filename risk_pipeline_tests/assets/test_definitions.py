import shutil
from datetime import date

import dagster as dg
import pytest

from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.warehouse.catalog import catalog
from risk_pipeline_tests.running import TINY_SETTINGS, assert_same, dump, query, tiny_market


@pytest.fixture
def instance():
    with dg.instance_for_test({"telemetry": {"enabled": False}}) as fresh:
        yield fresh


def test_each_table_is_an_asset_with_its_description_and_columns(tiny_folder):
    definitions = build_definitions(tiny_folder)
    dg.Definitions.validate_loadable(definitions)
    specs = {".".join(spec.key.path): spec for spec in definitions.resolve_all_asset_specs()}
    studies = {
        name
        for name, table in catalog().items()
        if name.startswith("study.") and table.kind == "table"
    }
    assert set(specs) == {
        *MEASURE_OF,
        *studies,
        "firms",
        "current_inputs",
        "limit_breaches",
        "report",
    }
    columns = specs["rolling_r2"].metadata["dagster/column_schema"].columns
    assert [column.name for column in columns[:4]] == ["week", "sector", "beta", "r2"]
    assert all(spec.description for spec in specs.values())


def test_the_lineage_shows_the_rolling_windows(tiny_folder):
    graph = build_definitions(tiny_folder).resolve_asset_graph()
    child, parent = dg.AssetKey("global_risk_factor"), dg.AssetKey("weekly_sector_returns")
    # Its own ten weeks, and one more for the window that it is compared with.
    assert graph.get_partition_mapping(child, parent).start_offset == -10
    assert graph.get(child).partitions_def.get_partition_keys()[0] == "2023-04-03"


def test_a_bad_file_does_not_stop_the_definitions_from_loading(market):
    (market / "cds/bad.csv").write_text("date,ticker,spread_bp\n2023-09-26,A,88\n2023-09-26,A,95\n")
    graph = build_definitions(market).resolve_asset_graph()
    assert (
        graph.get(dg.AssetKey("rolling_r2")).partitions_def.get_partition_keys()[0] == "2023-04-03"
    )


def test_one_week_on_an_empty_warehouse_first_fills_its_windows(tiny_folder, tmp_path, instance):
    job = build_definitions(tiny_folder, tmp_path).resolve_job_def("credit")
    result = job.execute_in_process(partition_key="2023-09-04", instance=instance)
    week = "SELECT * FROM firm_decompositions WHERE week = '2023-09-04' ORDER BY ticker"
    assert query(tmp_path, week) == query(tiny_folder / "output", week) != []
    assert len(instance.get_materialized_partitions(dg.AssetKey("raw_cds_spreads"))) == 16
    [factor] = result.asset_materializations_for_node("global_risk_factor")[-1:]
    [(share,)] = query(tmp_path, "SELECT share_1 FROM global_risk_factor WHERE week = '2023-09-04'")
    assert factor.metadata["factor_share"].value == share
    assert factor.metadata["dagster/partition_row_count"].value == 1
    # The other weeks are not computed yet, and only `up_to_date` minds.
    checks = result.get_asset_check_evaluations()
    assert {check.check_name for check in checks if not check.passed} == {"up_to_date"}


def test_a_range_runs_as_one_and_equals_the_command_line(tiny_folder, tmp_path, instance):
    tags = {
        "dagster/asset_partition_range_start": "2022-01-01",
        "dagster/asset_partition_range_end": "2023-08-01",
    }
    job = build_definitions(tiny_folder, tmp_path).resolve_job_def("tail")
    job.execute_in_process(tags=tags, instance=instance)
    tables = ["raw_monthly_returns", "idiosyncratic_returns", "idiosyncratic_var"]
    assert_same(dump(tiny_folder / "output", tables), dump(tmp_path, tables))
    latest = instance.get_latest_materialization_event(dg.AssetKey("idiosyncratic_var"))
    total = latest.asset_materialization.metadata["dagster/row_count"].value
    assert query(tmp_path, "SELECT count(*) FROM idiosyncratic_var") == [(total,)]


def tick(folder, instance):
    schedule = build_definitions(folder).resolve_schedule_def("weekly_update")
    return schedule(dg.build_schedule_context(instance))


def test_with_no_new_data_the_schedule_skips_says_why_and_warns(market, instance):
    message = tick(market, instance).skip_message
    assert "up to date through 2023-09-24" in message
    assert "cds/ ends on 2023-09-22" in message
    key = dg.AssetCheckKey(dg.AssetKey("current_inputs"), "inputs_keep_arriving")
    warning = instance.get_latest_asset_check_evaluation_record(key).evaluation
    assert (warning.passed, warning.severity) == (False, dg.AssetCheckSeverity.WARN)


def test_a_vanished_folder_makes_a_run_that_fails_visibly(market, instance):
    definitions = build_definitions(market)
    shutil.rmtree(market)
    schedule = definitions.resolve_schedule_def("weekly_update")
    assert isinstance(schedule(dg.build_schedule_context(instance)), dg.RunRequest)
    with pytest.raises(dg.Failure, match="is not a folder"):
        definitions.resolve_job_def("update").execute_in_process(instance=instance)


def test_late_data_starts_a_run_once_the_files_have_settled(market, instance):
    sensor = build_definitions(market).resolve_sensor_def("late_data")
    context = dg.build_sensor_context(instance)
    assert "No input file" in sensor(context).skip_message
    tiny_market(market, date(2023, 10, 2))
    assert "still arriving" in sensor(context).skip_message
    (market / "cds/spreads_2023.csv").unlink()
    assert "still arriving" in sensor(context).skip_message
    assert isinstance(sensor(context), dg.RunRequest)
    assert "No input file" in sensor(context).skip_message


def test_a_breach_is_a_warning_check(market, instance):
    (market / "risk.toml").write_text(TINY_SETTINGS + "[[limits]]\nfigure='total_risk'\nmax=0.01")
    result = (
        build_definitions(market).resolve_job_def("update").execute_in_process(instance=instance)
    )
    [check] = [c for c in result.get_asset_check_evaluations() if c.check_name == "within_limits"]
    assert (check.passed, check.severity) == (False, dg.AssetCheckSeverity.WARN)
