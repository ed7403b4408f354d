"""Two folders and a team's own definitions in one deployment."""

import dagster as dg
import pytest

from risk_pipeline import InputError
from risk_pipeline.definitions import definitions_for
from risk_pipeline_tests.running import query
from risk_pipeline_tests.small_folders import credit_folder

SOURCE = "[[sources]]\nfile = 'cds/more.csv'\nquery = 'SELECT 1'\nurl_env = 'NOT_SET'\n"


@dg.asset(group_name="credit")
def report(session: dg.ResourceParam[str]):
    return session


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    base = tmp_path_factory.mktemp("desks")
    theirs = dg.Definitions(
        assets=[report],
        jobs=[dg.define_asset_job("update", [report])],
        resources={"session": "theirs"},
        executor=dg.multiprocess_executor,
    )
    return base, dg.Definitions.merge(
        theirs,
        definitions_for(credit_folder(base / "emea", SOURCE), key_prefix="emea"),
        definitions_for(str(credit_folder(base / "us", SOURCE)), key_prefix=["risk", "us"]),
    )


def test_everything_loads_side_by_side_and_their_executor_stays(deployment):
    _, merged = deployment
    dg.Definitions.validate_loadable(merged)
    assert merged.resolve_job_def("update").executor_def.name == "multiprocess"
    assert merged.resolve_job_def("emea_credit").executor_def.name == "in_process"
    graph = merged.resolve_asset_graph()
    for key in graph.get_all_asset_keys() - {report.key}:
        assert key.path[0] in ("emea", "risk")
        assert {parent.path[0] for parent in graph.get(key).parent_keys} <= {key.path[0]}
        assert graph.get(key).is_materializable


def test_each_folders_jobs_write_its_own_warehouse_and_assets(deployment):
    base, merged = deployment
    with dg.DagsterInstance.ephemeral() as instance:
        merged.resolve_job_def("emea_credit").execute_in_process(
            partition_key="2023-03-20", instance=instance
        )
        assert not (base / "us/output/risk.duckdb").exists()
        assert {key.path[0] for key in instance.get_asset_keys()} == {"emea"}
        with pytest.raises(dg.Failure, match="NOT_SET"):  # It computes all the same.
            merged.resolve_job_def("risk_us_update").execute_in_process(instance=instance)
        shown = instance.get_materialized_partitions(dg.AssetKey(["risk", "us", "rolling_r2"]))
    assert len(shown) == 12
    latest = "SELECT value FROM global_risk_factor WHERE week = '2023-03-20'"
    assert query(base / "emea/output", latest) == query(base / "us/output", latest) != []


def test_each_asset_names_its_schedule_and_is_a_target_of_the_sensor(deployment):
    _, merged = deployment
    ours = [spec for spec in merged.resolve_all_asset_specs() if spec.key.path[0] == "emea"]
    assert all("emea_weekly_update (0 6 * * 1" in spec.metadata["updated by"] for spec in ours)
    # The UI lists a sensor on the page of each asset in its jobs.
    jobs = [
        merged.resolve_job_def(j.name) for j in merged.resolve_sensor_def("emea_late_data").jobs
    ]
    targets = {key for job in jobs for key in job.asset_layer.executable_asset_keys}
    assert targets == {spec.key for spec in ours if spec.group_name != "emea_sources"}


def test_a_prefix_that_dagster_would_refuse_is_explained(tmp_path):
    with pytest.raises(InputError, match="key_prefix is 'risk/us'"):
        definitions_for(tmp_path, key_prefix="risk/us")
