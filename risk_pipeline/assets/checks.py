"""The engine's checks as Dagster asset checks."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.session import plain_failures
from risk_pipeline.engine.check_results import CheckResult, check_results
from risk_pipeline.framework.checks import Check


def asset_check(deployment: Deployment, check: Check) -> dg.AssetChecksDefinition:
    @dg.asset_check(
        asset=deployment.key(check.table),
        name=check.name,
        description=check.description,
        blocking=check.invariant,
    )
    def run_check() -> dg.AssetCheckResult:
        with plain_failures():
            (result,) = check_results(deployment.run_context(), [check])
        return dg.AssetCheckResult(**_outcome(result))

    return run_check


def evaluations(
    deployment: Deployment, found: Iterable[CheckResult]
) -> list[dg.AssetCheckEvaluation]:
    """Check results as events, for a step or a schedule other than the check's own."""
    return [
        dg.AssetCheckEvaluation(
            asset_key=deployment.key(result.check.table),
            check_name=result.check.name,
            **_outcome(result),
        )
        for result in found
    ]


def _outcome(result: CheckResult) -> dict[str, Any]:
    severity = dg.AssetCheckSeverity
    return {
        "passed": not result.violations,
        "severity": severity.ERROR if result.check.invariant else severity.WARN,
        "description": result.summary or None,
        "metadata": {"violations": dg.MetadataValue.int(result.violations)},
    }
