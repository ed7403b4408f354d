"""Credit books' tables without a warehouse, and the plain forecast that they must match or beat."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline.market.settings import MarketSettings
from risk_pipeline.measures.credit.model import tables
from risk_pipeline.measures.credit.model.frozen import mark_frozen
from risk_pipeline.measures.credit.model.spikes import mark_spikes
from risk_pipeline.measures.credit.settings import CreditSettings, CreditStudySettings
from risk_pipeline.measures.credit_books.model import backtest, positions, risk
from risk_pipeline.measures.credit_books.model.holdings import LINE_COLUMNS, CreditBook, Statement
from risk_pipeline.measures.credit_books.model.split import Splits
from risk_pipeline.measures.credit_books.model.spreads import Spreads
from risk_pipeline.measures.credit_books.settings import CreditBookSettings

_CREDIT, _SETTINGS = CreditSettings(), CreditBookSettings()


def book(name: str, notionals: dict[str, float] | pd.Series, **terms: object) -> CreditBook:
    given = pd.Series(notionals, dtype=float)
    lines = pd.DataFrame({"ticker": given.index, "notional": given.to_numpy(), **terms})
    lines = lines.reindex(columns=list(LINE_COLUMNS)).astype(LINE_COLUMNS)
    return CreditBook(name, None, [Statement(pd.Timestamp(0), lines, (), "")], ExchangeRates(None))


def folder_quotes(folder: Path) -> pd.DataFrame:
    """Of a data folder whose cds/ holds one file, with a column for each firm."""
    wide = pd.read_csv(next((folder / "cds").iterdir()), index_col=0, parse_dates=True)
    quotes = wide.where(wide > 0).rename_axis(index="date", columns="ticker").stack().dropna()
    firms = pd.read_csv(folder / "firms.csv", index_col=0)[["sector", "region"]]
    quotes = quotes.rename("spread_bp").reset_index().join(firms, on="ticker")
    return quotes.assign(week=Period.WEEK.holding_each(quotes["date"]), switch_ratio=1.0)


@dataclass
class CreditMarket:
    """`indices` has the rows of raw_credit_indices. Only the last `split_weeks` have splits."""

    given: pd.DataFrame
    indices: pd.DataFrame | None = None
    pricing: CreditStudySettings = CreditStudySettings()  # noqa: RUF009
    split_weeks: int = 1

    @cached_property
    def quotes(self) -> pd.DataFrame:
        labels = dict.fromkeys(["ticker", "sector", "region"], "category")
        marked = mark_spikes(self.given.astype(labels), _CREDIT.spike_ratio)
        return mark_frozen(marked, MarketSettings())

    @cached_property
    def weeks(self) -> pd.DatetimeIndex:
        return pd.date_range(self.given["week"].min(), self.given["week"].max(), freq="7D")

    @cached_property
    def spreads(self) -> Spreads:
        indices = pd.DataFrame() if self.indices is None else self.indices
        return Spreads(self.quotes, indices, self.weeks, risk.weeks_read(_SETTINGS), "sector")

    @cached_property
    def upstream(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """The sector returns, the factor and the firms' splits."""
        last = self.weeks[-self.split_weeks :]
        window = self.weeks[-self.split_weeks - _CREDIT.firm_window_weeks :]
        sectors = tables.weekly_sector_returns(self.quotes, window, _CREDIT).rows
        factor = tables.global_risk_factor(sectors, last, _CREDIT, lambda: self.quotes).rows
        firms = tables.firm_decompositions(self.quotes, sectors, factor, last, _CREDIT).rows
        return sectors, factor, firms

    def positions(self, books: list[CreditBook], weeks: pd.DatetimeIndex) -> pd.DataFrame:
        none = self.quotes[:0].assign(recovery=np.nan)
        return positions.credit_book_positions(books, self.spreads, none, weeks, self.pricing).rows

    def books(self, held: pd.DataFrame) -> risk.Books:
        splits = Splits(self.spreads, *self.upstream, _CREDIT.firm_window_weeks)
        return risk.Books(
            positions.held_by_week(held), self.spreads, splits, _SETTINGS, self.pricing
        )

    def latest(
        self, *books: CreditBook, scored_weeks: int = 0
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The last week's risk by book, and its parts."""
        found = self.books(self.positions(list(books), self.weeks[-1 - scored_weeks :]))
        rows = risk.credit_book_risk(found, self.weeks[-1:]).rows.set_index("book")
        return rows, risk.credit_book_parts(found, self.weeks[-1:]).rows

    def history(self, *books: CreditBook) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Every week's risk, and the backtest."""
        held = self.positions(list(books), self.weeks)
        rows = risk.credit_book_risk(self.books(held), self.weeks).rows
        return rows, backtest.credit_book_backtests(
            held, rows, self.spreads, self.weeks, _SETTINGS, 0
        ).rows


def plain_forecasts(quotes: pd.DataFrame, notionals: pd.Series) -> pd.DataFrame:
    """By the week forecast: the plain 99% VaR, the last year's deviation, and the loss.

    Linear in log changes, with a weighted deviation (0.9) and the sample's own quantile. The loss
    is revalued in full, on the firms quoted in both weeks.
    """
    closes = quotes.sort_values("date").groupby(["week", "ticker"])["spread_bp"].last().unstack()
    closes = closes.asfreq("7D")[notionals.index]
    changes = np.log(closes).diff()
    filled = changes.T.fillna(changes.mean(axis=1)).T.to_numpy()
    levels, sizes, rows = closes.to_numpy(), notionals.to_numpy(), {}

    def annuity(spread_bp: np.ndarray) -> np.ndarray:
        hazard = spread_bp / 1e4 / 0.6
        return (1 - np.exp(-5 * hazard)) / hazard

    for at in range(52, len(closes) - 1):
        now, after = levels[at], levels[at + 1]
        past = filled[max(at - 259, 0) : at + 1] @ np.nan_to_num(sizes * annuity(now) * now / 1e4)
        past = past[~np.isnan(past)]
        if np.isnan(after - now).all():
            continue
        squares = pd.Series([(past[:26] ** 2).mean(), *past**2])
        deviations = np.sqrt(squares.ewm(alpha=0.1, adjust=False).mean().to_numpy())
        rows[closes.index[at + 1]] = (
            np.quantile(past / deviations[:-1], 0.99) * deviations[-1],
            past[-52:].std(),
            np.nansum(sizes * (after - now) / 1e4 * annuity(after)),
        )
    return pd.DataFrame.from_dict(rows, "index", columns=["plain", "deviation", "loss"])


def scores(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Breach rates and scaled quantile losses of the columns `plain` and `value_at_risk`."""
    misses = outcomes[["plain", "value_at_risk"]].rsub(outcomes["loss"], axis=0)
    losses = (misses * (0.99 - (misses < 0))).div(outcomes["deviation"], axis=0)
    return pd.DataFrame({"breaches": (misses > 0).mean(), "quantile_loss": losses.mean()})
