"""Stress tests of a book: shocks to the market, sectors, firms and currencies, and replays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.results import Result
from risk_pipeline.measures.forecasts.model import stress
from risk_pipeline.measures.forecasts.model.quality_flags import caution, first_few
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.measures.systemic.model.windows import Index
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import Scenario
from .benchmarks import levels_on
from .exposures import NET_ASSET_VALUE, Exposure
from .funds import Funds
from .prices import Prices
from .rows import Gathering, in_words

# Stocks' responses are fitted on a year of overlapping weekly returns. Daily ones would miss most
# of the response of an exchange that closes before the shocked one does.
_FITTED_DAYS, _RETURN_DAYS, _FEWEST_RETURNS = 250, 5, 40
# The panel's rows that hold so many of any book's trading days.
_PANEL_ROWS = 2 * _FITTED_DAYS


@dataclass(frozen=True, eq=False)
class Moves:
    """Each position's return in a scenario."""

    own: np.ndarray  # in its own currency
    in_base: np.ndarray
    sources: np.ndarray  # `shocked`, `regression`, `observed`, `replaced`, `beta` or `currency`

    def losses(self, exposure: Exposure) -> np.ndarray:
        """Per 100 of net asset value."""
        return 0.0 - exposure.position_weights * self.in_base


class Stresser:
    """`index` is the market's, or None for the mean of the market's members."""

    def __init__(self, prices: Prices, index: Index | None) -> None:
        self._prices, self._index = prices, index
        self._group_levels: Callable[[tuple[int, ...], int], np.ndarray]
        self._past_rate = cache(self._new_past_rate)
        self._group_levels = lru_cache(maxsize=2048)(self._new_group_levels)

    def moves(self, exposure: Exposure, scenario: Scenario) -> Moves:
        """Raises an `InputError` if the data cannot say what the scenario would do."""
        held = exposure.positions
        own, sources = np.zeros(len(held.names)), np.full(len(held.names), "currency", object)
        if scenario.start:
            first, last = (
                np.datetime64(scenario.start),
                np.datetime64(scenario.end or scenario.start),
            )
            rates = np.array(
                [self._past_rate(its, held.base, first, last) for its in held.currencies]
            )
            self._replay(exposure, first, last, own, sources)
        else:
            moved = scenario.currencies
            rates = np.array([1.0 + moved.get(each, 0) for each in held.currencies])
            rates /= 1 + moved.get(held.base, 0)
            self._shock(exposure, scenario, own, sources)
        return Moves(own, (1 + own) * rates[held.currency_at] - 1, sources)

    def _new_past_rate(
        self, currency: str, base: str, first: np.datetime64, last: np.datetime64
    ) -> float:
        """The currency's growth in `base` over those days."""
        days = np.array([first - 1, last])
        if why := self._prices.why_no_rate(currency, base, days):
            raise InputError(why)
        before, after = self._prices.rate_on(currency, base, days)
        return float(after / before)

    def _replay(
        self,
        exposure: Exposure,
        first: np.datetime64,
        last: np.datetime64,
        own: np.ndarray,
        sources: np.ndarray,
    ) -> None:
        covered, market = exposure.covered, self._prices.market
        if not len(covered):
            return
        columns = exposure.positions.columns[covered]
        moves = stress.past_moves(market, columns, first, last, exposure.row)
        if np.isnan(moves).all():
            raise InputError(
                f"no holding was trading from {first} to {last}. Add that time's prices to "
                "equities/, or replay another."
            )
        sources[covered] = np.where(np.isnan(moves), "beta", "observed")
        days = market.rows_between(first, last)
        if (removed := market.removed(days.start, days.stop, exposure.row, columns)) is not None:
            sources[covered[removed.any(axis=0) & ~np.isnan(moves)]] = "replaced"
        if np.isnan(moves).any():
            known = pd.Series(moves, list(exposure.stocks.tickers)).dropna()
            found = stress.replayed(exposure.stocks, known)
            moves = found["move"][list(exposure.stocks.tickers)].to_numpy()
        own[covered] = moves

    def _shock(
        self, exposure: Exposure, scenario: Scenario, own: np.ndarray, sources: np.ndarray
    ) -> None:
        """The stocks that are named move as given, and the others by regression on those."""
        held, covered = exposure.positions, exposure.covered
        groups = self._groups(exposure, scenario)
        series = {label: self._mean_returns(exposure, its) for label, (its, _) in groups.items()}
        given = [move for _, move in groups.values()]
        if scenario.index is not None:
            series["the market index"] = self._market_returns(exposure)
            given.append(scenario.index)
        if series and len(covered):
            own[covered], sources[covered] = _responses(exposure, series, given), "regression"
        for columns, move in groups.values():
            places = np.flatnonzero(np.isin(held.columns, columns))
            own[places], sources[places] = move, "shocked"

    def _groups(
        self, exposure: Exposure, scenario: Scenario
    ) -> dict[str, tuple[np.ndarray, float]]:
        """A sector stands for its holdings, or with none for all its stocks. A firm prevails."""
        prices, held = self._prices, exposure.positions
        firms = np.array([prices.tickers.get_loc(firm) for firm in scenario.firms], int)
        groups = {}
        for sector, move in scenario.sectors.items():
            members = held.columns[held.sectors[: held.n_stocks] == sector]
            if not len(members := np.setdiff1d(members, firms)):
                members = np.setdiff1d(prices.sector_members(sector, exposure.day), firms)
            if len(members):
                groups[f"sector {sector}"] = members, move
        for (firm, move), column in zip(scenario.firms.items(), firms, strict=True):
            groups[firm] = np.array([column]), move
        return groups

    def _market_returns(self, exposure: Exposure) -> np.ndarray:
        if self._index is None:
            return self._mean_returns(exposure, self._prices.market.calendar(exposure.day).columns)
        levels = levels_on(self._index, exposure.dates[-_FITTED_DAYS:])
        return levels[_RETURN_DAYS:] / levels[:-_RETURN_DAYS] - 1

    def _mean_returns(self, exposure: Exposure, columns: np.ndarray) -> np.ndarray:
        levels = self._group_levels(tuple(columns.tolist()), exposure.row)
        ages = exposure.row - self._prices.dates.searchsorted(exposure.dates[-_FITTED_DAYS:])
        levels = np.append(np.nan, levels)[np.maximum(len(levels) - ages, 0)]
        return levels[_RETURN_DAYS:] - levels[:-_RETURN_DAYS]

    def _new_group_levels(self, columns: tuple[int, ...], row: int) -> np.ndarray:
        """The summed mean returns of those stocks up to that row. NaN before they have one."""
        first = max(row + 1 - _PANEL_ROWS, 0)
        returns, present, _ = self._prices.market.as_known(first, row + 1, row, np.array(columns))
        # A stock whose exchange is shut counts with no move, since its next return makes up for it.
        listed = np.logical_or.accumulate(present, axis=0).sum(axis=1)
        means = returns.sum(axis=1) / np.maximum(listed, 1)
        return np.where(listed > 0, means.cumsum(), np.nan)


