"""Frames built a day at a time, with list columns that DuckDB takes without a Python loop."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

DATE = pa.timestamp("us")
NUMBERS = pa.list_(pa.float64())
INTEGERS = pa.list_(pa.int32())


class Lists(NamedTuple):
    """A list for each row: all their values end to end, and how many belong to each."""

    values: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of_rows(cls, matrix: np.ndarray) -> "Lists":
        return cls(matrix.ravel(), np.full(len(matrix), matrix.shape[1]))


def frame_of(
    blocks: Sequence[Mapping[str, Any]], columns: Mapping[str, pa.DataType]
) -> pd.DataFrame:
    """Stack blocks of rows. A block's column is an array, `Lists`, or one value for all."""
    sizes = [_size(block) for block in blocks]
    return pd.DataFrame(
        {
            name: _column([block[name] for block in blocks], sizes, kind)
            for name, kind in columns.items()
        },
        copy=False,
    )


def _size(block: Mapping[str, Any]) -> int:
    return next((len(part) for part in block.values() if isinstance(part, np.ndarray)), 1)


def _column(parts: list[Any], sizes: list[int], kind: pa.DataType) -> Any:
    if pa.types.is_list(kind):
        arrays = [
            pa.ListArray.from_arrays(
                np.concatenate([[0], part.lengths.cumsum()]).astype(np.int32),
                pa.array(part.values, kind.value_type),
            )
            for part in parts
        ]
        return pd.arrays.ArrowExtensionArray(pa.chunked_array(arrays, kind))
    if parts and isinstance(parts[0], np.ndarray):
        return pa.array(np.concatenate(parts), kind).to_pandas()
    return pa.array(parts, kind).take(np.repeat(np.arange(len(parts)), sizes)).to_pandas()


def cells(lists: pd.Series) -> np.ndarray:
    """A list column as an array of arrays, whether it is Arrow-backed or already holds them."""
    if isinstance(lists.dtype, pd.ArrowDtype):
        return pa.array(lists).to_numpy(zero_copy_only=False)
    return lists.to_numpy()
