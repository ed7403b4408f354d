"""Detects columns that are one security's fields (open, high, low) and so are not firms."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations, takewhile

import numpy as np
import pyarrow as pa

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.layouts import behaviour
from risk_pipeline.inputs.layouts.behaviour import Range
from risk_pipeline.inputs.layouts.header import Table, cell_at
from risk_pipeline.inputs.values import numerals
from risk_pipeline.inputs.values.dates import stamp
from risk_pipeline.inputs.values.profiles import ticker_in_file_name
from risk_pipeline.inputs.values.text import key, listed, looks_like_ticker, setting, shown
from risk_pipeline.inputs.values.vocabulary import PRICE_PARTS, Part, is_field, value_field

MOST_COLUMNS, _MOST_FIELDS = 120, 12
_MOST_VARIABLES = 40  # in a study's table, beside the spread that they explain
_SAYS_SPREAD = re.compile(r"(?<![a-z])cds|cds(?![a-z])|^spreads?$", re.IGNORECASE)
_TENORS = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 30}
# Days of evidence that a range needs, and more if its headers could be tickers.
_RESTLESS_DAYS, _RESTLESS_DAYS_OF_TICKERS = 10, 30


@dataclass(frozen=True)
class Sample:
    """Some days of some columns as numbers, oldest first. In a long table, one firm's."""

    path: str
    part: Part
    columns: list[int]
    names: list[str]
    values: np.ndarray  # columns by days

    @classmethod
    def of(
        cls, table: Table, names: Mapping[int, str], part: Part, ticker: int | None = None
    ) -> "Sample":
        """From a table's first rows."""
        columns, rows = list(names)[:MOST_COLUMNS], table.body
        if ticker is not None and rows:
            rows = [row for row in rows if cell_at(row, ticker) == cell_at(rows[0], ticker)]
        rows = _oldest_first(rows, table.date_column)
        cells = [cell_at(row, column) for column in columns for row in rows]
        values, forms = numerals.parse_numbers(pa.array(cells, "string"))
        has_commas = (forms & numerals.COMMA).any()
        values[forms & (numerals.MAYBE_POINT if has_commas else numerals.MAYBE_COMMA) > 0] *= 1000
        values[~(np.abs(values) < 1e30)] = np.nan
        values = values.reshape(len(columns), len(rows))
        return cls(table.sheet.paths[0], part, columns, [names[c] for c in columns], values)

    def volumes(self) -> list[int]:
        """The columns that behave as volumes. Like `day_range`, it gives positions in `columns`."""
        monthly = self.part == "equities_monthly"
        own = enumerate(self.values) if self.part in PRICE_PARTS else ()
        return [at for at, values in own if behaviour.is_volume(values, monthly)]

    def day_range(self) -> Range | None:
        """The columns of a high, a low and the prices between, or of an ask, a bid and a mid."""
        for found in behaviour.ranges_in(self.values):
            members = [found.high, found.low, *found.inside]
            are_tickers = self._are_firms(members)
            if are_tickers and len(found.inside) == 1:  # three share classes, perhaps
                is_a_day = behaviour.restless_days(self.values, found) >= _RESTLESS_DAYS_OF_TICKERS
                if is_a_day and not self._are_classes(members):
                    return found
                continue
            needed = _RESTLESS_DAYS_OF_TICKERS if are_tickers else _RESTLESS_DAYS
            is_doubted = not are_tickers or self._is_named_for_another()
            if is_doubted and behaviour.has_signs_of_a_day(self.values, found):
                needed = 2
            if self.part == "cds" and len(self.names) > 12 and np.ptp(members) >= len(members):
                continue  # among many stale quotes, some stay in order by chance
            first = self.values[found.inside[0]]
            if behaviour.restless_days(self.values, found) >= needed or all(
                behaviour.are_locked(first, self.values[at]) for at in members
            ):
                return found
        return None

    def close(self) -> dict[str, int] | None:
        """The table's columns of "close", "high" and "low", if the values leave no doubt."""
        found = self.day_range() if self.part in PRICE_PARTS else None
        close = found and behaviour.certain_close(self.values, found)
        if found is None or close is None:
            return None
        move = behaviour.usual_move(self.values[close])
        for at, values in enumerate(self.values):
            is_calm = not (values <= 0).any() and behaviour.usual_move(values) < 3 * move
            is_explained = at in (found.high, found.low, *found.inside) or (
                behaviour.is_constant(values) or behaviour.opens_after(values, self.values[close])
            )
            if is_calm and not is_explained:  # another firm, or the adjusted close
                return None
        roles = {"close": close, "high": found.high, "low": found.low}
        return {role: self.columns[at] for role, at in roles.items()}

    def _are_firms(self, members: list[int]) -> bool:
        """Whether headers are written as tickers are, or as one firm's share classes."""
        return self._are_classes(members) or all(looks_like_ticker(self.names[m]) for m in members)

    def _are_classes(self, members: list[int]) -> bool:
        names = [self.names[at] for at in members]
        letters = zip(*names, strict=False)
        shared = len(list(takewhile(lambda own: len(set(own)) == 1, letters)))
        endings = [name[shared:] for name in names]
        has_digits = any(map(str.isdigit, "".join(endings)))
        return len(names) > 1 and shared >= 3 and max(map(len, endings)) <= 4 and not has_digits

    def _are_two_securities(self, pair: list[int]) -> bool:
        """Whether the headers name two securities, in a file that is not named for a third."""
        is_one_firms = len(self.names) <= 3 and self._is_named_for_another()
        return self._are_classes(pair) or (self._are_firms(pair) and not is_one_firms)

    def _is_named_for_another(self) -> bool:
        own = ticker_in_file_name(self.path)
        return looks_like_ticker(own) and not any(key(own) in key(name) for name in self.names)

    def doubts(self) -> Iterator[tuple[list[int], str]]:
        """Columns that are no firms, and what they behave as."""
        if found := self.day_range():
            yield sorted([found.high, found.low, *found.inside]), "one security's range of prices"
        if volumes := self.volumes():
            yield volumes, "a volume of trade"
        count = len(self.values)
        # Among many columns only adjacent ones are compared, for speed and to avoid chance matches.
        reach = behaviour.NEARBY_COLUMNS if count <= 12 else 2
        pairs = [[a, b] for a in range(count) for b in range(a + 1, min(a + reach, count))]
        for pair in pairs if self.part in PRICE_PARTS else ():
            yield from self._doubts_on_pair(pair)
        twins = [pair for pair in pairs if self._are_twins(pair)]
        if twins and 2 * len({at for pair in twins for at in pair}) >= count:
            yield twins[0], "two figures of one security"
        still = [at for at in range(count) if behaviour.hardly_moves(self.values[at])]
        if self.part in PRICE_PARTS and len(still) == count - 1 > 0 and not self._are_firms(still):
            yield still, "counts or dividends beside one price"

    def _are_twins(self, pair: list[int]) -> bool:
        if self._are_two_securities(pair):
            return False
        one, other = self.values[pair]
        if self.part not in PRICE_PARTS:
            return behaviour.are_locked(one, other)
        if not (behaviour.are_locked(one, other) or behaviour.stay_together(one, other)):
            return False
        first, second = (re.split(r"[\W\d_]", self.names[at].casefold())[0] for at in pair)
        are_classes = (
            first == second
            and len(first) > 3
            and (behaviour.cross(one, other) or behaviour.keep_a_premium(one, other))
            and not behaviour.is_multiple_of(one, other)
        )
        return not (are_classes or behaviour.drift_apart(one, other))

    def _doubts_on_pair(self, pair: list[int]) -> Iterator[tuple[list[int], str]]:
        for one, other in permutations(pair):
            if behaviour.is_yield_of(self.values[one], self.values[other]):
                yield [one], f"the yield of {self.names[other]}"
            if behaviour.repeats_a_day_later(self.values[one], self.values[other]):
                yield [one], f"the previous close of {self.names[other]}"
            # Listings in two time zones follow each other too.
            is_open = not self._are_two_securities(pair)
            if is_open and behaviour.opens_after(self.values[one], self.values[other]):
                yield pair, "one security's open and close"
            if is_open and behaviour.is_average_of(self.values[one], self.values[other]):
                yield [one], f"a moving average of {self.names[other]}"


