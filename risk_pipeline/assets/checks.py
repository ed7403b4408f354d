"""The engine's checks as Dagster asset checks."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

from risk_pipeline.assets.session import plain_failures
from risk_pipeline.assets.site import Site
from risk_pipeline.engine.checks import Check
from risk_pipeline.engine.verdicts import Verdict, verdicts


def asset_check(site: Site, check: Check) -> dg.AssetChecksDefinition:
    @dg.asset_check(
        asset=site.key(check.table),
        name=check.name,
        description=check.description,
        blocking=check.invariant,
    )
    def run_check() -> dg.AssetCheckResult:
        with plain_failures():
            (verdict,) = verdicts(site.snapshot(), [check])
        return dg.AssetCheckResult(**_outcome(verdict))

    return run_check


def evaluations(site: Site, found: Iterable[Verdict]) -> list[dg.AssetCheckEvaluation]:
    """Results for a step, or a schedule, that is not the check's own."""
    return [
        dg.AssetCheckEvaluation(
            asset_key=site.key(verdict.check.table),
            check_name=verdict.check.name,
            **_outcome(verdict),
        )
        for verdict in found
    ]


def _outcome(verdict: Verdict) -> dict[str, Any]:
    severity = dg.AssetCheckSeverity
    return {
        "passed": not verdict.violations,
        "severity": severity.ERROR if verdict.check.invariant else severity.WARN,
        "description": verdict.summary or None,
        "metadata": {"violations": dg.MetadataValue.int(verdict.violations)},
    }
