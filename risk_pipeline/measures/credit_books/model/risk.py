"""The rows of credit_book_risk and credit_book_parts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.measures.credit.model.weekly import DATE, numbered, typed_frame
from risk_pipeline.measures.credit.settings import CreditStudySettings
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import CreditBookSettings
from .forecast import Forecast, forecast, own_variances
from .hedge import Instrument, effectiveness, hedge_notional
from .positions import QUOTE, Columns, Held, stacked
from .split import Loadings, Splits, WeekOfSplits
from .spreads import Spreads, Week

SHARES = ("systemic", "sectorial", "idiosyncratic")
RISK_COLUMNS = {
    "week": DATE,
    **dict.fromkeys(["book", "currency"], "str"),
    "names": "int64",
    **dict.fromkeys(["gross_notional", "cs01", "jump_to_default"], "float64"),
    **dict.fromkeys(["value_at_risk", "expected_shortfall", "worst_week_loss"], "float64"),
    "worst_week": DATE,
    **dict.fromkeys(SHARES, "float64"),
    "hedge_instrument": "str",
    **dict.fromkeys(["hedge_notional", "hedge_effectiveness"], "float64"),
    **dict.fromkeys(["proxied_share", "unpriced_share"], "float64"),
    "caution": "str",
}
PART_COLUMNS = {
    "week": DATE,
    **dict.fromkeys(["book", "kind", "name", "sector", "source"], "str"),
    **dict.fromkeys(["notional", "cs01", "jump_to_default", "shortfall", "share"], "float64"),
    **dict.fromkeys(["effective_names", "systemic", "sectorial", "diversifiable"], "float64"),
    "advice": "str",
}
_INDICES, _NO_SECTOR = "(indices)", "(no sector)"
_NAMES_SHOWN = 5
# Many funds report by the quarter.
_OLD_HOLDINGS = pd.Timedelta(days=100)
_NO_BOOK = "no credit book has positions in a week with quotes"


def weeks_read(settings: CreditBookSettings) -> int:
    """Weeks of quotes before a row's own. The oldest hedge that is scored has its own window."""
    return max(settings.history_weeks, 2 * settings.hedge_weeks)


