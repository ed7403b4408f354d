"""A warehouse, from a notebook."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import pandas as pd

from risk_pipeline._api import books, credit_books, credit_stress, equity_stress
from risk_pipeline._api.credit_stress import CreditStress
from risk_pipeline._api.equity_stress import EquityStress
from risk_pipeline._api.stored_inputs import latest_portfolio_day, network_settings
from risk_pipeline._api.what_if import WhatIf, what_if
from risk_pipeline.core.errors import InputError
from risk_pipeline.editions import Edition, edition_names, find_edition
from risk_pipeline.editions.store import WAREHOUSE
from risk_pipeline.engine.loading import load_context
from risk_pipeline.framework.arguments import Day, Weights, as_date, holdings
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.frames import plain
from risk_pipeline.measures.network.model import tables
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.measures.spillovers.settings import Network
from risk_pipeline.registry import book_figures
from risk_pipeline.warehouse import reading, warehouse_path
from risk_pipeline.warehouse.books import rows_of, stored_book
from risk_pipeline.warehouse.catalog import (
    Relation,
    catalog,
    catalog_of,
    in_order,
    known_table,
    table_names,
)
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.migrations import current_version

if TYPE_CHECKING:
    import xarray

__all__ = ["CreditStress", "EquityStress", "Warehouse", "WhatIf", "open"]


class Warehouse:
    """Get one with `risk_pipeline.open`. Each call connects, reads and lets go of the file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path).resolve()
        self._folder = self._path.parents[1]
        with reading(self._path):
            pass  # A missing or foreign file should fail here, not at the first query.

    def __repr__(self) -> str:
        return f"Warehouse({str(self._path)!r})"

    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return table_names(self._catalog())

    def table(
        self,
        name: str,
        *,
        start: Day | None = None,
        end: Day | None = None,
        book: str | None = None,
    ) -> pd.DataFrame:
        """A table or view. `start` and `end` (inclusive) bound its date.

        Without a date, they give the weeks or months that hold those days. `book` keeps that
        book's rows.
        """
        table = known_table(name, self._catalog())
        if book is not None:
            with self._as_stored() as connection:
                name = rows_of(table, stored_book(connection, book), book_figures())
        if start is None and end is None:
            return self.query(f"FROM {name} {in_order(table)}")
        dated = {column.name for column in table.columns if column.type == "DATE"}
        column = next((c for c in ("date", "week", "month", "partition") if c in dated), None)
        if column is None:
            raise InputError(f"{table.name} has no dates. Leave out start and end.")
        first = f"date_trunc('{column}', ?::DATE)" if column in ("week", "month") else "?"
        return self.query(
            f'FROM {name} WHERE "{column}" BETWEEN {first} AND ? {in_order(table)}',
            [as_date(start or "0001-01-01"), as_date(end or "9999-12-31")],
        )

    def query(self, sql: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
        """The result of a read-only DuckDB query, with `?` for each parameter."""
        with self._as_stored() as connection:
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

    def network_pairs(self, network: str = "returns", day: Day | None = None) -> pd.DataFrame:
        """A network's pairs, with net pairwise spillovers, in the week that holds `day`.

        `network` is `returns`, `volatility` or `cds`. The default week is its latest.
        """
        if network not in get_args(Network):
            raise InputError(f"{network!r} is no network. Give returns, volatility or cds.")
        with reading(self._path) as connection:
            latest = "SELECT max(date) FROM network_nodes WHERE network = ?"
            ((last,),) = connection.execute(latest, [network]).fetchall()
        wanted = last if day is None else as_date(day)
        pairs = self.query("FROM network_pairs(?, ?) ORDER BY sender, receiver", [network, wanted])
        if pairs.empty:
            raise InputError(
                f"No {network} network is stored{f' in the week of {wanted}' if day else ''}. "
                "`risk-pipeline status` shows the dates covered."
            )
        return pairs

    def what_if(
        self,
        weights: Weights | None = None,
        day: Day | None = None,
        *,
        value: float | None = None,
        book: str | None = None,
        trades: Weights | None = None,
        credit: bool = False,
    ) -> WhatIf:
        """A trading day's risk and forecasts for other weights, with no refit.

        Any stock of equities/ may be held; those left out weigh 0. `value` is the gross exposure,
        for forecasts in money. For a `book`, weights are fractions of its net asset value, and
        `trades` are amounts to buy or sell in its currency. Its cash pays for both. For a credit
        book, `trades` are notionals of five-year protection to sell. `credit` picks the swaps of a
        book that has stocks too.
        """
        if book is not None:
            if value is not None:
                raise InputError("A book has its own value. Leave out value.")
            with reading(self._path) as connection:
                if credit or credit_books.is_credit_book(connection, book):
                    if weights is not None:
                        raise InputError("A credit book has no weights. Give trades, as notionals.")
                    return credit_books.what_if_credit(connection, book, _optional(day), trades)
            return books.what_if_book(self._context(), book, _optional(day), weights, trades)
        if weights is None or trades is not None:
            raise InputError("Give weights, or a book with weights or trades.")
        portfolio = holdings(weights)
        with reading(self._path) as connection:
            wanted = _optional(day) or latest_portfolio_day(connection) or date.today()
            return what_if(connection, portfolio, wanted, value)

    def stress_equities(
        self,
        *,
        firms: Mapping[str, float] | None = None,
        sectors: Mapping[str, float] | None = None,
        replay_day: Day | None = None,
        replay_week: Day | None = None,
        week: Day | None = None,
        weights: Weights | None = None,
        value: float | None = None,
        book: str | None = None,
        index: float | None = None,
        currencies: Mapping[str, float] | None = None,
        replay_until: Day | None = None,
    ) -> EquityStress:
        """Each holding's move and the portfolio's loss, as known at the end of `week`.

        Give firms' or sectors' returns, as fractions, or a day or week to replay. The defaults are
        the latest week and its stored holdings. For a `book`, the index and currencies can move
        too, and a replay can run from `replay_day` to `replay_until`.
        """
        scenario = equity_stress.EquityScenario(
            dict({} if firms is None else firms),
            dict({} if sectors is None else sectors),
            _optional(replay_day),
            _optional(replay_week),
            index,
            dict(currencies or {}),
            _optional(replay_until),
        )
        if book is not None or scenario.needs_a_book:
            if weights is not None or value is not None:
                raise InputError("A book has its own positions. Leave out weights and value.")
            return books.stress_book(self._context(), book, scenario, _optional(week))
        with reading(self._path) as connection:
            sunday = equity_stress.end_of(connection, _optional(week))
            if weights is None:
                return equity_stress.stress_stored_portfolio(connection, scenario, sunday, value)
            portfolio = holdings(weights)
            return equity_stress.stress_equities(
                connection, scenario, sunday, portfolio, value, refuse_unknown=True
            )

    def stress_credit(
        self,
        *,
        shock: float | None = None,
        sector: str | None = None,
        move: float | None = None,
        replay: Day | None = None,
        week: Day | None = None,
        positions: Weights | None = None,
        book: str | None = None,
        firms: str | Sequence[str] = (),
        defaults: str | Sequence[str] = (),
    ) -> CreditStress:
        """Spreads' moves and a CDS portfolio's profit, as known in `week` (default: the latest).

        `shock` counts weekly standard deviations (default 3) of the factor, or of `sector`. The
        spreads of that sector, or of `firms`, may instead `move` by a fraction. `replay` repeats a
        past week. `defaults` are firms that default, alone or on top of that. `positions` gives
        notionals of protection sold. Without them it stresses the `book`, else that of
        credit_positions.csv, else the only credit book.
        """
        moved, failed = (
            (each,) if isinstance(each, str) else (*each,) for each in (firms, defaults)
        )
        scenario = credit_stress.CreditScenario(
            shock, _optional(replay), sector, move, moved, failed
        )
        with reading(self._path) as connection:
            return credit_stress.stress_stored(
                connection, scenario, _optional(week), positions, book
            )

    def _context(self) -> RunContext:
        """A book is valued from the data folder, since the warehouse holds no exchange rates."""
        context = load_context(self._folder, self._path.parent)
        if context.part("equities") is None:
            raise InputError(
                f"{self._folder} has no equities/, and a book is valued from its data folder. "
                "Open it as risk_pipeline.open(FOLDER, output=...)."
            )
        return context

    def _as_stored(self) -> AbstractContextManager[Connection]:
        return reading(self._path)

    def _catalog(self) -> Mapping[str, Relation]:
        return catalog()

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
            return rows, network_settings(connection, found)


class _Published(Warehouse):
    """An edition. Its tables are read as they were published, whichever release reads them."""

    def __init__(self, edition: Edition) -> None:
        self._edition = edition
        with edition.reading() as connection:
            self._relations = catalog_of(connection)

    def __repr__(self) -> str:
        return f"<Warehouse of the edition {str(self._edition.folder)!r}>"

    def _as_stored(self) -> AbstractContextManager[Connection]:
        return self._edition.reading()

    def _catalog(self) -> Mapping[str, Relation]:
        return self._relations

    def _context(self) -> RunContext:
        raise InputError(
            "A book is valued from today's data folder, which an edition does not hold. Its stored "
            "results are in the edition's tables."
        )

    @cached_property
    def _path(self) -> Path:  # type: ignore[override]
        """For the methods that compute. They need today's format, so an older one is copied."""
        if self._edition.manifest.automatic:
            raise InputError(
                f"The edition {self._edition.name} holds only {' and '.join(self.tables())}. "
                "`risk-pipeline publish` makes one with every table."
            )
        path = self._edition.folder / WAREHOUSE
        if self._edition.manifest.format_version == current_version():
            return path
        scratch = Path(tempfile.mkdtemp())
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        return shutil.copyfile(path, scratch / WAREHOUSE)


def _optional(day: Day | None) -> date | None:
    return None if day is None else as_date(day)


def open(
    folder: str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | None = None,
    edition: str | None = None,
) -> Warehouse:
    """The warehouse of a data folder, or one of its editions as it was published.

    Give `output` if the run had `--output`.
    """
    place = Path(folder)
    if output is None and ((place / "risk.duckdb").is_file() or edition_names(place)):
        output = place
    path = warehouse_path(place, None if output is None else Path(output))
    if edition is not None:
        return _Published(find_edition(path.resolve().parent, edition))
    found = Warehouse(path)
    if output is not place:
        found._folder = place.resolve()
    return found
