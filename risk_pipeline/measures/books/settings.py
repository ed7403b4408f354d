"""`[books."NAME"]` and `[[scenarios]]` in `risk.toml`."""

from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from risk_pipeline.core.settings_section import SettingsSection


def _currency_code(text: str) -> str:
    code = text.strip().upper()
    if len(code) != 3 or not code.isalpha() or text.strip() == "GBp" or code == "GBX":
        raise ValueError(f"found {text!r}, but a currency is a code such as EUR, USD or GBP")
    return code


def _move(move: float) -> float:
    # A larger one is far outside what linear responses describe, and most likely a percentage.
    if not -1 <= move <= 1:
        raise ValueError(f"a move is a return from -1 to 1, so write {move / 100:g} for {move:g}%")
    return move


Currency = Annotated[str, AfterValidator(_currency_code)]
Move = Annotated[float, AfterValidator(_move)]


class BookSettings(SettingsSection):
    """One book of `holdings/`. Repeat the table for each book. See [Books](books.md)."""

    currency: Currency | None = None
    """The base currency, in which the book is valued. It may be left out if the book's first
    holdings are all in one currency."""
    benchmark: str | None = Field(None, min_length=1)
    """Another book, or a series of index levels in `market_index/` or `indicators/`."""
    benchmark_currency: Currency | None = None
    """The currency of a benchmark series' levels. Unset is the book's."""
    max_age_days: int | None = Field(None, ge=0)
    """Figures are flagged once the holdings are older than this many calendar days. Unset follows
    the book's recent gaps between files, up to 100 days."""


class Scenario(SettingsSection):
    """A stress test that is run each week for each book. Repeat the table for each scenario.
    Give moves, as fractions, or a span of days to replay."""

    name: str = Field(min_length=1)
    """What the tables and the report call it."""
    index: Move | None = None
    """The market's move: that of `market_index/`, of `systemic.market_indicator`, or else of the
    universe's mean."""
    sectors: dict[str, Move] = Field(default_factory=dict)
    """Sectors' moves, as `{ Energy = -0.3 }`."""
    firms: dict[str, Move] = Field(default_factory=dict)
    """Stocks' moves, as `{ "BP.L" = -0.5 }`."""
    currencies: dict[Currency, Move] = Field(default_factory=dict)
    """Currencies' moves against all others, as `{ USD = -0.1 }`."""
    start: date | None = None
    """The first day whose returns are replayed."""
    end: date | None = None
    """The last such day. Unset is `start`."""

    @model_validator(mode="after")
    def _is_one_scenario(self) -> Self:
        has_moves = self.index is not None or bool(self.sectors or self.firms or self.currencies)
        if has_moves == bool(self.start or self.end):
            raise ValueError(
                "give either moves (index, sectors, firms, currencies) or days to replay (start, "
                "end)"
            )
        if self.end and not (self.start and self.start <= self.end):
            raise ValueError("a replay needs a start that is no later than its end")
        if -1 in self.currencies.values():
            raise ValueError("a currency cannot lose all of its value")
        return self
