"""What a file's numbers are: spreads in which unit, and prices or which kind of return."""

import re
from dataclasses import dataclass

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.file_names import stem
from risk_pipeline.inputs.values.text import contradiction, key, setting
from risk_pipeline.inputs.values.vocabulary import says_logs, unit_in
from risk_pipeline.inputs.values.words import words

TO_BASIS_POINTS = {"bp": 1.0, "percent": 100.0, "decimal": 10_000.0}
# Where a file's median spread lies in each unit. Between these ranges two units are plausible:
# 0.1 is 10 bp in percent or 1,000 bp in decimals, and 8 is 8 bp or 800 bp.
_TYPICAL_SPREADS = {"decimal": (0.0, 0.06), "percent": (0.2, 5.0), "bp": (10.0, np.inf)}
POSSIBLE_BP = (1.0, 100_000.0)
_FIRMS_FOR_A_MARKET = 3
# A median absolute return above these is no stock's in decimals, but most stocks' in percent.
_LARGEST_MEDIAN_RETURN = {"equities": 0.15, "equities_monthly": 0.4, "market_index": 0.05}
_LEAST_MEDIAN_PRICE = 0.2
_SAMPLE = 200_000
# CRSP's codes for a missing return, and those of Kenneth French's library.
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_OTHER_CODES = (-99.99, -999.0, -9999.0)


@dataclass(frozen=True)
class Evidence:
    """What a file says about its numbers, apart from the numbers."""

    path: str
    format: FileFormat
    title: str

    @property
    def words(self) -> str:
        return re.sub(
            r"[\W_]+", " ", f"{self.title} {stem(self.path)}".replace("%", " percent ")
        ).lower()


