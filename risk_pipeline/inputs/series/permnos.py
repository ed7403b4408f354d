"""CRSP's stocks go by their first ticker here, and Compustat's firms by their latest one."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.series.overlaps import NEVER, Stack
from risk_pipeline.inputs.tables.panel import SeriesGrid
from risk_pipeline.inputs.values.profiles import Profile
from risk_pipeline.inputs.values.text import listed, ticker_key


class Permnos:
    """The name of each PERMNO in equities/, and the tickers that it has had."""

    def __init__(self, stocks: Stack) -> None:
        self._names: dict[str, str] = {}
        self._latest: dict[str, str] = {}
        self._owners: dict[str, set[str]] = defaultdict(set)
        for at in np.argsort(stocks.first_days, kind="stable").tolist():
            profile = stocks.profiles[at]
            if profile.identity and stocks.first_days[at] != NEVER:
                self._names[profile.identity] = stocks.tickers[stocks.firm_of[at]]
                if ticker := ticker_key(profile.ticker):
                    self._latest[profile.identity] = ticker
                    self._owners[ticker].add(profile.identity)

    def name_as_stocks(self, grids: list[SeriesGrid]) -> None:
        for at, grid in enumerate(grids if self._names else ()):
            path, profiles = grid.account.path, list(grid.profiles)
            for code in np.unique(grid.rows["profile"]).tolist():
                name = self._stock_of(profiles[code], path)
                profiles[code] = profiles[code]._replace(ticker=name, identity="")
            grids[at] = replace(grid, profiles=profiles)

    def _stock_of(self, profile: Profile, path: str) -> str:
        ticker, permno = profile.ticker, profile.identity or profile.ticker
        owners = sorted(self._owners.get(ticker_key(ticker), ()))
        if permno in self._names:
            return self._names[permno]
        if profile.identity:
            return f"{ticker}.{permno}" if owners else ticker or permno
        if not owners:
            return ticker
        if [self._latest[owner] for owner in owners] == [ticker_key(ticker)]:
            return self._names[owners[0]]
        stocks = [f"{own} (last called {self._latest[own].upper()})" for own in owners]
        raise InputError(
            f"{path}: the ticker {ticker} does not tell which stock is meant. In equities/ it has "
            f"belonged to PERMNO {listed(stocks)}. Export a column PERMNO or LPERMNO, or set "
            f'rename = {{ "{ticker}" = "its PERMNO" }} in reading.toml.'
        )
