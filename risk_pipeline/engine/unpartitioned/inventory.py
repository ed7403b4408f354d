"""The lists of firms and of input files. What a run cannot or need not read stays as it was."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.results import Studies
from risk_pipeline.engine.unpartitioned.group import Keys, State, TableGroup, store_tables
from risk_pipeline.framework.context import FILE_COLUMNS, RunContext
from risk_pipeline.framework.digests import frame_digest
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.sovereigns import sovereign_names
from risk_pipeline.market.links import link_firms
from risk_pipeline.simulation.demo import MARKER
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import CacheKey, checksum

_LABELS = ["ticker", "name", "sector", "region", "country"]
_PROBLEMS_SHOWN = 5


def _compute(state: State) -> Studies:
    context = state.context
    measures = {each.name: each for measure in state.measures for each in measure.lineage()}

    def firms_of(name: str) -> pd.DataFrame:
        rows = context.rows(measures[name].parts(context)[0])
        if rows is None:
            return pd.DataFrame()
        latest = rows[_LABELS][~rows["ticker"].duplicated(keep="last")]
        latest = latest.astype("str").assign(branch=name)
        if name == "credit":
            is_sovereign = latest["ticker"].isin(sovereign_names(context)["ticker"])
            latest["kind"] = pd.Series("sovereign", latest.index).where(is_sovereign)
        return latest

    def files_of(part: str) -> pd.DataFrame:
        files = context.files([part])
        return files[files["part"] == part]

    def gather() -> Studies:
        parts = {part for measure in measures.values() for part in _parts(measure)}
        with_firms = [name for name, measure in measures.items() if measure.lists_firms]
        columns = ["branch", *_LABELS, "firm", "kind"]
        firms = _refreshed(context, "firms", columns, with_firms, firms_of)
        firms, notes = _linked(context, firms)
        files = _refreshed(context, "current_inputs", FILE_COLUMNS, parts, files_of)
        simulated = str((context.folder / MARKER).exists()).lower()
        facts = pd.DataFrame({"key": ["simulated"], "value": [simulated]})
        return Studies({"firms": firms, "current_inputs": files, "warehouse_info": facts}, notes)

    return context.once(("inventory", *measures), gather)


def _parts(measure: Measure) -> tuple[str, ...]:
    return (*measure.inputs, *(measure.study.inputs if measure.study else ()), "firms", "overrides")


def _linked(context: RunContext, firms: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows with their `firm`, and the table's note if a link could not be made."""
    try:
        listed = context.rows("firms")
    except InputError:
        return firms, {}
    is_cds = firms["branch"] == "credit"
    links = link_firms(firms["ticker"][is_cds], firms["ticker"][~is_cds], listed)
    keys = firms["ticker"].where(~is_cds, firms["ticker"].map(links.firm_of_cds))
    shown, more = links.problems[:_PROBLEMS_SHOWN], len(links.problems) - _PROBLEMS_SHOWN
    note = " ".join([*shown, *([f"{more} more could not be made."] if more > 0 else [])])
    return firms.assign(firm=keys), {"firms": note} if note else {}


def _refreshed(
    context: RunContext,
    table: str,
    columns: list[str],
    groups: Iterable[str],
    read: Callable[[str], pd.DataFrame],
) -> pd.DataFrame:
    """The stored rows, with those of each readable group (the first column) replaced."""
    fresh = {}
    for group in groups:
        with suppress(InputError):  # Whatever needs that input reports it.
            fresh[group] = read(group).reindex(columns=columns).to_numpy(object, na_value=None)
    rows = [tuple(row) for group in fresh.values() for row in group]
    if context.warehouse.exists():
        with context.reading() as connection:
            stored = connection.execute(f"SELECT {', '.join(columns)} FROM {table}").fetchall()
        rows += [row for row in stored if row[0] not in fresh]
    return pd.DataFrame(sorted(rows, key=lambda row: row[:2]), columns=columns, dtype=object)


def _cache_key(state: State) -> CacheKey:
    result = _compute(state)
    digests = [frame_digest(rows.astype("str")) for rows in result.tables.values()]
    return CacheKey(1, "{}", checksum(*digests, *result.skipped.values()), "")


def _store(connection: Connection, keys: Keys, result: Studies) -> None:
    store_tables(connection, keys, result)
    for key, value in result.tables["warehouse_info"].itertuples(index=False):
        connection.execute("DELETE FROM warehouse_info WHERE key = ?", [key])
        connection.execute("INSERT INTO warehouse_info VALUES (?, ?)", [key, value])


INVENTORY = TableGroup(
    name="inventory",
    keys={"firms": ("branch", "ticker"), "current_inputs": ("part", "path")},
    upstream=(),
    cache_key=_cache_key,
    compute=_compute,
    store=_store,
)