def median_size(values: np.ndarray) -> float:
    sample = values[:: len(values) // _SAMPLE + 1]
    sample = np.sort(np.abs(sample[np.isfinite(sample) & (sample != 0)]))
    return float(sample[(len(sample) - 1) // 2]) if len(sample) else np.nan


def spread_unit(
    values: np.ndarray, firms: np.ndarray, marked: str, fields: set[str], evidence: Evidence
) -> tuple[str, str]:
    """The unit of spreads that carry no sign of their own, and how it is known."""
    median, chosen = median_size(values), evidence.format.spread_unit
    if np.isnan(median):
        return "bp", "no spread is positive"
    typical = next((u for u, (low, high) in _TYPICAL_SPREADS.items() if low <= median <= high), "")
    low, high = POSSIBLE_BP
    # A spreadsheet shows 2% under "Spread (%)", but stores 0.02.
    is_formatted = (marked, typical) == ("percent", "decimal")
    if marked and low <= median * TO_BASIS_POINTS[marked] <= high and not is_formatted:
        if chosen and chosen != marked:
            raise contradiction(evidence.path, "spread_unit", chosen, f"its header says {marked}")
        return marked, "from the header"
    if chosen:
        return chosen, "set"
    titled = unit_in(evidence.words)
    if not marked and titled and 5 <= median * TO_BASIS_POINTS[titled] <= 10_000:
        return titled, "from the title"
    if typical == "percent" and _may_be_distressed(values, firms, fields):
        typical = ""
    if typical and not marked:
        return typical, "by size"
    problem = "which could be in basis points, percent or decimals"
    if marked:
        problem = f"which is hardly in {marked}, as its header says"
    remedy = setting('spread_unit = "bp", "percent" or "decimal"', evidence.path)
    raise InputError(
        f"{evidence.path}: its median spread is {median:g}, {problem}. "
        f"To say which unit it has, {remedy}."
    )


def _may_be_distressed(values: np.ndarray, firms: np.ndarray, fields: set[str]) -> bool:
    """0.3 is 30 bp in percent or 3,000 bp in decimals, and one or two firms may be at either."""
    if "parspread" in fields and median_size(values) < 1:  # WRDS writes it in decimals
        return True
    present = np.flatnonzero(np.bincount(firms))
    return len(present) < _FIRMS_FOR_A_MARKET and not any(
        median_size(values[firms == firm]) >= 1 for firm in present
    )


def is_missing_code(values: np.ndarray, unit: str) -> np.ndarray:
    return np.isin(values, _OTHER_CODES if unit == "percent" else _CRSP_CODES + _OTHER_CODES)


def equity_kind(
    values: np.ndarray, series: np.ndarray, declared: str, is_signed: bool, evidence: Evidence
) -> str:
    """One of "prices", "simple_returns", "log_returns", or "returns" where nothing says which.

    `declared` is what the header says. A setting overrules it only where the values contradict it,
    as when returns were computed from a table of closes and kept its headers.
    """
    real = values[:: len(values) // _SAMPLE + 1]
    real = real[~is_missing_code(real, "")]
    falls, median = bool(len(real)) and np.mean(real < 0) > 0.1, median_size(real)
    chosen = evidence.format.values
    if declared == "signed_prices":
        declared, falls = "prices", False
    is_certain = declared.endswith("_returns") or (declared == "prices" and not falls)
    if chosen:
        is_belied = chosen == "prices" and declared == "returns" and falls
        if (is_certain and chosen != declared) or is_belied:
            but = f"its header says {declared.replace('_', ' ')}"
            raise contradiction(evidence.path, "values", chosen, but)
        return chosen
    if is_certain:
        return declared
    text = evidence.words
    says_returns = "index" not in text and re.search(r"returns?\b|\brets?\b|rendite", text)
    says_prices = re.search(r"prices?\b|\bclose|kurse?\b", text)
    is_small = median < _LEAST_MEDIAN_PRICE
    if declared != "prices":
        if declared or is_signed or falls or (says_returns and not says_prices and is_small):
            return "log_returns" if says_logs(f"{evidence.title} {evidence.path}") else "returns"
        if says_prices or not (is_small or says_returns or _hovers_at_one(values, series)):
            return "prices"
    remedy = setting('values = "prices", "simple_returns" or "log_returns"', evidence.path)
    raise InputError(
        f"{evidence.path}: its numbers (median size {median:g}) could be prices or returns. "
        f'To say which, {remedy}. Gross returns, such as 1.02, need "gross_returns".'
    )


def _hovers_at_one(values: np.ndarray, series: np.ndarray) -> bool:
    """Gross returns scatter around 1, while a price that is near 1 wanders."""
    if not 0.95 < median_size(values) < 1.05:
        return False
    first = values[(series == series[0]) & np.isfinite(values)]
    if len(first) >= 20:
        return bool(np.var(np.diff(first)) > np.var(first))
    is_judged = len(first) >= 5 and 1 not in first[[0, -1]]  # prices are often rebased to 1
    return bool(is_judged and np.mean(np.diff(first) ** 2) > np.mean((first - 1) ** 2))


def return_unit(values: np.ndarray, marked: str, part: str, evidence: Evidence) -> tuple[str, str]:
    """The unit of returns that carry no % sign, and how it is known."""
    median = median_size(values[~is_missing_code(values, "")])
    is_large = median > _LARGEST_MEDIAN_RETURN[part]
    if chosen := evidence.format.return_unit:
        if marked == "bp" or (marked == "percent" and is_large and chosen != marked):
            raise contradiction(evidence.path, "return_unit", chosen, f"its header says {marked}")
        if chosen == "decimal" and median > 2 * _LARGEST_MEDIAN_RETURN[part]:
            raise contradiction(evidence.path, "return_unit", chosen, f"its median is {median:g}")
        return chosen, "set"
    if marked == "bp" or (marked == "percent" and not median < _LARGEST_MEDIAN_RETURN[part] / 3):
        return marked, "from the header"
    is_titled = any(phrase in key(evidence.title) for phrase in words("percent_title"))
    if is_large and (is_titled or unit_in(evidence.title) == "percent"):
        return "percent", "from the title"
    if not is_large and marked != "percent":
        return "decimal", "by size"
    problem = (
        "too large for decimals, so they may be in percent"
        if is_large
        else "too small for percent, which the header says"
    )
    remedy = setting('return_unit = "percent" or "decimal"', evidence.path)
    raise InputError(
        f"{evidence.path}: its returns (median size {median:g}) are {problem}. To say which, "
        f'{remedy}; or values = "prices" if they are prices.'
    )


def check_simple(values: np.ndarray, evidence: Evidence) -> None:
    """Unmarked returns count as simple ones, unless a value shows that they cannot be."""
    worst = values[np.isfinite(values)].min(initial=0)
    if worst < -1:
        remedy = setting('values = "log_returns" or "simple_returns"', evidence.path)
        raise InputError(
            f"{evidence.path}: a return of {worst:g} loses more than everything, so these may be "
            f"log returns, or in percent. To say which, {remedy}, or return_unit."
        )
