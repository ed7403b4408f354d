"""Compares the partition log with the inputs, and says what is missing or out of date.

A partition's recipe is a function of the inputs and settings alone, so the whole plan is known
before anything is computed.
"""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from risk_pipeline.engine.digests import settings_read
from risk_pipeline.engine.products import Branch
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.warehouse.log import Entry, Log, Recipe, checksum
from risk_pipeline.warehouse.writes import Change

MISSING = "not computed yet"
REMOVED = "no longer in the inputs"

Recipes = dict[str, dict[date, Recipe]]
# By product, upstream first, then by period, in order.
Plan = dict[str, dict[date, Change]]


@dataclass(frozen=True)
class Scope:
    """What a run is asked for."""

    only: str | None = None
    start: date = date.min
    end: date = date.max
    force: bool = False


def recipes(snapshot: Snapshot, branch: Branch) -> Recipes:
    """What each partition of the branch should have been computed from."""
    return snapshot.once(("recipes", branch.name), lambda: _recipes(snapshot, branch))


def plan_scope(snapshot: Snapshot, branch: Branch, log: Log, scope: Scope) -> Plan:
    wanted = {
        name: [
            start
            for start in {*expected, *log.get(name, ())}
            if start and start <= scope.end and branch.period.last_day(start) >= scope.start
        ]
        for name, expected in recipes(snapshot, branch).items()
    }
    return plan(snapshot, branch, log, wanted, force=scope.force)


def plan(
    snapshot: Snapshot,
    branch: Branch,
    log: Log,
    wanted: Mapping[str, Collection[date]],
    *,
    force: bool,
) -> Plan:
    """The wanted partitions that need work, and those that their windows read."""
    expected = _with_followed(snapshot, branch.lineage())
    needed = {name: set(wanted.get(name, ())) for name in expected}
    changes: Plan = {}
    for product in reversed([each for owner in branch.lineage() for each in owner.products]):
        name = product.name
        changes[name] = {}
        forced = set(wanted.get(name, ()) if force else ())
        for start in sorted(needed[name]):
            recipe = expected[name].get(start)
            reason = why_out_of_date(log.get(name, {}).get(start), recipe)
            reason = reason or ("asked to recompute" if recipe and start in forced else None)
            if reason:
                changes[name][start] = Change(branch.period.last_day(start), recipe, reason)
        computed = [start for start, change in changes[name].items() if change.recipe]
        for upstream, back in product.looks_back(snapshot.settings).items():
            for stretch in branch.period.stretches(computed):
                first = branch.period.shifted(stretch[0], -back)
                needed[upstream].update(branch.period.span(first, stretch[-1]))
    return {name: changes[name] for name in expected if changes[name]}


def why_out_of_date(stored: Entry | None, recipe: Recipe | None) -> str | None:
    if stored is None or recipe is None:
        return MISSING if recipe else REMOVED if stored else None
    old = stored.recipe
    if old == recipe:
        return None
    if old.method_version != recipe.method_version:
        return "the method changed in this release"
    if old.settings != recipe.settings:
        before, after = json.loads(old.settings), json.loads(recipe.settings)
        changed = sorted(key for key in before | after if before.get(key) != after.get(key))
        return f"a setting changed ({', '.join(changed)})"
    if old.input_digest != recipe.input_digest:
        return "its inputs changed"
    return "a partition that it reads changed"


def _with_followed(snapshot: Snapshot, branches: Iterable[Branch]) -> Recipes:
    return {name: each for branch in branches for name, each in recipes(snapshot, branch).items()}


def _recipes(snapshot: Snapshot, branch: Branch) -> Recipes:
    periods = branch.periods(snapshot)
    found = _with_followed(snapshot, branch.lineage()[:-1])
    for product in branch.products:
        if not periods or not product.applies(snapshot):
            found[product.name] = {}
            continue
        settings = settings_read(snapshot.settings, branch.name, branch.reads[product.name])
        inputs = product.digest_inputs(snapshot, periods) if product.digest_inputs else {}
        upstream = [
            ([found[name][day].fingerprint if day in found[name] else "" for day in periods], back)
            for name, back in product.looks_back(snapshot.settings).items()
            if product.digests_upstream
        ]
        found[product.name] = {
            start: Recipe(
                product.method_version,
                settings,
                inputs.get(start, ""),
                checksum(*("".join(marks[max(at - back, 0) : at + 1]) for marks, back in upstream)),
            )
            for at, start in enumerate(periods)
        }
    return {product.name: found[product.name] for product in branch.products}
