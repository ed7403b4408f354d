"""Each source of `risk.toml` as an asset, upstream of the tables that read its file."""

from contextlib import suppress
from typing import Any

import dagster as dg

from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.recorder import Logger
from risk_pipeline.assets.session import plain_failures
from risk_pipeline.core.errors import InputError
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
from risk_pipeline.operation_settings import Source
from risk_pipeline.sources import Pull, pull


def source_asset(
    deployment: Deployment, source: Source, metadata: dict[str, Any]
) -> dg.AssetsDefinition:
    origin = "Yahoo" if source.tickers else f"the database in `{source.url_env}`"

    @dg.asset(
        key=deployment.source_key(source),
        description=f"`{source.file}`, pulled from {origin}. A failed pull leaves it as it was.",
        metadata=metadata,
        group_name=deployment.name("sources"),
        kinds={"csv"},
    )
    def materialize(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        with plain_failures():
            run_context = deployment.run_context()
            now = [each for each in run_context.settings.sources if each.name == source.name]
            if not now:
                raise InputError(f"risk.toml no longer has {source.file}. Reload the definitions.")
            done = pull(run_context, now[0], Logger(context.log))
            # If an older file exists, the tables downstream use it.
            if not (run_context.folder / source.file).exists():
                raise InputError(" ".join(done.problems))
        for problem in done.problems:
            context.log.warning(problem)
        return dg.MaterializeResult(metadata=pull_metadata(done))

    return materialize


def pull_metadata(done: Pull) -> dict[str, Any]:
    rows = {"dagster/row_count": done.rows} if done.rows else {}
    warning = {"warning": " ".join(done.problems)} if done.problems else {}
    return {"changed": done.changed, **rows, **warning}


def sources_of(
    deployment: Deployment, measure: Measure, run_context: RunContext
) -> list[dg.AssetKey]:
    """The sources whose files the measure reads, or will read once they are pulled."""
    parts = {"firms", measure.inputs[0]}
    with suppress(InputError):
        parts.update(measure.parts(run_context))
    return [
        deployment.source_key(each) for each in run_context.settings.sources if each.part in parts
    ]
