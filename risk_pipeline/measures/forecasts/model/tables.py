"""The rows of risk_forecasts and forecast_contributions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.market.market import Market
from risk_pipeline.market.membership import DAY, Membership
from risk_pipeline.market.quality import stopped_in_words
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import ForecastSettings
from .book import GROSS, Book
from .historical import WARM_UP_DAYS, Simulation
from .quality_flags import caution

_IN_MONEY = ("volatility", "value_at_risk", "expected_shortfall")
NO_TRADING_DAY = "the portfolio has no trading day in this week"


class Forecaster:
    """A portfolio in its market. A day's rows depend on nothing dated after it."""

    def __init__(
        self, market: Market, portfolio: pd.DataFrame | None, settings: ForecastSettings
    ) -> None:
        self.market, self.settings = market, settings
        self.length = settings.history_days + WARM_UP_DAYS
        self.currency = settings.currency
        self._amounts = None
        if portfolio is not None and "amount" in portfolio:
            currencies = portfolio["currency"].dropna().unique()
            # Sums over several currencies would mean nothing.
            if len(currencies) <= 1:
                self._amounts = Membership(portfolio.assign(weight=portfolio["amount"]))
                self.currency = self.currency or next(iter(currencies), None)

    def days_in(self, week: pd.Timestamp) -> np.ndarray:
        monday = week.to_datetime64().astype(DAY)
        return self.market.trading_days(monday, monday + 6)

    def book(self, day: np.datetime64) -> Book:
        return Book.of(self.market, day, self.length)

    def obstacle(self, book: Book) -> str | None:
        """Why the book has no forecast, if it has none."""
        if not book.tickers:
            return "no holding has recent returns" if book.coverage.left_out else "nothing is held"
        if len(book.dates) < self.settings.min_history_days:
            needed = self.settings.min_history_days
            return f"needs {needed} trading days of returns, has {len(book.dates)}"
        return None

    def gross_amount(self, day: np.datetime64, tickers: Sequence[str], share: float) -> float:
        """The gross exposure of `tickers`, which are `share` of the portfolio. NaN if unknown."""
        if self.settings.portfolio_value is not None:
            return self.settings.portfolio_value * share
        if self._amounts is None:
            return np.nan
        return float(np.abs(self._amounts.weights(day, tickers)).sum())

    def forecasts(self, day: np.datetime64, book: Book) -> Iterator[dict[str, Any]]:
        simulation, long = Simulation(book, self.settings), self.settings.long_horizon_days
        gross = self.gross_amount(day, book.tickers, book.coverage.share)
        why = caution(book, self.settings, simulation)
        stopped = stopped_in_words(book.coverage.stopped, self.market.members, pd.Timestamp(day))
        for horizon, figures in ((1, simulation.one_day()), (long, simulation.over(long))):
            yield {
                "date": day,
                "horizon_days": horizon,
                "volatility": figures.volatility,
                "value_at_risk": figures.value_at_risk,
                "expected_shortfall": figures.expected_shortfall,
                "weight_covered": book.coverage.priced_share,
                "shortfall_threshold": figures.shortfall_threshold,
                "holdings": len(book.tickers),
                "history_days": len(book.dates),
                "gross_amount": gross,
                **{f"{name}_amount": getattr(figures, name) * gross / GROSS for name in _IN_MONEY},
                "currency": None if np.isnan(gross) else self.currency,
                "flagged": why is not None,
                "caution": why,
                "stopped": stopped,
            }

    def contributions(self, day: np.datetime64, book: Book) -> pd.DataFrame:
        simulation = Simulation(book, self.settings)
        shares = simulation.shares()
        parts = np.nan_to_num(shares) * simulation.one_day().expected_shortfall
        gross = self.gross_amount(day, book.tickers, book.coverage.share)
        return pd.DataFrame(
            {
                "date": day,
                "ticker": book.tickers,
                "contribution": parts,
                "share": shares,
                "weight": book.weights,
                "contribution_amount": parts * gross / GROSS,
                "own_days": book.present.sum(axis=0),
            }
        )


def risk_forecasts(forecaster: Forecaster, weeks: pd.DatetimeIndex) -> Result:
    rows: list[dict[str, Any]] = []
    exclusions: list[Exclusion] = []
    with one_blas_thread():
        for week in weeks:
            missed, left_out = {}, defaultdict(list)
            days = forecaster.days_in(week)
            for day in days:
                book = forecaster.book(day)
                if obstacle := forecaster.obstacle(book):
                    missed[str(day)] = obstacle
                else:
                    rows += forecaster.forecasts(day, book)
                for ticker, reason in book.coverage.left_out.items():
                    left_out[ticker].append((day, reason))
            if len(missed) == len(days):
                missed = {WHOLE_PARTITION: [NO_TRADING_DAY, *missed.values()][-1]}
            missed |= {ticker: _dated(reasons) for ticker, reasons in sorted(left_out.items())}
            exclusions += [Exclusion(week, item, reason) for item, reason in missed.items()]
    return Result(with_weeks(pd.DataFrame(rows)), exclusions)


def forecast_contributions(forecaster: Forecaster, weeks: pd.DatetimeIndex) -> Result:
    frames, exclusions = [], []
    with one_blas_thread():
        for week in weeks:
            reasons = []
            for day in forecaster.days_in(week)[::-1]:
                book = forecaster.book(day)
                if not (obstacle := forecaster.obstacle(book)):
                    frames.append(forecaster.contributions(day, book))
                    exclusions += [Exclusion(week, *why) for why in book.coverage.left_out.items()]
                    break
                reasons.append(obstacle)
            else:
                exclusions.append(Exclusion(week, WHOLE_PARTITION, [*reasons, NO_TRADING_DAY][0]))
    rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    return Result(with_weeks(rows), exclusions)


def with_weeks(rows: pd.DataFrame) -> pd.DataFrame:
    if len(rows):
        rows["date"] = rows["date"].astype("datetime64[us]")
        rows.insert(
            0, "week", rows["date"] - pd.to_timedelta(rows["date"].dt.day_of_week, unit="D")
        )
    return rows


def _dated(reasons: list[tuple[np.datetime64, str]]) -> str:
    (first, _), (last, reason) = reasons[0], reasons[-1]
    when = last if first == last else f"{len(reasons)} days, {first} to {last}"
    return f"{reason} (left out on {when})"
