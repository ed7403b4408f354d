"""The UI's own GraphQL questions, answered in this process."""

from contextlib import contextmanager
from unittest import mock

import dagster as dg
from dagster._core.remote_origin import InProcessCodeLocationOrigin
from dagster._core.types.loadable_target_origin import LoadableTargetOrigin
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import InProcessWorkspaceLoadTarget
from dagster_graphql.test.utils import execute_dagster_graphql

from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.assets.instance import dagster_home

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
served = None


class Ui:
    def __init__(self, folder, instance, workspace, definitions):
        self.folder, self.instance = folder, instance
        self._workspace, self.definitions = workspace, definitions

    def ask(self, query, **variables):
        context = self._workspace.create_request_context()
        return execute_dagster_graphql(context, query, variables).data

    def asset(self, name, fields):
        node = f'assetNodeOrError(assetKey: {{path: ["{name}"]}})'
        return self.ask(f"{{ node: {node} {{ ... on AssetNode {{ {fields} }} }} }}")["node"]

    def checks(self, name):
        """By asset, the description of each check of that name that the UI shows as failed."""
        nodes = self.ask(
            """{ assetNodes { assetKey { path } assetChecksOrError { ... on AssetChecks { checks {
                   name last: executionForLatestMaterialization {
                     status evaluation { description } } } } } } }"""
        )["assetNodes"]
        return {
            ".".join(node["assetKey"]["path"]): check["last"]["evaluation"]["description"]
            for node in nodes
            for check in node["assetChecksOrError"]["checks"]
            if check["name"] == name and check["last"] and check["last"]["status"] == "FAILED"
        }

    def failed_partitions(self, name):
        return self.asset(name, "partitionStats { numFailed }")["partitionStats"]["numFailed"]

    def log(self, run):
        events = self.ask(
            """query ($id: ID!) { logsForRun(runId: $id) { ... on EventConnection { events {
                 ... on LogMessageEvent { message }
                 ... on ExecutionStepFailureEvent { error { message } } } } } }""",
            id=run.run_id,
        )["logsForRun"]["events"]
        return "\n".join(event.get("error", event).get("message", "") for event in events)

    def launch(self, job, assets=None, checks=None, **options):
        """As in a real run, the definitions are loaded anew."""
        found = build_definitions(self.folder).resolve_job_def(job)
        if assets or checks:
            found = found.get_subset(
                asset_selection={dg.AssetKey(name) for name in assets or ()},
                asset_check_selection=checks
                and {dg.AssetCheckKey(dg.AssetKey(asset), name) for asset, name in checks},
            )
        return found.execute_in_process(
            QUIET, instance=self.instance, raise_on_error=False, **options
        )

    def tick(self, sensor, **options):
        context = dg.build_sensor_context(self.instance, **options)
        return self.definitions.resolve_sensor_def(sensor)(context)


@contextmanager
def opened_ui(folder):
    """On the command line's storage, as `risk-pipeline ui` is."""
    (folder / "output").mkdir(exist_ok=True)
    definitions = build_definitions(folder)
    origin = InProcessCodeLocationOrigin(
        LoadableTargetOrigin(module_name=__name__, attribute="served"), location_name="risk"
    )
    with (
        mock.patch(f"{__name__}.served", definitions),
        dagster_home(folder / "output") as home,
        dg.DagsterInstance.from_config(str(home)) as instance,
        WorkspaceProcessContext(instance, InProcessWorkspaceLoadTarget(origin)) as workspace,
    ):
        yield Ui(folder, instance, workspace, definitions)
