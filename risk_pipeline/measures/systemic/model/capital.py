"""The market value and the balance sheet that each firm may use on a day."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline.market.digests import running_digests
from risk_pipeline.market.membership import DAY
from ..settings import SystemicSettings
from .currencies import UNKNOWN, Converter, stated_currencies
from .ratios import CapitalRatios
from .units import highest_so_far, out_of_line, unlike_book_equity, unlike_returns
from .windows import Week

# The item of an exclusion that concerns every firm's SRISK.
EVERY_SRISK = "(srisk)"
_NONE = np.array(None)


@dataclass(frozen=True, eq=False)
class Capital:
    """Columns of `firm_systemic_risk`, in the order of the week's firms.

    All are missing for a firm with no SRISK.
    """

    columns: dict[str, np.ndarray]
    left_out: dict[str, str]


class Accounts:
    def __init__(
        self,
        market_caps: pd.DataFrame | None,
        balance_sheets: pd.DataFrame | None,
        settings: SystemicSettings,
        *,
        ratios: CapitalRatios | None = None,
        rates: ExchangeRates | None = None,
        single_units: bool = False,
    ) -> None:
        self._settings, self._single_units = settings, single_units
        self._ratios = ratios or CapitalRatios(settings.capital_ratio)
        given = [rows for rows in (market_caps, balance_sheets) if rows is not None]
        both = given if len(given) == 2 else []
        self._converter = Converter(both, settings.currency, rates or ExchangeRates(None))
        self.currency = self._converter.currency
        self._values = self._sheets = None
        if market_caps is not None and len(market_caps):
            rows = market_caps.assign(highest=highest_so_far(market_caps))
            self._values = _Latest(rows, "date", ["market_cap", "highest"])
        if balance_sheets is not None and len(balance_sheets):
            rows = _as_published(balance_sheets, settings.publication_lag_days)
            separate = rows["separate_accounts"].fillna(0) if "separate_accounts" in rows else 0
            exempt = (1 - settings.separate_accounts_share) * separate
            rows = rows.assign(debt=rows["assets"] - rows["equity"] - exempt)
            self._sheets = _Latest(rows, "public_from", ["assets", "equity", "debt"])

    def of(self, week: Week) -> Capital:
        day, tickers, settings = week.day, week.tickers, self._settings
        values, sheets = (part and part.on(day, tickers) for part in (self._values, self._sheets))
        if not values or not sheets:
            lacking = "balance sheet is public" if values else "market value is given"
            why = {EVERY_SRISK: f"no SRISK: no {lacking} by this day"} if values or sheets else {}
            return Capital(_nothing(len(tickers)), why)
        valued, dated, wanted = values.dates, sheets.dates, self.currency
        # Where only one of a firm's two amounts states its currency, they share it.
        currencies = [
            np.where(own.currencies == UNKNOWN, other.currencies, own.currencies)
            for own, other in ((values, sheets), (sheets, values))
        ]
        value_rate, debt_rate = (self._converter.rates(each, day) for each in currencies)
        stated = {*currencies[0], *currencies[1]} - {UNKNOWN}
        market_cap, highest = values.fields * value_rate
        assets, equity, debt = sheets.fields * debt_rate
        oldest_value = max(day - settings.market_cap_max_age_days, week.recent.firms.dates[0])
        # The first that applies is the one reported.
        problems = {
            "it has no market value by this day": np.isnat(valued),
            "it has no balance sheet that is public by this day": np.isnat(dated),
            "its last market value, of {valued}, is too old": valued < oldest_value,
            "its last balance sheet, of {dated}, is too old": (
                dated < day - settings.balance_sheet_max_age_days
            ),
            "its currency is unknown, while other firms' are converted": (
                (currencies[0] == UNKNOWN) & bool(stated - {wanted})
            ),
            f"fx/ has no rate of the last week from {{currency}} to {wanted}": (
                np.isnan(value_rate + debt_rate)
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
            currency = currencies[0 if np.isnan(value_rate[at]) else 1][at]
            text = text.format(valued=valued[at], dated=dated[at], currency=currency)
            left_out[tickers[at]] = f"no SRISK: {text}"
        firms = week.recent.firms
        for at in np.flatnonzero(~lacks & (valued < day)):
            market_cap[at] *= np.prod(1 + firms.returns[firms.dates > valued[at], week.usable[at]])
        columns = {
            "market_cap": market_cap,
            "debt": debt,
            "book_equity": equity,
            "capital_ratio": self._ratios.on(week.start, tickers),
            "market_cap_rate": value_rate,
            "debt_rate": debt_rate,
            "balance_sheet_date": dated,
            "currency": np.full(len(tickers), wanted if stated else settings.currency, object),
            "market_cap_currency": np.where(currencies[0] == UNKNOWN, _NONE, currencies[0]),
            "debt_currency": np.where(currencies[1] == UNKNOWN, _NONE, currencies[1]),
            "single_units": np.full(len(tickers), self._single_units, object),
            "doubt": self._doubts(week, values, highest, market_cap, assets, equity),
        }
        for name, blank in _nothing(1).items():
            columns[name] = np.where(lacks, blank, columns[name])
        return Capital(columns, left_out)

    def known_by(self, sundays: np.ndarray) -> list[str]:
        """For each of consecutive weeks, a checksum of all that `of` can read besides the week."""
        parts = [part for part in (self._values, self._sheets) if part]
        names = sorted({name for part in parts for name in part.currency_names})
        days = np.arange(sundays[0] - 6, sundays[-1] + 1)
        rates = [self._converter.rates(np.full(len(days), name, object), days) for name in names]
        tickers = self._values.tickers if self._values else []
        ratios = np.array([self._ratios.on(pd.Timestamp(day - 6), tickers) for day in sundays])
        return running_digests(
            sundays,
            (self.currency, self._single_units, self._values is None, names, tickers),
            (sundays, ratios),
            *(part.row_hashes for part in parts),
            *((days, each) for each in rates),
        )

    def _doubts(
        self,
        week: Week,
        values: "_Found",
        highest: np.ndarray,
        market_cap: np.ndarray,
        assets: np.ndarray,
        equity: np.ndarray,
    ) -> np.ndarray:
        """Market values that are used, but that the stock's returns or the accounts belie."""
        doubts = np.full(len(week.tickers), None)
        if not self._settings.check_units or self._values is None:
            return doubts
        is_far = unlike_book_equity(highest, market_cap, assets, equity)
        doubts[is_far] = "its market value is far from its book equity"
        firms = week.recent.firms
        if earlier := self._values.on(week.window.firms.dates[0], week.tickers):
            between = (firms.dates[:, None] > earlier.dates) & (
                firms.dates[:, None] <= values.dates
            )
            growth = np.where(between, 1 + firms.returns[:, week.usable], 1).prod(axis=0)
            is_alike = (earlier.currencies == values.currencies) & (earlier.dates >= firms.dates[0])
            expected = earlier.fields[0] * np.where(growth > 0, growth, np.nan)
            strays = unlike_returns(values.fields[0] / expected, market_cap, equity) & is_alike
            doubts[strays] = "its market value has not followed its stock's price"
        return doubts


