"""The UI's colours, checks and logs agree with the warehouse and the files."""

import re
import shutil

import dagster as dg
import pytest

from risk_pipeline.assets.instance import CONFIGURATION, quieten
from risk_pipeline.commands.status import status
from risk_pipeline_tests.assets.graphql_ui import opened_ui
from risk_pipeline_tests.running import edit_csv
from risk_pipeline_tests.small_folders import SETTINGS, credit_folder

BAD_FILE = "date,ticker,spread_bp\n2023-03-21,A,88\n2023-03-21,A,95\n"
RAW = "raw_cds_spreads"


@pytest.fixture
def ui(desk_folder, tmp_path):
    with opened_ui(shutil.copytree(desk_folder, tmp_path / "desk")) as opened:
        yield opened


def correct_a_quote(rows):
    rows.loc[(rows["date"] == "2023-03-10") & (rows["ticker"] == "A"), "spread_bp"] = "101.5"
    return rows


def stale_in_status(folder, capsys):
    capsys.readouterr()
    status(folder, None)
    return dict(re.findall(r"^  (\w+) .*\n +out of date: (.*)", capsys.readouterr().out, re.M))


def test_a_corrected_quote_shows_on_each_asset_until_the_update(ui, capsys):
    assert ui.checks("up_to_date") == {}
    edit_csv(ui.folder / "cds/spreads.csv", correct_a_quote)
    ui.tick("refresh_status")
    shown, listed = ui.checks("up_to_date"), stale_in_status(ui.folder, capsys)
    cause = "2023-03-06 to 2023-03-12 (1 week): its inputs changed"
    assert shown[RAW] == f"Out of date: {cause}."
    assert {RAW, "rolling_r2"} < listed.keys()
    assert all(why in shown[table] for table, why in listed.items())
    assert {"report", "study.credit_factor"} < shown.keys()
    assert "study.tail_sample" not in shown

    run = ui.launch("credit", [RAW], partition_key="2023-03-06")
    assert f"{RAW}: {cause}" in ui.log(run)
    assert ui.checks("up_to_date").keys() == shown.keys() - {RAW}

    assert f"rolling_r2: {listed['rolling_r2']}" in ui.log(ui.launch("update"))
    assert ui.checks("up_to_date") == {}
    assert "Nothing to do" in ui.log(ui.launch("update"))


def test_the_sensor_records_nothing_twice_and_names_a_mistake_in_the_settings(ui):
    before = ui.instance.event_log_storage.get_maximum_record_id()
    assert ui.tick("refresh_status").skip_message == "Assets out of date: 0."
    assert ui.instance.event_log_storage.get_maximum_record_id() == before
    (ui.folder / "risk.toml").write_text("[credit")
    ui.tick("refresh_status")
    assert "risk.toml" in ui.checks("up_to_date")[RAW]
    (ui.folder / "risk.toml").write_text(SETTINGS)
    ui.tick("refresh_status")
    assert RAW not in ui.checks("up_to_date")


def test_plots_get_the_latest_weeks_of_a_finished_history(ui):
    node = ui.asset(
        "global_risk_factor",
        "partitionKeys latest: partitionKeyConnection(limit: 120, ascending: false) { results }",
    )
    weeks = node["latest"]["results"]
    assert (weeks[0], weeks[-1], len(weeks)) == ("2023-03-20", "2023-01-02", 12)
    assert weeks == node["partitionKeys"][::-1]


def test_within_limits_judges_todays_limits_and_only_current_figures(ui):
    def execute(bound):
        limit = f"[[limits]]\nfigure = 'factor_share'\nmax = {bound}\n"
        (ui.folder / "risk.toml").write_text(SETTINGS + limit)
        assert ui.launch("unpartitioned", checks=[("limit_breaches", "within_limits")]).success
        return ui.checks("within_limits").get("limit_breaches")

    assert "max 0.01" in execute(0.01)
    assert execute(1) is None
    edit_csv(ui.folder / "cds/spreads.csv", correct_a_quote)
    assert "factor_share may be out of date" in execute(1)


def test_a_check_on_no_rows_does_not_pass(ui):
    checks = ui.asset(
        "networks",
        """assetChecksOrError { ... on AssetChecks { checks {
             name executionForLatestMaterialization { status } } } }""",
    )["assetChecksOrError"]["checks"]
    evaluated = [check["name"] for check in checks if check["executionForLatestMaterialization"]]
    assert len(checks) > 1
    assert evaluated == ["up_to_date"]
    ui.launch(
        "network", checks=[("portfolio_risk", "variances_add_up")], partition_key="2023-03-20"
    )
    assert "no rows to check" in ui.checks("variances_add_up")["portfolio_risk"]


def test_a_broken_file_is_named_when_the_warehouse_is_empty(tmp_path):
    with opened_ui(credit_folder(tmp_path)) as ui:
        weeks = ui.asset(RAW, "partitionKeys")["partitionKeys"]
        (tmp_path / "cds/bad.csv").write_text(BAD_FILE)
        span = {
            "dagster/asset_partition_range_start": weeks[0],
            "dagster/asset_partition_range_end": weeks[-1],
        }
        log = ui.log(ui.launch("credit", [RAW], tags=span))
        assert "cds/bad.csv" in log
        assert "Invariant" not in log
        assert "cds/bad.csv" in ui.checks("up_to_date")["rolling_r2"]


def test_failures_are_red_until_a_good_update(ui):
    (ui.folder / "cds/bad.csv").write_text(BAD_FILE)
    assert not ui.launch("credit", [RAW], partition_key="2023-02-06").success
    assert (ui.failed_partitions(RAW), ui.failed_partitions("rolling_r2")) == (1, 0)
    assert not ui.launch("update").success
    assert (ui.failed_partitions(RAW), ui.failed_partitions("rolling_r2")) == (2, 1)
    assert "cds/bad.csv" in ui.checks("up_to_date")["rolling_r2"]

    (ui.folder / "cds/bad.csv").unlink()
    assert ui.launch("update").success
    assert (ui.failed_partitions(RAW), ui.failed_partitions("rolling_r2")) == (0, 0)
    assert ui.checks("up_to_date") == {}


def test_the_schedule_clears_the_red_of_an_update_that_could_not_start(ui):
    (ui.folder / "cds").rename(ui.folder.parent / "away")
    assert not ui.launch("update").success
    assert ui.failed_partitions(RAW) == 1
    (ui.folder.parent / "away").rename(ui.folder / "cds")
    assert ui.launch("update").success
    assert ui.failed_partitions(RAW) == 0

    (ui.folder / "cds/bad.csv").write_text(BAD_FILE)
    ui.launch("credit", [RAW], partition_key="2023-02-06")
    (ui.folder / "cds/bad.csv").unlink()
    schedule = ui.definitions.resolve_schedule_def("weekly_update")
    assert isinstance(schedule(dg.build_schedule_context(ui.instance)), dg.RunRequest)


def test_an_earlier_releases_dagster_settings_get_the_log_level(tmp_path):
    earlier = CONFIGURATION[: CONFIGURATION.index("# Otherwise each run")]
    (tmp_path / "dagster.yaml").write_text(earlier)
    for _ in range(2):
        quieten(tmp_path)
        assert (tmp_path / "dagster.yaml").read_text() == CONFIGURATION
