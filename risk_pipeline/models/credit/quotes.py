"""Daily quotes laid out by week, with switches of contract taken out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.models.credit.weekly import WeeklySeries, sorted_codes, weeks_and_weekdays


@dataclass(frozen=True)
class Labels:
    """Each firm's last label in each week: `codes` is (n_weeks, n_firms), -1 for none."""

    names: np.ndarray
    codes: np.ndarray


@dataclass(frozen=True)
class FirmPanel:
    """Firms' weekly returns and labels. `quoted` is (n_weeks, n_firms)."""

    returns: WeeklySeries
    quoted: np.ndarray
    sectors: Labels
    regions: Labels

    def on(self, weeks: range) -> "FirmPanel":
        """The same firms on other weeks, which have nothing where this panel does not reach."""
        at = np.array(weeks) - self.returns.weeks.start
        outside = (at < 0) | (at >= len(self.quoted))

        def moved(by_week: np.ndarray, nothing: float) -> np.ndarray:
            taken = by_week.take(at, axis=0, mode="clip")
            taken[outside] = nothing
            return taken

        returns = np.ascontiguousarray(moved(self.returns.values.T, np.nan).T)
        return FirmPanel(
            WeeklySeries(self.returns.names, weeks, returns),
            moved(self.quoted, False),
            Labels(self.sectors.names, moved(self.sectors.codes, -1)),
            Labels(self.regions.names, moved(self.regions.codes, -1)),
        )


@dataclass(frozen=True)
class QuotePanel:
    """`spreads` is (n_weeks, 7, n_firms), each week in the contract that it ends on.

    `switches` is (n_weeks, n_firms): the factor that restates the week before in that contract.
    """

    tickers: np.ndarray
    weeks: range
    spreads: np.ndarray
    switches: np.ndarray
    sectors: Labels
    regions: Labels

    def fortnight(self, week: int) -> np.ndarray:
        """The 14 days to the end of `week`, all in one contract."""
        at = week - self.weeks.start
        return np.concatenate([self.spreads[at - 1] * self.switches[at], self.spreads[at]])

    def weekly_means(self) -> np.ndarray:
        total = np.zeros(self.switches.shape)
        days = np.zeros(self.switches.shape, dtype=np.int8)
        for weekday in range(7):
            quoted = ~np.isnan(self.spreads[:, weekday])
            np.add(total, self.spreads[:, weekday], out=total, where=quoted)
            days += quoted
        return np.divide(total, days, out=np.full_like(total, np.nan), where=days > 0)

    def firms(self) -> FirmPanel:
        """A return is ln(mean spread in week t / mean spread in week t − 1)."""
        means = self.weekly_means()
        returns = np.full_like(means, np.nan)
        returns[1:] = np.log(means[1:] / (means[:-1] * self.switches[1:]))
        series = WeeklySeries(self.tickers, self.weeks, np.ascontiguousarray(returns.T))
        return FirmPanel(series, ~np.isnan(means), self.sectors, self.regions)


def firm_panel(quotes: pd.DataFrame, weeks: range) -> FirmPanel:
    return quote_panel(quotes, weeks).firms()


def quote_panel(quotes: pd.DataFrame, weeks: range) -> QuotePanel:
    week, weekday = weeks_and_weekdays(quotes["date"])
    week -= weeks.start
    inside = (week >= 0) & (week < len(weeks))
    if not inside.all():
        quotes, week, weekday = quotes[inside], week[inside], weekday[inside]
    firm, tickers = sorted_codes(quotes["ticker"])
    shape = (len(weeks), len(tickers) - 1)

    spreads = np.full((shape[0], 7, shape[1]), np.nan)
    places = (week.astype(np.int64) * 7 + weekday) * shape[1] + firm
    spreads.reshape(-1)[places] = quotes["spread_bp"].to_numpy(dtype=float)
    spreads[spreads <= 0] = np.nan

    ratio = quotes["switch_ratio"].to_numpy(dtype=float)
    switched = np.flatnonzero((ratio != 1) & ~np.isnan(ratio))
    switches = np.ones(shape)
    for day in range(7):
        rows = switched[weekday[switched] == day]
        spreads[week[rows], :day, firm[rows]] *= ratio[rows, None]
        switches[week[rows], firm[rows]] *= ratio[rows]

    cell = week.astype(np.int64) * shape[1] + firm
    sectors = _last_labels(quotes["sector"], cell, weekday, shape)
    regions = _last_labels(quotes["region"], cell, weekday, shape)
    return QuotePanel(tickers[:-1], weeks, spreads, switches, sectors, regions)


def _last_labels(
    labels: pd.Series, cell: np.ndarray, weekday: np.ndarray, shape: tuple[int, int]
) -> Labels:
    codes, names = sorted_codes(labels)
    # With the weekday as the leading digit, a cell's largest key holds its latest label.
    keys = weekday * len(names) + codes
    keys[codes < 0] = -1
    latest = np.full(shape[0] * shape[1], -1, dtype=np.int32)
    np.maximum.at(latest, cell, keys)
    return Labels(names, np.where(latest >= 0, latest % len(names), -1).reshape(shape))