def _oldest_first(rows: list[list[str]], column: int) -> list[list[str]]:
    """The rows by date. Where day and month could be swapped, the order that moves fewest."""
    stamps = [stamp(cell_at(row, column)) for row in rows]
    readings = [[found.days[order] if found else None for found in stamps] for order in range(3)]
    valid = [np.array(days, int) for days in readings if None not in days]
    if not valid or not rows:
        return []
    days = min(valid, key=lambda days: np.abs(np.diff(days)).sum())
    return [rows[at] for at in np.unique(days, return_index=True)[1]]


def refuse_fields_as_firms(table: Table, names: Mapping[int, str], part: Part) -> None:
    """`names` are the headers, by column, that are about to be taken for firms."""
    path = table.sheet.paths[0]
    names = {column: name for column, name in names.items() if name}
    words = [name for name in names.values() if is_field(name, part)]
    words = [name for name in words if len(name) > 4 or (len(name) > 3 and not name.isupper())]
    if (values := [name for name in words if value_field(name, part)]) and part != "market_index":
        remedy = setting('ticker_column = "..."', path)
        raise InputError(
            f'{path}: it has a column "{values[0]}", but no column clearly names the firm. '
            f"To name one, {remedy}; or value_column, if the file holds one firm."
        )
    if part == "cds" and _are_tenors(list(names.values())):
        raise _no_firms(path, list(names.values()), "the headers count years as tenors do")
    headers = [table.above[-1][column] for column in names]
    spreads = [name for name in headers if part == "cds" and _SAYS_SPREAD.search(name)]
    if 0 < 2 * len(spreads) <= len(names) <= _MOST_VARIABLES:
        others = [name for name in headers if name not in spreads]
        raise _no_firms(path, others, f"no header says CDS, as {shown(spreads[0])} does")
    sample = Sample.of(table, names, part)
    for members, what in sample.doubts() if sample.values.shape[1] >= 3 else ():
        raise _no_firms(path, [sample.names[at] for at in members], f"the values behave as {what}")
    for groups in _by_firm(names) if sample.values.shape[1] >= 3 else ():
        found = [next(Sample.of(table, group, part).doubts(), None) for group in groups]
        if all(found) and found[0]:
            raise _no_firms(path, list(groups[0].values()), f"the values behave as {found[0][1]}")
    if len(words) > len(values) and 3 * len(words) >= len(names):
        raise _no_firms(path, words, "these are the names of fields")


