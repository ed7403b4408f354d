"""The decisions that are made once per file: date order, decimal mark, units, duplicates."""

import re
from dataclasses import replace

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.options import FileFormat, SavedTable
from risk_pipeline.inputs.reading import Account
from risk_pipeline.inputs.tables import cross_series_checks
from risk_pipeline.inputs.tables.flat_cells import Cells
from risk_pipeline.inputs.tables.money_values import (
    gather_line_items,
    read_publication_dates,
    to_money,
)
from risk_pipeline.inputs.tables.one_file import FileRows, by_file
from risk_pipeline.inputs.tables.panel import SeriesGrid
from risk_pipeline.inputs.tables.standard_units import (
    Meaning,
    to_basis_points,
    to_prices_or_returns,
)
from risk_pipeline.inputs.values.dates import (
    YEAR_DOT_MONTH,
    Stamp,
    iso,
    month_number,
    month_start,
    read_dates,
    stamp,
)
from risk_pipeline.inputs.values.numerals import (
    MAYBE_COMMA,
    MAYBE_POINT,
    PERCENT,
    POINT,
    resolve_decimal_mark,
)
from risk_pipeline.inputs.values.profiles import ticker_in_file_name
from risk_pipeline.inputs.values.text import key, listed, looks_like_ticker, setting
from risk_pipeline.inputs.values.time_zones import refuse_midnights_in_utc, utc_dates
from risk_pipeline.inputs.values.vocabulary import (
    EQUITY_PARTS,
    MONEY_PARTS,
    SERIES_PARTS,
    is_field,
    value_field,
)
from risk_pipeline.inputs.values.words import words

_KEPT = (
    "day", "profile", "value", "recovery", "depth", "rounding", "high", "low", "close",
    "multiplier", "divisor", "split", "volume", "equity", "separate_accounts", "published",
)  # fmt: skip
# Numbers that are written like the values, and so share their decimal mark.
_LIKE_VALUES = (
    "value",
    "high",
    "low",
    "close",
    "rival",
    "equity",
    "liabilities",
    "separate_accounts",
)
# In percent. An index's levels are higher.
_LARGEST_USUAL_RETURN = 5
_LONGEST_PERIOD_MONTHS = {
    "cds": 0,
    "fx": 0,
    "equities": 0,
    "equities_monthly": 1,
    "market_index": 0,
}


def interpret(cells: Cells, format: FileFormat) -> list[SeriesGrid]:
    """A grid for each of the sheet's files."""
    return [_series_grid(file) for file in by_file(cells, format)]


def _series_grid(file: FileRows) -> SeriesGrid:
    sheet, rows = file.cells.sheet, file.rows
    where = (file.path, sheet.title, sheet.format, file.cells.layout.description)
    account = Account(
        *where,
        dropped=file.dropped,
        notes=file.notes,
        warnings=file.warnings,
        blank=file.cells.blank,
        decided=file.decided,
    )
    if not len(rows.get("value", ())):
        return SeriesGrid.empty(replace(account, notes=["it has no values"]))
    date_order = _read_dates(file)
    _remove_repeats(file, only_exact=True)  # before any check takes them for a pattern
    meaning = _read_values(file, date_order)
    _note_absent_columns(file)
    _remove_repeats(file)
    if not len(rows["day"]):
        return SeriesGrid.empty(account)
    account = replace(
        account,
        kind=meaning.kind,
        units=meaning.units,
        is_unit_guessed=meaning.is_guessed,
        may_replace=file.format.overlap == "replace",
        date_order=date_order,
        first_day=int(rows["day"].min()),
        last_day=int(rows["day"].max()),
        series=int(np.count_nonzero(np.bincount(file.lookups.firm[rows["profile"]]))),
    )
    if file.part == "equities_monthly":
        _to_months(file, meaning)
    if file.cells.layout.is_ticker_guessed:
        _check_guessed_ticker(file, account.series)
    kept = {name: rows[name] for name in _KEPT if name in rows}
    return SeriesGrid(account, kept, file.cells.profiles.items)


def _check_guessed_ticker(file: FileRows, firms: int) -> None:
    """A column of text under an unknown header may hold a market or a status, and not the firm."""
    rows, layout = file.rows, file.cells.layout
    header = layout.header[layout.labels["ticker"]]
    if 1 < firms < len(rows["day"]) / 2 and len(np.unique(rows["day"])) == len(rows["day"]):
        remedy = setting(f'ticker_column = "{header}"', file.path)
        raise InputError(
            f'{file.path}: "{header}" may name the firm, but no two of its names share a date. '
            f"If it does, {remedy}. If not, give it the role ignore in reading.toml."
        )
    own, named = file.profile(0).ticker, ticker_in_file_name(file.path)
    is_no_firm = looks_like_ticker(named) or key(own) in words("share_segment")
    if firms == 1 and is_no_firm and key(named) not in key(own):
        profiles = file.cells.profiles
        codes, positions = np.unique(rows["profile"], return_inverse=True)
        renamed = [profiles.items[code]._replace(ticker=named) for code in codes]
        rows["profile"] = profiles.codes(renamed)[positions]
        file.decided["ticker"] = "{file}"
        file.notes.append(f'"{header}" is the same in every row, so the file\'s name is the ticker')


