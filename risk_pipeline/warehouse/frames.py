"""Query results as pandas frames."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa

from risk_pipeline.warehouse.connection import Connection

_BATCH_ROWS = 250_000


def compact_frame(
    connection: Connection, query: str, parameters: Sequence[object] = ()
) -> pd.DataFrame:
    """The query's result with text as categoricals, encoded batch by batch to save memory."""
    reader = connection.sql(query, params=parameters).to_arrow_reader(_BATCH_ROWS)
    coded = pa.schema(
        field.with_type(pa.dictionary(pa.int32(), field.type))
        if pa.types.is_string(field.type)
        else field
        for field in reader.schema
    )
    table = pa.Table.from_batches((batch.cast(coded) for batch in reader), coded)
    frame = table.to_pandas(date_as_object=False)
    # Arrow would keep the table's memory, which the models' arrays cannot use.
    del table
    pa.default_memory_pool().release_unused()
    return frame
