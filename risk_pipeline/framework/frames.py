"""Tables as users get them: plain pandas dtypes, whether they come from a model or from DuckDB."""

import pandas as pd
import pyarrow as pa

from risk_pipeline.core.results import Exclusion, Result


def plain(rows: pd.DataFrame | pa.Table) -> pd.DataFrame:
    table = rows if isinstance(rows, pa.Table) else pa.Table.from_pandas(rows, preserve_index=False)
    fields = [field.with_type(_plain_type(field.type)) for field in table.schema]
    return table.cast(pa.schema(fields)).to_pandas(ignore_metadata=True)


def _plain_type(stored: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(stored):
        return pa.string()
    if pa.types.is_decimal(stored):
        return pa.float64()
    naive_time = pa.types.is_timestamp(stored) and stored.tz is None
    return pa.timestamp("us") if naive_time or pa.types.is_date(stored) else stored


def starts(days: pd.Series, period: str) -> pd.Series:
    return days.dt.to_period(period).dt.start_time


def every(starts: pd.Series, frequency: str) -> pd.DatetimeIndex:
    return pd.date_range(starts.min(), starts.max(), freq=frequency)


def result_tables(
    results: dict[str, Result], upstream: dict[str, Result]
) -> dict[str, pd.DataFrame]:
    left_out = [
        (table, *exclusion)
        for table, result in (upstream | results).items()
        for exclusion in result.exclusions
    ]
    exclusions = pd.DataFrame(left_out, columns=["asset", *Exclusion._fields])
    return {table: plain(result.rows) for table, result in results.items()} | {
        "exclusions": plain(exclusions)
    }
