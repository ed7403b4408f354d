"""The decisions that are made once per file: date order, decimal mark, units, duplicates."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from risk_pipeline._errors import InputError
from risk_pipeline.inputs import units
from risk_pipeline.inputs.cells import Cells
from risk_pipeline.inputs.dates import iso, month_number, month_start, read_dates, stamp
from risk_pipeline.inputs.numerals import BASIS_POINTS, PERCENT, settle_decimal_mark
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.ordering import stable_order
from risk_pipeline.inputs.panel import Account, Panel
from risk_pipeline.inputs.profiles import Codebook
from risk_pipeline.inputs.text import key, listed, setting
from risk_pipeline.inputs.vocabulary import (
    EQUITY_PARTS,
    SIGNED_PRICES,
    UNADJUSTED_PRICES,
    unit_in,
    value_field,
)

# Digits kept after a change of unit, so that 0.0083 becomes 83 and not 83.00000000000001.
_SPREAD_DECIMALS, _RETURN_DECIMALS = 10, 16


class _Lookups:
    """By profile code: the series that it belongs to, and its unit and field."""

    def __init__(self, cells: Cells) -> None:
        profiles = cells.profiles.items
        self.units, self.fields = Codebook[str](), Codebook[str]()
        self.series = Codebook[tuple[str, str]]().codes((p.firm, p.contract) for p in profiles)
        self.firm = Codebook[str]().codes(profile.firm for profile in profiles)
        self.unit = self.units.codes(unit_in(profile.unit) for profile in profiles)
        self.field = self.fields.codes(profile.field for profile in profiles)
        self.day = np.zeros(len(cells.dates.items), np.int32)


def interpret(cells: Cells, format: FileFormat) -> Iterator[Panel]:
    """A panel for each of the sheet's files."""
    lookups, ends = _Lookups(cells), np.cumsum(cells.counts).tolist()
    arrays, cells.arrays = cells.arrays, {}
    for file, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        rows = {name: array[start:end] for name, array in arrays.items()}
        if len(ends) == 1:
            arrays.clear()  # so that a large file's arrays are freed as they are replaced
        yield _Reader(cells, lookups, file, rows, format).panel()


