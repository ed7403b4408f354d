"""The rows of book_forecasts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.measures.forecasts.model.historical import Simulation
from risk_pipeline.measures.forecasts.model.quality_flags import caution
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.numerics.threads import one_blas_thread
from .benchmarks import HORIZONS, Benchmarks, Comparison
from .books import DatedBook
from .exposures import NET_ASSET_VALUE, Exposure
from .funds import Funds
from .rows import Gathering, in_words


def book_forecasts(funds: Funds, weeks: pd.DatetimeIndex, settings: ForecastSettings) -> Result:
    gathering, benchmarks = Gathering(funds, weeks), Benchmarks(settings)
    rows: list[dict[str, Any]] = []
    with one_blas_thread():
        for book in funds:
            benchmark = funds.benchmarks.get(book.name)
            for stretch in book.stretches(gathering.first, gathering.last):
                benchmarks.prepare(benchmark, book.base, stretch.rows)
                for exposure in gathering.usable(book, stretch, settings):
                    comparison = benchmarks.compare(exposure, benchmark) if benchmark else None
                    rows += forecast_rows(book, exposure, comparison, settings)
    return gathering.result(pd.DataFrame(rows))


def forecast_rows(
    book: DatedBook,
    exposure: Exposure,
    comparison: Comparison | str | None,
    settings: ForecastSettings,
) -> Iterator[dict[str, Any]]:
    """One for each horizon. A text in place of `comparison` says why there is none."""
    simulation, held = Simulation(exposure.book, settings), exposure.positions
    flags = [caution(exposure.book, settings, simulation), *book.flags(held, exposure.day)]
    if isinstance(comparison, str):
        flags, comparison = [*flags, comparison], None
    why = in_words([*flags, *(comparison.benchmark.flags if comparison else ())])
    to_money = exposure.net_asset_value / NET_ASSET_VALUE if held.in_money else np.nan
    for days in HORIZONS:
        figures = simulation.over(days)
        theirs = comparison.benchmark.value_at_risk[days] if comparison else np.nan
        yield {
            "date": exposure.day,
            "book": book.name,
            "horizon_days": days,
            **figures._asdict(),
            "value_at_risk_amount": figures.value_at_risk * to_money,
            "expected_shortfall_amount": figures.expected_shortfall * to_money,
            "currency": (held.base or None) if held.in_money else None,
            "benchmark_value_at_risk": theirs,
            "relative_value_at_risk": figures.value_at_risk / theirs if theirs > 0 else np.nan,
            "tracking_error": comparison.simulation.volatility(days) if comparison else np.nan,
            "weight_covered": exposure.weight_covered,
            "history_days": len(exposure.dates),
            "flagged": why is not None,
            "caution": why,
        }
