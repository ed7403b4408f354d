"""Numbers as locales and vendors write them, parsed a column at a time."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.values.text import MISSING, contradiction, is_missing, setting

# How a cell was written, one bit each. 1.234 and 1,234 are "maybe": the file decides.
POINT, COMMA, MAYBE_POINT, MAYBE_COMMA, PERCENT, BASIS_POINTS, NOT_A_NUMBER, PENDING = (
    np.uint8(1 << bit) for bit in range(8)
)
# The placeholder for a formula that was saved without its result.
NO_RESULT = "#formula with no stored value"
_PENDING = rf"^(?:{NO_RESULT}|#n/a requesting|#getting_data|#busy|retrieving\.|loading\.|#pend)"
# Statistics offices write a flag after the figure: p for provisional, e for estimated.
_FLAG = r"^\s*([-+]?[\d.,]+|:)\s+\(?[bcdefnprsuz]{1,3}\)?\s*$"
_COMMON_MISSING = pa.array(["", "NA", "#N/A", "#N/A N/A", "N/A", ".", "null", "NULL", "B", "C"])
# Single letters are CRSP's reasons for a missing return, which SAS writes after a point.
_MISSING = rf"^(?:{MISSING}|[a-epst]|\.[a-z])$"
_CURRENCY = r"^([-+(]?) ?(?:us\$|[$€£¥]|usd|eur|gbp|chf|jpy) ?| ?(?:[$€£¥]|usd|eur|gbp|chf|jpy)$"
_RATIO = re.compile(r"\s*(?::|/|-?for-?)\s*", re.I)
_NUMBER_LIKE = re.compile(
    r"[-+−(]?[$€£¥]? ?[.,]?\d[\d.,' \xa0\u202f]*(e[-+]?\d+)?\)? ?(%|bps?|€)?", re.I
)


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(cell))


def looks_like_text(cell: str) -> bool:
    return not looks_numeric(cell) and not is_missing(cell)


def as_ratios(cells: pa.Array) -> pa.Array:
    """Cells such as 3:2, 3/2 or 3-for-2 as numbers. A blank is 1, and other text is NaN."""
    coded = cells.cast(pa.string()).fill_null("").dictionary_encode()
    terms = [[*_RATIO.split(text.strip() or "1"), "1"] for text in coded.dictionary.to_pylist()]
    new, old = (parse_numbers(pa.array([t[at] for t in terms], "string"))[0] for at in (0, 1))
    return pa.array(new / np.where(old > 0, old, np.nan)).take(coded.indices)


def parse_numbers(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's value (NaN for none) and form. A lone point or comma is taken as decimal."""
    if not pa.types.is_string(cells.type):
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)
        return values, np.zeros(len(values), np.uint8)
    if (parsed := _parse_plain(cells)) is not None:
        return parsed
    coded = cells.fill_null("").dictionary_encode()
    values, forms = _parse_percentages(coded.dictionary) or _parse_any(coded.dictionary)
    codes = coded.indices.to_numpy()
    return values[codes], forms[codes]


def _parse_plain(cells: pa.Array) -> tuple[np.ndarray, np.ndarray] | None:
    try:
        for some in (cells[:64], cells):  # a failing cast is slow, so a sample goes first
            values = _floats(pc.if_else(pc.is_in(some, _COMMON_MISSING), None, some))
    except pa.ArrowInvalid:
        return None
    return values, _plain_forms(cells.fill_null(""), values)


def _parse_percentages(cells: pa.Array) -> tuple[np.ndarray, np.ndarray] | None:
    parsed = _parse_plain(pc.ascii_rtrim(cells, "%"))
    is_percent = pc.ends_with(cells, "%").to_numpy(zero_copy_only=False)
    return parsed and (parsed[0], parsed[1] | PERCENT * is_percent)


