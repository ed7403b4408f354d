"""The rows of book_contributions: the parts of the shortfall, and of the tracking error."""

from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.measures.forecasts.model.historical import Simulation
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.numerics.threads import one_blas_thread
from .benchmarks import Benchmark, Benchmarks, Comparison
from .books import DatedBook
from .exposures import NET_ASSET_VALUE, Exposure
from .funds import Funds
from .positions import Positions
from .rows import Gathering, frame_of
from .valuation import UNKNOWN

KINDS = ("holding", "sector", "country", "currency")
_SUMMED = (
    "weight",
    "contribution",
    "share",
    "contribution_amount",
    "exchange_rate_contribution",
    "benchmark_weight",
    "active_contribution",
)

# Benchmarks' past returns are kept for the next book, up to this many: about 200 MB in all.
_KEPT_CELLS = 10_000_000

Block = dict[str, Any]


def book_contributions(funds: Funds, weeks: pd.DatetimeIndex, settings: ForecastSettings) -> Result:
    gathering, benchmarks = Gathering(funds, weeks), Benchmarks(settings, _KEPT_CELLS)
    blocks: list[Block] = []
    with one_blas_thread():
        for book in funds:
            benchmark = funds.benchmarks.get(book.name)
            for stretch in book.week_ends(gathering.first, gathering.last):
                benchmarks.prepare(benchmark, book.base, stretch.rows)
                for exposure in gathering.usable(book, stretch, settings):
                    blocks += position_parts(book, exposure, benchmark, benchmarks, settings)
    return gathering.result(by_kind(blocks))


def position_parts(
    book: DatedBook,
    exposure: Exposure,
    benchmark: Benchmark | None,
    benchmarks: Benchmarks,
    settings: ForecastSettings,
) -> list[Block]:
    """The book's positions, those of unknown size, and those of a book that is its benchmark."""
    held, weights = exposure.positions, exposure.position_weights
    simulation = Simulation(exposure.book, settings)
    loadings, shortfall = simulation.loadings(), simulation.one_day().expected_shortfall
    shares = weights * exposure.applied(loadings)
    of_rates = weights * (loadings @ exposure.currency_returns)[held.currency_at]
    to_money = exposure.net_asset_value / NET_ASSET_VALUE if held.in_money else np.nan
    own = _labels(book, exposure.day, held) | {
        "weight": weights,
        "contribution": np.nan_to_num(shares) * shortfall,
        "share": shares,
        "contribution_amount": np.nan_to_num(shares) * shortfall * to_money,
        "exchange_rate_contribution": np.nan_to_num(of_rates) * shortfall,
        "benchmark_weight": np.full(len(weights), np.nan),
        "active_contribution": np.full(len(weights), np.nan),
        "note": np.array([exposure.left_out.get(name) for name in held.names], dtype=object),
    }
    blocks = [own, _unvalued(own, held)] if held.unvalued else [own]
    comparison = benchmark and benchmarks.compare(exposure, benchmark)
    if isinstance(comparison, Comparison):
        own["active_contribution"] = _active(exposure, comparison.loadings, comparison)
        if isinstance(benchmark, DatedBook):
            own["benchmark_weight"] = np.zeros(len(weights))
            theirs = benchmarks.exposure(benchmark, held.base, exposure.row)
            blocks.append(_benchmarks_own(book, own, theirs, comparison))
    return blocks


def by_kind(blocks: list[Block]) -> pd.DataFrame:
    parts = frame_of(blocks)
    if parts.empty:
        return parts
    frames = []
    for kind in KINDS:
        groups = parts.groupby(["book", "date", parts[kind].rename("name")], sort=False)
        sums = groups[list(_SUMMED)].sum(min_count=1).assign(kind=kind)
        frames.append(sums.assign(note=groups["note"].first()) if kind == "holding" else sums)
    return pd.concat(frames).reset_index().astype({"note": "str"})


def _labels(book: DatedBook, day: np.datetime64, held: Positions) -> Block:
    currencies = np.array([each or UNKNOWN for each in held.currencies], dtype=object)
    return {
        "book": book.name,
        "date": day,
        "holding": held.names,
        "sector": held.sectors,
        "country": held.countries,
        "currency": currencies[held.currency_at],
    }


def _active(exposure: Exposure, loadings: np.ndarray, comparison: Comparison) -> np.ndarray:
    """Each position's part of the tracking error, from its return over the benchmark's.

    Both sides' weights sum to 100, so taking the benchmark's return from each changes no total.
    """
    benchmarks = comparison.loadings @ comparison.benchmark_returns / NET_ASSET_VALUE
    shares = exposure.position_weights * (exposure.applied(loadings) - benchmarks)
    return np.nan_to_num(shares) * comparison.simulation.volatility(1)


def _benchmarks_own(book: DatedBook, own: Block, theirs: Exposure, comparison: Comparison) -> Block:
    zeros = np.zeros(len(theirs.values))
    # Zero where the book's own are numbers, and missing where those are.
    block = own | {name: zeros + 0 * own[name][0] for name in _SUMMED}
    return (
        block
        | _labels(book, own["date"], theirs.positions)
        | {
            "benchmark_weight": theirs.position_weights,
            "active_contribution": -_active(theirs, comparison.benchmark_loadings, comparison),
            "note": np.full(len(zeros), None),
        }
    )


def _unvalued(own: Block, held: Positions) -> Block:
    """They are listed among the holdings, with the reason, and count in no group."""
    count = len(held.unvalued)
    return own | {
        **dict.fromkeys(KINDS, np.full(count, None)),
        **dict.fromkeys(_SUMMED, np.full(count, np.nan)),
        "holding": np.array(list(held.unvalued), dtype=object),
        "note": np.array(list(held.unvalued.values()), dtype=object),
    }
