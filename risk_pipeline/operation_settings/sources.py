"""`[[sources]]`: what is pulled into the data folder."""

import re
from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from risk_pipeline.inputs.folder import LISTS, PARTS
from risk_pipeline.operation_settings.secrets import SectionWithSecret, VariableName

_FILE = re.compile(r"(?:\w[\w .-]*/)*\w[\w .-]*\.csv", re.ASCII)
_YAHOO_TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.=&^_-]*")


class Source(SectionWithSecret):
    """A file that is pulled before each update, by a SQL `query` or from Yahoo's `tickers`.
    Repeat the table for each source. See [Sources](sources.md)."""

    file: str
    """The CSV file to write, such as `equities/prices.csv`."""
    query: str | None = None
    """The SQL, which must give the whole history."""
    url_env: VariableName | None = None
    """The environment variable that holds the database's SQLAlchemy URL."""
    tickers: tuple[str, ...] = ()
    """Yahoo's symbols, such as `JPM` or `SAN.MC`."""
    start: date | None = None
    """The first day to ask Yahoo for. Unset is all that it has."""
    attempts: int = Field(3, ge=1, le=10)
    """How many times to try a pull before giving up."""
    timeout_seconds: float = Field(600, gt=0)
    """How long a query may take, or all of Yahoo's downloads."""

    @field_validator("file")
    @classmethod
    def _is_read_by_a_run(cls, file: str) -> str:
        file = file.replace("\\", "/")
        if not _FILE.fullmatch(file) or _part(file) not in (*PARTS, *LISTS):
            raise ValueError(
                f"{file!r} must be a .csv file in a part of the data folder, such as "
                "equities/prices.csv or portfolio.csv"
            )
        return file

    @field_validator("tickers")
    @classmethod
    def _yahoo_symbols(cls, tickers: tuple[str, ...]) -> tuple[str, ...]:
        for ticker in tickers:
            if not _YAHOO_TICKER.fullmatch(ticker.upper()):
                raise ValueError(f"{ticker!r} is not one Yahoo symbol, such as JPM or SAN.MC")
        return tuple(dict.fromkeys(ticker.upper() for ticker in tickers))

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if bool(self.query) == bool(self.tickers):
            raise ValueError("a source needs either query or tickers")
        if bool(self.query) != bool(self.url_env):
            raise ValueError("query and url_env go together")
        if self.query and self.start:
            raise ValueError("start is for Yahoo; put a query's dates in its WHERE clause")
        return self

    @property
    def part(self) -> str:
        return _part(self.file)

    @property
    def name(self) -> str:
        """The file, as a name that Dagster accepts."""
        return re.sub(r"\W", "_", self.file.removesuffix(".csv")).lower()


def _part(file: str) -> str:
    return file.partition("/")[0].removesuffix(".csv").lower()


def _each_has_its_own_file(sources: tuple[Source, ...]) -> tuple[Source, ...]:
    seen: dict[str, Source] = {}
    for source in sources:
        if (other := seen.setdefault(source.name, source)) is not source:
            raise ValueError(f"{other.file} and {source.file} are too alike; rename one")
    return sources


Sources = Annotated[tuple[Source, ...], AfterValidator(_each_has_its_own_file)]