def _by_firm(names: Mapping[int, str]) -> Iterator[list[dict[int, str]]]:
    """Two firms' groups of columns, where headers join each firm's name to the same field words."""
    for pattern in (r"(?P<firm>.+)[ _.:|-]+(?P<word>.+)", r"(?P<word>.+?)[ _.:|-]+(?P<firm>.+)"):
        firms: dict[str, dict[str, int]] = defaultdict(dict)
        for column, name in names.items():
            if found := re.fullmatch(pattern, name):
                firms[found["firm"]][found["word"]] = column
        alike = defaultdict(list)
        for own in firms.values():
            if 1 < len(own) <= _MOST_FIELDS:
                alike[frozenset(own)].append({column: names[column] for column in own.values()})
        yield from (groups[:2] for groups in alike.values() if len(groups) > 2)


def _are_tenors(names: list[str]) -> bool:
    """Whether headers count years in any language: "1 rok", "3 lata", "5 lat", but not Firm1."""
    found = [re.fullmatch(r"\D*(\d\d?)\D{0,8}", name) for name in names]
    years = sorted({int(one[1]) for one in found if one})
    has_holes = len(years) >= 3 and years[-1] - years[0] >= len(years)
    are_worded = not all(name[-1].isdigit() for name in names) or years == [1, 3, 5, 7, 10]
    return all(found) and has_holes and are_worded and 5 in years and set(years) <= _TENORS


def _no_firms(path: str, names: list[str], why: str) -> InputError:
    remedy = setting('value_column = "..."', path)
    return InputError(
        f"{path}: under {listed([shown(name) for name in names])}, {why}, so they are not taken "
        f"for firms. If the file holds one firm, name its close: {remedy}. Else set "
        'ignore_series to leave such columns out, or keep_series = ["*"] if each is a firm.'
    )
