"""Exchange rates between any two currencies, as they were known on each day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from risk_pipeline.core.currency_units import major_unit
from risk_pipeline.core.errors import InputError

__all__ = ["OLDEST_RATE_DAYS", "ExchangeRates", "major_unit"]

# A week spans any run of holidays. A longer gap means that the file was not brought up to date.
OLDEST_RATE_DAYS = 7
# Enough to join a file that is per euro to one that is per dollar.
_MOST_LEGS = 3
_NO_QUOTE = np.iinfo(np.int64).min

Quotes = tuple[np.ndarray, np.ndarray]  # days and rates


class ExchangeRates:
    """`rows` has date, base, quote and rate. `doubts` about fx/ are repeated in errors.

    Each day takes the route whose oldest quote is newest, and among those the shortest. Only
    quotes up to that day count, so a pair that is added later changes no earlier rate.
    """

    def __init__(self, rows: pd.DataFrame | None, doubts: Iterable[str] = ()) -> None:
        self._doubts = tuple(doubts)
        self._quotes: dict[str, dict[str, Quotes]] = defaultdict(dict)
        if rows is None:
            return
        stated = rows[["date", "base", "quote", "rate"]]
        inverse = stated.assign(base=rows["quote"], quote=rows["base"], rate=1 / rows["rate"])
        both = pd.concat([stated, inverse]).drop_duplicates(["date", "base", "quote"])
        for (base, quote), own in both.sort_values("date").groupby(
            ["base", "quote"], observed=True
        ):
            self._quotes[str(base)][str(quote)] = _day_numbers(own["date"]), own["rate"].to_numpy()

    def between(self, base: str, quote: str, days: ArrayLike) -> np.ndarray:
        """Units of `quote` for one `base` on each day, NaN where the rate is missing or stale."""
        numbers = _day_numbers(days)
        dated, rates = self._latest(base, quote, numbers)
        return np.where(dated >= numbers - OLDEST_RATE_DAYS, rates, np.nan)

    def required(self, base: str, quote: str, days: ArrayLike) -> np.ndarray:
        """As `between`, but a day without a rate is an error."""
        rates = self.between(base, quote, days)
        if not np.isnan(rates).any():
            return rates
        day = _day_numbers(days)[np.isnan(rates)].min()
        dated = self._latest(base, quote, np.array([day]))[0][0]
        base, quote = major_unit(base)[0], major_unit(quote)[0]
        problem = (
            f"Add rates from that day or earlier, such as the ECB's history or {base}{quote}=X."
            if dated == _NO_QUOTE
            else f"The latest is of {_iso(dated)}, more than a week before. Add the rates since."
        )
        message = f"fx/ has no rate between {base} and {quote} for {_iso(day)}. {problem}"
        raise InputError(" ".join([message, *self._doubts]))

    def _latest(self, base: str, quote: str, days: np.ndarray) -> Quotes:
        """For each day, the day of its best route's oldest quote, and that route's rate."""
        (base, base_unit), (quote, quote_unit) = major_unit(base), major_unit(quote)
        if base == quote:
            return days, np.full(days.shape, base_unit / quote_unit)
        best_days, best_rates = np.full(days.shape, _NO_QUOTE), np.full(days.shape, np.nan)
        for route in self._routes(base, quote):
            wanted = best_days < days
            if not wanted.any():
                break
            dated, rates = self._along(route, days[wanted])
            is_newer = dated > best_days[wanted]
            best_days[wanted] = np.where(is_newer, dated, best_days[wanted])
            best_rates[wanted] = np.where(is_newer, rates, best_rates[wanted])
        return best_days, best_rates * base_unit / quote_unit

    def _routes(self, base: str, quote: str) -> Iterator[list[str]]:
        """Shortest first, and in a fixed order that no further pair disturbs."""
        routes = [[base]]
        for _ in range(_MOST_LEGS):
            routes = [
                [*route, step]
                for route in routes
                for step in sorted(self._quotes.get(route[-1], ()))
                if step not in route and route[-1] != quote
            ]
            yield from (route for route in routes if route[-1] == quote)

    def _along(self, route: list[str], days: np.ndarray) -> Quotes:
        dated, rates = days, np.ones(len(days))
        for base, quote in pairwise(route):
            own_days, own_rates = self._quotes[base][quote]
            latest = np.searchsorted(own_days, days, "right") - 1
            dated = np.minimum(dated, np.where(latest >= 0, own_days[latest], _NO_QUOTE))
            rates = rates * own_rates[latest]
        return dated, rates


def _day_numbers(days: ArrayLike) -> np.ndarray:
    return np.atleast_1d(np.asarray(days, "datetime64[D]")).astype(np.int64)


def _iso(day: int) -> str:
    return str(np.datetime64(int(day), "D"))
