"""Checksums of rows that depend on their values alone: not on order, dtype or date unit."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd
from pydantic import BaseModel

from risk_pipeline.core.results import Exclusion, Result
from risk_pipeline.warehouse.log import checksum

# About this many rows are hashed at a time, which bounds the scratch memory.
_BLOCK_ROWS = 250_000


def frame_digest(rows: pd.DataFrame | None) -> str:
    return "" if rows is None else _combine(_row_hashes(rows))


def period_digests(result: Result, column: str, periods: Sequence[date]) -> dict[date, str]:
    """One checksum per period, of its rows and exclusions. Rows are sorted by `column`."""
    left_out: dict[date, list[Exclusion]] = defaultdict(list)
    for exclusion in result.exclusions:
        left_out[exclusion.partition.date()].append(exclusion)
    starts, ends = row_bounds(result.rows, column, periods)
    digests, length = {}, max(_BLOCK_ROWS // int((ends - starts).max(initial=1)), 1)
    for first in range(0, len(periods), length):
        block = range(first, min(first + length, len(periods)))
        offset = starts[first]
        hashes = _row_hashes(result.rows.iloc[offset : ends[block[-1]]])
        for at in block:
            rows = _combine(hashes[starts[at] - offset : ends[at] - offset])
            digests[periods[at]] = checksum(rows, exclusions_digest(left_out[periods[at]]))
    return digests


def row_bounds(
    rows: pd.DataFrame, column: str, periods: Sequence[date]
) -> tuple[np.ndarray, np.ndarray]:
    keys = rows[column].to_numpy() if len(rows) else np.array([], dtype="datetime64[D]")
    wanted = np.array(periods, dtype="datetime64[D]").astype(keys.dtype)
    return keys.searchsorted(wanted, "left"), keys.searchsorted(wanted, "right")


def exclusions_digest(exclusions: Iterable[Exclusion]) -> str:
    return checksum(*sorted(f"{left_out.item}\n{left_out.reason}" for left_out in exclusions))


def array_digest(values: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()


def settings_json(section: BaseModel, fields: Iterable[str] | None = None) -> str:
    values = section.model_dump(mode="json", include=None if fields is None else set(fields))
    return json.dumps(values, sort_keys=True, ensure_ascii=False)


def settings_read(settings: BaseModel, table: str, keys: Iterable[str]) -> str:
    """Those keys' values as JSON. Another table's key is `table.key` or `table.*`."""
    every = settings.model_dump(mode="json")
    values = {}
    for key in keys:
        other, _, name = key.rpartition(".")
        values[key] = every[other] if name == "*" else every[other or table][name]
    return json.dumps(values, sort_keys=True, ensure_ascii=False)


def _combine(hashes: np.ndarray) -> str:
    return array_digest(np.sort(hashes))


def _row_hashes(rows: pd.DataFrame) -> np.ndarray:
    plain = pd.DataFrame({name: _canonical(rows[name]) for name in sorted(rows.columns)})
    return pd.util.hash_pandas_object(plain, index=False).to_numpy()


def _canonical(column: pd.Series) -> np.ndarray | pd.Categorical:
    if pd.api.types.is_datetime64_dtype(column):
        return column.to_numpy().astype("datetime64[D]").view("int64")
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        # NaN and zero each have more than one bit pattern.
        return np.where(np.isnan(values), np.nan, values + 0.0)
    return pd.Categorical(column)
