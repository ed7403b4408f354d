"""A small picture of each product, as Markdown for Dagster's metadata."""

import base64
import struct
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from risk_pipeline.exhibits import formats

_WIDTH, _HEIGHT, _MARGIN = 360, 96, 5
# Drawn this many times larger and then averaged, which smooths the lines.
_OVERSAMPLING = 3
_SHADES = 16
_BLUE = np.array([0, 114, 178])


class _Series(NamedTuple):
    caption: str
    query: str  # date, value and perhaps flagged
    write: formats.Format = formats.percent
    write_date: formats.Format = formats.day


_SERIES = {
    "raw_cds_spreads": _Series(
        "Geometric mean spread by week, in basis points",
        """SELECT week AS date, geomean(spread_bp) AS value FROM raw_cds_spreads
           WHERE spread_bp > 0 GROUP BY week""",
        formats.count,
    ),
    "weekly_sector_returns": _Series(
        "Mean of the sectors' weekly log returns",
        "SELECT week AS date, avg(log_return) AS value FROM weekly_sector_returns GROUP BY week",
        formats.signed_fine_decimal,
    ),
    "global_risk_factor": _Series(
        "The factor's share of variance",
        "SELECT week AS date, share_1 AS value FROM global_risk_factor",
    ),
    "rolling_r2": _Series(
        "Median sector's R²",
        "SELECT week AS date, median(r2) AS value FROM rolling_r2 GROUP BY week",
    ),
    "firm_decompositions": _Series(
        "Median firm's systemic share",
        "SELECT week AS date, median(systemic) AS value FROM firm_decompositions GROUP BY week",
    ),
    "idiosyncratic_var": _Series(
        "Idiosyncratic VaR of all stocks",
        """SELECT month AS date, idiosyncratic_var AS value, high_leverage AS flagged
           FROM idiosyncratic_var WHERE region = 'All'""",
        write_date=formats.month,
    ),
}
# Until the history allows an idiosyncratic figure.
_CATASTROPHIC = _Series(
    "Catastrophic VaR of all stocks",
    "SELECT month AS date, catastrophic_var AS value FROM idiosyncratic_var WHERE region = 'All'",
    write_date=formats.month,
)


def thumbnail(connection: DuckDBPyConnection, table: str) -> str | None:
    """None for a table that has no picture, or no rows yet."""
    if table == "var_covariance_arrays":
        return _connectedness(connection)
    picture = _history(connection, _SERIES[table]) if table in _SERIES else None
    if picture is None and table == "idiosyncratic_var":
        return _history(connection, _CATASTROPHIC)
    return picture


def _history(connection: DuckDBPyConnection, series: _Series) -> str | None:
    query = f"SELECT * FROM ({series.query}) WHERE value IS NOT NULL ORDER BY date"
    rows = connection.execute(query).df()
    if rows.empty:
        return None
    flagged = rows.get("flagged", pd.Series(False, rows.index)).fillna(False).to_numpy(bool)
    days, values = rows["date"], rows["value"]
    caption = (
        f"{series.caption}, {series.write_date(days.min())} to {series.write_date(days.max())}. "
        f"Low {series.write(values.min())}{formats.dagger(flagged[values.argmin()])}, "
        f"high {series.write(values.max())}{formats.dagger(flagged[values.argmax()])}, "
        f"latest **{series.write(values.iloc[-1])}**{formats.dagger(flagged[-1])}."
    )
    if flagged.any():
        caption += " † Squares mark the months flagged for high leverage."
    elapsed = (days - days.min()).dt.days.to_numpy()
    return _markdown(series.caption, _line(elapsed, values.to_numpy(), flagged), caption)


def _connectedness(connection: DuckDBPyConnection) -> str | None:
    rows = connection.execute(
        """SELECT date, ticker, shock, list_dot_product(response, response) AS variance
           FROM var_covariance_arrays WHERE week = (SELECT max(week) FROM var_covariance_arrays)"""
    ).df()
    if rows.empty:
        return None
    variance = rows.pivot(index="ticker", columns="shock", values="variance").to_numpy()
    shares = variance / np.maximum(variance.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    np.fill_diagonal(shares, 0)
    # Whole pixels a cell; of a large table, evenly spaced rows and columns.
    side = 144 // len(shares) * len(shares) or 144
    cells = np.arange(side) * len(shares) // side
    caption = (
        f"Each row's share of variance due to each other column's shocks, for {len(shares)} assets "
        f"on {formats.day(rows['date'].max())}. The darkest is {formats.percent(shares.max())}."
    )
    return _markdown("Connectedness", shares[np.ix_(cells, cells)] / (shares.max() or 1), caption)


def _line(x: np.ndarray, y: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Ink from 0 to 1 for each pixel."""
    scale = _OVERSAMPLING
    ink = np.zeros((_HEIGHT * scale, _WIDTH * scale))
    across, down = _spread(x, _WIDTH) * scale, _spread(-y, _HEIGHT) * scale
    travelled = np.append(0, np.cumsum(np.hypot(np.diff(across), np.diff(down))))
    steps = np.arange(travelled[-1] + 1)

    def stamp(columns: np.ndarray, rows: np.ndarray, half: int) -> None:
        for right, below in np.ndindex(2 * half, 2 * half):
            ink[rows.astype(int) + below - half, columns.astype(int) + right - half] = 1

    stamp(np.interp(steps, travelled, across), np.interp(steps, travelled, down), 2)
    marked = marked | (len(x) == 1)
    stamp(across[marked], down[marked], 3 * scale)
    return ink.reshape(_HEIGHT, scale, _WIDTH, scale).mean(axis=(1, 3))


def _spread(values: np.ndarray, pixels: int) -> np.ndarray:
    span = np.ptp(values)
    share = (values - values.min()) / span if span else np.full(len(values), 0.5)
    return _MARGIN + share * (pixels - 2 * _MARGIN)


def _markdown(name: str, ink: np.ndarray, caption: str) -> str:
    return f"![{name}](data:image/png;base64,{base64.b64encode(_png(ink)).decode()})\n\n{caption}"


def _png(ink: np.ndarray) -> bytes:
    """Shades from white to blue, as an 8-bit palette image (RFC 2083)."""
    shade = np.rint(ink * (_SHADES - 1)).astype(np.uint8)
    palette = np.linspace(np.full(3, 255), _BLUE, _SHADES).round().astype(np.uint8)
    height, width = shade.shape
    # Each row starts with its filter type, here none.
    rows = np.pad(shade, ((0, 0), (1, 0)))
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + palette.tobytes(),
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
