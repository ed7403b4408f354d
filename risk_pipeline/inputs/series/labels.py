"""A firm's name, sector, region and country as they were known on each day."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.inputs.ordering import stable_order, starts
from risk_pipeline.inputs.reading import categorical
from risk_pipeline.inputs.series.overlaps import NEVER, Stack
from risk_pipeline.inputs.values.profiles import YELLOW_KEY, split_series_name
from risk_pipeline.inputs.values.spellings import spellings
from risk_pipeline.inputs.values.text import ticker_key

ATTRIBUTES = ("name", "sector", "region", "country")
# What firms.csv says of these is final. A vendor's sector and region are dated, and may change.
_USERS_OWN = ("name", "country")
_ALWAYS = -(2**20)  # a day before any date


def _moments(firms: np.ndarray, days: np.ndarray | int) -> np.ndarray:
    moments = firms.astype(np.int64)
    moments <<= 32
    moments += days
    return moments


class Labels:
    """Each attribute is a list of changes: firms.csv from the start, then the files' own."""

    def __init__(self, stack: Stack, firms: pd.DataFrame | None, link: str) -> None:
        self.names: dict[str, list[str]] = {}
        self._changes: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        rows = rows_in_firms(stack.tickers, firms, link)
        for attribute in ATTRIBUTES:
            listed = [] if firms is None else firms[attribute].astype("str").fillna("").tolist()
            self._follow(
                attribute, stack, listed, [listed[row] if row >= 0 else "" for row in rows]
            )

    def _follow(self, attribute: str, stack: Stack, listed: list[str], initial: list[str]) -> None:
        own = [getattr(profile, attribute) for profile in stack.profiles]
        seen = [(_ALWAYS, text) for text in listed] + list(
            zip(stack.first_days.tolist(), own, strict=True)
        )
        spelled = spellings(attribute, [(day, text) for day, text in seen if text])
        self.names[attribute] = sorted(set(spelled.values()))
        positions = {name: position for position, name in enumerate(self.names[attribute])}
        at_start, by_profile = (
            np.array([positions[spelled[text]] if text else -1 for text in texts], np.int32)
            for texts in (initial, own)
        )
        if attribute in _USERS_OWN:
            by_profile[at_start[stack.firm_of] >= 0] = -1
        firms, days, codes = _own_changes(stack, by_profile)
        moments = np.append(_moments(np.arange(len(initial)), _ALWAYS), _moments(firms, days))
        order = stable_order(moments)
        self._changes[attribute] = moments[order], np.append(at_start, codes)[order]

    def codes(self, attribute: str, firms: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Positions in `names`, or -1, for rows that are sorted by firm and day."""
        moments, codes = self._changes[attribute]
        first_rows = np.searchsorted(_moments(firms, days), moments)
        return np.repeat(codes, np.diff(first_rows, append=len(firms)))

    def columns(
        self, firms: np.ndarray, days: np.ndarray, order: np.ndarray
    ) -> dict[str, pd.Categorical]:
        return {
            attribute: categorical(self.codes(attribute, firms, days)[order], self.names[attribute])
            for attribute in ATTRIBUTES
        }


def _own_changes(stack: Stack, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The firm, day and new code wherever the files give a firm another value."""
    stated = np.flatnonzero((codes >= 0) & (stack.first_days != NEVER))
    firms = stack.firm_of[stated]
    if len(set(zip(firms.tolist(), codes[stated].tolist(), strict=True))) == len(
        set(firms.tolist())
    ):
        return firms, stack.first_days[stated], codes[stated]  # no firm ever changes
    by_row = codes[stack.rows["profile"]]
    known = by_row >= 0
    firms, days, by_row = stack.rows["firm"][known], stack.rows["day"][known], by_row[known]
    changes = starts(firms, by_row)
    return firms[changes], days[changes], by_row[changes]


def rows_in_firms(tickers: Sequence[str], firms: pd.DataFrame | None, link: str) -> list[int]:
    rows = [-1] * len(tickers)
    # The linked ticker is tried first, since one firm's CDS ticker may be another's stock ticker.
    for listing in () if firms is None else (firms[link], firms["ticker"]):
        found = _rows_of(tickers, listing.astype("str").fillna("").tolist())
        rows = [row if row >= 0 else other for row, other in zip(rows, found, strict=True)]
    return rows


def firms_column(
    tickers: Sequence[str], firms: pd.DataFrame | None, column: str, link: str
) -> dict[str, Any]:
    """What that column of firms.csv gives, by the tickers of one part of the folder."""
    if firms is None or column not in firms:
        return {}
    values = [*firms[column], None]
    found = zip(tickers, rows_in_firms(tickers, firms, link), strict=True)
    return {ticker: values[row] for ticker, row in found if pd.notna(values[row])}


def _rows_of(tickers: Sequence[str], listed: Sequence[str]) -> list[int]:
    """Each ticker's row in firms.csv, or -1. "IBM US Equity" finds IBM if it has no row itself."""
    rows = {
        ticker_key(split_series_name(text, "cds")["ticker"]): row for row, text in enumerate(listed)
    }
    for spelling in (ticker_key, str.casefold):
        rows |= {spelling(text): row for row, text in enumerate(listed)}

    def row_of(ticker: str) -> int:
        spellings = (ticker.casefold(), ticker_key(ticker), ticker_key(YELLOW_KEY.sub("", ticker)))
        return next((rows[text] for text in spellings if text in rows), -1)

    return [row_of(ticker) for ticker in tickers]
