"""What the books' tables share: gathering rows, and saying why a book has none."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.measures.forecasts.model.tables import with_weeks
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from .books import DatedBook, Stretch, mondays, span_of
from .exposures import Exposure, exposures
from .funds import Funds


class Gathering:
    """The exclusions of one table for some consecutive weeks."""

    def __init__(self, funds: Funds, weeks: pd.DatetimeIndex) -> None:
        self.first, self.last = span_of(weeks)
        self._weeks = weeks
        self._missed: dict[tuple[pd.Timestamp, str], str] = {}
        for book in funds:
            for week in weeks if book.faults else ():
                monday = np.datetime64(week.date())
                dates = book.dates[max(book.place_on(monday), 0) : book.place_on(monday + 6) + 1]
                for day in filter(book.faults.__contains__, dates):
                    self._missed[week, book.name] = book.faults[day]

    def miss(self, book: DatedBook, day: np.datetime64, reason: str) -> None:
        self._missed[pd.Timestamp(mondays(np.array([day]))[0]), book.name] = reason

    def usable(
        self, book: DatedBook, stretch: Stretch, settings: ForecastSettings
    ) -> Iterator[Exposure]:
        """The stretch's days that can be forecast. The others are noted."""
        for exposure in exposures(stretch.positions, stretch.rows, settings):
            if obstacle := exposure.obstacle(settings.min_history_days):
                self.miss(book, exposure.day, obstacle)
            else:
                yield exposure

    def result(self, rows: pd.DataFrame, why_empty: str = "no book has figures") -> Result:
        rows = with_weeks(rows.reset_index(drop=True))
        exclusions = [Exclusion(*place, reason) for place, reason in self._missed.items()]
        empty = self._weeks.difference(rows["week"].unique()) if len(rows) else self._weeks
        reason = f"{why_empty} in this week"
        return Result(rows, exclusions + [Exclusion(day, WHOLE_PARTITION, reason) for day in empty])


def frame_of(blocks: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Blocks of rows, each a mapping of columns. A single value fills its block's column."""
    if not blocks:
        return pd.DataFrame()
    sizes = [max(np.size(values) for values in block.values()) for block in blocks]
    columns = {}
    for name in blocks[0]:
        cells = [block[name] for block in blocks]
        if all(isinstance(each, np.ndarray) for each in cells):
            columns[name] = np.concatenate(cells)
        else:
            columns[name] = pd.Series(cells).repeat(sizes).to_numpy()
    return pd.DataFrame(columns)


def in_words(flags: Sequence[str | None]) -> str | None:
    return "; ".join(filter(None, flags)) or None
