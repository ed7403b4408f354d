"""The credit books and the indices that they need, from the parts of a data folder."""

from collections.abc import Collection

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import frame_digest
from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline.measures.books.inputs import book_subject
from risk_pipeline.measures.books.model.names import named_alike, nearest
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.credit.steps import from_firms_file
from .model.holdings import LINE_COLUMNS, CreditBook, Statement
from .model.spreads import names_an_index

UNDATED_BOOK = "credit_positions"
INPUTS = ("cds", "holdings", "credit_positions", "fx", "indicators")


def _swaps(context: RunContext) -> pd.DataFrame:
    """Every book's lines as they were read."""

    def gather() -> pd.DataFrame:
        held, undated = context.rows("holdings"), context.rows("credit_positions")
        frames = [] if held is None else [held[held["kind"] == "cds"]]
        frames += [] if undated is None else [undated.assign(book=UNDATED_BOOK)]
        columns = LINE_COLUMNS | {"book": "str"}
        typed = (
            f.reindex(columns=list(columns)).astype(columns) for f in frames or [pd.DataFrame()]
        )
        return pd.concat(typed, ignore_index=True)

    return context.once("credit lines", gather)


def has_swaps(context: RunContext) -> bool:
    return not _swaps(context).empty


def has_books(context: RunContext) -> bool:
    return context.part("cds") is not None and has_swaps(context)


def inputs_used(context: RunContext) -> tuple[str, ...]:
    return INPUTS if has_books(context) else INPUTS[:3]


def _quoted(context: RunContext) -> list[str]:
    rows = context.rows("cds")
    return [] if rows is None else rows["ticker"].cat.categories.tolist()


def _series(context: RunContext) -> list[str]:
    rows = context.rows("indicators")
    return [] if rows is None else sorted(map(str, rows["series"].unique()))


def _lines(context: RunContext) -> pd.DataFrame:
    """With the sectors and proxies of firms.csv, and indices spelled as in indicators/."""

    def described() -> pd.DataFrame:
        lines, quoted, series = _swaps(context), set(_quoted(context)), _series(context)
        tickers = lines["ticker"].unique().tolist()
        sectors = from_firms_file(context, tickers, context.settings.credit.group_by)
        stated, linked = (from_firms_file(context, tickers, c) for c in ("cds_proxy", "cds_ticker"))
        spelled, proxies = {}, {}
        for ticker, proxy, contract in zip(tickers, stated, linked, strict=True):
            spelled[ticker] = ticker if ticker in quoted else named_alike(ticker, series) or ticker
            if ticker not in quoted and not proxy:
                index = context.settings.credit_studies.credit_index
                proxy = index if names_an_index(ticker) else contract
            proxy = proxy and (named_alike(proxy, quoted) or named_alike(proxy, series) or proxy)
            proxies[ticker] = None if proxy == spelled[ticker] else proxy
        return lines.assign(
            ticker=lines["ticker"].map(spelled),
            sector=lines["ticker"].map(dict(zip(tickers, sectors, strict=True))).astype("str"),
            proxy=lines["ticker"].map(proxies).astype("str"),
        )

    return context.once("described credit lines", described)


def index_quotes(context: RunContext) -> Result | None:
    """The series of indicators/ that the hedge, a position or a proxy names."""

    def chosen() -> Result | None:
        rows, settings = context.rows("indicators"), context.settings.credit_studies
        if rows is None:
            return None
        lines = _lines(context)
        wanted = {settings.credit_index, *lines["ticker"], *lines["proxy"]} - {*_quoted(context)}
        wanted -= {name for name, how in settings.indicator_transforms.items() if how == "changes"}
        rows = rows[rows["series"].isin(wanted) & (rows["value"] > 0)].sort_values("date")
        rows = rows.rename(columns={"series": "ticker", "value": "spread_bp"})
        rows = rows[["date", "ticker", "spread_bp"]].reset_index(drop=True)
        return (
            Result(rows.assign(week=Period.WEEK.holding_each(rows["date"]))) if len(rows) else None
        )

    return context.once("credit indices", chosen) if has_books(context) else None


def credit_books(context: RunContext) -> dict[str, CreditBook]:
    def build() -> dict[str, CreditBook]:
        fx = context.part("fx")
        rates = ExchangeRates(fx.rows, fx.warnings) if fx else ExchangeRates(None)
        return {
            str(name): _book(context, str(name), lines, rates)
            for name, lines in _lines(context).groupby("book")
        }

    return context.once("credit books", build)


def _book(context: RunContext, name: str, lines: pd.DataFrame, rates: ExchangeRates) -> CreditBook:
    """A later file with no swaps closes them all, and one that cannot be read leaves a gap."""
    lines = lines[list(LINE_COLUMNS)]
    by_date = dict(iter(lines.groupby(lines["date"].fillna(pd.Timestamp.min.ceil("D")))))
    faults: dict[pd.Timestamp, str] = {}
    if (held := context.part("holdings")) is not None:
        for day in held.rows.loc[held.rows["book"] == name, "date"].unique():
            by_date.setdefault(day, lines[:0])
        unread = held.exclusions[held.exclusions["item"] == name]
        faults = dict(zip(unread["date"], unread["reason"], strict=True))
    everywhere = next((why for day, why in faults.items() if pd.isna(day)), "")
    if lines["date"].isna().any() and lines["date"].notna().any():
        everywhere = "holdings/ and credit_positions.csv both give this book. Rename the first."
    statements = []
    for day in sorted({*by_date, *filter(pd.notna, faults)}):
        its = by_date.get(day, lines[:0]).sort_values(list(LINE_COLUMNS), ignore_index=True)
        currencies, fault = tuple(sorted(its["currency"].dropna().unique())), faults.get(day, "")
        statements.append(Statement(day, its, currencies, frame_digest(its), everywhere or fault))
    first = next(each.currencies for each in statements if len(each.lines))
    key = named_alike(name, context.settings.books)
    currency = context.settings.books[key].currency if key else None
    return CreditBook(name, currency or (first[0] if len(first) == 1 else None), statements, rates)


def faults(context: RunContext) -> dict[str, str]:
    """What the user must mend in single books. The others are still computed."""
    if context.part("cds") is None:
        why = "its credit default swaps have no figures without spreads in cds/. Add them."
        dated = _swaps(context).dropna(subset="date")["book"].unique()
        stocks = context.rows("holdings")
        mixed = () if stocks is None else stocks.loc[stocks["kind"] == "equity", "book"].unique()
        return {book_subject(name): why for name in dated if name not in mixed}
    if not has_books(context):
        return {}
    found, known = {}, {*_quoted(context), *_series(context)}
    for name, book in credit_books(context).items():
        if why := _first_fault(book, context) or _unknown_proxy(context, book, known):
            found[book_subject(name)] = why
    return found


def _first_fault(book: CreditBook, context: RunContext) -> str:
    weeks = pd.DatetimeIndex(CREDIT.periods(context))
    for week in weeks:
        try:
            book.rates_in(week)
        except InputError as error:
            return str(error)
    return ""


def _unknown_proxy(context: RunContext, book: CreditBook, known: Collection[str]) -> str:
    tickers = book.statements[-1].lines["ticker"].unique().tolist()
    for ticker, proxy in zip(tickers, from_firms_file(context, tickers, "cds_proxy"), strict=True):
        if proxy and not named_alike(proxy, known):
            return (
                f'firms.csv gives {ticker} the cds_proxy "{proxy}", which is in neither cds/ nor '
                f"indicators/. {nearest(proxy, known)} Correct it."
            )
    return ""
