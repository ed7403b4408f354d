"""Keeps a fresh download from restating history: a value that moved only by rounding is kept.

Each dividend rescales a stock's adjusted prices, and rounding them moves all its past returns a
little. The rows last used are saved beside the warehouse, and are used again wherever the files
agree with them within the rounding tolerance. Every run compares them with the files, so they
cannot drift.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.core.atomic_files import replacing

# By part of the data folder: the columns that are kept or replaced together.
KEPT_COLUMNS = {
    "equities": ["simple_return"],
    "equities_monthly": ["simple_return"],
    "ranges": ["high", "low"],
    "market_index": ["value"],
}
# Vendors adjust in single precision, so their last digits vary however many they print.
LEAST_TOLERANCE = 2e-6
# However coarse the prices, a larger difference could reach a digit that the report shows.
MOST_TOLERANCE = 1e-5


def without_rounding_changes(part: str, rows: pd.DataFrame, output: Path) -> pd.DataFrame:
    """`rows`, with the values last used wherever the two differ by rounding alone."""
    earlier = _read(_path(output, part))
    if earlier is None or earlier.empty:
        return rows
    if part == "market_index":
        return _at_the_earlier_scale(rows, earlier)
    places = _keys(earlier, earlier["ticker"].cat.categories).get_indexer(
        _keys(rows, earlier["ticker"].cat.categories)
    )
    # Each of the two downloads has its own rounding.
    allowed = 2 * rows["rounding"].to_numpy(float) if "rounding" in rows else MOST_TOLERANCE
    difference = np.abs(_moves(rows) - _moves(earlier)[places])
    agrees = (places >= 0) & (difference <= np.clip(allowed, LEAST_TOLERANCE, MOST_TOLERANCE))
    return rows.assign(
        **{
            column: np.where(agrees, earlier[column].to_numpy()[places], rows[column])
            for column in KEPT_COLUMNS[part]
        }
    )


def keep(part: str, rows: pd.DataFrame, output: Path) -> None:
    """Save the rows used, holding the writer's lock. Without them, a fresh download is
    recomputed.
    """
    kept = rows.filter([rows.columns[0], "ticker", *KEPT_COLUMNS[part]])
    with suppress(OSError), replacing(_path(output, part)) as scratch:
        kept.to_feather(scratch, compression="uncompressed")


def _at_the_earlier_scale(rows: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """Rescale the index to the saved levels. A fund used as the index pays dividends too."""
    before = rows["date"].map(earlier.set_index("date")["value"])
    factor = (rows["value"] / before).median()
    levels = rows["value"] / factor
    agrees = (levels / before - 1).abs() <= LEAST_TOLERANCE
    return rows.assign(value=levels.mask(agrees, before)) if agrees.any() else rows


def _path(output: Path, part: str) -> Path:
    return output / f".settled_{part}.arrow"


def _read(path: Path) -> pd.DataFrame | None:
    try:
        return pd.read_feather(path)
    except (OSError, pa.ArrowException):
        return None


def _keys(rows: pd.DataFrame, tickers: pd.Index) -> pd.Index:
    """One number for each date and ticker. Tickers that are not among `tickers` share a 0."""
    codes = tickers.get_indexer(rows["ticker"].cat.categories)[rows["ticker"].cat.codes] + 1
    days = rows.iloc[:, 0].to_numpy().astype("datetime64[D]").view("int64")
    return pd.Index(days * (len(tickers) + 1) + codes)


def _moves(rows: pd.DataFrame) -> np.ndarray:
    """What the models use of a row. Rescaling a stock's prices leaves it alone."""
    if "simple_return" in rows:
        return rows["simple_return"].to_numpy()
    return np.log(rows["high"].to_numpy() / rows["low"].to_numpy())
