"""How often the reader misjudges simulated files whose headers tell it nothing.

python -m benchmarks.misreads
"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from testbed.prices import nonsense, one_stock, stocks

FILES, LENGTHS = 150, (8, 12, 30, 100)
EXTRAS = ["volume", "turnover", "mean", "previous", "change", "yield"]
BANKS = (["JPM", "BAC", "C", "WFC", "GS"], ["Alder", "Birch", "Cedar", "Elm", "Fir"])


def _outcome(table: pd.DataFrame, prices: pd.DataFrame) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "equities").mkdir()
        table.to_csv(Path(scratch) / "equities" / "ALDER.csv")
        try:
            reading = DataFolder(Path(scratch), InputSettings()).equities()
        except InputError:
            return "refused"
    expected = prices.sort_index(axis=1).pct_change()[1:].to_numpy().ravel()
    found = reading.rows["simple_return"] if reading else []
    return "right" if len(found) == len(expected) and np.allclose(found, expected) else "misread"


def _one_stock(random: np.random.Generator, rows: int) -> str:
    fields = one_stock(random, rows)
    extras = random.choice(EXTRAS, random.integers(3), replace=False)
    table = fields[random.permutation(["open", "high", "low", "close", *extras])]
    return _outcome(table.set_axis(nonsense(random, table.shape[1]), axis=1), fields[["close"]])


def _five_banks(random: np.random.Generator, rows: int) -> str:
    levels = 40 + random.uniform(0, random.choice([0.5, 3, 10]), 5)
    table = stocks(random, rows, BANKS[random.integers(2)], levels, random.choice([0.5, 0.8, 0.9]))
    return _outcome(table, table)


if __name__ == "__main__":
    random = np.random.default_rng(2024)
    for name, trial in (("one stock's fields", _one_stock), ("five banks", _five_banks)):
        for rows in LENGTHS:
            print(f"{name}, {rows} rows:", dict(Counter(trial(random, rows) for _ in range(FILES))))
