"""Some stocks' returns on their trading days, screened as they were known on a given day."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import LONGEST_HOLIDAY_DAYS
from risk_pipeline.market.digests import running_digests
from risk_pipeline.market.holidays import market_holidays
from risk_pipeline.market.membership import Membership
from risk_pipeline.market.panel import ReturnPanel
from risk_pipeline.market.screening.findings import REPLACING, placed_verdicts, verdicts
from risk_pipeline.market.settings import MarketSettings
from risk_pipeline.market.trading_days import Calendar

WORTHLESS = "has lost all its value"


@dataclass(frozen=True, eq=False)
class ReturnHistory:
    """One-day simple returns. Each array but `dates` is (n_days, n_assets)."""

    dates: np.ndarray
    tickers: tuple[str, ...]  # sorted
    returns: np.ndarray  # zero where not `present`
    present: np.ndarray
    closed: np.ndarray  # its own exchange was shut, so this is no gap
    unconfirmed: np.ndarray  # an outlier, kept, that may yet be undone
    # The files' returns less those used, where the screen replaced one. None if it replaced none.
    removed: np.ndarray | None = None

    @property
    def worthless(self) -> np.ndarray:
        """A mask of the assets whose last return was a total loss."""
        found = np.zeros(len(self.tickers), bool)
        if (lost := self.returns == -1).any():
            for row, column in np.argwhere(lost):
                found[column] = not self.present[row + 1 :, column].any()
        return found

    def until(self, day: np.datetime64, length: int) -> "ReturnHistory":
        """Its last `length` days up to `day`."""
        end = int(self.dates.searchsorted(day, "right"))
        rows = slice(max(end - length, 0), end)
        grids = (self.returns, self.present, self.closed, self.unconfirmed)
        removed = None if self.removed is None else self.removed[rows]
        cut = ReturnHistory(self.dates[rows], self.tickers, *(grid[rows] for grid in grids))
        return replace(cut, removed=removed)

    def digest(self) -> str:
        masks = np.packbits([self.present, self.closed, self.unconfirmed])
        found = hashlib.sha256("\n".join(self.tickers).encode())
        for values in (self.dates.view(np.int64), self.returns, masks):
            found.update(np.ascontiguousarray(values).data)
        if self.removed is not None and self.removed.any():
            found.update(np.ascontiguousarray(self.removed).data)
        return found.hexdigest()


class Market:
    """Built once from the whole history (date, ticker, simple_return, and region if known).

    `members` lists the stocks that it covers, and from when until when. None means every stock.
    `screened` are rows of `screened_returns`, to follow in place of screening again.
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        members: pd.DataFrame | None,
        settings: MarketSettings,
        screened: pd.DataFrame | None = None,
    ) -> None:
        self.settings, self._screened = settings, screened
        self.members = None if members is None else Membership(members)
        self.panel = ReturnPanel.of(returns, () if members is None else map(str, members["ticker"]))
        self._calendars: dict[int, Calendar] = {}

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """The screen's verdicts on every stock, member or not, in the order of their arrival."""
        if self._screened is not None:
            return placed_verdicts(self._screened, self.panel)
        return verdicts(self.panel, None if self.settings.screen else ())

    def calendar(self, day: Any) -> Calendar:
        """The calendar of that day's members."""
        day = _day(day)
        spell = self.members.spell(day) if self.members else 0
        if spell not in self._calendars:
            held = set(self.members.on(day) if self.members else self.panel.tickers)
            columns = np.flatnonzero([ticker in held for ticker in self.panel.tickers])
            self._calendars[spell] = Calendar(self.panel, columns, self.settings)
        return self._calendars[spell]

    def rows_between(self, first: Any, last: Any) -> range:
        """The panel's rows from `first` to `last`, inclusive."""
        dates = self.panel.dates
        return range(dates.searchsorted(_day(first)), dates.searchsorted(_day(last), "right"))

    def trading_days(self, first: Any, last: Any) -> np.ndarray:
        """The dates from `first` to `last` that are trading days of their own members."""
        dates = self.panel.dates
        rows = self.rows_between(first, last)
        return dates[[row for row in rows if self.calendar(dates[row]).is_trading[row]]]

    def history(self, day: Any, length: int) -> ReturnHistory:
        """The last `length` trading days up to `day`, or as many as there are.

        A return dated between two trading days is compounded into the later one. Without a
        list of members every ticker has a column, even one whose first return is still to come.
        """
        return self.history_on(self.calendar(day), day, length)

    def history_on(
        self, calendar: Calendar, day: Any, length: int, only: np.ndarray | None = None
    ) -> ReturnHistory:
        """The same for the stocks of any calendar, or a mask of them, on its trading days."""
        columns, tickers = calendar.columns, calendar.tickers
        if only is not None:
            columns, tickers = columns[only], tuple(compress(tickers, only.tolist()))
        now = int(self.panel.dates.searchsorted(_day(day), "right")) - 1
        end = int(calendar.trading_rows.searchsorted(now, "right"))
        first = max(end - length, 0)
        rows = calendar.trading_rows[first:end]
        start = calendar.trading_rows[first - 1] + 1 if first else 0
        stop = rows[-1] + 1 if len(rows) else start
        dated = self.as_known(start, stop, now, columns)
        returns, present, unconfirmed = dated
        removed = self.removed(start, stop, now, columns)
        closed = cut_columns(self._closed[start:stop], columns)
        if len(rows) < stop - start:
            returns, present, unconfirmed, closed = (
                values.take(rows - start, axis=0) for values in (*dated, closed)
            )
            if removed is not None:
                removed = np.add.reduceat(removed, np.append(0, rows[:-1] + 1 - start))
        thin = calendar.thin_rows
        for row in thin[thin.searchsorted(start) : thin.searchsorted(stop)]:
            following = rows.searchsorted(row)
            # (1 + a)(1 + b) − 1, in the form that leaves b untouched when a is zero.
            returns[following] += dated[0][row - start] * (1 + returns[following])
            present[following] |= dated[1][row - start]
            unconfirmed[following] |= dated[2][row - start]
        if closed.any():
            closed &= returns == 0
        dates = self.panel.dates[rows]
        return ReturnHistory(dates, tickers, returns, present, closed, unconfirmed, removed)

    def known_by(self, days: np.ndarray) -> list[str]:
        """For each sorted day, a checksum of all that any method can tell of it or earlier ones."""
        panel, found = self.panel, self.verdicts
        grids = (panel.dates, panel.returns, panel.present, *panel.evidence.values())
        judged = found[["row", "column", "known_row", "verdict", "used"]]
        judged = judged.sort_values("known_row", kind="stable")
        hashes = pd.util.hash_pandas_object(judged, index=False).to_numpy()
        members = self.members and self.members.rows()
        return running_digests(
            days,
            (panel.tickers, list(panel.evidence), members, sorted(vars(self.settings).items())),
            *((panel.dates, grid) for grid in (*grids, self._closed)),
            (panel.dates[judged["known_row"].to_numpy(int)], hashes),
        )

    def stopped(self, day: Any) -> dict[str, np.datetime64]:
        """The last day of each member that has no return on `day`, though its exchange is open.

        Without a list of members, a stock is one for `stale_days` after its last return. One
        that the user wrote off needs no more prices, so it is left out once it is not forecast.
        """
        row = self.rows_between(day, day).stop - 1
        first = 0 if self.members else max(row + 1 - self.settings.stale_days, 0)
        return self.stopped_among(self.calendar(day).columns, row, first)

    def stopped_among(
        self, columns: np.ndarray, row: int, first: int = 0
    ) -> dict[str, np.datetime64]:
        """The same of those stocks at that row, if they have had a return since row `first`."""
        absent = columns[self.unpriced[row, columns]]
        if not len(absent):
            return {}
        past = self.panel.present[first : row + 1].take(absent, axis=1)[::-1]
        lasts = {absent[at]: row - past[:, at].argmax() for at in np.flatnonzero(past.any(axis=0))}
        written_off = self.panel.evidence.get("written_off")

        def is_settled(last: int, column: int) -> bool:
            is_out = (
                self.panel.returns[last, column] == -1 or row - last >= self.settings.stale_days
            )
            return written_off is not None and bool(written_off[last, column] and is_out)

        return {
            self.panel.tickers[column]: self.panel.dates[last]
            for column, last in lasts.items()
            if not is_settled(last, column)
        }

    def as_known(
        self, start: int, stop: int, now: int, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns, presence and unconfirmed moves in those rows, by the verdicts up to `now`."""
        returns = cut_columns(self.panel.returns[start:stop], columns)
        present = cut_columns(self.panel.present[start:stop], columns)
        unconfirmed = np.zeros(present.shape, bool)
        if len(standing := self._in_force(start, stop, now, columns)):
            cells = standing["row"] - start, np.searchsorted(columns, standing["column"])
            present[cells] = ~np.isnan(standing["used"])
            returns[cells] = np.where(present[cells], standing["used"], 0.0)
            unconfirmed[cells] = standing["unconfirmed"]
        return returns, present, unconfirmed

    def revision_rows(self, columns: np.ndarray) -> np.ndarray:
        """The sorted rows at which `as_known` begins or ceases to replace a return of theirs."""
        theirs = self._standing[np.isin(self._standing["column"], columns)]
        theirs = theirs[~theirs["unconfirmed"]]
        return np.union1d(theirs["known_row"], theirs["until_row"]).astype(int)

    def unconfirmed_moves(self, columns: np.ndarray) -> np.ndarray:
        """Records of `row` and `column`. Each is unconfirmed from `known_row` to `until_row`,
        which is the first on which it no longer is."""
        theirs = self._standing[np.isin(self._standing["column"], columns)]
        return theirs[theirs["unconfirmed"]]

    def removed(self, start: int, stop: int, now: int, columns: np.ndarray) -> np.ndarray | None:
        """The files' returns less those of `as_known`. None if the screen replaced none of them."""
        standing = self._in_force(start, stop, now, columns)
        replaced = standing[~standing["unconfirmed"]]
        if not len(replaced):
            return None
        removed = np.zeros((stop - start, len(columns)))
        cells = replaced["row"] - start, np.searchsorted(columns, replaced["column"])
        reported = self.panel.returns[replaced["row"], replaced["column"]]
        removed[cells] = reported - np.nan_to_num(replaced["used"])
        return removed

    def _in_force(self, start: int, stop: int, now: int, columns: np.ndarray) -> np.ndarray:
        rows = self._standing["row"]
        near = self._standing[rows.searchsorted(start) : rows.searchsorted(stop)]
        near = near[(near["known_row"] <= now) & (now < near["until_row"])]
        return near[np.isin(near["column"], columns, kind="table")] if len(near) else near

    @cached_property
    def _standing(self) -> np.ndarray:
        """The verdicts that mark or change a return, by row, each with the row where it lapses."""
        found, dates = self.verdicts, self.panel.dates
        until = found.groupby(["row", "column"])["known_row"].shift(-1, fill_value=len(dates))
        is_unconfirmed = found["verdict"] == "unconfirmed"
        # A stock that stops trading never confirms its last move.
        lapses = np.searchsorted(dates, dates[found["row"]] + LONGEST_HOLIDAY_DAYS, side="right")
        found = found.assign(
            until_row=until.mask(
                is_unconfirmed & (found["known_row"] == found["row"]), np.minimum(until, lapses)
            ),
            unconfirmed=is_unconfirmed,
        )[is_unconfirmed | found["verdict"].isin(REPLACING)]
        fields = ["row", "column", "known_row", "until_row", "used", "unconfirmed"]
        return np.asarray(found.sort_values("row")[fields].to_records(index=False))

    @cached_property
    def unpriced(self) -> np.ndarray:
        """A mask of the panel: no return, though the stock's exchange is open."""
        return np.asarray(~(self.panel.present | self._closed))

    @cached_property
    def _closed(self) -> np.ndarray:
        return market_holidays(self.panel)


def cut_columns(grid: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A copy of those columns. Copying whole rows is several times faster."""
    is_all = len(columns) == grid.shape[1] and (columns[1:] > columns[:-1]).all()
    return grid.copy() if is_all else grid.take(columns, axis=1)


def _day(day: Any) -> np.datetime64:
    return np.datetime64(day, "D")
