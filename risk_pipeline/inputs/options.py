"""The `[inputs]` table of `risk.toml`."""

import codecs
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.settings_section import SettingsSection

# "CURRENCY CLAUSE", with * for any. A clause stands for its 2014 form, then its older one.
DEFAULT_CONTRACTS: dict[str, tuple[str, ...]] = {
    "North America": ("USD XR",),
    "Europe": ("EUR MM",),
    "other": ("* CR",),
}
READING_FILE = "reading.toml"

Texts = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class FileFormat(SettingsSection):
    """What a file cannot always tell about itself. Unset means: work it out, or refuse."""

    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 03/04/08 when no date in the file tells."""
    spread_unit: Literal["bp", "percent", "decimal"] | None = None
    """The unit of CDS spreads that carry no % or bp sign: 83, 0.83 or 0.0083."""
    values: (
        Literal[
            "prices",
            "simple_returns",
            "log_returns",
            "log_prices",
            "gross_returns",
            "cumulative_returns",
        ]
        | None
    ) = None
    """What the numbers in an equity file are."""
    return_unit: Literal["decimal", "percent"] | None = None
    """The unit of returns that carry no % sign: 0.02 or 2."""
    money_unit: Literal["units", "thousands", "millions", "billions"] | None = None
    """The unit of market values and balance sheets whose header gives none."""
    encoding: str | None = None
    """The encoding of text that is not Unicode, such as cp1250."""
    separator: str | None = Field(None, min_length=1, max_length=1)
    """The character between a text file's cells."""
    decimal_mark: Literal[".", ","] | None = None
    """The decimal mark, which decides how to read 1,234."""
    sheet: str | None = None
    """The one sheet of a workbook to read. Unset reads every sheet with data."""
    ticker_column: str | None = None
    """The header of the column that names the firm in a long file."""
    value_column: str | None = None
    """The header of the column, or the field, that holds the values."""
    ignore_series: tuple[str, ...] | None = None
    """Series to leave out, by name or by a pattern such as "* Index"."""
    keep_series: tuple[str, ...] | None = None
    """Series to keep although their values make the reader doubt that they belong in their folder.
    "*" is all of them."""
    overlap: Literal["replace"] | None = None
    """Lets a file replace earlier files' values, however unlike they are."""

    book: str | None = None
    """The book of a file in `holdings/` that has no column to name it."""
    base_currency: str | None = Field(None, pattern="^[A-Z]{3}$")
    """The currency, one unit of which each rate of a file in `fx/` is the price of."""

    def ignores(self, series: str) -> bool:
        return _is_named(series, self.ignore_series)

    def keeps(self, series: str) -> bool:
        return _is_named(series, self.keep_series)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                codecs.encode("a", name).decode(name)
        except (LookupError, TypeError, AttributeError, UnicodeError):
            raise ValueError(f"{name!r} is not an encoding; try utf-8 or cp1252") from None
        return name


class SavedTable(FileFormat):
    """One [[table]] of reading.toml. docs/guide/reading.md explains each key."""

    files: Texts
    columns: dict[str, Texts]
    range: str = Field("A1", pattern=r"^[A-Z]{1,3}[1-9]\d{0,6}(:[A-Z]{0,3}\d{0,7})?$")
    header: Texts = ("field",)
    dates_across: bool = False
    ticker: str = "{file}"
    date_format: str | None = None
    time_zone: ZoneInfo | None = None
    keep: dict[str, Texts] = Field({})
    drop: dict[str, Texts] = Field({})
    skip_rows: tuple[int, ...] = ()
    missing: Texts = ()
    repeats: Literal["first", "last"] | None = None
    rename: dict[str, str] = Field({})
    replace: dict[Annotated[str, Field(min_length=1)], str] = Field({})

    @property
    def is_wide(self) -> bool:
        return any("ticker" in role or role == "name" for role in self.header)


