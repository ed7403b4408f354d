"""Credit books' priced positions, their risk and its parts, and the backtest."""

from collections.abc import Callable, Sequence
from datetime import date

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.raw_tables import raw_table
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.measures.credit.steps import MODEL_COLUMNS
from risk_pipeline.warehouse.log import checksum
from . import inputs
from .model import backtest, positions, risk
from .model.holdings import CreditBook
from .model.split import Splits
from .model.spreads import RECENT_WEEKS, Spreads

# The rows of a table, with those columns, for the weeks that `looks_back` gives it.
Read = Callable[[str, str], pd.DataFrame]
_SPLIT_COLUMNS = "week, ticker, sector, peer_group, cluster, peers, beta, systemic, sectorial"


def quotes_back(weeks: int) -> dict[str, int]:
    return {"raw_cds_spreads": weeks, "raw_credit_indices": weeks}


def read_spreads(read: Read, weeks: pd.DatetimeIndex, weeks_before: int, group_by: str) -> Spreads:
    quotes, indices = read("raw_cds_spreads", MODEL_COLUMNS), read("raw_credit_indices", "*")
    return Spreads(quotes, indices, weeks, weeks_before, group_by)


def _digest_books(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    books = inputs.credit_books(context).values()
    return {
        week: checksum(*filter(None, (_digest(book, pd.Timestamp(week)) for book in books)))
        for week in weeks
    }


def _digest(book: CreditBook, week: pd.Timestamp) -> str:
    if (held := book.statement(week)) is None:
        return ""
    try:
        return f"{book.name} {book.currency} {held.digest} {book.rates_in(week)}"
    except InputError as error:
        return f"{book.name} {error}"


def _positions(step: Step) -> Result:
    every = step.settings
    return positions.credit_book_positions(
        inputs.credit_books(step.context).values(),
        read_spreads(step.read, step.periods, RECENT_WEEKS, every.credit.group_by),
        step.read("raw_cds_spreads", "week, date, ticker, recovery", "recovery IS NOT NULL"),
        step.periods,
        every.credit_studies,
    )


def market_read(settings: SharedSettings) -> dict[str, int]:
    """What `stored_market` reads, and how many weeks back."""
    window = settings.credit.firm_window_weeks
    splits = {"weekly_sector_returns": window, "global_risk_factor": 0, "firm_decompositions": 0}
    return quotes_back(max(risk.weeks_read(settings.credit_books), window)) | splits


def stored_market(
    read: Read, weeks: pd.DatetimeIndex, settings: SharedSettings
) -> tuple[Spreads, Splits]:
    back = market_read(settings)["raw_cds_spreads"]
    spreads = read_spreads(read, weeks, back, settings.credit.group_by)
    return spreads, Splits(
        spreads,
        read("weekly_sector_returns", "*"),
        read("global_risk_factor", "*"),
        read("firm_decompositions", _SPLIT_COLUMNS),
        settings.credit.firm_window_weeks,
    )


def _books(step: Step) -> risk.Books:
    every = step.settings
    return risk.Books(
        positions.held_by_week(step.read("credit_book_positions")),
        *stored_market(step.read, step.periods, every),
        every.credit_books,
        every.credit_studies,
    )


def _backtests(step: Step) -> Result:
    every, back = step.settings, step.looks_back["raw_cds_spreads"]
    return backtest.credit_book_backtests(
        step.read("credit_book_positions"),
        step.read("credit_book_risk", "week, book, value_at_risk"),
        read_spreads(step.read, step.periods, back, every.credit.group_by),
        step.periods,
        every.credit_books,
        every.credit_studies.discount_rate,
    )


def _backtest_read(settings: SharedSettings) -> dict[str, int]:
    weeks = settings.credit_books.history_weeks
    return quotes_back(weeks) | {"credit_book_positions": weeks, "credit_book_risk": weeks}


_NAMING = ("credit.group_by", "credit_studies.credit_index")
_PRICING = ("credit_studies.default_recovery", "credit_studies.discount_rate")
_FORECAST = ("confidence", "history_weeks", "min_history_weeks", "decay", "hedge_weeks")
# Reading years of quotes is most of a step's cost.
_STEP_WEEKS = 104

TABLES = (
    raw_table(
        "raw_credit_indices",
        Period.WEEK,
        inputs.index_quotes,
        key=("date", "ticker"),
        digested_settings=(*_NAMING, "credit_studies.indicator_transforms"),
        parts=("indicators",),
    ),
    Table(
        "credit_book_positions",
        _positions,
        lambda _: quotes_back(RECENT_WEEKS),
        key=("week", "book", "line"),
        settings=(*_NAMING, *_PRICING),
        digested_settings=("books.*",),
        digest_inputs=_digest_books,
        applies=inputs.has_books,
    ),
    Table(
        "credit_book_risk",
        lambda step: risk.credit_book_risk(_books(step), step.periods),
        lambda settings: (
            market_read(settings) | {"credit_book_positions": settings.credit_books.hedge_weeks}
        ),
        key=("week", "book"),
        settings=_FORECAST,
        first_step=_STEP_WEEKS,
        shortest_step=_STEP_WEEKS,
        longest_step=2 * _STEP_WEEKS,
        applies=inputs.has_books,
    ),
    Table(
        "credit_book_parts",
        lambda step: risk.credit_book_parts(_books(step), step.periods),
        lambda settings: market_read(settings) | {"credit_book_positions": 0},
        key=("week", "book", "kind", "name"),
        settings=_FORECAST,
        first_step=_STEP_WEEKS,
        shortest_step=_STEP_WEEKS,
        applies=inputs.has_books,
    ),
    Table(
        "credit_book_backtests",
        _backtests,
        _backtest_read,
        key=("week", "book"),
        settings=("confidence", "history_weeks"),
        first_step=2 * _STEP_WEEKS,
        shortest_step=2 * _STEP_WEEKS,
        longest_step=4 * _STEP_WEEKS,
        applies=inputs.has_books,
    ),
)
