"""Decides, with the ordinary reader, whether a download may take a stored file's place."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.folder import LISTS
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.values.text import counted, listed
from risk_pipeline.operation_settings import Source
from risk_pipeline.sources.attempts import Download, PullError, how_to_replace


def readable_rows(source: Source, settings: InputSettings, csv: bytes) -> pd.DataFrame:
    """The tidy rows of this file alone, under its own name, which settings may refer to."""
    with TemporaryDirectory() as folder:
        path = Path(folder, source.file)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(csv)
        try:
            reading = getattr(DataFolder(Path(folder), settings), source.part)()
        except InputError as error:
            raise PullError(f"What arrived cannot be read: {error}") from None
    if reading is None or reading.rows.empty:
        raise PullError("What arrived has no usable value.")
    return reading.rows


def with_history(source: Source, settings: InputSettings, old: bytes, new: bytes) -> Download:
    """The new file, with the rows of any series that it drops whole. Any other loss is refused."""
    arrived = readable_rows(source, settings, new)
    if source.part in LISTS:
        return Download(new)  # A holding that has gone was sold.
    try:
        stored = _keys(readable_rows(source, settings, old))
    except PullError:
        raise PullError(
            "The stored file cannot be read, so what the pull would lose is unknown. To overwrite "
            f"it, {how_to_replace(source)}."
        ) from None
    keys = _keys(arrived)
    gaps: tuple[str, ...] = ()
    gone = set(stored.unique("series")) - set(keys.unique("series"))
    if gone and (joined := _with_rows_of(gone, old, new)):
        new, keys = joined, _keys(readable_rows(source, settings, joined))
        gaps = (
            f"{listed(sorted(gone))}: no longer in the result. The stored history is kept. A "
            f"renamed firm now counts twice: to drop the old name, {how_to_replace(source)}.",
        )
    lost = stored.difference(keys)
    if len(lost):
        day, series = lost[0]
        raise PullError(
            f"The result lacks {counted(len(lost), 'stored value')}, such as {series} on "
            f"{day.date()}. If that is meant, {how_to_replace(source)}."
        )
    if emptied := _emptied_columns(old, new):
        raise PullError(
            f"The result has fewer values of {listed(emptied)} than are stored. If that is meant, "
            f"{how_to_replace(source)}."
        )
    return Download(new, gaps)


def _emptied_columns(old: bytes, new: bytes) -> list[str]:
    """Columns that lost values. A failed join keeps every price but loses highs or sectors."""
    try:
        before, after = _cells(old), _cells(new)
    except ValueError:
        return []  # Not as a pull writes it, so its columns are not the query's.
    if len(after) < len(before):
        return []  # No price is lost, so the rows that have gone were not used.
    shared = before.columns.intersection(after.columns)
    return [name for name in shared if after[name].ne("").sum() < before[name].ne("").sum()]


def _cells(csv: bytes) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(csv), dtype=str, keep_default_na=False)


def _keys(rows: pd.DataFrame) -> pd.MultiIndex:
    """Tidy rows start with their date. An index has no column of names."""
    names = next((rows[column] for column in ("ticker", "series") if column in rows), "the series")
    return pd.MultiIndex.from_frame(pd.DataFrame({"day": rows.iloc[:, 0], "series": names}))


def _with_rows_of(gone: set[str], old: bytes, new: bytes) -> bytes | None:
    """`new` plus the old rows of the `gone` series, or None if those rows cannot be
    carried over.
    """
    if old.partition(b"\n")[0] != new.partition(b"\n")[0]:
        return None
    rows = _cells(old)
    for column in rows:
        is_gone = rows[column].str.strip().isin(gone)
        if rows[column][is_gone].str.strip().nunique() == len(gone):
            return (
                new + rows[is_gone].to_csv(index=False, header=False, lineterminator="\n").encode()
            )
    return None
