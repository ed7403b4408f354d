"""The data folder. All reading of users' files goes through it."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.limits import check_size
from risk_pipeline.inputs.files.sources import (
    is_hidden,
    is_ignored,
    is_stray,
    on_disk,
    readable,
    understood,
    walk,
)
from risk_pipeline.inputs.lists import credit_positions, holdings, overrides, portfolio
from risk_pipeline.inputs.lists.books import read_books
from risk_pipeline.inputs.lists.known_tickers import Known, Tickers
from risk_pipeline.inputs.lists.position_columns import position_columns
from risk_pipeline.inputs.lists.stated_values import comparable, doubts_about_values
from risk_pipeline.inputs.lists.ticker_list import (
    FurtherColumns,
    GuessColumns,
    TickerList,
    as_found,
    guesser,
    read_list,
)
from risk_pipeline.inputs.options import READING_FILE, InputSettings
from risk_pipeline.inputs.reading import Exclusions, FileReport, Reading
from risk_pipeline.inputs.series import levels
from risk_pipeline.inputs.series.amount_currencies import mark_currencies
from risk_pipeline.inputs.series.closes import daily_closes, price_currencies
from risk_pipeline.inputs.series.exchange_rates import exchange_rates, named_as_pairs
from risk_pipeline.inputs.series.labels import Labels, firms_column
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.series.permnos import Permnos
from risk_pipeline.inputs.series.returns import simple_returns
from risk_pipeline.inputs.series.spreads import daily_spreads
from risk_pipeline.inputs.series.weekends import drop_filled_weekends
from risk_pipeline.inputs.tables.batches import Parser
from risk_pipeline.inputs.tables.cache import ParseCache, file_state, is_settled, sha256_of
from risk_pipeline.inputs.tables.panel import SeriesGrid
from risk_pipeline.inputs.tables.reports import (
    file_report,
    refuse_if_data_was_meant,
    warnings_of,
)
from risk_pipeline.inputs.values.file_names import stem
from risk_pipeline.inputs.values.text import counted, key, listed
from risk_pipeline.inputs.values.vocabulary import MONEY_PARTS, Part

PARTS: tuple[Part, ...] = get_args(Part)
LISTS = ("firms", "universe", "portfolio", "credit_positions", "holdings", "overrides")
_LEVELS = {
    "indicators": levels.dated_series,
    "macro": levels.dated_series,
    "market_index": levels.index_levels,
}
_AMOUNTS = {"market_caps": levels.market_values, "balance_sheets": levels.balance_sheets}
_OFFER = f" `check --accept` writes a draft to {READING_FILE}, where you can say how to read it."


class DataFolder:
    """Each method reads its part once, and returns None if the folder lacks it."""

    def __init__(self, path: Path, settings: InputSettings, cache: Path | None = None) -> None:
        self.path, self._settings, self._cache = Path(path), settings, cache
        self._readings: dict[str, Reading | None] = {}
        self._permnos: Permnos | None = None
        # How each list that has been tried finds its columns, for drafts of reading.toml.
        self.guesses: dict[str, GuessColumns] = {"holdings": position_columns}
        self._currencies: dict[str, set[str]] = {}  # of the stocks' prices

    def cds(self) -> Reading | None:
        return self._part("cds")

    def equities(self) -> Reading | None:
        return self._part("equities")

    def equities_monthly(self) -> Reading | None:
        return self._part("equities_monthly")

    def indicators(self) -> Reading | None:
        return self._part("indicators")

    def macro(self) -> Reading | None:
        return self._part("macro")

    def ranges(self) -> Reading | None:
        """Each day's high and low, from the files of equities/ that have them."""
        return self._part("equities") and self._readings["ranges"]

    def closes(self) -> Reading | None:
        """Each stock's close and its currency. They are read anew, as few runs need them."""
        returns = self._part("equities")
        if returns and "closes" not in self._readings:
            names = [name for name in self.files("equities") if not is_stray(name)]
            stack, firms = Stack(self._parse("equities", names)[0]), self.firms()
            drop_filled_weekends(stack)
            frames = daily_closes(stack, firms and firms.rows)
            self._readings["closes"] = Reading(*frames, returns.files, (), tuple(stack.warnings))
        return returns and self._readings["closes"]

    def fx(self) -> Reading | None:
        return self._part("fx")

    def market_index(self) -> Reading | None:
        return self._part("market_index")

    def market_caps(self) -> Reading | None:
        """Tickers are spelled as in equities/."""
        return self._part("market_caps")

    def balance_sheets(self) -> Reading | None:
        """Tickers are spelled as in equities/."""
        return self._part("balance_sheets")

    def firms(self) -> Reading | None:
        return self._list("firms", holdings.FIRM_COLUMNS, holdings.firms_frame)

    def universe(self) -> Reading | None:
        """In the columns of `portfolio`, with equal weights."""
        members = self._list("universe", portfolio.UNIVERSE_COLUMNS, portfolio.universe_frame)
        return members and _respelled(members, self._tickers("equities"))

    def portfolio(self) -> Reading | None:
        """Tickers are spelled as in equities/."""
        listed = self._portfolio()
        return listed and replace(listed, rows=portfolio.members(listed.rows))

    def portfolio_positions(self) -> Reading | None:
        """All the lines of portfolio.csv, in the columns of `holdings`."""
        listed = self._portfolio()
        return listed and replace(listed, rows=portfolio.as_holdings(listed.rows))

    def credit_positions(self) -> Reading | None:
        """Tickers are spelled as in cds/."""
        held = self._list(
            "credit_positions",
            credit_positions.COLUMNS,
            credit_positions.positions_frame,
            credit_positions.further_columns,
        )
        return held and _respelled(held, self._tickers("cds"))

    def holdings(self) -> Reading | None:
        """The books' positions. An exclusion is a book and date that could not be read."""
        if "holdings" not in self._readings:
            with _offering_a_draft(), understood("holdings/"):
                self._readings["holdings"] = self._on_record(self._read_holdings())
        return self._readings["holdings"]

    def overrides(self) -> Reading | None:
        return self._list("overrides", overrides.COLUMNS, overrides.overrides_frame)

    def signature(self) -> str:
        """A digest that changes when an input file or risk.toml does. No file is opened."""
        return hashlib.sha256(ascii(sorted(self._states().items())).encode()).hexdigest()

    def settled_signature(self) -> str | None:
        """The same, with the names of all other files. None if one could yet change unseen."""
        states = self._states()
        if not all(map(is_settled, states.values())):
            return None
        names = [name for part in (*PARTS, *LISTS) for name in self.files(part)]
        # The first run makes the output folder.
        names += sorted({entry.name for entry in self.path.iterdir()} - {"output"})
        found = sorted(states.items()), names
        return hashlib.sha256(ascii(found).encode()).hexdigest()

    def unknown_entries(self) -> list[str]:
        """What the folder holds that is no part of it, and so is never read."""
        known = {*map(key, (*PARTS, *LISTS)), "output", "risktoml", key(READING_FILE)}
        return [
            name for name in self._entries() if key(stem(name)) not in known and not is_stray(name)
        ]

    def _read_holdings(self) -> Reading | None:
        names = self.files("holdings")
        files = [on_disk(self.path, name) for name in names if not is_stray(name)]
        if not files:
            refuse_if_data_was_meant([], names)
            return None
        digests = [sha256_of(self.path / file.name, file.name) for file in files]
        held = read_books(files, digests, self._settings, self._known())
        valued = comparable(held.rows)
        closes = self.closes() if len(valued) and self._tickers("equities") else None
        doubts = doubts_about_values(valued, closes.rows) if closes else ()
        return replace(held, warnings=(*held.warnings, *doubts))

    def _portfolio(self) -> Reading | None:
        return self._list(
            "portfolio",
            portfolio.COLUMNS,
            lambda table: portfolio.portfolio_frame(table, self._known(with_swaps=False)),
            portfolio.further_columns,
        )

    def _known(self, with_swaps: bool = True) -> Known:
        stocks, swaps = self._tickers("equities"), self._tickers("cds") if with_swaps else []
        codes = holdings.tickers_by_code(firms.rows) if stocks and (firms := self.firms()) else {}
        return Known(Tickers(stocks, codes), Tickers(swaps), self._currencies)

    def _tickers(self, part: Part) -> list[str]:
        with suppress(InputError):  # the error is raised again when that part itself is read
            if reading := self._part(part):
                return list(reading.rows["ticker"].cat.categories)
        return []

    def _states(self) -> dict[str, list[int]]:
        states = {}
        names = [
            name for part in (*PARTS, *LISTS) for name in self.files(part) if not is_stray(name)
        ]
        names += [
            name for name in self._entries() if name.lower().startswith(("risk.toml", READING_FILE))
        ]
        for name in names:
            with suppress(OSError):  # a file may be deleted after it was listed
                states[name] = file_state(f"{self.path}/{name}")
        return states

    def _entries(self) -> list[str]:
        if not self.path.is_dir():
            raise InputError(f"{self.path}: there is no such folder.")
        with readable(str(self.path)):
            names = sorted(entry.name for entry in self.path.iterdir())
        return [n for n in names if not is_hidden(n) and not is_ignored(n, self._settings.ignore)]

    def files(self, part: str) -> list[str]:
        """A part is a folder, or one file of that name: CDS/, cds.csv and cds.zip all serve."""
        names = []
        for entry in self._entries():
            if key(stem(entry)) == key(part):
                is_folder = (self.path / entry).is_dir()
                names += walk(self.path, entry, self._settings.ignore) if is_folder else [entry]
        return names

    def _list(
        self,
        part: str,
        columns: Mapping[str, str],
        build: Callable[[TickerList], pd.DataFrame],
        further: FurtherColumns = as_found,
    ) -> Reading | None:
        if part not in self._readings:
            names = [name for name in self.files(part) if not is_stray(name)]
            if len(names) > 1:
                raise InputError(
                    f"{' and '.join(names)}: only one can be the {part} file. Remove the rest."
                )
            reading, self.guesses[part] = None, guesser(columns, further)
            for name in names:
                source = on_disk(self.path, name)
                with _offering_a_draft(part != "overrides"), understood(name):
                    table = read_list(source, self._settings.formats_of(name), columns, further)
                    rows = build(table)
                digest = sha256_of(self.path / name, name)
                report = FileReport(name, digest, source.size_on_disk, tables=(table.account(),))
                reading = Reading(
                    rows, Exclusions().frame(), (report,), (), tuple(warnings_of([report], ()))
                )
            self._readings[part] = self._on_record(reading)
        return self._readings[part]

    def _part(self, part: Part) -> Reading | None:
        if part not in self._readings:
            with _offering_a_draft(), understood(f"{part}/"):
                self._readings[part] = self._on_record(self._read(part))
        return self._readings[part]

    def _read(self, part: Part) -> Reading | None:
        names = self.files(part)
        strays = [name for name in names if is_stray(name)]
        grids, reports = self._parse(part, [name for name in names if not is_stray(name)])
        if not any(map(len, grids)):
            refuse_if_data_was_meant(grids, strays)
            return None
        if part == "fx":
            return exchange_rates([named_as_pairs(g, self._settings) for g in grids], reports)
        if part in MONEY_PARTS and self._tickers("equities") and self._permnos:
            self._permnos.name_as_stocks(grids)
        stack = Stack(grids)
        stack.rows.pop("close", None)  # only `closes` needs it
        if part == "equities":
            self._permnos = Permnos(stack)
        if part in ("equities", "market_index", "cds"):
            drop_filled_weekends(stack)
        firms = None if part in (*_LEVELS, *_AMOUNTS) else self.firms()
        ranges = levels.take_ranges(stack)
        if part in MONEY_PARTS:
            stack.tickers = holdings.spelled_as(stack.tickers, self._tickers("equities"))
            currencies = mark_currencies(stack, self._price_currencies(stack.tickers))
            rows, exclusions = _AMOUNTS[part](stack, currencies)
        elif part in _LEVELS:
            rows, exclusions = _LEVELS[part](stack)
        else:
            link = "cds_ticker" if part == "cds" else "equity_ticker"
            labels = Labels(stack, firms and firms.rows, link)
            rows, exclusions = self._market_data(part, stack, labels)
        files = tuple(replace(report, replaced=_replaced(report, stack)) for report in reports)
        if part == "equities":
            self._currencies = price_currencies(stack, firms and firms.rows)
            self._readings["ranges"] = ranges and Reading(*ranges, files)
        notes = [f"not data, so skipped: {listed(strays)}"] if strays else []
        notes += stack.ticker_changes()
        warnings = (*warnings_of(files, stack.with_values), *stack.warnings)
        files += firms.files if firms else ()
        return Reading(rows, exclusions, files, tuple(notes), warnings)

    def _on_record(self, reading: Reading | None) -> Reading | None:
        """reading.toml decides what the files say, so it joins them in the audit trail."""
        tables = (table for file in reading.files for table in file.tables) if reading else ()
        if reading is None or not any(READING_FILE in table.layout for table in tables):
            return reading
        saved = [
            FileReport(name, sha256_of(self.path / name, name), self._state(name)[0])
            for name in self._entries()
            if name.lower() in (READING_FILE, f"{READING_FILE}.txt")
        ]
        return replace(reading, files=(*(f for f in reading.files if f not in saved), *saved))

    def _price_currencies(self, tickers: list[str]) -> dict[str, str]:
        """That of firms.csv, else the one that a stock's price files always give."""
        found = {ticker: min(own) for ticker, own in self._currencies.items() if len(own) == 1}
        firms = self.firms()
        given = firms_column(tickers, firms and firms.rows, "currency", "equity_ticker")
        return found | given

    def _market_data(
        self, part: Part, stack: Stack, labels: Labels
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        if part == "cds":
            return daily_spreads(stack, labels, self._settings)
        return simple_returns(stack, labels, part == "equities_monthly", self._settings)

    def _parse(self, part: Part, names: list[str]) -> tuple[list[SeriesGrid], list[FileReport]]:
        cache = ParseCache(self._cache and self._cache / part, self._settings)
        states = {name: self._state(name) for name in names}
        digests = cache.digests(self.path, states)
        keys = {name: cache.key(name, digest) for name, digest in digests.items()}
        known = cache.load(set(keys.values()))
        parser = Parser(part, self._settings)
        fresh = parser.parse(on_disk(self.path, name) for name in names if keys[name] not in known)
        for name in fresh:
            if self._state(name) != states[name]:
                raise InputError(
                    f"{name}: it changed while it was being read. Try again once it is complete."
                )
        cache.store({keys[name]: grids for name, grids in fresh.items()})
        if parser.errors:
            lines = [str(parser.errors[name]) for name in names if name in parser.errors]
            if unread := len(names) - len(known) - len(fresh) - len(lines):
                lines.append(
                    f"Reading {part}/ stopped there, with {counted(unread, 'file')} to go."
                )
            raise InputError("\n".join(lines))
        by_file = {name: fresh[name] if name in fresh else known[keys[name]] for name in names}
        reports = [
            file_report(name, digests[name], states[name][0], by_file[name]) for name in names
        ]
        return [grid for grids in by_file.values() for grid in grids], reports

    def _state(self, name: str) -> list[int]:
        with readable(name):
            state = file_state(f"{self.path}/{name}")
        check_size(name, state[0])
        if state[0] == 0:  # a pipe has no size either, and reading one would hang
            on_disk(self.path, name)
        return state


@contextmanager
def _offering_a_draft(has_draft: bool = True) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        first, *others = str(error).split("\n")
        if not has_draft or "--accept" in first or f"its table in {READING_FILE}" in first:
            raise
        raise InputError("\n".join([first + _OFFER, *others])) from error


def _respelled(held: Reading, tickers: Iterable[str]) -> Reading:
    return replace(held, rows=holdings.respelled(held.rows, tickers))


def _replaced(report: FileReport, stack: Stack) -> int:
    return sum(stack.replaced[path] for path in {account.path for account in report.tables})