@dataclass
class Assessment:
    """One book in one week."""

    held: Held
    now: Week
    splits: WeekOfSplits | None
    settings: CreditBookSettings
    pricing: CreditStudySettings

    def __post_init__(self) -> None:
        changes, self._is_own = self.held.changes(self.now)
        self.known = ~np.isnan(self.now.market)
        self.losses = self.held.losses(changes, self.pricing.discount_rate)
        every = self.held.every
        _, first, self._name_of_line = np.unique(every["ticker"], True, True)
        self.names = {name: values[first] for name, values in every.items()}
        self._is_priced = ~np.isnan(self.names["spread_bp"])

    def by_name(self, values: np.ndarray) -> np.ndarray:
        """Sums of `every` line's values."""
        return np.bincount(self._name_of_line, values)

    @cached_property
    def obstacle(self) -> str:
        if not self._is_priced.any():
            return "none of its positions can be priced"
        least, has = self.settings.min_history_weeks, self.known.sum()
        return f"needs {least} weeks of changes, has {has}" if has < least else ""

    @cached_property
    def forecast(self) -> Forecast | None:
        if self.obstacle:
            return None
        own = own_variances(self.held, self._is_own, self.now)
        return forecast(self.losses[:, self.known], own, self.settings)

    @cached_property
    def exposures(self) -> np.ndarray:
        """Each name's loss per unit of log change."""
        every = self.held.every
        return np.nan_to_num(self.by_name(every["cs01"] * every["spread_bp"]))

    @cached_property
    def _loadings(self) -> Loadings | None:
        return self.splits.loadings(self.names) if self.splits else None

    def shares(self, inside: np.ndarray | bool = True) -> np.ndarray:
        return (
            self._loadings.shares(self.exposures * inside) if self._loadings else np.full(3, np.nan)
        )

    def row(self, week: pd.Timestamp, instrument: Instrument, hedge: float) -> dict[str, Any]:
        every, found = self.held.every, self.forecast
        sizes = np.abs(np.nan_to_num(every["notional"]))
        is_unpriced, gross = np.isnan(every["spread_bp"]), sizes.sum()
        jumps = self.by_name(every["jump_to_default"])
        row = {
            "week": week,
            "book": self.held.book,
            "currency": every["currency"][0],
            "names": len(jumps),
            "gross_notional": gross,
            "cs01": self.held.priced["cs01"].sum() if self._is_priced.any() else np.nan,
            "jump_to_default": np.fmax.reduce(jumps, initial=0),
            **dict(zip(SHARES, self.shares(), strict=True)),
            "proxied_share": sizes[~is_unpriced & (every["source"] != QUOTE)].sum() / (gross or 1),
            "unpriced_share": sizes[is_unpriced].sum() / (gross or 1),
            "caution": "; ".join(self._cautions(week, instrument)) or None,
        }
        if found:
            past = np.where(self.known, self.losses.sum(axis=0), -np.inf)
            row |= {
                "value_at_risk": found.value_at_risk,
                "expected_shortfall": found.shortfall_parts.sum(),
                "worst_week_loss": past.max(),
                "worst_week": week - pd.Timedelta(weeks=len(past) - 1 - past.argmax()),
            }
        if not np.isnan(hedge):
            row |= {"hedge_instrument": instrument.name, "hedge_notional": hedge}
        return row

    def _cautions(self, week: pd.Timestamp, instrument: Instrument) -> Iterator[str]:
        names, spreads = self.names, self.now.spreads
        columns = spreads.columns(names["ticker"])
        has_stopped = names["source"] == "last quote"
        for flagged, words in (
            (~self._is_priced, "not priced"),
            (has_stopped, "quotes frozen or stopped, as after a default"),
            (self._is_priced & ~has_stopped & (names["source"] != QUOTE), "priced by a proxy"),
            (
                (columns >= 0) & spreads.panel.unconfirmed[self.now.at, columns],
                "a jump that may prove false",
            ),
        ):
            if len(tickers := names["ticker"][flagged]):
                more = f" and {len(tickers) - _NAMES_SHOWN} more" * (len(tickers) > _NAMES_SHOWN)
                yield f"{words}: {', '.join(tickers[:_NAMES_SHOWN])}{more}"
        if week - (dated := pd.Timestamp(names["holdings_date"][0])) > _OLD_HOLDINGS:
            yield f"its last holdings are of {dated:%Y-%m-%d}, and may be out of date"
        if instrument.obstacle and not self.obstacle:
            yield f"hedged with a basket, as {instrument.obstacle}"

    def parts(self, week: pd.Timestamp) -> Columns:
        """A row for each name, then one for each sector."""
        names, every = self.names, self.held.every
        shortfall = np.full(len(every["line"]), np.nan)
        if self.forecast:
            shortfall[~np.isnan(every["spread_bp"])] = self.forecast.shortfall_parts
        sums = {name: self.by_name(every[name]) for name in ("notional", "cs01", "jump_to_default")}
        sums["shortfall"] = self.by_name(shortfall)
        sums["share"] = sums["shortfall"] / (np.nansum(shortfall) or np.nan)
        sectors = np.where(names["kind"] == "index", _INDICES, names["sector"])
        sectors = np.array([sector or _NO_SECTOR for sector in sectors], dtype=object)
        rows = [self._sector(name, sectors == name, sums) for name in sorted(set(sectors))]
        of_names = sums | {"name": names["ticker"], "sector": sectors, "source": names["source"]}
        count = len(sectors)
        columns = {}
        for column, kind in PART_COLUMNS.items():
            dtype, nothing = (float, np.nan) if kind == "float64" else (object, None)
            own = of_names.get(column, np.full(count, nothing, dtype))
            columns[column] = np.append(
                own, np.array([r.get(column, nothing) for r in rows], dtype)
            )
        return columns | {
            "week": np.full(count + len(rows), week.to_datetime64()),
            "book": np.full(count + len(rows), self.held.book, object),
            "kind": np.repeat(np.array(["name", "sector"], object), [count, len(rows)]),
        }

    def _sector(self, name: str, inside: np.ndarray, sums: Columns) -> dict[str, Any]:
        row: dict[str, Any] = {"name": name, "sector": name}
        for column, values in sums.items():
            row[column] = np.nan if np.isnan(values[inside]).all() else np.nansum(values[inside])
        exposures = self.exposures[inside]
        if name == _INDICES or not exposures.any():
            return row
        row["effective_names"] = np.abs(exposures).sum() ** 2 / (exposures @ exposures)
        row["systemic"], row["sectorial"], own = self.shares(inside)
        if name != _NO_SECTOR and not np.isnan(own):
            advice = "limit each name" if own > 0.5 else "limit the sector"
            row |= {"diversifiable": own, "advice": advice}
        return row


