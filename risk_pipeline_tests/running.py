"""Ways to run the pipeline, and to compare what two runs stored."""

import io
import subprocess
import sys
import time
import uuid
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from dataclasses import replace
from datetime import date
from unittest import mock

import duckdb
import numpy as np
import pandas as pd
import pytest

from risk_pipeline import cli as command_line
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.updater import Listener, Updater, exclusive_context
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.simulation import write_demo
from risk_pipeline.warehouse.catalog import catalog
from testbed.sizes import SMALL

COMMAND = [sys.executable, "-m", "risk_pipeline"]
SMALL_TODAY = date(2023, 9, 25)

# Half a year of weeks and short windows: every table has rows, and a run takes seconds.
TINY = replace(
    SMALL,
    stocks=130,
    cds_start=date(2023, 4, 3),
    equities_start=date(2023, 6, 5),
    monthly_start=date(2022, 1, 1),
)
TINY_SETTINGS = """
[credit]
factor_window_weeks = 10
r2_window_weeks = 12
firm_window_weeks = 14

[network]
window_days = 40
folds = 4

[systemic]
window_days = 40

[stress_index]
min_weeks = 6

[tail]
window_months = 16
min_window_months = 14
min_returns = 12
"""

# It has no holdings/, and names no credit index.
TINY_TABLES = {table for table, measure in MEASURE_OF.items() if measure.name != "books"}
TINY_TABLES -= {"raw_credit_indices"}

# They record how the warehouse came to be, so they differ between equal warehouses.
HISTORY = {"runs", "run_files", "revisions", "input_changes"}
_WHEN_AND_WHO = {"computed_at", "run_id"}


def tiny_market(folder, today=SMALL_TODAY):
    write_demo(folder, today, TINY)
    (folder / "risk.toml").write_text(TINY_SETTINGS)
    return folder


def cli(*arguments, status=0, **options):
    """The real command, in a process of its own."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def main(*arguments):
    """The command in this process, which saves seconds. An error without advice is raised."""
    out, errors = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["risk-pipeline", *map(str, arguments)]),
        mock.patch.object(command_line, "gc"),
        redirect_stdout(out),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as leaving,
    ):
        command_line.main()
    printed = (stream.buffer.getvalue().decode() for stream in (out, errors))
    return subprocess.CompletedProcess(arguments, leaving.value.code, *printed)


class Writes(Listener):
    def __init__(self):
        self.partitions = {}

    def written(self, table, partitions):
        self.partitions.setdefault(table, set()).update(partitions)


def update(folder, output=None, today=None, *, report=True, **scope):
    """The engine alone, in this process. Returns the partitions written, by table.

    Drawing the report is a fifth of a tiny run, and most of a small update. A test that looks
    only at tables passes `report=False`, and gets an empty page.
    """
    writes = Writes()
    blank = mock.patch("risk_pipeline.report.render_report", return_value="")
    with (
        nullcontext() if report else blank,
        exclusive_context(folder, output, Scope(**scope), writes, today) as context,
    ):
        outcome = Updater(context, str(uuid.uuid4()), [writes]).update(Scope(**scope))
    for error in outcome.errors.values():
        raise error
    return writes.partitions


def query(output, sql, *parameters):
    with duckdb.connect(output / "risk.duckdb", read_only=True) as connection:
        return connection.execute(sql, parameters).fetchall()


def dump(output, tables=None):
    """Each table, in a fixed order."""
    found = {}
    with duckdb.connect(output / "risk.duckdb", read_only=True) as connection:
        for name, table in catalog().items():
            if name in tables if tables else table.kind == "table" and name not in HISTORY:
                columns = [c for c in table.columns if c.name not in _WHEN_AND_WHO]
                keys_first = sorted(columns, key=lambda column: column.type.startswith("DOUBLE"))
                listed = ", ".join(f'"{column.name}"' for column in keys_first)
                rows = connection.sql(f"SELECT {listed} FROM {name} ORDER BY ALL")
                found[name] = rows.to_arrow_table().to_pandas()
    return found


def assert_same_rows(left, right, name=""):
    assert len(left) == len(right), f"{name}: {len(left)} rows against {len(right)}"
    for column in left.columns if len(left) else []:
        ours, theirs = left[column].to_numpy(), right[column].to_numpy()
        if isinstance(ours[0], np.ndarray):
            assert list(map(len, ours)) == list(map(len, theirs)), f"{name}.{column}"
            ours, theirs = np.concatenate(ours), np.concatenate(theirs)
        if ours.dtype.kind == "f":
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-10, err_msg=f"{name}.{column}")
        else:
            # A NULL in rows that were left out still makes a column one of objects.
            ours, theirs = (pd.Series(each).infer_objects() for each in (ours, theirs))
            if ours.isna().all() and theirs.isna().all():
                continue  # None or NaN: either is stored as NULL.
            assert ours.equals(theirs), f"{name}.{column}"


def assert_same(left, right):
    assert left.keys() == right.keys()
    for name in left:
        assert_same_rows(left[name], right[name], name)


def edit_csv(path, change):
    """Rewrite a CSV file through `change`, leaving the other cells' text as it was."""
    rows = pd.read_csv(path, dtype=str, keep_default_na=False)
    change(rows).to_csv(path, index=False)


def wait_until(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return result
