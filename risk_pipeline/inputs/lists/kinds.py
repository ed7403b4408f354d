"""What each row of a list of positions is: a stock, cash, a swap, something else, or no position.

Any sign of an option, bond or future outweighs a ticker that is a stock's.
"""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from risk_pipeline.inputs.lists.known_tickers import Known
from risk_pipeline.inputs.lists.position_columns import SIZES, numbered
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.lists.titles import labelled_book, subject_of
from risk_pipeline.inputs.values.currency_pairs import pair_named
from risk_pipeline.inputs.values.money import ALSO_TICKERS, currency_code
from risk_pipeline.inputs.values.text import is_missing, key, shown
from risk_pipeline.inputs.values.words import words

# "unknown" has a type that no word of ours explains. "text" is a heading or a footnote.
Kind = Literal["equity", "cash", "cds", "other", "unknown", "total", "text"]
CASH = "CASH"

_TOTAL = re.compile(
    r"((grand|sub|account|portfolio|positions?|fund)[ -]?)?totals?\b(?! (s\.?[ae]|return)\b).*"
    r"|.* (sub-?)?totals?:?|(gesamt|zwischen)?summe\b.*|gesamt(wert)?|net asset value"
    r"|net assets",
    re.IGNORECASE,
)
_CASH_NAME = re.compile(
    r"[\W_]*([a-z]{3}[\W_]+|(free|settled|net|total|us dollar|euro) )?(cash|ccy|currency)"
    r"([\W_]*([a-z]{3}|(and )?(cash )?(investments|equivalents?|others?|money market)|balances?"
    r"|account|at bank|collateral.*))?[\W_]*|pending activity|net current assets|liquidit(y|ät|és)"
    r"|cash \(.*\)|kasse|bankguthaben|u\.?s\.? dollars?|euro|pound sterling|japanese yen"
    r"|swiss franc",
    re.IGNORECASE,
)
_CASH_FUND = re.compile(
    r"money (market|mkt)|\b(cash|csh|liquidity) (fund|fnd|reserves?|sweep|management|&|and)"
    r"|\b(govt?|government|treasury|trsy) oblig|\bsweep\b|\bbank deposit|\bgovt? cash\b",
    re.IGNORECASE,
)
_DERIVATIVE_TICKER = re.compile(
    r".*\d{6} ?[CP]\d+(\.\d+)?|.+ \d.* (C|P|CALL|PUT|CE|PE)|.+ \d.* [CP]\d.*"
    r"|.+ (Comdty|Govt|Mtge|Muni|Pfd)|.+ \d.* Corp|/\w+|\w+=F|.*\d ?[A-Z]{0,3} ?FUT"
    r"|(.+ |(?-i:(?=.[a-z])))(futures|options?|bonds?|swaps?|forwards?)"
    r"|(?-i:[A-Z]{1,3} ?[FGHJKMNQUVXZ]\d\d?( Index| Curncy))",
    re.IGNORECASE,
)
_FUTURE_TICKER = re.compile(r"[A-Z]{1,3}[FGHJKMNQUVXZ]\d\d?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DERIVATIVE_NAME = re.compile(
    rf"^(call|put)s? .*\d|\d.* (call|put)s?\b|\b(call|put) (option|\$?\d)|\b(call|put)$"
    rf"|\b(fut|futr|futures?|e-?mini)\b.*\b{_MONTH} ?\d|\b{_MONTH} ?\d+ (fut|futures?)\b"
    r"|\d ?%.*(\d\d?/\d\d|\b20\d\d\b|\bdue\b)|\d\.\d+ \d\d?/\d\d/\d\d|\b(notes?|bonds?) due\b"
    rf"|. (warrants?|wts?|swap|trs|cfd)\b|\btreasury (bill|note|bond|n/b)\b"
    rf"|\b[cp]\d[\d.]* \d\d?{_MONTH}|\b{_MONTH}[ -]?(20)?\d\d$|\b\d\.\d+ 20\d\d$"
    r"|^(united states|u\.?s\.?) treas",
    re.IGNORECASE,
)
_FUND_NAME = re.compile(r"\b(etf|etn|fund|ucits)\b", re.IGNORECASE)
# The five-letter tickers of money market funds end in XX, and Fidelity stars its sweep.
_CASH_FUND_TICKER = re.compile(r"[A-Z]{3}XX|.*\*\*")
_SIDE = re.compile(
    r"\b(short(?![ -]?(term|duration|dated))|long|buy|sell|bought|sold)\b( protection| risk)?", re.I
)
_ACCOUNT_TYPES = {"cash", "margin", "short", "financing", ""}


class Row(NamedTuple):
    kind: Kind
    ticker: str  # of cash: its currency, or `CASH` if the row names none
    reason: str = ""  # why it is not taken for a stock
    side: str = ""  # where its type or heading gives one, as "Short equity" does


