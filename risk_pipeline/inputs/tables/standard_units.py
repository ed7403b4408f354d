"""A file's values to basis points, adjusted prices or simple returns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.tables import cross_series_checks
from risk_pipeline.inputs.tables.hidden_fields import refuse_better_close, refuse_hidden_fields
from risk_pipeline.inputs.tables.one_file import FileRows
from risk_pipeline.inputs.tables.panel import BLANK_FACTOR, SMALLEST_VISIBLE_SPLIT
from risk_pipeline.inputs.values import units
from risk_pipeline.inputs.values.numerals import BASIS_POINTS, PERCENT
from risk_pipeline.inputs.values.precision import rounding_errors
from risk_pipeline.inputs.values.text import contradiction, key, listed, setting
from risk_pipeline.inputs.values.vocabulary import says_logs, value_field
from risk_pipeline.inputs.values.words import words

# Digits kept after a change of unit, so that 0.0083 becomes 83 and not 83.00000000000001.
_SPREAD_DECIMALS, _RETURN_DECIMALS = 10, 16
_PER_UNIT = {"percent": 100, "bp": 10_000}
_USUAL_BP = (5, 5000)  # for a file's median. Outside, a stated unit may have gone out of date
_WILDEST_DAY = 0.04  # a median return of this size is a yearly volatility of about 100%
_IN_CELLS = "marked in the cells"


class Meaning(NamedTuple):
    kind: str
    units: str = ""
    is_guessed: bool = False


class _Group(NamedTuple):
    """Rows that share a mark of their unit, "" for none, and whether the cells carry it."""

    mask: np.ndarray
    unit: str
    is_in_cells: bool


def _groups(file: FileRows) -> list[_Group]:
    signs = file.rows["form"] & (PERCENT | BASIS_POINTS)
    groups = [_Group(signs == PERCENT, "percent", True), _Group(signs == BASIS_POINTS, "bp", True)]
    if (bare := signs == 0).any():
        codes = file.lookups.unit[file.rows["profile"]]
        groups += [_Group(bare & (codes == c), unit, False) for c, unit in file.units().items()]
    return [group for group in groups if group.mask.any()]


def to_basis_points(file: FileRows) -> Meaning:
    values, told = file.rows["value"], []
    for mask, unit, is_in_cells in _groups(file):
        how = _IN_CELLS
        if not is_in_cells:
            firms = file.lookups.firm[file.rows["profile"][mask]]
            fields = set(map(key, file.fields().values()))
            unit, how = units.spread_unit(values[mask], firms, unit, fields, file.evidence)
        elif file.format.spread_unit not in (None, unit):
            file.notes.append(f"spread_unit does not apply to cells that are marked as {unit}")
        if unit != "bp":
            values[mask] = (values[mask] * units.TO_BASIS_POINTS[unit]).round(_SPREAD_DECIMALS)
        told.append((unit, how))
    _record_unit(file, "spread_unit", told)
    if (
        file.format.spread_unit
        and not _USUAL_BP[0] <= (median := units.median_size(values)) <= _USUAL_BP[1]
    ):
        file.warnings.append(f"by its spread_unit, its median spread is an unusual {median:g} bp")
    sources = {how for _, how in told}
    if sources != {_IN_CELLS} and not file.format.spread_unit:
        _refuse_mixed_units(file)
    if "recovery" in file.rows:
        recovery = file.rows["recovery"]
        in_percent = (recovery > 1) | (file.rows["recovery_form"] & PERCENT > 0)
        recovery[in_percent] = (recovery[in_percent] / 100).round(_SPREAD_DECIMALS)
        recovery[(recovery < 0) | (recovery > 1)] = np.nan
    return Meaning("spreads", f"spreads in {_in_words(told)}", "by size" in sources)


def _record_unit(file: FileRows, name: str, told: list[tuple[str, str]]) -> None:
    """A unit that the header states is read from there each time."""
    if len(told) == 1 and told[0][1] not in (_IN_CELLS, "from the header"):
        file.decided[name] = told[0][0]


def _in_words(told: list[tuple[str, str]]) -> str:
    return " and ".join(f"{unit} ({how})" for unit, how in told)


def _refuse_mixed_units(file: FileRows) -> None:
    """Refuse a file in which a whole series, or 2% of the values, lie outside any quoted spread."""
    values, profiles = file.rows["value"], file.rows["profile"]
    low, high = units.POSSIBLE_BP
    odd = (values > 0) & ((values < low) | (values > high))
    count = np.count_nonzero(odd)
    if count < 2:
        return
    by_series = np.bincount(profiles, odd)
    is_odd_series = (by_series >= 2) & (2 * by_series > np.bincount(profiles, values > 0))
    if count < 3 or 50 * count <= len(values):
        odd &= is_odd_series[profiles]
    for row in np.flatnonzero(odd)[:1].tolist():
        raise InputError(
            f"{file.path}, {file.place(row)}: {file.profile(row).ticker} would be {values[row]:g} "
            f"bp, as if {count:,} values were in another unit than the rest. Give each unit its "
            f"own table in reading.toml, or if the values are right, "
            f"{setting('spread_unit', file.path)}. "
            "If it is no spread, name it in ignore_series there."
        )


def to_prices_or_returns(file: FileRows) -> Meaning:
    names = sorted(file.fields().values())
    is_stated = _to_plain_values(file)
    kinds = {_declared(name, file) for name in names if not is_stated} - {""}
    if len(kinds) > 1:
        raise InputError(
            f"{file.path}: it mixes {listed(names)}. Give each kind its own table in reading.toml."
        )
    is_signed = bool(set(map(key, names)) & set(words("signed_price")))
    if not is_signed:
        if (said := file.format.values or "".join(kinds)) in ("", "prices"):
            cross_series_checks.drop_negative_prices(file, are_prices=bool(said))
        if not len(file.rows["value"]):
            return Meaning("prices")
        cross_series_checks.refuse_levels_among_returns(file)
    groups = _groups(file)
    in_percent = any(group.unit == "percent" for group in groups)
    values, series = file.rows["value"], file.rows["profile"]
    kind = units.equity_kind(values, series, "".join(kinds), in_percent, file.evidence)
    file.decided["values"] = "simple_returns" if kind == "returns" else kind
    if kind == "prices":
        if np.mean((values < 0) & ~units.is_missing_code(values, "")) > 0.25 and not is_signed:
            raise contradiction(file.path, "values", "prices", "many of its numbers are negative")
        cross_series_checks.refuse_prices_that_start_at_zero(file)
        cross_series_checks.judge_log_prices(file)
        refuse_hidden_fields(file)
        refuse_better_close(file)
        cross_series_checks.judge_sizes(file)
        return _adjust_prices(file, set(map(key, names)))
    cross_series_checks.refuse_cumulative_returns(file)
    return _to_simple_returns(file, kind, groups)


def _to_plain_values(file: FileRows) -> bool:
    """Logs of prices, and returns that include 1 or each other. True if the header has no say."""
    kind, rows = file.format.values, file.rows
    if kind not in ("log_prices", "gross_returns", "cumulative_returns"):
        return bool(kind and file.cells.layout.saved)
    is_percent = (rows["form"] & PERCENT > 0) | (file.format.return_unit == "percent")
    if kind == "cumulative_returns" and not (file.format.return_unit or is_percent.any()):
        raise InputError(
            f"{file.path}: for cumulative returns, {setting('return_unit', file.path)}."
        )
    shares, rows["form"] = rows["value"] / np.where(is_percent, 100, 1), np.zeros_like(rows["form"])
    if kind == "log_prices":
        rows["value"] = np.exp(np.minimum(rows["value"], 700))
    else:
        rows["value"] = shares - 1 if kind == "gross_returns" else shares + 1
    plain = {"values": "simple_returns" if kind == "gross_returns" else "prices"}
    file.format = file.format.model_copy(update=plain | {"return_unit": "decimal"})
    file.evidence = replace(file.evidence, format=file.format)
    return True


def _declared(header: str, file: FileRows) -> str:
    """What a header says that its numbers are, or ""."""
    found = value_field(header, file.part)
    kind = found.kind if found else ""
    if not says_logs(header):
        return "signed_prices" if key(header) in words("signed_price") else kind
    if kind == "prices" or (not kind and any(word in key(header) for word in ("price", "close"))):
        if file.format.values == "log_returns":
            return ""
        raise InputError(
            f'{file.path}: "{header}" seems to hold the logs of prices. If so, set '
            'values = "log_prices".'
        )
    return "log_returns"


def _adjust_prices(file: FileRows, fields: set[str]) -> Meaning:
    rows = file.rows
    if fields & set(words("signed_price")):  # CRSP's middle of bid and ask is negative
        np.abs(rows["value"], out=rows["value"])
    rows["rounding"] = rounding_errors(rows["value"], rows["profile"])
    if "divisor" in rows:
        file.drop(rows["divisor"] <= 0, "no adjustment factor")
    for factor in {"multiplier", "divisor"} & rows.keys():
        rows[factor][~(rows[factor] > 0)] = BLANK_FACTOR
    if "divisor" in rows:
        return Meaning("prices", "prices, divided by the file's adjustment factor")
    # Yahoo lists splits beside closes that it has adjusted for them.
    is_yahoo = "stocksplits" in map(key, file.cells.layout.header)
    if "split" in rows and (is_yahoo or fields & set(words("adjusted_price"))):
        rows["split"][np.abs(rows["split"] - 1) < SMALLEST_VISIBLE_SPLIT] = 1
    if fields & set(words("unadjusted_price")) and not {"multiplier", "split"} & rows.keys():
        file.warnings.append("unless these prices are adjusted, a split will count as a return")
    return Meaning("prices", "prices")


def _to_simple_returns(file: FileRows, kind: str, groups: list[_Group]) -> Meaning:
    values, told = file.rows["value"], []
    is_code = np.zeros(len(values), bool)
    for mask, unit, is_in_cells in groups:
        how = _IN_CELLS
        if not is_in_cells:
            unit, how = units.return_unit(values[mask], unit, file.part, file.evidence)
            is_code |= mask & units.is_missing_code(values, unit) & (unit != "bp")
        if unit != "decimal":
            values[mask] = (values[mask] / _PER_UNIT[unit]).round(_RETURN_DECIMALS)
        if is_in_cells and file.format.return_unit not in (None, unit):
            file.notes.append(f"return_unit does not apply to cells that are marked as {unit}")
        told.append((unit, how))
    _record_unit(file, "return_unit", told)
    is_by_size = file.part == "equities" and told == [("decimal", "by size")]
    if is_by_size and (median := units.median_size(values[~is_code])) > _WILDEST_DAY:
        file.warnings.append(
            f"its median daily return is {median:.1%} in size, so these may be changes in price, "
            f"or in percent. To say what they are, {setting('return_unit', file.path)}"
        )
    file.rows["rounding"] = rounding_errors(np.where(is_code, 0, values), file.rows["profile"])
    if "delisting" in file.rows:
        is_code &= ~_add_delisting_returns(file, is_code, kind, {unit for unit, _ in told})
    file.drop(is_code, "a code for a missing return")
    if kind == "log_returns":
        with np.errstate(over="ignore"):  # an infinite return is excluded later
            file.rows["value"] = np.expm1(file.rows["value"])
            file.rows["rounding"] *= 1 + file.rows["value"]
        return Meaning("returns", f"log returns in {_in_words(told)}")
    if kind == "returns":
        units.check_simple(file.rows["value"], file.evidence)
        file.notes.append('taken as simple returns; if they are logs, set values = "log_returns"')
    return Meaning("returns", f"simple returns in {_in_words(told)}")


def _add_delisting_returns(
    file: FileRows, is_code: np.ndarray, kind: str, return_units: set[str]
) -> np.ndarray:
    """(1 + RET)(1 + DLRET) - 1, as in Shumway (1997). Gives the rows that have a DLRET."""
    values, last = file.rows["value"], file.rows["delisting"]
    found = last >= -1  # CRSP's codes for a missing one lie below
    if (
        kind == "log_returns"
        or return_units != {"decimal"}
        or ((file.rows["delisting_form"] & PERCENT).any())
    ):
        raise InputError(
            f"{file.path}: DLRET is read only beside simple returns in decimals, as CRSP gives "
            "them. To do without it, give it the role ignore in reading.toml."
        )
    before = np.where(is_code, 0, values)[found]
    values[found] = before + last[found] + before * last[found]
    file.notes.append("delisting returns (DLRET) are compounded into RET")
    return found
