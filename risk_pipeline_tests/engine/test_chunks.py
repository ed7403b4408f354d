"""Step sizes, on a pretend clock."""

import math
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.results import Result
from risk_pipeline.engine import chunks
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.tables import Table
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.network import steps
from risk_pipeline.measures.network.declaration import NETWORK
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.log import CacheKey
from risk_pipeline.warehouse.writes import Change

WEEKS = CREDIT.period.span(date(2010, 1, 4), date(2019, 12, 22))
CONTEXT = RunContext(None, None, Settings(), None, None, had_warehouse=False)


def chunks_of(monkeypatch, seconds_of, context=CONTEXT, **options):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(chunks, "time", clock)

    def compute(step):
        clock.now += seconds_of(step.starts)
        return Result(pd.DataFrame({"week": step.starts if seconds_of(step.starts) else []}))

    changes = dict.fromkeys(WEEKS, Change(date.max, CacheKey(1, "", "", ""), ""))
    table = Table("table", compute, key=("week",), **options)
    found = list(chunks.computed_chunks(context, CREDIT, table, changes, lambda _: None))
    assert [week for chunk in found for week in chunk.changes] == WEEKS
    return [chunk.seconds for chunk in found]


def test_a_kill_costs_under_a_minute_even_after_a_run_of_empty_weeks(monkeypatch):
    def slow_once_there_is_history(starts):
        return 10.0 * sum(start > WEEKS[30] for start in starts)

    assert max(chunks_of(monkeypatch, slow_once_there_is_history, first_step=2)) < 60


@pytest.mark.parametrize("seconds_a_window", [0.1, 5, 13, 28])
@pytest.mark.parametrize(("fit_every", "windows"), [("day", 5), ("week", 1)])
def test_many_threads_stay_busy_however_slow_a_window_is(
    monkeypatch, seconds_a_window, fit_every, windows
):
    threads = 48 if fit_every == "day" else 8

    def in_rounds(starts):
        return seconds_a_window * math.ceil(windows * len(starts) / threads)

    monkeypatch.setattr(steps, "fitting_threads", lambda _: threads)
    fits = next(table for table in NETWORK.tables if table.name == "var_models")
    options = {"first_step": fits.first_step, "periods_at_once": fits.periods_at_once}
    never_idle = seconds_a_window * windows * len(WEEKS) / threads
    settings = Settings(network={"fit_every": fit_every})
    context = replace(CONTEXT, settings=settings)
    assert sum(chunks_of(monkeypatch, in_rounds, context, **options)) < 1.15 * never_idle


def test_a_costly_window_is_not_read_again_for_every_week(monkeypatch):
    shortest = CREDIT.tables[-1].shortest_step
    seconds = chunks_of(monkeypatch, lambda starts: 8 + 0.1 * len(starts), shortest_step=shortest)
    assert sum(seconds) == pytest.approx(10 * 8 + 0.1 * len(WEEKS))


def test_a_chunk_keeps_within_its_bytes_and_is_freed_before_the_next():
    def a_megabyte_a_week(step):
        return Result(pd.DataFrame(np.zeros(125_000 * len(step.starts))))

    table = Table("table", a_megabyte_a_week, key=("week",), first_step=4)
    changes = dict.fromkeys(WEEKS[:100], Change(date.max, CacheKey(1, "", "", ""), ""))
    earlier = []
    for chunk in chunks.computed_chunks(CONTEXT, CREDIT, table, changes, lambda _: None):
        assert sum(len(result.rows) for result in chunk.results) == 125_000 * len(chunk.changes)
        assert len(chunk.changes) <= 24
        assert not any(done.results for done in earlier)
        earlier.append(chunk)
    assert [week for chunk in earlier for week in chunk.changes] == WEEKS[:100]