class _Reader:
    def __init__(
        self,
        cells: Cells,
        lookups: _Lookups,
        file: int,
        rows: dict[str, np.ndarray],
        format: FileFormat,
    ) -> None:
        self.cells, self.lookups, self.file, self.rows = cells, lookups, file, rows
        self.path, self.format, self.part = cells.sheet.paths[file], format, cells.part
        self.dropped: Counter[str] = cells.dropped[file]
        self.notes = list(dict.fromkeys(cells.notes))
        title = f"{cells.layout.title} {cells.sheet.title}"
        self.evidence = units.Evidence(self.path, format, title)
        self.kind, self.units, self.is_guessed = "values", "", False

    def panel(self) -> Panel:
        sheet, layout = self.cells.sheet, self.cells.layout
        where = (self.path, sheet.title, sheet.format, layout.description)
        if not self.cells.counts[self.file]:
            return Panel.empty(Account(*where, dropped=self.dropped, notes=["it has no values"]))
        date_order = self._read_dates()
        self._settle_decimal_marks()
        self._keep_best_field()
        if self.part == "cds":
            self._to_basis_points()
        elif self.part in EQUITY_PARTS:
            self._to_prices_or_returns()
        self._remove_repeats()
        rows = self.rows
        span = (
            (int(rows["day"].min()), int(rows["day"].max())) if len(rows["day"]) else (None, None)
        )
        if self.part == "equities_monthly":
            self._to_months()
        firms = int(np.count_nonzero(np.bincount(self.lookups.firm[self.rows["profile"]])))
        understood = (self.kind, self.units, self.is_guessed, date_order)
        account = Account(*where, *understood, *span, firms, self.dropped, self.notes)
        kept = ("day", "profile", "value", "recovery", "depth")
        return Panel(
            account, {n: self.rows[n] for n in kept if n in self.rows}, self.cells.profiles.items
        )

    def _place(self, row: int) -> str:
        return self.cells.sheet.place(int(self.rows["line"][row]))

    def _drop(self, unwanted: np.ndarray, reason: str) -> None:
        if count := int(np.count_nonzero(unwanted)):
            self.dropped[reason] += count
            for name in self.rows:
                self.rows[name] = self.rows[name][~unwanted]

    def _read_dates(self) -> str:
        lines = self.cells.date_lines[self.file]
        codes = sorted(lines, key=lines.__getitem__)
        texts = [self.cells.dates.items[code] for code in codes]
        stamps = [found for text in texts if (found := stamp(text))]

        def place(index: int) -> str:
            return self.cells.sheet.place(lines[codes[index]])

        monthly = self.part in ("equities_monthly", "macro")
        days, order = read_dates(texts, self.path, place, self.format.date_order, monthly)
        self.lookups.day[codes] = days
        numeric = [found.could_be_a_number for found in stamps]
        if any(numeric) and len({found.months for found in stamps}) > 1:
            # Annual figures under monthly ones, or a count in a footer.
            finest = min(found.months for found in stamps)
            coarse = [
                c
                for c, s in zip(codes, stamps, strict=True)
                if s.could_be_a_number and s.months > finest
            ]
            self._drop(np.isin(self.rows["date"], coarse), "a longer period than the rest")
        longest = {"cds": 0, "equities": 0, "equities_monthly": 1}.get(self.part, 12)
        if min(found.months for found in stamps) > longest:
            hint = " Monthly stock data belongs in equities_monthly/." * (self.part == "equities")
            raise InputError(
                f'{self.path}, {place(0)}: "{texts[0]}" names a period, which is too coarse for '
                f"{self.part}/.{hint}"
            )
        self.rows["day"] = self.lookups.day[self.rows.pop("date")]
        return order

    def _settle_decimal_marks(self) -> None:
        rows, separator = self.rows, self.cells.sheet.separator
        chosen = self.format.decimal_mark
        mark = settle_decimal_mark(
            rows["value"], rows["form"], self.path, self._place, chosen, separator
        )
        if mark == ",":
            self.notes.append("decimal comma")

    def _present(self, codes: np.ndarray, names: list[str]) -> dict[int, str]:
        """Which of a lookup's codes this file's rows have."""
        if len(names) == 1:
            return {0: names[0]}
        return {
            c: names[c] for c in np.flatnonzero(np.bincount(codes[self.rows["profile"]])).tolist()
        }

    def _keep_best_field(self) -> None:
        """In a table with a row per field, such as PX_LAST and PX_VOLUME."""
        if "field" not in self.cells.layout.labels:
            return
        fields = self._present(self.lookups.field, self.lookups.fields.items)
        ranks = {
            c: found.rank for c, name in fields.items() if (found := value_field(name, self.part))
        }
        if ranks:
            others = self.lookups.field[self.rows["profile"]] != min(ranks, key=ranks.__getitem__)
            self._drop(others, "another field")

    def _unit_groups(self) -> Iterator[tuple[np.ndarray, str, bool]]:
        """Rows that share a mark: their mask, its unit, and whether the cells carry it."""
        form, profile = self.rows["form"], self.rows["profile"]
        signs = form & (PERCENT | BASIS_POINTS)
        for sign, unit in ((PERCENT, "percent"), (BASIS_POINTS, "bp")):
            if (mask := signs == sign).any():
                yield mask, unit, True
        if (bare := signs == 0).any():
            for code, unit in self._present(self.lookups.unit, self.lookups.units.items).items():
                if (mask := bare & (self.lookups.unit[profile] == code)).any():
                    yield mask, unit, False

    def _to_basis_points(self) -> None:
        values, told = self.rows["value"], []
        for mask, unit, is_signed in self._unit_groups():
            how = "marked in the cells"
            if not is_signed:
                unit, how = units.spread_unit(values[mask], unit, self.evidence)
            if unit != "bp":
                values[mask] = (values[mask] * units.TO_BASIS_POINTS[unit]).round(_SPREAD_DECIMALS)
            self.is_guessed |= how == "by size"
            told.append(f"{unit} ({how})")
        self.kind, self.units = "spreads", f"spreads in {' and '.join(told)}"
        if self.is_guessed:
            self._refuse_mixed_units()
        if "recovery" in self.rows:
            recovery = self.rows["recovery"]
            in_percent = (recovery > 1) | (self.rows["recovery_form"] & PERCENT > 0)
            recovery[in_percent] = (recovery[in_percent] / 100).round(_SPREAD_DECIMALS)
            recovery[(recovery < 0) | (recovery > 1)] = np.nan

    def _refuse_mixed_units(self) -> None:
        values, profiles = self.rows["value"], self.rows["profile"]
        tiny = (values > 0) & (values < 1)
        if tiny.any():
            counts, positive = np.bincount(profiles, tiny), np.bincount(profiles, values > 0)
            odd = np.flatnonzero((counts >= 3) & (2 * counts > positive))
            if len(odd):
                tickers = listed([self.cells.profiles.items[code].ticker for code in odd])
                remedy = setting("spread_unit", self.path)
                raise InputError(
                    f"{self.path}: {tickers} would be under 1 bp, as if in another unit than the "
                    f"rest. Give each unit its own file, or if the values are right, {remedy}."
                )

    def _to_prices_or_returns(self) -> None:
        rows = self.rows
        names = self._present(self.lookups.field, self.lookups.fields.items).values()
        kinds = {found.kind for name in names if (found := value_field(name, self.part))} - {""}
        if len(kinds) > 1:
            raise InputError(
                f"{self.path}: it mixes {listed(sorted(names))}. Give prices and returns a file each."
            )
        groups = list(self._unit_groups())
        is_signed = any(unit == "percent" for _, unit, _ in groups)
        kind = units.equity_kind(
            rows["value"], rows["profile"], "".join(kinds), is_signed, self.evidence
        )
        if kind == "prices":
            self._adjust_prices({key(name) for name in names})
        else:
            self._to_simple_returns(kind, groups)

    def _adjust_prices(self, fields: set[str]) -> None:
        rows = self.rows
        self.kind, self.units = "prices", "prices"
        if fields & set(SIGNED_PRICES):
            np.abs(rows["value"], out=rows["value"])
        if "multiplier" in rows:
            rows["value"] *= np.nan_to_num(rows["multiplier"], nan=1.0)
        if "divisor" in rows:
            self._drop(~(rows["divisor"] > 0), "no adjustment factor")
            rows["value"] /= rows["divisor"]
            self.units = "prices, divided by the file's adjustment factor"
        elif fields & set(UNADJUSTED_PRICES):
            self.notes.append("unless these prices are adjusted, a split will count as a return")

    def _to_simple_returns(self, kind: str, groups: list[tuple[np.ndarray, str, bool]]) -> None:
        values, told = self.rows["value"], []
        is_code = np.zeros(len(values), bool)
        for mask, unit, is_signed in groups:
            how = "marked in the cells"
            if not is_signed:
                unit, how = units.return_unit(values[mask], unit, self.part, self.evidence)
                is_code |= mask & units.is_missing_code(values, unit) & (unit != "bp")
            if unit != "decimal":
                values[mask] = (values[mask] / (100 if unit == "percent" else 1e4)).round(
                    _RETURN_DECIMALS
                )
            told.append(f"{unit} ({how})")
        self._drop(is_code, "a code for a missing return")
        if kind == "returns":
            units.check_simple(self.rows["value"], self.evidence)
            self.notes.append(
                'taken as simple returns; if they are logs, set values = "log_returns"'
            )
        elif kind == "log_returns":
            with np.errstate(over="ignore"):  # an infinite return is excluded later
                self.rows["value"] = np.expm1(self.rows["value"])
        named = "log returns" if kind == "log_returns" else "simple returns"
        self.kind, self.units = "returns", f"{named} in {' and '.join(told)}"

    def _neighbours(self, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of rows of one series and period, the second being later in date or line."""
        none = np.zeros(0, int)
        if len(periods) < 2:
            return none, none
        start = periods.min()
        keys = self.lookups.series[self.rows["profile"]].astype(np.int64)
        keys *= int(periods.max() - start) + 1
        keys += periods - start
        ordered = np.sort(keys)
        same = np.flatnonzero(ordered[1:] == ordered[:-1])
        if not len(same):
            return none, none
        order = stable_order(self.rows["day"])
        order = order[stable_order(keys[order])]
        return order[same], order[same + 1]

    def _remove_repeats(self) -> None:
        values = self.rows["value"]
        first, second = self._neighbours(self.rows["day"])
        if not len(first):
            return
        for pair in np.flatnonzero(values[first] != values[second])[:1]:
            one, other = first[pair], second[pair]
            profile = self.cells.profiles.items[self.rows["profile"][one]]
            hint = " If a column names the firm, set ticker_column in risk.toml." * (
                self.cells.layout.labels.get("ticker", -1) < 0
            )
            raise InputError(
                f"{self.path}, {self._place(other)}: {f'{profile.ticker} {profile.contract}'.strip()} "
                f"has {values[other]:g} on {iso(self.rows['day'][one])}, but {self._place(one)} has "
                f"{values[one]:g}. Keep one, or put the correction in a file with a later name.{hint}"
            )
        self._drop(np.isin(np.arange(len(values)), second), "the same value as an earlier row")

    def _to_months(self) -> None:
        earlier, later = self._neighbours(month_number(self.rows["day"]))
        if len(earlier) and self.kind == "returns":
            ticker = self.cells.profiles.items[self.rows["profile"][earlier[0]]].ticker
            days = " and ".join(iso(self.rows["day"][row[0]]) for row in (earlier, later))
            raise InputError(
                f"{self.path}, {self._place(later[0])}: {ticker} has returns on {days}, in one "
                "month. Daily returns belong in equities/."
            )
        self._drop(
            np.isin(np.arange(len(self.rows["day"])), earlier), "a later price in the same month"
        )
        self.rows["day"] = month_start(month_number(self.rows["day"]))