@lru_cache(maxsize=2**12)
def kind_of_type(cell: str) -> Kind | None:
    """What a cell under Type or Asset class says. "Equity option" is an option."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)
    own = {key(cell), *map(key, re.split(r"[\W_]+", text))}
    own |= {key(" ".join(pair)) for pair in re.findall(r"(?=\b(\w+)\W+(\w+))", text)}
    kinds: tuple[Kind, ...] = ("cds", "other", "cash", "equity")
    if own & {"cashequity", "cashequities"}:  # as opposed to derivatives
        return "equity"
    return next((kind for kind in kinds if own & set(words(f"type_{kind}"))), None)


def rows_of(table: TickerList, known: Known, subject: str = "") -> list[Row]:
    """`table` has the roles of `position_columns`, and stands under the heading `subject`."""
    sorter = _Sorter(table, known, subject)
    return [sorter.row(row) for row in range(len(table.lines))]


def _columns_of_kinds(table: TickerList) -> list[tuple[str, list[str]]]:
    """Under any header, a column that mostly says "Stock", "Option" and the like gives the type.

    It can only set a row aside. One such cell among others is not enough: Future is a firm.
    """
    typed = {table.roles[role] for role in ("ticker", *numbered(table.roles, "type"))}
    found = []
    for column, (header, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        texts = {cell for cell in set(cells) if cell[:1].isalpha() and not is_missing(cell)}
        others = {text for text in texts if kind_of_type(text) == "other" and subject_of([text])}
        if others and column not in typed:
            kinds = {text for text in texts if subject_of([text])}
            if 2 * len(kinds) > len(texts) or 2 * sum(c in kinds for c in cells) > len(cells):
                found.append((header, [cell if cell in others else "" for cell in cells]))
    return found


class _Sorter:
    def __init__(self, table: TickerList, known: Known, subject: str) -> None:
        self._table, self._known = table, known
        self._subject = self._heading = subject
        self._cells = {role: table.filled(role) for role in (*SIZES, "price", "name", "code")}
        self._cells |= {role: table.filled(role) for role in ("currency", "local_currency")}
        self._sizes = [self._cells[role] for role in SIZES if role in table.cells]
        naming = [*numbered(table.cells, "ticker"), *numbered(table.cells, "code")]
        self._tickers = [table.cells[role] for role in naming]
        self._terms = [(table.headers[r], table.filled(r)) for r in numbered(table.cells, "terms")]
        self._maturities = table.filled("maturity")
        types = numbered(table.cells, "type")
        self._types = [(table.headers[role], self._kinds_in(role)) for role in types]
        self._types += _columns_of_kinds(table)
        self._sides = [table.cells[role] for role in types]

    def _kinds_in(self, role: str) -> list[str]:
        """The cells that tell a kind. Type may as well be a style, or the type of the account."""
        cells, header = self._table.filled(role), key(self._table.headers[role])
        if header not in words("vague_type"):
            return cells
        typed = [row for row, cell in enumerate(cells) if cell]
        is_of_accounts = {key(cell) for cell in set(cells)} <= _ACCOUNT_TYPES
        if is_of_accounts and any(self._is_a_security(r) for r in typed if kind_of_type(cells[r])):
            return [""] * len(cells)
        told = [cell if kind_of_type(cell) else "" for cell in cells]
        is_of_kinds = header in ("type", "kind") and 2 * sum(map(bool, told)) > len(typed)
        sides = {cell for cell in set(cells) if _SIDE.fullmatch(cell)}
        return [c if c not in sides else "" for c in cells] if is_of_kinds else told

    def _is_priced(self, row: int) -> bool:
        """Statements price cash at 1 or at 100, if at all."""
        price = self._cells["price"][row]
        return bool(price) and not re.fullmatch(r"\D*(0|1|100)([.,]0*)?(e0)?\D*", price)

    def _is_a_security(self, row: int) -> bool:
        text = self._tickers[0][row]
        is_known = self._is_priced(row) or bool(self._known.stocks.find(text))
        return is_known and not _names_cash(text)

    def row(self, row: int) -> Row:
        texts = [cells[row] for cells in self._tickers]
        stock = next(filter(None, map(self._known.stocks.find, texts)), "")
        # NA is a ticker, but "--" and "n/a" stand for none.
        own = texts[0] if stock or texts[0] == "NA" or not is_missing(texts[0]) else ""
        if not stock and self._is_total(row, own):
            self._heading = self._subject
            return Row("total", own)
        if not stock and self._sizes and not any(cells[row] for cells in self._sizes):
            filled = [cells[row] for cells in self._table.columns if cells[row]]
            if len(filled) == 1:  # under "Bonds" may come "France", and then still bonds
                self._heading = subject_of(filled) or self._heading * (not labelled_book(filled))
            if len(filled) == 1 or not own or len(own.split()) > 3:
                return Row("text", own)
        sides = (_side_in(text) for text in (*(cells[row] for cells in self._sides), self._heading))
        return Row(*self._position(row, own, stock), next(filter(None, sides), ""))

    def _position(self, row: int, own: str, stock: str) -> tuple[Kind, str, str]:
        name = self._cells["name"][row]
        label = own or self._cells["code"][row] or name
        kind, reason = self._stated_kind(row)
        if kind == "cds" or (kind in (None, "unknown") and self._is_a_swap(row, own, name)):
            texts = [*(cells[row] for cells in self._tickers), name]
            swap = next(filter(None, map(self._known.swaps.find, texts)), "")
            return "cds", swap or stock or label, ""
        if kind == "other":
            return "other", label, reason
        if kind == "cash" or (not stock and self._is_cash(row, own, name, kind)):
            return "cash", self._currency_of_cash(row, own, name), ""
        if sign := self._sign_of_a_derivative(row, own, name, bool(stock)):
            return "other", label, sign
        if not stock and not own:
            return "other", label, "it has no ticker"
        return kind or "equity", stock or own, reason

    def _is_cash(self, row: int, ticker: str, name: str, kind: Kind | None) -> bool:
        """COP and CASH are tickers too, of stocks that equities/ may lack."""
        if currency_code(ticker) and ticker.upper() not in ALSO_TICKERS:
            return kind != "equity" or bool(self._heading)
        is_typed_as_stock = kind == "equity" and not self._heading
        if self._is_priced(row):
            return False
        if _CASH_FUND_TICKER.fullmatch(ticker) or _CASH_FUND.search(name):
            return True
        is_named = _names_cash(ticker) if ticker else _names_cash(name) or "cash" in name.lower()
        return is_named and not is_typed_as_stock

    def _is_total(self, row: int, ticker: str) -> bool:
        """A price or an ISIN shows that Total is a firm."""
        if self._cells["price"][row] or self._cells["code"][row] not in ("", ticker):
            return False
        if ticker:
            return bool(_TOTAL.fullmatch(ticker)) and not _CASH_NAME.fullmatch(ticker)
        labels = [cells[row] for cells in (self._cells["name"], *self._sides) if cells[row]]
        labels = labels or [cells[row] for cells in self._table.columns]  # a fund may be "Total X"
        return any(map(_TOTAL.fullmatch, labels))

    def _stated_kind(self, row: int) -> tuple[Kind | None, str]:
        stated = [(f'"{header}" is', cells[row]) for header, cells in self._types if cells[row]]
        stated = stated or [("it stands under", self._heading)] * bool(kind_of_type(self._heading))
        if not stated:
            return None, ""
        found = {kind_of_type(cell) or "unknown": (where, cell) for where, cell in stated}
        kinds: tuple[Kind, ...] = ("cds", "other", "cash", "equity", "unknown")
        kind = next(kind for kind in kinds if kind in found)
        is_doubted = kind in ("other", "unknown")
        return kind, f"{found[kind][0]} {shown(found[kind][1])}" if is_doubted else ""

    def _is_a_swap(self, row: int, ticker: str, name: str) -> bool:
        """Funds give a notional for stocks and futures too, but beside a quantity or a price."""
        cells = self._cells
        if cells["cs01"][row]:
            return True
        if not cells["notional"][row] or cells["quantity"][row] or cells["price"][row]:
            return False
        if _names_a_derivative(name) and kind_of_type(name) != "cds":
            return False
        if self._known.swaps.find(ticker):
            return True
        is_valued = cells["value"][row] or cells["weight"][row]
        return not (is_valued or _FUTURE_TICKER.fullmatch(ticker) or _names_cash(ticker))

    def _sign_of_a_derivative(self, row: int, ticker: str, name: str, is_stock: bool) -> str:
        for header, cells in self._terms:
            neutral = r"1([.,]0*)?|0([.,]0*)?" if "mult" in key(header) else r"0([.,]0*)? ?%?"
            if (
                cells[row]
                and not re.fullmatch(neutral, cells[row])
                and kind_of_type(cells[row]) != "equity"
            ):
                return f'"{header}" is {shown(cells[row])}'
        if re.search("[1-8]", self._maturities[row]) and "9999" not in self._maturities[row]:
            return f'"{self._table.headers["maturity"]}" is {shown(self._maturities[row])}'
        if not is_stock and (_DERIVATIVE_TICKER.fullmatch(ticker) or _names_a_derivative(ticker)):
            return "its ticker is that of an option, bond or future"
        if not is_stock and pair_named(ticker):
            return "its ticker is that of a pair of currencies"
        return f"it is called {shown(name)}" if _names_a_derivative(name) else ""

    def _currency_of_cash(self, row: int, ticker: str, name: str) -> str:
        named = [word for word in re.split(r"[\W_]+", f"{ticker} {name}") if word.isupper()]
        stated = (self._cells[role][row] for role in ("local_currency", "currency"))
        return next(filter(None, map(currency_code, [ticker, *named, *stated])), CASH)


@lru_cache(maxsize=2**14)
def _names_cash(text: str) -> bool:
    code = text.upper().removesuffix(" CURNCY")
    return bool(_CASH_NAME.fullmatch(text) or (code.isalpha() and currency_code(code)))


@lru_cache(maxsize=2**14)
def _names_a_derivative(name: str) -> bool:
    return bool(_DERIVATIVE_NAME.search(name)) and not _FUND_NAME.search(name)


@lru_cache(maxsize=2**12)
def _side_in(text: str) -> str:
    """ "Long Short" is a strategy, and "sold short" is short."""
    found = [match[0] for match in _SIDE.finditer(text)]
    return "" if not found or {"long", "short"} <= set(map(key, found)) else found[-1]
