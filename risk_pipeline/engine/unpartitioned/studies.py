"""The full-sample studies of the credit and tail papers."""

from collections.abc import Callable

import pandas as pd

from risk_pipeline.core.results import Studies
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.framework.digests import frame_digest, row_bounds, settings_json
from risk_pipeline.framework.tables import Measure
from risk_pipeline.measures.credit.steps import CREDIT
from risk_pipeline.measures.credit.studies import CREDIT_TABLES, credit_studies
from risk_pipeline.measures.tail.steps import TAIL
from risk_pipeline.measures.tail.studies import TAIL_TABLES, tail_studies
from risk_pipeline.warehouse.frames import compact_frame
from risk_pipeline.warehouse.log import CacheKey, checksum


def _studies(
    measure: Measure,
    upstream: tuple[str, ...],
    parts: tuple[str, ...],
    model: Callable[..., Studies],
    model_tables: tuple[str, ...],
    method_version: int,
) -> TableGroup:
    """`model` takes the upstream tables, the parts' rows, then both tables of settings."""
    name = f"{measure.name}_studies"
    tables = tuple(f"study.{table}" for table in model_tables)

    def has_history(state: State) -> bool:
        return bool(state.log.get(upstream[0]))

    def inputs(state: State) -> list[pd.DataFrame | None]:
        return [state.context.rows(part) for part in parts]

    def raw_history(state: State) -> pd.DataFrame:
        # A study runs only on sound history, so these are the stored rows, without a second copy.
        raw, last = measure.raw(state.context), max(filter(None, state.log[upstream[0]]))
        assert raw is not None
        _, (end,) = row_bounds(raw.rows, measure.period, [last])
        return raw.rows.iloc[:end]

    def cache_key(state: State) -> CacheKey:
        if not has_history(state):
            return CacheKey(method_version, "{}", "", "")
        return CacheKey(
            method_version,
            settings_json(state.context.settings, [measure.name, name]),
            checksum(*map(frame_digest, inputs(state))),
            state.stored_digest(upstream),
        )

    def compute(state: State) -> Studies:
        if not has_history(state):
            return Studies({}, dict.fromkeys(tables, f"needs {measure.needs}"))
        with state.context.reading() as connection:
            history = [compact_frame(connection, f"FROM {table}") for table in upstream[1:]]
        settings = [getattr(state.context.settings, table) for table in (measure.name, name)]
        result = model(raw_history(state), *history, *inputs(state), *settings)
        return Studies(
            {f"study.{table}": rows for table, rows in result.tables.items()},
            {f"study.{table}": reason for table, reason in result.skipped.items()},
        )

    return TableGroup(
        name,
        tables,
        upstream,
        cache_key,
        compute,
        parts=lambda context: (*measure.parts(context), *parts) if measure.periods(context) else (),
        studies=measure,
    )


CREDIT_STUDIES = _studies(
    CREDIT,
    ("raw_cds_spreads", "weekly_sector_returns"),
    ("indicators", "credit_positions"),
    credit_studies,
    CREDIT_TABLES,
    method_version=2,
)
TAIL_STUDIES = _studies(
    TAIL,
    ("raw_monthly_returns", "idiosyncratic_returns", "idiosyncratic_var"),
    ("macro",),
    tail_studies,
    TAIL_TABLES,
    method_version=2,
)
