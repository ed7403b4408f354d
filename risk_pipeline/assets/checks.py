"""The engine's checks as Dagster asset checks."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dagster as dg

from risk_pipeline.assets.metadata import asset_key
from risk_pipeline.assets.session import plain_failures
from risk_pipeline.engine.checks import Check
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.verdicts import Verdict, verdicts


def asset_check(check: Check, folder: Path, output: Path | None) -> dg.AssetChecksDefinition:
    @dg.asset_check(
        asset=asset_key(check.table),
        name=check.name,
        description=check.description,
        blocking=check.invariant,
    )
    def run_check() -> dg.AssetCheckResult:
        with plain_failures():
            (verdict,) = verdicts(Snapshot.of(folder, output), [check])
        return dg.AssetCheckResult(**_outcome(verdict))

    return run_check


def evaluations(found: Iterable[Verdict]) -> list[dg.AssetCheckEvaluation]:
    """Results for a step, or a schedule, that is not the check's own."""
    return [
        dg.AssetCheckEvaluation(
            asset_key=asset_key(verdict.check.table),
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
