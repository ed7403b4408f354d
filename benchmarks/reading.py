"""Reading simulated Markit composites, a file a day, against DuckDB's `read_csv`."""

import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure, timed
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings

DAYS, FIRMS = 2600, 760
HEADER = (
    '"Daily CDS composites"\r\n\r\n"Date","Ticker","ShortName","RedCode","Tier","Ccy","DocClause",'
    '"Contributor","Spread1y","Spread5y","Spread10y","Recovery","CompositeDepth5y","Sector",'
    '"Region","Country"\r\n'
)
SECTORS = ("Financials", "Industrials", "Utilities", "Energy", "Technology")
# The same answer as the reader's: each firm's senior quote on its region's standard contract.
STANDARD_QUOTES = """
    SELECT strptime(Date, '%d-%b-%y') AS date, Ticker AS ticker,
           100 * rtrim(Spread5y, '%')::DOUBLE AS spread_bp
    FROM composites
    WHERE Tier = 'SNRFOR' AND DocClause = if(Region = 'Europe', 'MM14', 'XR14')
    ORDER BY date, ticker
"""


def write_composites(folder: Path, days: int, firms: int) -> int:
    """Three contracts for each firm. Returns the bytes written."""
    starts, ends, scales = [], [], []
    for firm in range(firms):
        home = (
            ("EUR", "MM14", "Europe", "Germany") if firm % 2 else ("USD", "XR14", "N.Amer", "USA")
        )
        for tier, clause, scale in (
            ("SUBLT2", home[1], 1.9),
            ("SNRFOR", "CR14", 1.07),
            ("SNRFOR", home[1], 1),
        ):
            starts.append(
                f'"F{firm:04}","Firm {firm}, Inc","{firm:06}",'
                f'"{tier}","{home[0]}","{clause}","Composite"'
            )
            ends.append(f'"40%","6","{SECTORS[firm % 5]}","{home[2]}","{home[3]}"\r\n')
            scales.append(scale)
    random = np.random.default_rng(0)
    levels = np.exp(random.normal(0, 0.5, firms) + random.normal(0, 0.01, (days, firms)).cumsum(0))
    (folder / "cds").mkdir(parents=True)
    size = 0
    for day, level in zip(pd.bdate_range("2014-10-01", periods=days), levels, strict=True):
        date = f"{day:%d-%b-%y}".upper()
        spreads = [f'"{spread:.4f}%"' for spread in (np.repeat(level, 3) * scales).tolist()]
        rows = (
            f'"{date}",{a},{s},{s},{s},{z}' for a, s, z in zip(starts, spreads, ends, strict=True)
        )
        path = folder / "cds" / f"composites_{day:%Y%m%d}.csv"
        size += path.write_bytes((HEADER + "".join(rows)).encode())
    return size


def _with_duckdb(folder: Path) -> tuple[float, pd.DataFrame]:
    """DuckDB at its fastest: it is told the dialect and columns, and only its load is timed.

    Left to detect them, it inspects every file and is many times slower.
    """
    columns = dict.fromkeys(HEADER.split()[-1].replace('"', "").split(","), "VARCHAR")
    load = f"""
        CREATE TABLE composites AS
        FROM read_csv(?, auto_detect = false, skip = 2, header = true, columns = {columns})
    """
    with duckdb.connect(config={"threads": 1}) as connection:
        seconds, _ = timed(lambda: connection.execute(load, [str(folder / "cds" / "*.csv")]))
        return seconds, connection.sql(STANDARD_QUOTES).df()


def _read(folder: Path) -> pd.DataFrame:
    reading = DataFolder(folder, InputSettings(), folder / "output" / "cache").cds()
    if reading is None:
        raise RuntimeError("the simulated files were not found")
    return reading.rows


def _check_equal(rows: pd.DataFrame, expected: pd.DataFrame) -> None:
    for column in ("date", "ticker"):
        np.testing.assert_array_equal(rows[column].to_numpy(), expected[column].to_numpy())
    np.testing.assert_allclose(rows["spread_bp"], expected["spread_bp"], rtol=1e-12)


def measure(days: int = DAYS, firms: int = FIRMS) -> list[Figure]:
    threads = pa.cpu_count()
    pa.set_cpu_count(1)
    try:
        with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
            folder = Path(scratch)
            size = write_composites(folder, days, firms)
            peer, expected = _with_duckdb(folder)
            cold, rows = timed(lambda: _read(folder))
            _check_equal(rows, expected)
            warm, rows = timed(lambda: _read(folder))
            _check_equal(rows, expected)
    finally:
        pa.set_cpu_count(threads)
    return [
        Figure(
            f"Reading {days:,} daily Markit files",
            f"{cold / peer:.2f} times DuckDB's `read_csv`",
            f"{cold:.1f} s against {peer:.1f} s; {firms} simulated firms with 3 contracts each, "
            f"{size / 1e6:,.0f} MB; ours includes hashing, choosing contracts and caching",
        ),
        Figure(
            "Reading them again, unchanged",
            f"{warm / cold:.2f} of the first read",
            detail=f"{warm:.1f} s, from the parse cache",
        ),
    ]
