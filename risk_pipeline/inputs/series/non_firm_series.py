"""Series that may not be firms, such as an index or VIX. They are kept, with a warning."""

import re

import numpy as np

from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.ordering import starts
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.values.text import key, leave_out_or_keep, looks_like_ticker
from risk_pipeline.inputs.values.words import words

_MOST_ROWS, _MOST_NAMED = 500_000, 5
_FEWEST_DAYS, _FEWEST_SERIES = 30, 4
_LARGEST_MOVE = 0.2  # so that a false price does not rule a correlation
_AGAINST = -0.3
# An index follows the others' mean far more closely than any of them does, and moves less.
_INDEX_CORRELATION, _INDEX_LEAD = 0.75, 0.05
# An exchange or interest rate hardly correlates with stocks that correlate with each other. Some
# stocks do not either, so a rate must also be calm or small, and not named like a ticker.
_TOGETHER, _APART, _HIGHEST_RATE = 0.45, 0.25, 20
_CURRENCY = "(USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|HKD)"
_MARKET_SERIES = re.compile(
    rf"^\^| (Index|Govt|Comdty)$|=[XF]?$|^DGS\d|^DEX[A-Z]{{4}}$"
    rf"|^{_CURRENCY}(/?{_CURRENCY}$|.* Curncy$)"
)


def doubted_series(stack: Stack, returns: np.ndarray | None, settings: InputSettings) -> list[str]:
    """Warnings. The rows are sorted by firm and day, and hold levels if no returns are given."""
    rows = stack.rows
    doubts = {
        firm: "has the name of an index or a rate"
        for firm, name in enumerate(stack.tickers)
        if key(name) in words("market_series") or _MARKET_SERIES.search(name)
    }
    # A long table comes from one query, so a non-firm series is rare there, and costly to look for.
    if len(rows["day"]) and not all(a.layout.startswith("long") for a in stack.accounts):
        doubts |= _by_moves(rows, returns, stack.tickers)
    warnings = []
    for firm, why in doubts.items():
        row, name = np.searchsorted(rows["firm"], firm), stack.tickers[firm]
        if row < len(rows["firm"]) and rows["firm"][row] == firm:
            path = stack.accounts[rows["source"][row]].path
            if not settings.format_of(path).keeps(name):
                advice = leave_out_or_keep(name, path)
                warnings.append(f"{path}: {name} {why}, but is kept as a firm. {advice}")
    return warnings[:_MOST_NAMED]


def _by_moves(
    rows: dict[str, np.ndarray], returns: np.ndarray | None, names: list[str]
) -> dict[int, str]:
    days = rows["day"] - rows["day"].min()
    newest_first = np.cumsum(np.bincount(days)[::-1])
    recent = days >= len(newest_first) - 1 - np.searchsorted(newest_first, _MOST_ROWS)
    days, firms = days[recent], rows["firm"][recent]
    if returns is None:
        moves = np.where(starts(firms), 0, np.diff(np.log(rows["value"][recent]), prepend=0))
    else:
        moves = returns[recent]
    moves = np.clip(moves, -_LARGEST_MOVE, _LARGEST_MOVE)
    # Standardise, or a series as volatile as VIX would dominate the mean of the others.
    scaled = moves / np.sqrt(
        np.bincount(firms, moves**2)[firms] / np.bincount(firms)[firms] + 1e-12
    )
    others = (np.bincount(days, scaled)[days] - scaled) / np.maximum(np.bincount(days)[days] - 1, 1)
    own, theirs, both = (np.bincount(firms, x) for x in (moves**2, others**2, moves * others))
    counts = np.bincount(firms)
    judged = np.flatnonzero((counts >= _FEWEST_DAYS) & (own > 0) & (theirs > 0))
    if len(judged) < _FEWEST_SERIES:
        return {}
    correlations = both[judged] / np.sqrt(own[judged] * theirs[judged])
    variances, usual = own[judged] / counts[judged], np.median(correlations)
    against = (correlations < np.minimum(_AGAINST, -3 / np.sqrt(counts[judged]))) & (usual > 0)
    apart = correlations < np.minimum(_APART * usual, usual - 3 / np.sqrt(counts[judged]))
    is_calm = variances < np.median(variances) / 4
    is_small = np.bincount(firms, rows["value"][recent])[judged] < _HIGHEST_RATE * counts[judged]
    doubts = {
        int(judged[at]): "moves apart from the other series, as a rate does"
        for at in np.flatnonzero(apart & (usual > _TOGETHER) & (returns is not None))
        if (is_calm[at] or is_small[at]) and not looks_like_ticker(names[judged[at]])
    }
    doubts |= dict.fromkeys(judged[against].tolist(), "moves against the other series")
    second, best = np.argsort(correlations)[-2:]
    leads = correlations[best] > max(_INDEX_CORRELATION, correlations[second] + _INDEX_LEAD)
    if leads and variances[best] < np.quantile(variances, 0.25):
        doubts[int(judged[best])] = "moves like an index of the other series"
    return doubts
