"""Query results as pandas frames."""

from collections.abc import Sequence

import pandas as pd

from risk_pipeline.warehouse.connection import Connection


def compact_frame(
    connection: Connection, query: str, parameters: Sequence[object] = ()
) -> pd.DataFrame:
    """With text as categoricals, which take a fraction of the memory of strings."""
    table = connection.sql(query, params=parameters).to_arrow_table()
    return table.to_pandas(strings_to_categorical=True, date_as_object=False)
