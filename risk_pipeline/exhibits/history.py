"""The warehouse as it stood at the end of one week. Every query of the report goes through it."""

import json
import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection


class History:
    """Queries may use `$week` and `$month`: the last week and month that had ended by then."""

    def __init__(
        self,
        connection: DuckDBPyConnection,
        as_of: date | None = None,
        default_setting: Callable[[str, str], Any] = lambda _table, _key: None,
    ) -> None:
        self._connection, self._default_setting = connection, default_setting
        self._latest: dict[str, date | None] = {}
        self.is_past = as_of is not None
        day = as_of or date(9000, 1, 1)
        self.week = date(day.year, day.month, day.day) - timedelta(days=day.weekday())
        self.sunday = self.week + timedelta(days=6)
        unfinished = (self.sunday + timedelta(days=1)).replace(day=1)
        self.month = (unfinished - timedelta(days=1)).replace(day=1)

    def frame(self, query: str, **values: Any) -> pd.DataFrame:
        return self._execute(query, values).df()

    def value(self, query: str, **values: Any) -> Any:
        row = self._execute(query, values).fetchone()
        return None if row is None else row[0]

    def study(self, query: str) -> pd.DataFrame:
        """Studies use hindsight, so a past week has none of their rows."""
        return self.frame(f"SELECT * FROM ({query}) LIMIT 0" if self.is_past else query)

    def latest(self, table: str) -> date | None:
        """The last week or month in which a table has rows."""
        period = "month" if table in self.monthly_tables else "week"
        if table not in self._latest:
            query = f"SELECT max({period}) FROM {table} WHERE {period} <= ${period}"
            self._latest[table] = self.value(query)
        return self._latest[table]

    @cached_property
    def monthly_tables(self) -> list[str]:
        found = self._connection.execute(
            """SELECT table_name FROM duckdb_columns() WHERE column_name = 'month'
               AND database_name = current_database() AND schema_name = 'main'"""
        )
        return [name for (name,) in found.fetchall()]

    @cached_property
    def this_week(self) -> date | None:
        """The Monday of the week reported on; None if there are only monthly inputs."""
        if self.is_past:
            return self.week
        weeks = map(self.latest, ("raw_cds_spreads", "raw_equity_returns"))
        return max(filter(None, weeks), default=None)

    def setting(self, table: str, key: str) -> Any:
        """A setting as the table's last partition was computed with it, or else its default."""
        logged = self.value(
            'SELECT settings FROM partition_log WHERE asset = $asset ORDER BY "partition" DESC'
            " LIMIT 1",
            asset=table,
        )
        used = json.loads(logged or "{}")
        return used[key] if key in used else self._default_setting(table, key)

    @cached_property
    def run_settings(self) -> dict[str, Any]:
        return json.loads(self.value("SELECT settings FROM runs ORDER BY started_at DESC") or "{}")

    @cached_property
    def has_portfolio(self) -> bool:
        """Without `portfolio.csv`, the portfolio is only the universe in equal weights."""
        return bool(self.value("SELECT count(*) FROM current_inputs WHERE part = 'portfolio'"))

    @cached_property
    def _names(self) -> dict[tuple[str, str], str]:
        query = "SELECT branch, ticker, name FROM firms WHERE name <> ''"
        return {row[:2]: row[2] for row in self._execute(query, {}).fetchall()}

    def name(self, measure: str, ticker: str) -> str:
        """A firm's name, or its ticker if it has none."""
        return self._names.get((measure, ticker), ticker)

    def names(self, measure: str, tickers: Any) -> list[str]:
        return [self.name(measure, ticker) for ticker in tickers]

    def _execute(self, query: str, values: dict[str, Any]) -> DuckDBPyConnection:
        known = {"week": self.week, "month": self.month, "monthly": self.monthly_tables} | values
        used = set(re.findall(r"\$(\w+)", query))
        return self._connection.execute(query, {name: known[name] for name in used})


def is_known(table: str) -> str:
    """SQL: the row's `partition` of the table named by this expression had ended by then."""
    return f'"partition" <= CASE WHEN {table} IN $monthly THEN $month ELSE $week END'
