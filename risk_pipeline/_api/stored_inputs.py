"""What the models need, read back from a warehouse."""

import difflib
import json
from collections.abc import Collection
from datetime import date
from typing import Any

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.framework.arguments import holdings
from risk_pipeline.inputs.values.text import ticker_key
from risk_pipeline.market.market import Market
from risk_pipeline.market.overrides import OVERRIDDEN
from risk_pipeline.market.screening.findings import REPLACING, stored_verdicts
from risk_pipeline.measures.forecasts.model.tables import Forecaster
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.measures.network.model.windows import Window, by_date, market_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.frames import compact_frame


def stored_settings(connection: Connection, day: date, *tables: str) -> dict[str, Any]:
    """The settings of the run that wrote that day's partition, in the first of `tables` that has
    it.
    """
    found = connection.execute(
        """SELECT r.settings FROM partition_log AS l JOIN runs AS r USING (run_id)
           WHERE list_contains($tables, asset) AND $day BETWEEN "partition" AND partition_end
           ORDER BY list_position($tables, asset) LIMIT 1""",
        {"tables": list(tables), "day": day},
    ).fetchall()
    return json.loads(found[0][0]) if found else {}


def network_settings(connection: Connection, day: date) -> NetworkSettings:
    # The horizon of that week's stored figures, else of the run that fitted it.
    used = stored_settings(connection, day, "portfolio_risk", "var_models")
    return NetworkSettings.model_validate(used.get("network", {}))


def latest_portfolio_day(connection: Connection) -> date | None:
    ((day,),) = connection.execute(
        """SELECT coalesce(greatest((SELECT max(date) FROM risk_forecasts),
                                    (SELECT max(date) FROM var_models)),
                           (SELECT max(date) FROM raw_equity_returns))"""
    ).fetchall()
    return day


class StoredMarket:
    """Every stock's stored returns up to a day, with the settings of that day's forecast."""

    def __init__(self, connection: Connection, day: date) -> None:
        self._returns = compact_frame(
            connection,
            """SELECT date, ticker, simple_return, region FROM raw_equity_returns WHERE date <= ?
               ORDER BY date, ticker""",
            [day],
        )
        if self._returns.empty:
            raise InputError(
                f"No daily equity returns are stored by {day}. They come from equities/, and "
                "`risk-pipeline status` shows the dates covered."
            )
        self.sectors: dict[str, str | None] = dict(
            connection.execute(
                """SELECT ticker, arg_max(sector, date) FROM raw_equity_returns WHERE date <= ?
                   GROUP BY ticker""",
                [day],
            ).fetchall()
        )
        used = stored_settings(connection, day, "risk_forecasts", "raw_equity_returns")
        self._network = NetworkSettings.model_validate(used.get("network", {}))
        self._forecasts = ForecastSettings.model_validate(used.get("forecasts", {}))
        self._screened = self._verdicts(connection, day)

    def _verdicts(self, connection: Connection, day: date) -> pd.DataFrame:
        """The run's own, which had the volumes and overrides that the warehouse lacks."""
        stored = compact_frame(connection, "FROM screened_returns WHERE date <= ?", [day])
        # An earlier release could store a week's returns without their verdicts.
        lacking = connection.execute(
            """SELECT "partition" FROM partition_log
               WHERE asset IN ('raw_equity_returns', 'screened_returns') AND "partition" <= ?
               GROUP BY ALL HAVING NOT bool_or(asset = 'screened_returns')""",
            [day],
        ).df()["partition"]
        if lacking.empty:
            return stored
        fresh = stored_verdicts(Market(self._returns, None, self._network).verdicts)
        return pd.concat([stored, fresh[fresh["week"].isin(lacking)]], ignore_index=True)

    def changed_returns(self, first: date, last: date) -> dict[str, str]:
        """`replaced` or `overridden`, for each stock with a return then that is not the files'."""
        found = self._screened[
            self._screened["return_date"].between(*pd.to_datetime([first, last]))
        ]
        found = found.sort_values("date").drop_duplicates(["ticker", "return_date"], keep="last")
        replaced = found.loc[found["verdict"].isin(REPLACING), "ticker"]
        overridden = found.loc[found["verdict"] == OVERRIDDEN, "ticker"]
        return dict.fromkeys(overridden, OVERRIDDEN) | dict.fromkeys(replaced, "replaced")

    def require_known(self, portfolio: pd.DataFrame, day: date) -> None:
        """A mistyped holding would otherwise be left out, and the rest priced as the whole."""
        held = portfolio.loc[portfolio["weight"] != 0, "ticker"]
        if unknown := sorted(set(held) - set(self.sectors)):
            raise InputError(
                f"On {day} the warehouse does not hold {', '.join(unknown)}. Leave them out, or "
                "add their prices to equities/ and run."
            )

    def forecaster(self, portfolio: pd.DataFrame | None, value: float | None) -> Forecaster:
        """The stored `portfolio_value` is the stored portfolio's, so `value` takes its place."""
        if value is not None and not 0 < value < float("inf"):
            raise InputError(f"value is {value}. Give the gross exposure, as a positive number.")
        settings = self._forecasts.model_copy(update={"portfolio_value": value})
        return Forecaster(
            Market(self._returns, portfolio, self._network, self._screened), portfolio, settings
        )

    def windows(
        self, tickers: list[str], week: pd.DatetimeIndex, settings: NetworkSettings
    ) -> dict[pd.Timestamp, Window]:
        """That week's windows of the autoregression of those stocks."""
        members = holdings(dict.fromkeys(tickers, 1.0))
        found = by_date(
            market_windows(Market(self._returns, members, settings, self._screened), week, settings)
        )
        return {day: each for day, each in found.items() if set(each.tickers) == set(tickers)}


def named(name: str, known: Collection[str], kind: str) -> str:
    """The known name that differs at most in case and spacing."""
    alike = [each for each in known if ticker_key(each) == ticker_key(name)]
    if name in alike or len(alike) == 1:
        return name if name in alike else alike[0]
    if not known:
        raise InputError(f"No firm has a {kind}, so {name!r} cannot be shocked. See firms.csv.")
    nearest = difflib.get_close_matches(name, sorted(known), 3, cutoff=0)
    raise InputError(f"There is no {kind} {name!r} by then. The nearest: {', '.join(nearest)}.")
