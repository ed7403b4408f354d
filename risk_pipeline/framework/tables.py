"""How a partitioned table declares what it reads and how it is computed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date

import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.warehouse.frames import compact_frame


@dataclass(frozen=True)
class Table:
    """A partitioned table, and the asset of the same name."""

    name: str
    compute: Callable[["Step"], Result]
    # For each upstream table, of its own measure or one that this follows: how many periods
    # before a partition's own it reads.
    looks_back: Callable[[SharedSettings], Mapping[str, int]] = lambda _: {}
    _: KW_ONLY
    # The columns that identify a row. A write that repeats a key is refused.
    key: tuple[str, ...]
    # The settings in its cache key: its measure's by their key, others as `table.key` or `table.*`.
    # It can read these, those of the next field, and its upstream tables', and no others.
    settings: tuple[str, ...] = ()
    # Settings whose whole effect `digest_inputs` covers, so that changing one recomputes only the
    # periods that it alters.
    digested_settings: tuple[str, ...] = ()
    # A checksum per period of what it reads from the data folder.
    digest_inputs: Callable[[RunContext, Sequence[date]], Mapping[date, str]] | None = None
    # Where `digest_inputs` is slow: a quick checksum per period of all that it could read, apart
    # from the settings. It is then asked only for the periods whose basis is new.
    digest_basis: Callable[[RunContext, Sequence[date]], Sequence[str]] | None = None
    # False where `digest_inputs` covers exactly the upstream rows that it uses. The upstream
    # tables' cache keys, and so their settings, are then no part of its own.
    digests_upstream: bool = True
    # Periods computed together at first. Later steps adapt to the time these take.
    first_step: int = 52
    # Each step reads a whole window. Where that is most of its cost, shorter steps only add work.
    shortest_step: int = 1
    # What a step reads and works on must fit in memory too, not only its result.
    longest_step: int = 104
    # Where threads or a cluster share a step: how many periods take no longer than one does.
    periods_at_once: Callable[[RunContext], int] | None = None
    # Raise it with any change to the results, so that stored partitions are recomputed.
    method_version: int = 1
    # False where an input that it needs is absent, or a setting turns it off: it has no partitions.
    applies: Callable[[RunContext], bool] = lambda _: True
    # For the audit trail: the parts of the data folder behind it, if fewer than its measure's.
    parts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Step:
    """Consecutive periods of one table, computed together."""

    context: RunContext  # with only the settings that the table declares
    period: Period
    looks_back: Mapping[str, int]
    starts: Sequence[date]

    @property
    def periods(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.starts)

    @property
    def settings(self) -> SharedSettings:
        return self.context.settings

    def read(self, table: str, columns: str = "*", where: str = "true") -> pd.DataFrame:
        """The declared window and no more, so a model cannot use what the planner ignores."""
        first = self.period.shifted(self.starts[0], -self.looks_back[table])
        with self.context.reading() as connection:
            return compact_frame(
                connection,
                f"SELECT {columns} FROM {table} WHERE {self.period} BETWEEN ? AND ? AND {where}",
                [first, self.starts[-1]],
            )