def _responses(
    exposure: Exposure, series: dict[str, np.ndarray], given: Sequence[float]
) -> np.ndarray:
    levels = exposure.stocks.returns[-_FITTED_DAYS:].cumsum(axis=0)
    shocked = np.column_stack(list(series.values()))
    for label, returns in series.items():
        if np.count_nonzero(np.nan_to_num(returns)) < _FEWEST_RETURNS:
            raise InputError(
                f"{label} has too few returns in the year to {exposure.day}, so nothing is known "
                "of how other stocks move with it."
            )
    known = ~np.isnan(shocked).any(axis=1)
    shocked = shocked[known] - shocked[known].mean(axis=0)
    stocks = (levels[_RETURN_DAYS:] - levels[:-_RETURN_DAYS])[known]
    # A linear response can pass −100%, which no price can.
    return stress.expected_moves(stocks.T @ shocked, shocked.T @ shocked, given).clip(min=-1)


def book_scenarios(
    funds: Funds,
    stresser: Stresser,
    scenarios: Sequence[Scenario],
    weeks: pd.DatetimeIndex,
    settings: ForecastSettings,
) -> Result:
    """The rows of the table. A replay starts in the week in which its days have all passed."""
    gathering, rows = Gathering(funds, weeks), []
    with one_blas_thread():
        for book in funds:
            for stretch in book.week_ends(gathering.first, gathering.last):
                for exposure in gathering.usable(book, stretch, settings):
                    flags = [
                        caution(exposure.book, settings),
                        *book.flags(exposure.positions, exposure.day),
                    ]
                    rows += [
                        {"date": exposure.day, "book": book.name, "scenario": scenario.name}
                        | _outcome(stresser, exposure, scenario, flags)
                        for scenario in scenarios
                        if has_passed(scenario, exposure.day)
                    ]
    return gathering.result(pd.DataFrame(rows))


def has_passed(scenario: Scenario, day: np.datetime64) -> bool:
    last = scenario.end or scenario.start
    return last is None or bool(np.datetime64(last) <= day)


def _outcome(
    stresser: Stresser, exposure: Exposure, scenario: Scenario, flags: list[str | None]
) -> dict[str, Any]:
    held, loss = exposure.positions, np.nan
    try:
        moves = stresser.moves(exposure, scenario)
    except InputError as error:
        flags = [str(error)]
    else:
        loss = moves.losses(exposure).sum()
        if len(inferred := held.names[moves.sources == "beta"]):
            flags = [*flags, f"{first_few(list(inferred))} did not trade then, and move by beta"]
        if len(replaced := held.names[moves.sources == "replaced"]):
            flags = [*flags, f"the screen replaced a return of {first_few(list(replaced))} then"]
    to_money = exposure.net_asset_value / NET_ASSET_VALUE if held.in_money else np.nan
    return {
        "loss": loss,
        "loss_amount": loss * to_money,
        "weight_covered": exposure.weight_covered,
        "caution": in_words(flags),
    }