def _read_dates(file: FileRows) -> str:
    codes = sorted(file.date_lines, key=file.date_lines.__getitem__)
    texts = [file.cells.dates.items[code] for code in codes]
    stamps = [found for text in texts if (found := stamp(text))]

    def place(index: int) -> str:
        return file.cells.sheet.place(file.date_lines[codes[index]])

    monthly = file.part in ("equities_monthly", "macro", "balance_sheets")
    days, order = read_dates(texts, file.path, place, file.format.date_order, monthly)
    if any(found.days[0] != found.days[1] for found in stamps):
        file.decided["date_order"] = order.removesuffix(" (set)").replace(" ", "_")
    written, days = days, utc_dates(texts, days)
    if (days != written).any():
        file.notes.append("its times are midnights in UTC, so each takes its date in UTC")
    if file.part != "balance_sheets":
        refuse_midnights_in_utc(file.path, texts, days, monthly)
    if stamps[0].style == YEAR_DOT_MONTH and all(re.search(r"\.1(e0)?$", t) for t in texts):
        raise InputError(
            f'{file.path}, {place(0)}: "{texts[0]}" could be October, January or a first quarter. '
            'To say which, set replace = { ".1" = "-10" }, "-01" or "Q1" in reading.toml.'
        )
    finest = min(found.months for found in stamps)
    if finest > _LONGEST_PERIOD_MONTHS.get(file.part, finest):
        hint = " Monthly stock data belongs in equities_monthly/." * (file.part == "equities")
        raise InputError(
            f'{file.path}, {place(0)}: "{texts[0]}" names a period, which is too coarse for '
            f"{file.part}/.{hint}"
        )
    if any(found.months > finest for found in stamps):
        _drop_longer_periods(file, dict(zip(codes, stamps, strict=True)), finest)
    if file.part in MONEY_PARTS:  # a quarter's figure is not known on its first day
        months = np.array([found.months for found in stamps])
        days = np.where(months, month_start(month_number(days) + months) - 1, days)
    file.lookups.day[codes] = days
    file.rows["day"] = file.lookups.day[file.rows.pop("date")]
    if "published" in file.rows:
        read_publication_dates(file, texts)
    return order


def _drop_longer_periods(file: FileRows, stamps: dict[int, Stamp], finest: int) -> None:
    """Drop annual figures among monthly ones, and footer counts that look like years."""
    rows = file.rows
    months, is_number = np.zeros((2, len(file.lookups.day)), int)
    for code, found in stamps.items():
        months[code], is_number[code] = found.months, found.could_be_a_number
    periods, firms = months[rows["date"]], file.lookups.firm[rows["profile"]]
    own_finest = np.full(firms.max() + 1, 12)
    np.minimum.at(own_finest, firms, periods)
    is_longer = (is_number[rows["date"]] > 0) & (periods > finest)
    is_longer |= (own_finest[firms] > 0) & (periods > own_finest[firms])
    if len(lost := np.setdiff1d(firms, firms[~is_longer])):
        names = [file.profile(int(np.argmax(firms == firm))).ticker for firm in lost]
        file.warnings.append(
            f"left out, for having only longer periods than the rest: {listed(names)}"
        )
    file.drop(is_longer, "a longer period than the rest")


def _note_absent_columns(file: FileRows) -> None:
    names = {key(name) for name in (*file.cells.layout.header, *file.fields().values())}
    for name in ("ticker_column", "value_column"):
        if (wanted := getattr(file.format, name)) and key(wanted) not in names:
            file.notes.append(f'{name} is not used: there is no column "{wanted}"')


def _read_values(file: FileRows, date_order: str) -> Meaning:
    chosen, separator = file.format.decimal_mark, file.cells.sheet.separator
    # Programs that write 2008-03-14 group no thousands. Nor does grouping matter to prices, whose
    # returns are the same at any scale.
    if separator == ";" and (date_order == "year first" or file.part in EQUITY_PARTS):
        separator = ""
    if has_decimal_comma := _resolve_numbers(file, chosen, separator) == ",":
        file.notes.append("decimal comma")
        file.decided["decimal_mark"] = ","
    elif (file.rows["form"] & POINT).any():
        file.decided["decimal_mark"] = "."
    if "volume" in file.rows:  # the other mark groups its thousands
        grouped = MAYBE_POINT if has_decimal_comma else MAYBE_COMMA
        file.rows["volume"][file.rows["volume_form"] & grouped > 0] *= 1000
    if "field" in file.cells.layout.labels:
        _keep_best_field(file)
    if file.part == "cds":
        meaning = to_basis_points(file)
        cross_series_checks.judge_sizes(file, "percent (by size)" in meaning.units)
        return meaning
    if file.part in MONEY_PARTS:
        return to_money(file)
    if file.part in EQUITY_PARTS or (file.part == "market_index" and _holds_returns(file)):
        return to_prices_or_returns(file)
    return Meaning("values")


