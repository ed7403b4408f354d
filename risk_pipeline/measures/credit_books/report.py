"""The credit books' section: all of them at a glance, then each one's parts and backtest."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.credit.model import stress
from risk_pipeline.measures.credit.model.quotes import grouped
from risk_pipeline.measures.credit.settings import CreditSettings, CreditStudySettings
from risk_pipeline.warehouse.books import page_key
from .checks import NEEDS_ATTENTION
from .model.positions import for_stress

SECTION = "credit-books"
_RISK = "credit_book_risk"
_ABOUT = (
    "What credit default swaps may lose in a week as spreads move, where that risk comes from, "
    "and what would hedge it. Defaults are outside the value at risk: the jump to default gives "
    "their cost."
)
_NAMES_SHOWN = 15
_SHOCKS = (3, -3)
# A hedge that removed less than this share of the variance is called useless.
_USEFUL_HEDGE = 0.1


def books_in(history: History, week: date | None) -> pd.DataFrame:
    return history.frame(
        f"""SELECT r.*, b.verdict, b.failing, b.breach, b.realised_loss,
                   b.value_at_risk AS last_value_at_risk,
                   coalesce({NEEDS_ATTENTION}, false) AS needs_attention
            FROM {_RISK} AS r LEFT JOIN credit_book_backtests AS b USING (week, book)
            WHERE week = $latest::DATE ORDER BY book""",
        latest=week,
    )


def credit_books_section(history: History) -> Section | None:
    if (books := books_in(history, history.latest(_RISK))).empty:
        return None
    notices = [f"{row.book}: {row.caution}." for row in books.dropna(subset="caution").itertuples()]
    return Section(SECTION, "Credit books", _ABOUT, _summary(history, books, SECTION), notices)


def book_page(history: History, book: str, is_private: bool) -> Section | None:
    """A private page has its own rows of the tables that otherwise list every book."""
    books = books_in(history, history.latest(_RISK))
    if (books := books[books["book"] == book]).empty:
        return None
    its, key = books.iloc[0], f"{page_key(book)}-credit"
    blocks = _summary(history, books, key) if is_private else []
    blocks += _one_book(history, book, key, _in(its["currency"]), formats.week(its["week"]))
    notices = [f"Its swaps: {its['caution']}."] if pd.notna(its["caution"]) else []
    return Section(key, book, _ABOUT, blocks, notices)


def _summary(history: History, books: pd.DataFrame, key: str) -> list[Block]:
    when = formats.week(books["week"].iloc[0])
    tables = _overview(history, books, when), _hedges(books, when), _scenarios(history, books, when)
    return [replace(table, key=f"{key}-{table.key}") for table in tables]


def _in(currency: object) -> str:
    return f"in {currency}" if isinstance(currency, str) else "in the notionals' currency"


def _labels(books: pd.DataFrame) -> list[Column]:
    currency = [Column("currency", "Currency")] if books["currency"].notna().any() else []
    return [Column("book", "Book"), *currency]


def _overview(history: History, books: pd.DataFrame, when: str) -> Block:
    level = formats.level(history.setting(_RISK, "confidence"))
    return DataTable(
        "risk",
        "Credit risk by book",
        f"Losses over one week at {level}, and shares of variance, {when}",
        books,
        [
            *_labels(books),
            Column("cs01", "CS01", formats.money),
            Column("value_at_risk", "Value at risk", formats.money),
            Column("expected_shortfall", "Shortfall", formats.money),
            Column("systemic", "Systemic", formats.whole_percent),
            Column("sectorial", "Sectorial", formats.whole_percent),
            Column("idiosyncratic", "Idiosyncratic", formats.whole_percent),
            Column("verdict", "Backtest"),
        ],
        "CS01 is the loss if every spread widens by one basis point. An index can hedge the "
        "systemic share, and more names would dilute the idiosyncratic one.",
    )


def _advice(row: pd.Series) -> str:
    if pd.isna(notional := row["hedge_notional"]):
        return "Too little history"
    if row["hedge_effectiveness"] < _USEFUL_HEDGE:
        return "No use: such a hedge has removed next to nothing"
    name = row["hedge_instrument"]
    name = "an equal basket of all firms, for want of an index" if name == stress.BASKET else name
    side = "Buy" if notional > 0 else "Sell"
    return f"{side} {formats.money(abs(notional))} of protection on {name}"


def _hedges(books: pd.DataFrame, when: str) -> Block:
    return DataTable(
        "hedges",
        "Hedges",
        f"Five-year notional that leaves the least variance, {when}",
        books.assign(advice=books.apply(_advice, axis=1)),
        [
            *_labels(books),
            Column("advice", "Hedge"),
            Column("hedge_effectiveness", "Variance removed", formats.whole_percent),
        ],
        "The variance removed is that by earlier hedges, each in the week after it was fitted.",
    )


def _scenarios(history: History, books: pd.DataFrame, when: str) -> Block:
    shocks = dict(_shock_losses(history, books["book"]))
    return DataTable(
        "stress",
        "Credit books under stress",
        f"Loss on the positions of the {when}",
        books.assign(**{name: books["book"].map(losses) for name, losses in shocks.items()}),
        [
            *_labels(books),
            *(Column(name, name, formats.money) for name in shocks),
            Column("worst_week_loss", "Worst week replayed", formats.money),
            Column("worst_week", "That week began", formats.day),
            Column("jump_to_default", "Costliest default", formats.money),
        ],
        "The factor moves by three weekly standard deviations (sd), wider or tighter. A negative "
        "loss is a gain.",
    )


def _shock_losses(history: History, names: pd.Series) -> Iterator[tuple[str, dict[str, float]]]:
    def rows(table: str) -> pd.DataFrame:
        return history.frame(f"FROM {table} WHERE week = $latest", latest=history.latest(_RISK))

    if (factor := rows("global_risk_factor").dropna(subset="loadings")).empty:
        return
    keys = ("group_by", "factor_matrix")
    credit = CreditSettings(**{key: history.setting("global_risk_factor", key) for key in keys})
    pricing = CreditStudySettings.model_validate(history.run_settings.get("credit_studies", {}))
    sectors, r2, firms = map(rows, ("weekly_sector_returns", "rolling_r2", "firm_decompositions"))
    quotes = grouped(rows("raw_cds_spreads"), credit.group_by)
    known = stress.exposures(factor.iloc[0], sectors, r2, firms, quotes, credit)
    lines = for_stress(rows("credit_book_positions"))
    books = dict(iter(lines[lines["book"].isin(names)].groupby("book")))
    for deviations in _SHOCKS:
        shock = stress.shock(known, deviations)
        outcomes = {
            str(name): stress.stressed(known, shock, its, pricing) for name, its in books.items()
        }
        title = f"Factor {formats.signed_count(deviations)} sd"
        yield title, {name: -outcome.profit for name, outcome in outcomes.items()}


def _one_book(history: History, book: str, key: str, unit: str, when: str) -> list[Block]:
    parts = history.frame(
        """FROM credit_book_parts WHERE week = $latest AND book = $book
           ORDER BY abs(shortfall) DESC NULLS LAST, abs(notional) DESC, name""",
        latest=history.latest(_RISK),
        book=book,
    )
    sectors, names = (parts[parts["kind"] == kind] for kind in ("sector", "name"))
    sizes = [
        Column("cs01", "CS01", formats.money),
        Column("jump_to_default", "Jump to default", formats.money),
        Column("share", "Share of shortfall", formats.percent),
    ]
    shown = names.head(_NAMES_SHOWN)
    return present(
        DataTable(
            f"{key}-sectors",
            "Where to set credit limits",
            f"By sector, {unit}, {when}",
            sectors,
            [
                Column("name", "Sector"),
                *sizes,
                Column("effective_names", "Effective names", formats.decimal),
                Column("diversifiable", "More names would remove", formats.whole_percent),
                Column("advice", "Advice"),
            ],
            "Where more names would remove under half of a sector's variance, its risk is mostly "
            "common: limit the sector as one. Otherwise limit each name.",
        ),
        DataTable(
            f"{key}-names",
            "The largest credit names",
            f"{len(shown)} of {len(names)}, {unit}, {when}",
            shown.assign(name=history.names("credit", shown["name"])),
            [
                Column("name", "Name"),
                Column("sector", "Sector"),
                Column("notional", "Protection sold", formats.money),
                *sizes,
                Column("source", "Priced by"),
            ],
            "A negative share is a position that gains in the book's worst weeks.",
        ),
        _backtest(history, book, key, unit),
    )


def _backtest(history: History, book: str, key: str, unit: str) -> Chart | None:
    rows = history.frame(
        "FROM credit_book_backtests WHERE week <= $week AND book = $book", book=book
    )
    if rows.empty:
        return None
    weeks = plots.on_calendar(rows, "week")
    losses = weeks["realised_loss"].round()
    traces = [
        plots.bars(losses, "Loss", plots.GREY),
        plots.line(weeks["value_at_risk"], "Value at risk", plots.BLUE, decimals=0),
        *plots.flags(losses, weeks["breach"], "Breach"),
    ]
    return Chart(
        f"{key}-backtest",
        "Credit losses against the value at risk",
        f"Weekly loss from close to close, {unit}",
        plots.over_time(traces, ",.0f", "week"),
        "A bar above the line is a week that lost more than was forecast the week before.",
        wide=True,
    )
