"""Finds series that are computed from another's price, in any file: yields and multiples."""

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.layouts import behaviour
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.ordering import by_series_and_day
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.values.text import leave_out_or_keep, listed, looks_like_ticker, setting

_DAYS, _FEWEST_DAYS, _BLOCK = 120, 20, 500
_CLOSE = 0.8  # a correlation under which no pair is worth a closer look
_FEWEST_MULTIPLES = 3


def judge_derived_series(stack: Stack, settings: InputSettings) -> list[str]:
    """Rows whose `contract` is 1 hold prices. Yields are refused, as are many multiples."""
    rows = stack.rows
    has_prices = rows["contract"] == 1
    if not has_prices.any() or [a.layout[:4] for a in stack.accounts if a.series] == ["long"]:
        return []
    is_priced, sources = np.zeros((2, len(stack.tickers)), int)
    is_priced[rows["firm"][has_prices]] = 1
    own = has_prices | (is_priced[rows["firm"]] == 0)
    sources[rows["firm"][own]] = rows["source"][own]
    table = by_series_and_day(rows["firm"][own], rows["day"][own], rows["value"][own], _DAYS)
    unpriced = np.flatnonzero(is_priced[: len(table)] == 0)
    growth = 1 + np.clip(table[unpriced], -0.9, 9)  # compounded returns serve as a price
    table[unpriced] = np.where(np.isnan(growth), np.nan, 1e6 * np.nancumprod(growth, axis=1))
    firms = np.flatnonzero((table > 0).sum(axis=1) >= _FEWEST_DAYS)
    table = table[firms]
    names = [stack.tickers[firm] for firm in firms]
    paths = [stack.accounts[source].path for source in sources[firms]]
    multiples = {}
    for one, other, correlation in _partners(table):
        is_yield = correlation < 0 and behaviour.is_yield_of(table[one], table[other])
        is_multiple = (
            correlation > 0
            and is_priced[firms[[one, other]]].all()
            and (len(names[one]), one) > (len(names[other]), other)
            and not (looks_like_ticker(names[one]) and looks_like_ticker(names[other]))
            and behaviour.is_multiple_of(table[one], table[other])
        )
        if not (is_yield or is_multiple) or settings.format_of(paths[one]).keeps(names[one]):
            continue
        if is_yield:
            raise InputError(
                f"{paths[one]}: {names[one]} behaves as the yield of {names[other]}, so it is not "
                f"taken for a firm. {leave_out_or_keep(names[one], paths[one])} Either takes a "
                'pattern, such as "* DY".'
            )
        multiples[one] = other
    if len(multiples) >= max(_FEWEST_MULTIPLES, len(firms) / 4):
        path = paths[min(multiples)]
        raise InputError(
            f"{path}: {listed([names[one] for one in multiples])} each move exactly as another "
            "series does, as market values would, so they are not taken for firms. To leave them "
            f"out, {setting('ignore_series', path)}; if they are firms, set keep_series instead."
        )
    return [
        f"{paths[one]}: {names[one]} moves exactly as {names[other]} does, but is kept as a firm. "
        + leave_out_or_keep(names[one], paths[one])
        for one, other in list(multiples.items())[:_FEWEST_MULTIPLES]
    ]


def _partners(prices: np.ndarray) -> list[tuple[int, int, float]]:
    """For each series, those that move most with it and most against it, if they are close."""
    steps = np.nan_to_num(np.diff(np.log(np.where(prices > 0, prices, np.nan))))
    # A new dividend is one large step, which must not hide the rest.
    limits = 3 * np.abs(steps).sum(axis=1, keepdims=True) / max(steps.shape[1], 1)
    steps = np.clip(steps, -limits, limits).astype(np.float32)
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)
    found = []
    for start in range(0, len(steps), _BLOCK):
        block = steps[start : start + _BLOCK] @ steps.T
        own = np.arange(len(block))
        block[own, own + start] = 0
        for others in (block.argmin(axis=1), block.argmax(axis=1)):
            for at in np.flatnonzero(np.abs(block[own, others]) > _CLOSE).tolist():
                found.append((start + at, int(others[at]), float(block[at, others[at]])))
    return found