def realised_loss(held: Held, after: Week, rate: float) -> float:
    """Of last week's positions, from its closes to those of `after`."""
    if np.isnan(after.market[-1]) or not len(held.priced["line"]):
        return np.nan
    return float(held.losses(held.changes(after)[0][:, -1:], rate).sum())


@dataclass(frozen=True)
class Books:
    """The stored positions, with all that their figures need."""

    by_week: Mapping[int, list[Held]]
    spreads: Spreads
    splits: Splits
    settings: CreditBookSettings
    pricing: CreditStudySettings

    def assessments(self, number: int) -> list[Assessment]:
        if number not in self.by_week:
            return []
        now = Week(self.spreads, number, self.settings.history_weeks)
        splits = self.splits.of_week(number)
        return [
            Assessment(held, now, splits, self.settings, self.pricing)
            for held in self.by_week[number]
        ]

    def hedges(self, number: int) -> tuple[Instrument, dict[str, float]]:
        """That week's instrument, and the notional of it that each book should buy."""
        n_weeks, least = self.settings.hedge_weeks, self.settings.min_history_weeks
        now = Week(self.spreads, number, n_weeks)
        instrument = Instrument.of(now, self.pricing, n_weeks, least)
        moves, found = instrument.losses(now, n_weeks), {}
        for held in self.by_week[number]:
            losses = held.losses(held.changes(now)[0], self.pricing.discount_rate)
            found[held.book] = (
                hedge_notional(losses.sum(0), moves, least) if len(losses) else np.nan
            )
        return instrument, found


@one_blas_thread()
def credit_book_risk(books: Books, weeks: pd.DatetimeIndex) -> Result:
    """The positions must reach `hedge_weeks` back, since each week's hedge is scored a week on."""
    numbers, n_weeks = numbered(weeks), books.settings.hedge_weeks
    first, last = numbers[0][1] - n_weeks, numbers[-1][1]
    hedges = {n: books.hedges(n) for n in range(first, last + 1) if n in books.by_week}
    outcomes: dict[str, np.ndarray] = {}
    for number, (instrument, notionals) in hedges.items():
        if number == last:
            break
        after = Week(books.spreads, number + 1, 1)
        (move,) = instrument.losses(after, 1)
        for held in books.by_week[number]:
            loss = realised_loss(held, after, books.pricing.discount_rate)
            its = outcomes.setdefault(held.book, np.full((last - first, 2), np.nan))
            its[number - first] = loss, loss - notionals[held.book] * move

    rows, exclusions = [], []
    for week, number in numbers:
        if number not in hedges:
            exclusions.append(Exclusion(week, WHOLE_PARTITION, _NO_BOOK))
        for each in books.assessments(number):
            (instrument, notionals), book = hedges[number], each.held.book
            scored = outcomes.get(book, np.empty((0, 2)))[number - first - n_weeks : number - first]
            row = each.row(week, instrument, notionals[book])
            rows.append(row | {"hedge_effectiveness": effectiveness(scored)})
            if each.obstacle:
                exclusions.append(Exclusion(week, book, f"no forecast: {each.obstacle}"))
            elif each.splits is None:
                exclusions.append(Exclusion(week, book, "no split: no firm has one in this week"))
    return Result(typed_frame(rows, RISK_COLUMNS), exclusions)


@one_blas_thread()
def credit_book_parts(books: Books, weeks: pd.DatetimeIndex) -> Result:
    parts, exclusions = [], []
    for week, number in numbered(weeks):
        parts += [each.parts(week) for each in books.assessments(number)]
        if number not in books.by_week:
            exclusions.append(Exclusion(week, WHOLE_PARTITION, _NO_BOOK))
    return Result(stacked(parts, PART_COLUMNS), exclusions)
