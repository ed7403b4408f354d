"""Each measure's full-sample studies, as a group of tables."""

import pandas as pd

from risk_pipeline.core.results import Studies
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.framework.digests import frame_digest, row_bounds, settings_json
from risk_pipeline.framework.measure import Measure, Study
from risk_pipeline.registry import MEASURES
from risk_pipeline.warehouse.frames import compact_frame
from risk_pipeline.warehouse.log import CacheKey, checksum


def _group(measure: Measure, study: Study) -> TableGroup:
    name, upstream, parts = f"{measure.name}_studies", study.upstream, study.inputs
    keys = {f"study.{table}": key for table, key in study.keys.items()}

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
            return CacheKey(study.method_version, "{}", "", "")
        return CacheKey(
            study.method_version,
            settings_json(state.context.settings, [measure.name, name]),
            checksum(*map(frame_digest, inputs(state))),
            state.stored_digest(upstream),
        )

    def compute(state: State) -> Studies:
        if not has_history(state):
            return Studies({}, dict.fromkeys(keys, f"needs {measure.needs}"))
        with state.context.reading() as connection:
            history = [compact_frame(connection, f"FROM {table}") for table in upstream[1:]]
        settings = [getattr(state.context.settings, table) for table in (measure.name, name)]
        result = study.model(raw_history(state), *history, *inputs(state), *settings)
        return Studies(
            {f"study.{table}": rows for table, rows in result.tables.items()},
            {f"study.{table}": reason for table, reason in result.skipped.items()},
        )

    return TableGroup(
        name,
        keys,
        upstream,
        cache_key,
        compute,
        parts=lambda context: (*measure.parts(context), *parts) if measure.periods(context) else (),
        measure=measure,
    )


STUDIES = [_group(measure, measure.study) for measure in MEASURES.values() if measure.study]
