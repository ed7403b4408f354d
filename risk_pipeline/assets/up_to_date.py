"""What `status` says of each table, as the check `up_to_date` on its asset.

Dagster's own staleness follows materializations only. It cannot see a changed file or setting, and
calls every partitioned asset fresh.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import dagster as dg

from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.planner import Scope, describe_changes
from risk_pipeline.engine.staleness import Staleness, find_staleness, require_input
from risk_pipeline.engine.unpartitioned import GROUP_OF, REPORT, TABLE_GROUPS
from risk_pipeline.engine.unpartitioned.group import TableGroup
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURE_OF, MEASURES

CHECK_NAME = "up_to_date"
TABLES = (*MEASURE_OF, *GROUP_OF)


class Verdict(NamedTuple):
    passed: bool
    description: str
    severity: dg.AssetCheckSeverity = dg.AssetCheckSeverity.WARN


_CURRENT = Verdict(True, "It follows from today's files and settings.")
_NO_INPUT = Verdict(True, "The folder has no input for it.")


def _blocked(cause: object) -> Verdict:
    return Verdict(False, f"Cannot be updated. {cause}", dg.AssetCheckSeverity.ERROR)


def current_verdicts(load: Callable[[], RunContext]) -> dict[str, Verdict]:
    """For every table, even if the folder cannot be opened."""
    try:
        run_context = load()
        require_input(run_context, Scope())
        return verdicts(run_context, find_staleness(run_context, Scope()))
    except InputError as error:
        return dict.fromkeys(TABLES, _blocked(error))


def verdicts(run_context: RunContext, found: Staleness) -> dict[str, Verdict]:
    """For the tables of the measures that were looked at, and if that was all, for the rest."""
    judged: dict[str, Verdict] = {}
    for name, measure in MEASURES.items():
        tables = [table.name for table in measure.tables]
        if name in found.bad_input:
            judged |= dict.fromkeys(tables, _blocked(found.bad_input[name]))
        elif name in found.plans:
            faults = " ".join(f"{item}: {why}" for item, why in measure.faults(run_context).items())
            for table in tables:
                if changes := found.plans[name].get(table):
                    causes = "; ".join(describe_changes(measure.period, changes))
                    judged[table] = Verdict(False, f"Out of date: {causes}.")
                elif not found.log.get(table):
                    judged[table] = _NO_INPUT
                else:
                    judged[table] = _blocked(faults) if faults else _CURRENT
    if judged.keys() == MEASURE_OF.keys():
        for group in TABLE_GROUPS.values():
            judged |= dict.fromkeys(group.tables, _of_group(group, found))
    return judged


def _of_group(group: TableGroup, found: Staleness) -> Verdict:
    causes = (group.name, group.measure and group.measure.name)
    errors = [
        str(why) for name, why in found.bad_input.items() if name in causes or group is REPORT
    ]
    if errors:
        return _blocked(" ".join(dict.fromkeys(errors)))
    if group.name in found.groups:
        return Verdict(False, f"Out of date: {found.groups[group.name]}.")
    return _CURRENT


def news(
    instance: dg.DagsterInstance, deployment: Deployment, judged: Mapping[str, Verdict]
) -> list[dg.AssetCheckEvaluation]:
    """The verdicts that the UI does not show yet."""
    keys = {table: dg.AssetCheckKey(deployment.key(table), CHECK_NAME) for table in judged}
    shown = instance.event_log_storage.get_latest_asset_check_execution_by_key([*keys.values()])
    written = instance.get_latest_materialization_events([key.asset_key for key in keys.values()])

    def is_news(key: dg.AssetCheckKey, verdict: Verdict) -> bool:
        if key not in shown:
            return verdict != _NO_INPUT
        record, materialization = shown[key], written.get(key.asset_key)
        last: Any = record.event and record.event.get_dagster_event().event_specific_data
        # The UI hides a result that is older than the asset's last materialization.
        is_hidden = materialization and materialization.timestamp > record.create_timestamp
        return bool(is_hidden) or getattr(last, "description", None) != verdict.description

    return [
        dg.AssetCheckEvaluation(
            asset_key=key.asset_key, check_name=CHECK_NAME, **judged[table]._asdict()
        )
        for table, key in keys.items()
        if is_news(key, judged[table])
    ]


def show(
    instance: dg.DagsterInstance, deployment: Deployment, judged: Mapping[str, Verdict]
) -> None:
    for evaluation in news(instance, deployment, judged):
        instance.report_runless_asset_event(evaluation)