def _floats(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _plain_forms(cells: pa.Array, values: np.ndarray) -> np.ndarray:
    point = pc.find_substring(cells, ".").to_numpy()
    has_point = (point >= 0) & ~np.isnan(values)
    has_point &= pc.find_substring(pc.ascii_lower(cells), "e").to_numpy() < 0
    size = np.abs(values)
    maybe = (pc.binary_length(cells).to_numpy() - point == 4) & (size >= 1) & (size < 1000)
    return np.where(maybe, MAYBE_POINT, POINT) * has_point


def _parse_any(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    def where(pattern: str) -> np.ndarray:
        return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)

    text = pc.utf8_lower(pc.utf8_normalize(cells, "NFKC"))
    text = pc.utf8_trim(text, " \t\r\n\x00\x1a\"'=\u200b\u200e\u200f\ufeff")
    missing, pending = where(_MISSING), where(_PENDING)
    forms = PERCENT * where(r"%\)?$") | BASIS_POINTS * where(r"bps?$")
    for pattern, replacement in (
        (_CURRENCY, r"\1"),
        (r" ?(?:%|bps?)(\)?)$", r"\1"),
        (r"^[−–] ?(.*)$|^\((.*)\)$|^([\d.,]+)-$", r"-\1\2\3"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    spaced = where(r"^[-+]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?$")
    text = pc.if_else(spaced, pc.replace_substring_regex(text, "[ '’]", ""), text)
    neutral = where(r"^[-+]?(?:\d+|(?:\d+[.,]?\d*|[.,]\d+)e[-+]?\d+|inf|infinity)$")
    by_point = where(r"^[-+]?(?:\d+\.\d*|\.\d+|[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+(?:\.\d*)?)$")
    by_comma = where(r"^[-+]?(?:\d+,\d*|,\d+|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?)$")
    has_comma, maybe = where(","), by_point & by_comma
    forms |= POINT * (by_point & ~maybe) | COMMA * (by_comma & ~maybe)
    forms |= MAYBE_POINT * (maybe & ~has_comma) | MAYBE_COMMA * (maybe & has_comma)
    is_number = neutral | by_point | by_comma
    text = pc.if_else(by_point & ~maybe, pc.replace_substring(text, ",", ""), text)
    text = pc.if_else(by_comma & ~maybe, pc.replace_substring(text, ".", ""), text)
    values = _floats(pc.if_else(is_number, pc.replace_substring(text, ",", "."), None))
    return values, np.where(is_number, forms, np.where(pending, PENDING, NOT_A_NUMBER * ~missing))


def without_flags(cells: pa.Array) -> pa.Array:
    return (
        pc.replace_substring_regex(cells, _FLAG, r"\1") if pa.types.is_string(cells.type) else cells
    )


def resolve_decimal_mark(
    values: np.ndarray,
    forms: np.ndarray,
    path: str,
    line_of: Callable[[int], str],
    chosen: str | None,
    separator: str,
) -> str:
    """Decide a file's decimal mark, and correct in place the values whose mark grouped
    thousands.
    """
    seen = np.bitwise_or.reduce(forms, initial=0)

    def first(form: np.uint8) -> int:
        return int(np.argmax(forms & form))

    if seen & POINT and seen & COMMA:
        raise InputError(
            f"{path}: {line_of(first(POINT))} has a decimal point, but {line_of(first(COMMA))} "
            "has a decimal comma. To have one decimal mark, set replace in reading.toml."
        )
    mark = "." if seen & POINT else "," if seen & COMMA else chosen
    if chosen and mark != chosen:
        but = f'{line_of(first(POINT | COMMA))} has the decimal mark "{mark}"'
        raise contradiction(path, "decimal_mark", chosen, but)
    if mark is None and seen & MAYBE_COMMA and separator == ",":
        mark = "."
    # Semicolons come from countries where a point groups thousands.
    may_group = seen & MAYBE_POINT and separator == ";"
    if mark is None and (
        seen & MAYBE_COMMA or may_group or (separator != "," and _dwarfed(values, forms))
    ):
        index = first(MAYBE_COMMA if seen & MAYBE_COMMA else MAYBE_POINT)
        example = f"{values[index]:.3f}".replace(".", "," if seen & MAYBE_COMMA else ".")
        remedy = setting('decimal_mark = "." or ","', path)
        raise InputError(
            f'{path}, {line_of(index)}: no number tells whether the mark in "{example}" is a '
            f"decimal mark or groups thousands. To say which, {remedy}."
        )
    grouping = MAYBE_POINT if mark == "," else MAYBE_COMMA
    if seen & grouping:
        grouped = forms & grouping > 0
        values[grouped] = np.round(values[grouped] * 1000)
    return mark or "."


def _dwarfed(values: np.ndarray, forms: np.ndarray) -> bool:
    """Whether numbers like 1.020 stand among whole numbers like 985, as if the point grouped."""
    maybe = forms & MAYBE_POINT > 0
    if not maybe.any() or maybe.all():
        return False
    return bool(np.abs(values[~maybe]).max() > 30 * np.median(np.abs(values[maybe])))
