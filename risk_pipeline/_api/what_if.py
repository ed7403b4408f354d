"""A day's figures for a book other than the stored one."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline._api.stored_inputs import StoredMarket, network_settings
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import LONGEST_HOLIDAY_DAYS
from risk_pipeline.framework.frames import plain
from risk_pipeline.measures.forecasts.model.tables import with_weeks
from risk_pipeline.measures.network.model import tables
from risk_pipeline.warehouse.connection import Connection

_SPLITS = ("portfolio_risk", "risk_contributions")
_FORECASTS = ("risk_forecasts", "forecast_contributions")


@dataclass(frozen=True)
class WhatIf:
    """One day's rows of the tables of the same names, for other weights.

    `exclusions` says why a table is empty, and which holdings the forecasts leave out. For a
    book, only the two tables of its kind have rows.
    """

    portfolio_risk: pd.DataFrame
    risk_contributions: pd.DataFrame
    risk_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecast_contributions: pd.DataFrame = field(default_factory=pd.DataFrame)
    exclusions: pd.DataFrame = field(default_factory=pd.DataFrame)
    book_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    book_contributions: pd.DataFrame = field(default_factory=pd.DataFrame)
    credit_book_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    credit_book_parts: pd.DataFrame = field(default_factory=pd.DataFrame)


def what_if(
    connection: Connection, portfolio: pd.DataFrame, day: date, value: float | None
) -> WhatIf:
    stored = StoredMarket(connection, day)
    held = portfolio[portfolio["weight"] != 0]
    stored.require_known(portfolio, day)
    found: dict[str, pd.DataFrame] = {}
    left_out: list[tuple[str, str, str]] = []

    rows = plain(connection.sql("FROM var_models WHERE date = ?", params=[day]).to_arrow_table())
    if outside := sorted(set(held["ticker"]) - set(rows["ticker"])):
        reason = "is not in that day's autoregression" if len(rows) else "has no autoregression"
        left_out += [(table, ticker, reason) for table in _SPLITS for ticker in outside]
    else:
        week, settings = pd.DatetimeIndex(rows["week"].unique()), network_settings(connection, day)
        windows = stored.windows(list(rows["ticker"]), week, settings)
        # The day's other stocks count as held, with no weight.
        others = rows.loc[~rows["ticker"].isin(portfolio["ticker"]), ["ticker"]].assign(weight=0.0)
        whole = pd.concat([portfolio, others], ignore_index=True)
        found["portfolio_risk"] = tables.portfolio_risk(rows, whole, week, settings, windows).rows
        found["risk_contributions"] = tables.risk_contributions(
            rows, portfolio, week, settings
        ).rows

    forecaster, today = stored.forecaster(portfolio, value), np.datetime64(day)
    traded = forecaster.market.trading_days(today - LONGEST_HOLIDAY_DAYS, today)
    if not found and today not in traded:
        last = f" The last before it is {traded[-1]}." if len(traded) else ""
        raise InputError(f"{day} is not a trading day of these holdings.{last}")
    book = forecaster.book(today)
    left_out += [("risk_forecasts", *why) for why in book.coverage.left_out.items()]
    if not (obstacle := forecaster.obstacle(book)):
        found["risk_forecasts"] = with_weeks(pd.DataFrame(forecaster.forecasts(today, book)))
        found["forecast_contributions"] = with_weeks(forecaster.contributions(today, book))
    elif found:
        left_out += [(table, "(all)", obstacle) for table in _FORECASTS]
    else:
        raise InputError(f"These holdings have no forecast on {day}: {obstacle}. Try a later day.")

    frames = {name: as_stored(connection, name, found.get(name)) for name in _SPLITS + _FORECASTS}
    return WhatIf(**frames, exclusions=pd.DataFrame(left_out, columns=["asset", "item", "reason"]))


def as_stored(connection: Connection, table: str, rows: pd.DataFrame | None) -> pd.DataFrame:
    """With the columns and types that `Warehouse.table` gives."""
    empty = connection.sql(f"FROM {table} LIMIT 0").to_arrow_table()
    if rows is None or rows.empty:
        return plain(empty)
    given = pa.Table.from_pandas(rows, preserve_index=False)
    return plain(given.select(empty.column_names).cast(empty.schema))
