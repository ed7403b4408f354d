"""The credit books measure: its inputs, settings, tables, figures, checks and report."""

from pathlib import Path

from risk_pipeline.core.figures import BOOK_PART, Figure, Scale
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure
from risk_pipeline.measures.credit.declaration import CREDIT
from . import checks, first_screen, inputs, steps
from .report import book_page, credit_books_section
from .settings import CreditBookSettings

_LOSS = "loss in the book's currency"
_OF_SHORTFALL = "of the book's shortfall"
_CS01 = "loss if spreads widen by 1 bp"


def _of_book(title: str, unit: str = _LOSS, scale: Scale = "money") -> Figure:
    table = "credit_book_risk"
    return Figure(title, table, unit, scale, "week", "book", items_left_out_of=table)


def _share(title: str) -> Figure:
    return _of_book(title, "of the book's variance", "rough fraction")


def _of_part(title: str, unit: str, scale: Scale = "money") -> Figure:
    return Figure(title, "credit_book_parts", unit, scale, "week", BOOK_PART, revised=False)


_FIGURES = {
    "credit_book_cs01": _of_book("CS01", _CS01),
    "credit_book_jump_to_default": _of_book("Largest jump to default"),
    "credit_book_value_at_risk": _of_book("One-week VaR"),
    "credit_book_expected_shortfall": _of_book("One-week shortfall"),
    "credit_book_worst_week_loss": _of_book("Worst week replayed"),
    "credit_book_systemic": _share("Book's systemic share"),
    "credit_book_sectorial": _share("Book's sectorial share"),
    "credit_book_idiosyncratic": _share("Book's idiosyncratic share"),
    "credit_book_hedge_notional": _of_book("Hedge", "notional of protection to buy"),
    "credit_book_hedge_effectiveness": _share("Variance that the hedge removed"),
    "credit_book_breaches": Figure(
        "Weekly VaR breaches",
        "credit_book_backtests",
        "weeks in the backtest",
        "count",
        "week",
        "book",
    ),
    "credit_name_cs01": _of_part("A name's CS01", _CS01),
    "credit_name_jump_to_default": _of_part("A name's jump to default", _LOSS),
    "credit_name_shortfall_share": _of_part("A name's share", _OF_SHORTFALL, "fraction"),
    "credit_sector_cs01": _of_part("A sector's CS01", _CS01),
    "credit_sector_jump_to_default": _of_part("A sector's jump to default", _LOSS),
    "credit_sector_shortfall_share": _of_part("A sector's share", _OF_SHORTFALL, "fraction"),
    "credit_sector_effective_names": _of_part("Effective names", "equal positions", "decimal"),
    "credit_sector_diversifiable": _of_part(
        "Diversifiable share", "of the sector's variance", "rough fraction"
    ),
}

CREDIT_BOOKS = Measure(
    name="credit_books",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"credit_books": CreditBookSettings},
    inputs=inputs.INPUTS,
    inputs_used=inputs.inputs_used,
    needs="swaps in holdings/ or credit_positions.csv, with spreads in cds/",
    follows=(CREDIT,),
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    checks=checks.CHECKS,
    latest=(checks.LATEST,),
    faults=inputs.faults,
    report=ReportPart(
        credit_books_section,
        38,
        alerts=first_screen.alerts,
        books=lambda history: first_screen.books(history, _FIGURES),
        book_page=book_page,
    ),
)
