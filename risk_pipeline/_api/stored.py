"""A warehouse, from a notebook."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from risk_pipeline._api.arguments import Day, Weights, as_date, holdings
from risk_pipeline._api.frames import plain
from risk_pipeline._errors import InputError
from risk_pipeline.models.network import tables
from risk_pipeline.models.network.parameters import NetworkSettings
from risk_pipeline.warehouse import reading, warehouse_path
from risk_pipeline.warehouse.catalog import in_order, known_table, table_names

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class WhatIf:
    """One day's rows of the tables of the same names, for other weights."""

    portfolio_risk: pd.DataFrame
    risk_contributions: pd.DataFrame


class Warehouse:
    """Get one with `risk_pipeline.open`. Each call connects, reads and lets go of the file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path).resolve()
        with reading(self._path):
            pass  # A missing or foreign file should fail here, not at the first query.

    def __repr__(self) -> str:
        return f"Warehouse({str(self._path)!r})"

    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return table_names()

    def table(self, name: str, *, start: Day | None = None, end: Day | None = None) -> pd.DataFrame:
        """A table or view. `start` and `end` (inclusive) bound its date.

        Without a date, they give the weeks or months that hold those days.
        """
        table = known_table(name)
        if start is None and end is None:
            return self.query(f"FROM {name} {in_order(table)}")
        dated = {column.name for column in table.columns if column.type == "DATE"}
        column = next((c for c in ("date", "week", "month", "partition") if c in dated), None)
        if column is None:
            raise InputError(f"{name} has no dates. Leave out start and end.")
        first = f"date_trunc('{column}', ?::DATE)" if column in ("week", "month") else "?"
        return self.query(
            f'FROM {name} WHERE "{column}" BETWEEN {first} AND ? {in_order(table)}',
            [as_date(start or "0001-01-01"), as_date(end or "9999-12-31")],
        )

    def query(self, sql: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
        """The result of a read-only DuckDB query, with `?` for each parameter."""
        with reading(self._path) as connection:
            return plain(connection.sql(sql, params=parameters).to_arrow_table())

    def covariance_array(self, day: Day | None = None) -> "xarray.DataArray":
        """ω for a trading day (default: the latest), over `ticker_i`, `ticker_j` and `shock`."""
        import xarray

        rows, settings = self._autoregression(day)
        model = tables.day_model(rows, settings)
        return xarray.DataArray(
            model.covariance_array(),
            coords=[(axis, list(model.tickers)) for axis in ("ticker_i", "ticker_j", "shock")],
            name="omega",
            attrs={"date": str(rows["date"].iloc[0].date()), "horizon_days": model.horizon},
        )

    def connectedness_table(self, day: Day | None = None) -> pd.DataFrame:
        """D for a trading day: the fraction of each row's variance due to each column's shock."""
        model = tables.day_model(*self._autoregression(day))
        return pd.DataFrame(
            model.connectedness,
            index=pd.Index(model.tickers, name="ticker"),
            columns=pd.Index(model.tickers, name="shock"),
        )

    def what_if(self, weights: Weights, day: Day | None = None) -> WhatIf:
        """A trading day's risk under other weights, with no refit. Assets left out weigh 0."""
        rows, settings = self._autoregression(day)
        portfolio = holdings(weights)
        held = portfolio["ticker"][portfolio["weight"] != 0]
        if unknown := sorted(set(held) - set(rows["ticker"])):
            raise InputError(
                f"The autoregression of {rows['date'].iloc[0].date()} does not hold "
                f"{', '.join(unknown)}. Leave them out, or add them to portfolio.csv and run."
            )
        week = pd.DatetimeIndex(rows["week"].unique())
        return WhatIf(
            plain(tables.portfolio_risk(rows, portfolio, week, settings).rows),
            plain(tables.risk_contributions(rows, portfolio, week, settings).rows),
        )

    def _autoregression(self, day: Day | None) -> tuple[pd.DataFrame, NetworkSettings]:
        wanted = as_date("9999-12-31" if day is None else day)
        with reading(self._path) as connection:
            latest = "SELECT max(date) FROM var_models WHERE date <= ?"
            selected = connection.sql(f"FROM var_models WHERE date = ({latest})", params=[wanted])
            rows = plain(selected.to_arrow_table())
            if rows.empty:
                raise InputError(
                    f"No autoregression is stored{f' by {wanted}' if day else ''}. "
                    "`risk-pipeline status` shows the dates covered."
                )
            found = rows["date"].iloc[0].date()
            if day is not None and found != wanted:
                raise InputError(f"{wanted} has no autoregression. The last before it is {found}.")
            # The horizon of that week's stored figures, else of the run that fitted it.
            (used,) = connection.execute(
                """SELECT r.settings FROM partition_log AS l JOIN runs AS r USING (run_id)
                   WHERE asset IN ('portfolio_risk', 'var_models')
                     AND ? BETWEEN "partition" AND partition_end
                   ORDER BY asset LIMIT 1""",
                [found],
            ).fetchall()[0]
        return rows, NetworkSettings.model_validate(json.loads(used)["network"])


def open(
    folder: str | os.PathLike[str], *, output: str | os.PathLike[str] | None = None
) -> Warehouse:
    """The warehouse of a data folder. Give `output` if the run had `--output`."""
    place = Path(folder)
    if output is None and (place / "risk.duckdb").is_file():
        output = place
    return Warehouse(warehouse_path(place, None if output is None else Path(output)))