def _holds_returns(file: FileRows) -> bool:
    """The values must bear a setting out, since one for the whole folder may mean the stocks."""
    values = file.rows["value"]
    if np.median(np.abs(values)) > _LARGEST_USUAL_RETURN:
        return False
    is_marked = (file.rows["form"] & PERCENT > 0).all()
    return bool(is_marked or "returns" in (file.format.values or "") or np.mean(values < 0) > 0.1)


def _resolve_numbers(file: FileRows, chosen: str | None, separator: str) -> str:
    rows, count = file.rows, len(file.rows["value"])
    names = [name for name in _LIKE_VALUES if name in rows]
    if len(names) == 1:
        written = rows["value"], rows["form"]
        return resolve_decimal_mark(*written, file.path, file.place, chosen, separator)
    values = np.concatenate([rows[name] for name in names])
    forms = np.concatenate([rows["form"], *(rows[f"{name}_form"] for name in names[1:])])
    mark = resolve_decimal_mark(
        values, forms, file.path, lambda at: file.place(at % count), chosen, separator
    )
    rows.update(zip(names, np.split(values, len(names)), strict=True))
    return mark


def _keep_best_field(file: FileRows) -> None:
    """In a table with a row per field, such as PX_LAST and PX_VOLUME."""
    fields = file.fields().items()
    ranked = [(found.rank, c) for c, name in fields if (found := value_field(name, file.part))]
    if file.part == "balance_sheets":
        gather_line_items(file)
    if ranked:
        file.drop(file.lookups.field[file.rows["profile"]] != min(ranked)[1], "another field")
    elif file.part not in SERIES_PARTS and all(is_field(name, file.part) for _, name in fields):
        raise InputError(
            f"{file.path}: none of its fields ({listed(sorted(name for _, name in fields))}) is "
            f"the one that {file.part}/ needs. Export that one, or move the file."
        )


def _remove_repeats(file: FileRows, only_exact: bool = False) -> None:
    values, days = file.rows["value"], file.rows["day"]
    first, second = file.duplicate_pairs(_vintages(file) if "published" in file.rows else days)
    if only_exact and not getattr(file.format, "repeats", None):
        alike = [file.rows[name] for name in file.rows if name != "line"]
        same = [np.isclose(own[first], own[second], 0, 0, equal_nan=True) for own in alike]
        file.drop(second[np.all(same, axis=0)], "the same value as an earlier row")
        return
    if isinstance(file.format, SavedTable) and file.format.repeats:
        file.drop(first if file.format.repeats == "last" else second, "another value on its day")
        return
    if "equity" in file.rows and (values[first] == values[second]).all():
        values = np.nan_to_num(file.rows["equity"])
    for pair in np.flatnonzero(values[first] != values[second])[:1]:
        one, other = first[pair], second[pair]
        series = f"{file.profile(one).ticker} {file.profile(one).contract}".strip()
        has_tickers = file.cells.layout.labels.get("ticker", -1) >= 0
        raise InputError(
            f"{file.path}, {file.place(other)}: {series} has {values[other]:.10g} on "
            f"{iso(days[one])}, but {file.place(one)} has {values[one]:.10g}. To take one, set "
            'repeats = "first" or "last" in reading.toml.'
            + " If it is a restatement, give it a later date under `published`."
            * (file.part == "balance_sheets")
            + " If a column names the firm, set ticker_column in risk.toml." * (not has_tickers)
        )
    file.drop(second, "the same value as an earlier row")


def _vintages(file: FileRows) -> np.ndarray:
    """A number for each pair of a balance sheet's date and its publication date."""
    pairs = np.column_stack([file.rows["day"], np.nan_to_num(file.rows["published"], nan=-np.inf)])
    return np.unique(pairs, axis=0, return_inverse=True)[1]


def _to_months(file: FileRows, meaning: Meaning) -> None:
    earlier, later = file.duplicate_pairs(month_number(file.rows["day"]))
    if len(earlier) and meaning.kind == "returns":
        days = " and ".join(iso(file.rows["day"][rows[0]]) for rows in (earlier, later))
        raise InputError(
            f"{file.path}, {file.place(later[0])}: {file.profile(later[0]).ticker} has returns on "
            f"{days}, in one month. Daily returns belong in equities/."
        )
    file.drop(earlier, "a later price in the same month")
    file.rows["day"] = month_start(month_number(file.rows["day"]))
