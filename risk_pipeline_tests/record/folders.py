"""Price files, and the guard alone: a part is read and accepted with no run."""

import numpy as np
import pandas as pd

from risk_pipeline.engine.loading import load_context

PRICES = "equities/prices.csv"


def prices(days=300, stocks=6):
    """Simulated, in cents. More days leave the earlier ones as they were."""
    dates = pd.bdate_range("2022-01-03", periods=days).strftime("%Y-%m-%d")
    shocks = np.random.default_rng(2).normal(0, 0.01, (days, stocks + 1))
    levels = 40 * np.exp((shocks[:, :1] + shocks[:, 1:]).cumsum(axis=0))
    tickers = pd.Index([f"S{letter}" for letter in "ABCDEFGHIJKL"[:stocks]], name="ticker")
    return pd.DataFrame(levels.round(2), pd.Index(dates, name="date"), tickers)


def long(wide):
    return wide.stack().dropna().rename("price").reset_index().set_index("date")


def put(folder, name, content):
    text = content.to_csv(lineterminator="\n") if isinstance(content, pd.DataFrame) else content
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)


def read(folder, part="equities", **options):
    return load_context(folder, **options).as_read(part)


def accept(folder, part="equities", **options):
    """What a run does with a part that it uses. Returns the reading, and how it changed."""
    put(folder, "output/risk.duckdb", "")
    put(folder, "risk.toml", "[operations]\nstale_after_days = 9")
    context = load_context(folder, **options)
    reading = context.as_read(part)
    changes = context.guard.changes(part, reading)
    if changes is not None:
        context.guard.accept(part, reading)
    return reading, changes
