"""The market value and the balance sheet that each firm may use on a day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.market.membership import DAY
from ..settings import SystemicSettings
from .units import highest_so_far, out_of_line
from .windows import Week

# The item of an exclusion that concerns every firm's SRISK.
EVERY_SRISK = "(srisk)"


@dataclass(frozen=True, eq=False)
class Capital:
    """In the order of the week's firms. All three are missing for a firm with no SRISK."""

    market_cap: np.ndarray
    debt: np.ndarray
    balance_sheet_date: np.ndarray
    left_out: dict[str, str]


class Accounts:
    def __init__(
        self,
        market_caps: pd.DataFrame | None,
        balance_sheets: pd.DataFrame | None,
        settings: SystemicSettings,
    ) -> None:
        self._settings = settings
        self._values = self._sheets = None
        if market_caps is not None and len(market_caps):
            rows = market_caps.assign(highest=highest_so_far(market_caps))
            self._values = _Latest(rows, "date", ["market_cap", "highest"])
        if balance_sheets is not None and len(balance_sheets):
            rows = _as_published(balance_sheets, settings.publication_lag_days)
            self._sheets = _Latest(rows, "public_from", ["assets", "equity"])

    def of(self, week: Week) -> Capital:
        day, tickers, settings = week.day, week.tickers, self._settings
        values, sheets = (part and part.on(day, tickers) for part in (self._values, self._sheets))
        if not values or not sheets:
            lacking = "balance sheet is public" if values else "market value is given"
            why = {EVERY_SRISK: f"no SRISK: no {lacking} by this day"} if values or sheets else {}
            nothing = np.full(len(tickers), np.nan)
            return Capital(nothing, nothing, np.full(len(tickers), "NaT", DAY), why)
        (valued, (market_cap, highest)), (dated, (assets, equity)) = values, sheets
        oldest_value = max(day - settings.market_cap_max_age_days, week.recent.firms.dates[0])
        # The first that applies is the one reported.
        problems = {
            "it has no market value by this day": np.isnat(valued),
            "it has no balance sheet that is public by this day": np.isnat(dated),
            "its last market value, of {valued}, is too old": valued < oldest_value,
            "its last balance sheet, of {dated}, is too old": (
                dated < day - settings.balance_sheet_max_age_days
            ),
            "its equity of {dated} exceeds its assets": equity > assets,
            "its market value of {valued} and balance sheet of {dated} cannot be in one unit": (
                out_of_line(market_cap, highest, assets, equity) & settings.check_units
            ),
        }
        lacks = np.any(list(problems.values()), axis=0)
        left_out = {}
        for at in np.flatnonzero(lacks):
            text = next(text for text, applies in problems.items() if applies[at])
            left_out[tickers[at]] = "no SRISK: " + text.format(valued=valued[at], dated=dated[at])
        firms = week.recent.firms
        for at in np.flatnonzero(~lacks & (valued < day)):
            market_cap[at] *= np.prod(1 + firms.returns[firms.dates > valued[at], week.usable[at]])
        return Capital(
            np.where(lacks, np.nan, market_cap),
            np.where(lacks, np.nan, assets - equity),
            np.where(lacks, np.datetime64("NaT", "D"), dated),
            left_out,
        )


def _as_published(sheets: pd.DataFrame, lag_days: int) -> pd.DataFrame:
    """In order of publication, without those that came out after a later quarter's."""
    assumed = sheets["date"] + pd.Timedelta(days=lag_days)
    public_from = sheets["published"].fillna(assumed).clip(lower=sheets["date"])
    rows = sheets.assign(public_from=public_from)
    # An undated row is the original, so it must not come after a restatement that has a date.
    first_dated = rows.groupby(["ticker", "date"], observed=True)["published"].transform("min")
    rows = rows[rows["published"].notna() | ~(first_dated <= public_from)]
    rows = rows.sort_values(["public_from", "date"])
    return rows[rows["date"] == rows.groupby("ticker", observed=True)["date"].cummax()]


class _Latest:
    """Each ticker's last row up to a day, among rows that are sorted by the column `known`."""

    def __init__(self, rows: pd.DataFrame, known: str, fields: list[str]) -> None:
        columns, tickers = pd.factorize(rows["ticker"])
        self._columns = {str(ticker): column for column, ticker in enumerate(tickers)}
        self._days, places = np.unique(rows[known].to_numpy().astype(DAY), return_inverse=True)
        # A missing row or ticker has index −1, so the arrays end with an extra entry that means
        # missing.
        latest = np.full((len(self._days), len(tickers) + 1), -1, np.int32)
        np.maximum.at(latest, (places, columns), np.arange(len(rows), dtype=np.int32))
        self._latest = np.maximum.accumulate(latest, axis=0)
        self._dates = np.append(rows["date"].to_numpy().astype(DAY), np.datetime64("NaT", "D"))
        self._fields = np.vstack([rows[fields].to_numpy(float), np.full(len(fields), np.nan)])

    def on(self, day: np.datetime64, tickers: list[str]) -> tuple[np.ndarray, np.ndarray] | None:
        """The rows' dates, and an array for each field. None before the first row of all."""
        place = np.searchsorted(self._days, day, side="right") - 1
        if place < 0:
            return None
        rows = self._latest[place, [self._columns.get(ticker, -1) for ticker in tickers]]
        return self._dates[rows], self._fields[rows].T