class InputSettings(FileFormat):
    """How the files of the data folder are read."""

    files: dict[str, FileFormat] = Field({})
    """The keys above for some files only, by a pattern of their path in the data folder:
    `[inputs.files."cds/old_*.csv"]`. Later patterns win."""
    ignore: tuple[str, ...] = ()
    """Patterns of files to leave unread, such as "cds/drafts/*"."""
    contracts: dict[str, tuple[str, ...]] = DEFAULT_CONTRACTS
    """Preferred CDS contracts by region (or "other"), best first, each as "CURRENCY CLAUSE" with *
    for any. A region left out keeps its default."""
    stale_days: int = Field(60, ge=0)
    """A CDS quote is dropped from this many unchanged days on. 0 keeps them all."""
    stale_price_days: int = Field(60, ge=0)
    """The same for daily equity prices, and for daily returns of zero."""
    stale_months: int = Field(0, ge=0)
    """The same, in months, for the files in `equities_monthly/`."""

    _saved: tuple[SavedTable, ...] = PrivateAttr(())

    @field_validator("contracts")
    @classmethod
    def _currency_and_clause(cls, ranked: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        for contracts in ranked.values():
            for contract in contracts:
                if len(contract.split()) != 2:
                    raise ValueError(f'{contract!r} must be a currency and a clause, as "USD XR"')
        return ranked

    def with_saved(self, tables: tuple[SavedTable, ...]) -> Self:
        copy = self.model_copy()
        copy._saved = tables
        return copy

    @property
    def saved(self) -> tuple[SavedTable, ...]:
        return self._saved

    def format_of(self, path: str) -> FileFormat:
        """The settings in force for one file, given by its path in the data folder."""
        return self.formats_of(path)[0]

    def formats_of(self, path: str) -> list[FileFormat]:
        """Those of each table that reading.toml describes in the file. Later patterns win."""
        own: dict[str, Any] = {}
        for pattern, overrides in self.files.items():
            if matches(path, pattern):
                own |= overrides.model_dump(exclude_none=True)
        chosen = {key: getattr(self, key) for key in FileFormat.model_fields} | own
        ruling = next(
            (t for t in self._saved[::-1] if any(matches(path, p) for p in t.files)), None
        )
        if ruling is None:
            return [FileFormat(**chosen)]
        # Columns with a stated role are neither sought nor doubted.
        stated = {"ticker_column": None, "value_column": None, "keep_series": ("*",)}
        formats: list[FileFormat] = []
        for table in (table for table in self._saved if table.files == ruling.files):
            for key in own.keys() - {*stated, "sheet"}:
                if getattr(table, key) not in (None, own[key]):
                    raise InputError(
                        f"{path}: risk.toml and {READING_FILE} differ on its {key}. Remove one."
                    )
            for role in ("ticker", "value"):
                if chosen[f"{role}_column"] in table.columns.get("ignore", ()):
                    raise InputError(
                        f"{path}: risk.toml names a {role}_column that {READING_FILE} ignores. "
                        "Change one."
                    )
            unset = {key: value for key, value in chosen.items() if getattr(table, key) is None}
            formats.append(table.model_copy(update=unset | stated))
        return formats


def header_versions(formats: list[FileFormat]) -> list[list[SavedTable]]:
    """The saved tables among a file's formats, by the sheet and range that they describe."""
    groups: dict[tuple[str | None, str], list[SavedTable]] = {}
    for table in (format for format in formats if isinstance(format, SavedTable)):
        groups.setdefault((table.sheet, table.range), []).append(table)
    return list(groups.values())


def _is_named(series: str, patterns: tuple[str, ...] | None) -> bool:
    name = series.casefold()
    return any(name == p.casefold() or fnmatchcase(name, p.casefold()) for p in patterns or ())


def matches(path: str, pattern: str) -> bool:
    """Whether a pattern names the path, one of its folders or archives, or its last part."""
    path, pattern = path.casefold(), pattern.replace("\\", "/").casefold().rstrip("/")
    candidates = (pattern, f"{pattern}/*", f"*/{pattern}")
    return path == pattern or any(fnmatchcase(path, candidate) for candidate in candidates)
