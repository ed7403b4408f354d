"""What each column of a table is."""

from dataclasses import dataclass, field

from risk_pipeline.inputs.layouts.saved_sheet import SavedSheet


@dataclass(frozen=True)
class Series:
    """A column of values, its column of dates, and what the header says about it by role."""

    header: str
    dates: int
    values: int
    known: dict[str, str]
    numbers: dict[str, int] = field(default_factory=dict)  # columns that go with it, such as "high"


@dataclass(frozen=True)
class Layout:
    """A wide table has many series and no label columns. A long one has one series."""

    description: str
    first_row: int
    width: int
    header: list[str]
    title: str
    series: list[Series]
    labels: dict[str, int] = field(default_factory=dict)
    published: int | None = None
    is_ticker_guessed: bool = False  # its column has a header that no vocabulary holds
    warnings: tuple[str, ...] = ()
    date_parts: tuple[tuple[str, int], ...] = ()  # what follows the year: ("-", 2) or ("Q", 2)
    notes: tuple[str, ...] = ()
    rows: dict[str, list[str]] = field(default_factory=dict)  # a wide table's header, by role
    saved: SavedSheet | None = None