def _nothing(count: int) -> dict[str, np.ndarray]:
    numbers = ("market_cap", "debt", "book_equity", "capital_ratio", "market_cap_rate", "debt_rate")
    others = ("currency", "market_cap_currency", "debt_currency", "single_units", "doubt")
    return (
        {name: np.full(count, np.nan) for name in numbers}
        | {"balance_sheet_date": np.full(count, "NaT", DAY)}
        | {name: np.full(count, None) for name in others}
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


class _Found(NamedTuple):
    dates: np.ndarray
    fields: np.ndarray  # (n_fields, n_tickers)
    currencies: np.ndarray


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
        currencies = stated_currencies(rows).cat
        self._names = np.array([*currencies.categories, UNKNOWN], object)
        self._currencies = np.append(currencies.codes, np.int8(-1))
        self.tickers, self.currency_names = list(self._columns), list(self._names)
        used = rows[["ticker", *dict.fromkeys([known, "date"]), *fields]]
        hashes = pd.util.hash_pandas_object(
            used.assign(currency=stated_currencies(rows)), index=False
        )
        self.row_hashes = self._days[places], hashes.to_numpy()

    def on(self, day: np.datetime64, tickers: list[str]) -> _Found | None:
        """None before the first row of all."""
        place = np.searchsorted(self._days, day, side="right") - 1
        if place < 0:
            return None
        rows = self._latest[place, [self._columns.get(ticker, -1) for ticker in tickers]]
        return _Found(self._dates[rows], self._fields[rows].T, self._names[self._currencies[rows]])
