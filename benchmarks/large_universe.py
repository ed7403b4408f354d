"""Five hundred simulated stocks over twenty years, with the settings for a large universe."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.figure import Figure
from benchmarks.whole_runs import run
from risk_pipeline.simulation.demo import MARKER

ASSETS, YEARS, SECTORS = 500, 20, 11
# As "Large universes" in docs/guide/special-cases.md gives them.
SETTINGS = """\
[network]
fit_every = "week"
keep_matrices = "recent"
penalties = 15
min_penalty_ratio = 0.2355
"""


def write_market(folder: Path, years: int = YEARS) -> None:
    """Fat tails, a market whose volatility comes and goes, sectors, and some stocks a day late."""
    random = np.random.default_rng(ASSETS)
    days = pd.bdate_range(end="2025-12-26", periods=261 * years, name="date")
    log_volatility = np.zeros(len(days))
    for day, shock in enumerate(random.normal(0, 0.06, len(days) - 1), start=1):
        log_volatility[day] = 0.99 * log_volatility[day - 1] + shock
    market = 0.007 * np.exp(log_volatility) * random.standard_t(6, len(days))
    sector = np.arange(ASSETS) % SECTORS
    own = 0.004 * random.standard_t(6, (len(days), SECTORS))[:, sector]
    own += random.uniform(0.007, 0.015, ASSETS) * random.standard_t(5, own.shape)
    returns = own * np.exp(log_volatility / 2)[:, None]
    returns += np.outer(market, random.uniform(0.6, 1.4, ASSETS))
    returns[1:] += np.outer(market[:-1], random.uniform(0, 0.15, ASSETS))
    tickers = [f"S{number:03}" for number in range(ASSETS)]
    folder.mkdir(parents=True, exist_ok=True)
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, tickers)
    prices.to_csv(folder / "equities.csv", float_format="%.7g")
    firms = pd.DataFrame({"ticker": tickers, "sector": [f"Sector {each + 1}" for each in sector]})
    firms.to_csv(folder / "firms.csv", index=False)
    (folder / "risk.toml").write_text(SETTINGS)
    (folder / MARKER).write_text("Everything in this folder is simulated.\n")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from measured_in(Path(scratch, "market"))


def measured_in(folder: Path) -> Iterator[Figure]:
    write_market(folder)
    backfill = run(folder)
    yield Figure(
        f"{ASSETS} simulated stocks over {YEARS} years",
        f"{backfill.seconds / 60:.0f} min, {backfill.peak_gb:.1f} GB of memory",
        detail=f"{backfill.cpu_seconds / 60:.0f} min of CPU time; {backfill.profile}",
    )
    for name in ("risk.duckdb", "report.html"):
        yield Figure(f"Its {name}", f"{(folder / 'output' / name).stat().st_size / 1e6:,.0f} MB")
