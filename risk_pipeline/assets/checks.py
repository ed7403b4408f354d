"""The engine's checks as Dagster asset checks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import dagster as dg

from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.recorder import Recorder
from risk_pipeline.assets.session import (
    plain_failures,
    reading_context,
    session_key,
    step_context,
)
from risk_pipeline.assets.up_to_date import CHECK_NAME, current_verdicts
from risk_pipeline.engine.check_results import CheckResult, check_results
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.staleness import Staleness, find_staleness
from risk_pipeline.engine.unpartitioned import GROUP_OF, LIMITS
from risk_pipeline.engine.updater import Updater
from risk_pipeline.framework.checks import Check
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import FIGURES, MEASURE_OF
from risk_pipeline.warehouse.log import Log


def asset_check(deployment: Deployment, check: Check) -> dg.AssetChecksDefinition:
    group = GROUP_OF.get(check.table)

    @dg.asset_check(
        asset=deployment.key(check.table),
        name=check.name,
        description=check.description,
        blocking=check.invariant,
        required_resource_keys={session_key(deployment)},
    )
    def run_check(context: dg.AssetCheckExecutionContext) -> dg.AssetCheckResult:
        with plain_failures():
            run_context = reading_context(context, deployment)
            # The breaches and the list of files take a moment, and must be of today's folder.
            if group and not group.measure and run_context.warehouse.exists():
                with step_context(context, deployment) as run_context:
                    recorder = Recorder(context.op_execution_context, deployment, run_context)
                    Updater(run_context, context.run.run_id, [recorder]).refresh_group(group)
            (result,) = check_results(run_context, [check])
            if group is LIMITS:
                found = find_staleness(run_context, Scope())
            else:
                found = Staleness(run_context.read_log())
            if not result.violations and _has_no_rows(check, found.log):
                return dg.AssetCheckResult(**_not_checked(f"{check.table} has no rows to check."))
            return dg.AssetCheckResult(**_outcome(result, run_context, found))

    return run_check


def up_to_date_checks(
    deployment: Deployment, name: str, tables: Sequence[str]
) -> dg.AssetChecksDefinition:
    """One step for the tables of a measure or a group."""
    description = "What is stored follows from today's files and settings."
    specs = {
        table: dg.AssetCheckSpec(CHECK_NAME, asset=deployment.key(table), description=description)
        for table in tables
    }

    @dg.multi_asset_check(
        name=deployment.name(f"{name}_is_{CHECK_NAME}"),
        specs=list(specs.values()),
        can_subset=True,
        required_resource_keys={session_key(deployment)},
    )
    def run_checks(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        with plain_failures():
            judged = current_verdicts(lambda: reading_context(context, deployment))
        for table, spec in specs.items():
            if spec.key in context.selected_asset_check_keys:
                yield dg.AssetCheckResult(
                    asset_key=spec.asset_key, check_name=CHECK_NAME, **judged[table]._asdict()
                )

    return run_checks


def evaluations(
    deployment: Deployment,
    results: Iterable[CheckResult],
    run_context: RunContext,
    found: Staleness,
) -> list[dg.AssetCheckEvaluation]:
    """Check results as events, for a step or a schedule other than the check's own.

    A check that had no rows gets none, and so shows as not evaluated.
    """
    return [
        dg.AssetCheckEvaluation(
            asset_key=deployment.key(result.check.table),
            check_name=result.check.name,
            **_outcome(result, run_context, found),
        )
        for result in results
        if result.violations or not _has_no_rows(result.check, found.log)
    ]


def _has_no_rows(check: Check, log: Log) -> bool:
    entries = log.get(check.table, {})
    if check.table in LIMITS.tables:
        return not entries  # Its rows are the breaches.
    if check.table in MEASURE_OF and not check.invariant and entries:
        return not entries[max(filter(None, entries))].row_count
    return not any(entry.row_count for entry in entries.values())


def _outcome(result: CheckResult, run_context: RunContext, found: Staleness) -> dict[str, Any]:
    description = result.summary or None
    if result.check.table in LIMITS.tables and not result.violations:
        limited = {limit.figure for limit in run_context.settings.limits}
        if stale := sorted(name for name in limited if _is_stale(FIGURES[name].table, found)):
            return _not_checked(f"the stored {', '.join(stale)} may be out of date. Run an update.")
        description = None if limited else "risk.toml sets no limit."
    severity = dg.AssetCheckSeverity
    return {
        "passed": not result.violations,
        "severity": severity.ERROR if result.check.invariant else severity.WARN,
        "description": description,
        "metadata": {"violations": dg.MetadataValue.int(result.violations)},
    }


def _is_stale(table: str, found: Staleness) -> bool:
    name = MEASURE_OF[table].name
    return name in found.bad_input or table in found.plans.get(name, {})


def _not_checked(why: str) -> dict[str, Any]:
    # As a warning it does not block the steps downstream.
    severity = dg.AssetCheckSeverity.WARN
    return {"passed": False, "severity": severity, "description": f"Not checked: {why}"}
