"""The book and the date of a statement whose rows give none: from its title, sheet or path."""

import re

from risk_pipeline.inputs.values.dates import stamp
from risk_pipeline.inputs.values.file_names import stem
from risk_pipeline.inputs.values.money import currency_code
from risk_pipeline.inputs.values.text import key
from risk_pipeline.inputs.values.words import words

FOOTER_LINES = 10
_NAME = r"[^\W\d_]{3,9}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
# Days come first, so that a month is taken only where no day is given.
_DATES = [
    re.compile(rf"(?=(?<![^\W_])({pattern})(?!\d))|(?=(?<=[^\W\d])(\d{{8}})(?!\d))")
    for pattern in (
        r"\d{4}[-/._ ]\d\d?[-/._ ]\d\d?|\d\d?[-/._]\d\d?[-/._](?:\d{4}|\d\d)|\d{8}"
        rf"|{_DAY}[-/_. ]*{_NAME}[-/_, ]*(?:\d{{4}}|\d\d)|{_NAME}[-_ ]*{_DAY}[-_, ]+\d{{4}}",
        rf"\d{{4}}[-_ ]?[Qq][1-4]|[Qq][1-4][-_ ]?\d{{4}}|\d{{4}}[-_]?\d\d|{_NAME}[-_ ]?\d{{4}}",
    )
]
_AS_OF = re.compile(
    r"\bas[ _-]?(of|at|on)|\b(valuation|position|holdings?|statement|nav|effective) date"
    r"|\b(stichtag|per|period)\b|^date\W*\d",
    re.IGNORECASE,
)
_PRINTED = re.compile(r"\b(print|generat|download|creat|export|run\b)", re.IGNORECASE)
_OTHER_DATE = re.compile(rf"inception|launch|since|opened|matur|{_PRINTED.pattern}", re.IGNORECASE)
_LABELLED = re.compile(
    r"(?:fund|portfolio|book|account|depot|fonds)(?: (?:name|number|no\.?|id|code))? ?[:\t]\s*"
    r"([^\t]+).*|.*\b(?:positions|holdings) (?:for|of) (?:account |fund |portfolio )?([^\t]+).*",
    re.IGNORECASE,
)
_HEADLINE = re.compile(r"([^\t]+?)\W+(?:holdings|positions)\b.*", re.IGNORECASE)
_BASE_CURRENCY = re.compile(
    r"(?:(?:base|reporting|fund|portfolio|valuation|^) ?currency\W+|\bin )([A-Z]{3})\b", re.I
)
_VERSION = re.compile(r"\(\d+\)|(?<![^\W_])v\d+$|(?<=\s)[-_ T]*\d\d[-.:]?\d\d([-.:]?\d\d)?$")


def dates_in(text: str) -> list[str]:
    """The days that a text holds, or else its months and quarters."""
    for pattern in _DATES:
        found, end = [], 0
        for match in pattern.finditer(text):
            written = match[1] or match[2]
            if match.start() >= end and _as_a_cell(written):
                found.append(written)
                end = match.start() + len(written)
        if found:
            return found
    return []


def _as_a_cell(written: str) -> str:
    """The date as a cell would have it, or "" if it is none."""
    cell = written.replace("_", "-")
    if not stamp(cell) and re.fullmatch(r"\d{4}(19|20)\d\d", cell):
        cell = f"{cell[:2]}-{cell[2:4]}-{cell[4:]}"
    return cell if stamp(cell) else ""


def date_of(title: list[str], sheet: str, path: str) -> str:
    """The text of the date, or "". The day of printing is not that of the positions."""
    for line in title:
        if (as_of := _AS_OF.search(line)) and (found := dates_in(line[as_of.start() :])):
            return _as_a_cell(found[-1] if as_of[0].lower() == "period" else found[0])
    plain = [line for line in title if not _OTHER_DATE.search(line)]
    # Without "as of", digits in a title may be an account's number or part of a fund's name.
    in_title = [
        text
        for line in plain
        for text in dates_in(line)
        if not text.isdigit() and (read := stamp(_as_a_cell(text))) and not read.months
    ]
    for found in (in_title, *map(dates_in, (sheet, stem(path), *path.split("/")[-2:0:-1]))):
        if len(set(found)) == 1:
            return _as_a_cell(found[0])
    return ""


def day_of_printing(lines: list[str]) -> str:
    found = (dates_in(line) for line in lines if _PRINTED.search(line) or _AS_OF.search(line))
    return next((_as_a_cell(dates[0]) for dates in found if dates), "")


def subject_of(texts: list[str]) -> str:
    """The first text that says only what kind of positions follow: "Options", not "Bond Fund"."""
    known = {*words("type_cds", "type_other", "type_cash", "type_equity", "statement_subject")}
    known -= {"fund", "fonds"}
    for text in texts:
        parts = [key(part) for part in re.findall(r"[^\W\d_]+", text)]
        if parts and known.issuperset(parts) and set(parts) - set(words("statement_filler")):
            return " ".join(parts)
    return ""


def book_in_heading(heading: list[str]) -> str:
    """The book that the lines above a table name, by a label or by their last line."""
    last = heading[-1] if heading else ""
    is_a_name = not (subject_of([last]) or re.search(r"(?i)\t|\bpage\b|continued", last))
    own = _without_fillers(last) if is_a_name else ""
    return labelled_book([last]) or own or labelled_book(heading)


def labelled_book(lines: list[str]) -> str:
    """The book of a line such as "Fund: Alpha" or "Positions for account Alpha as of ..."."""
    found = (match for line in lines if (match := _LABELLED.fullmatch(line)))
    names = (re.split(r"(?i)\W+as (?:of|at|on)\b", match[1] or match[2])[0] for match in found)
    return next((name for name in names if _without_fillers(name)), "")


def book_of(title: list[str], sheet: str, path: str) -> str:
    """`sheet` is "" unless the workbook has positions on several."""
    if book := labelled_book(title) or _without_fillers(sheet):
        return book
    headlines = (match[1] for line in title if (match := _HEADLINE.fullmatch(line)))
    if book := next(filter(None, map(_without_fillers, headlines)), ""):
        return book
    names = (_without_fillers(stem(name).rpartition("=")[2]) for name in path.split("/")[1:])
    if book := " ".join({key(name): name for name in names if name}.values()):
        return book
    return next((_without_fillers(line) for line in title[:1] if "\t" not in line), "")


def _without_fillers(text: str) -> str:
    """What is left of a name without its date, its version and words such as "holdings"."""
    text = _AS_OF.split(text)[0]
    for written in dates_in(text):
        text = text.replace(written, " ")
    parts = re.sub(r"_|(?<!\w)-|-(?!\w)|[,:]", " ", _VERSION.sub("", text)).split()
    fillers = words("statement_filler")
    edge = "|".join(fillers)
    parts = [re.sub(rf"(?i)^(({edge})-)+|(-({edge}))+$", "", part) for part in parts]
    kept = [part for part in parts if not re.fullmatch(rf"|({edge})\d*", key(part))]
    is_vague = all(
        key(part) in words("statement_part") or re.fullmatch(r"(?i)(19|20)\d\d|sheet\d*", part)
        for part in kept
    )
    return "" if is_vague else " ".join(kept)


def base_currency_of(title: list[str]) -> str:
    found = (currency_code(code) for line in title for code in _BASE_CURRENCY.findall(line))
    return next(filter(None, found), "")
