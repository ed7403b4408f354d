"""Starts a run on a data folder."""

from collections.abc import Collection
from datetime import date
from pathlib import Path

from risk_pipeline.core.errors import InputError, LostInputError
from risk_pipeline.core.periods import Period
from risk_pipeline.engine.last_settings import last_settings
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.tables.cache import reader_version
from risk_pipeline.record.guard import SETTINGS, Guard, removable
from risk_pipeline.settings import Settings, load_settings, readable_recipients, with_saved_reading
from risk_pipeline.warehouse import warehouse_path
from risk_pipeline.warehouse.log import checksum

_SETTINGS_LOST = (
    f"{SETTINGS} is missing or empty, so the last run's settings, limits and recipients stand. "
    f"Restore it, or to go back to the defaults, run once with --allow-removal {SETTINGS}."
)


def load_context(
    folder: Path,
    output: Path | None = None,
    today: date | None = None,
    allow_removal: Collection[str] = (),
) -> RunContext:
    """Reads the settings at once, and each input when it is first asked for."""
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the data folder: the one that holds cds/, "
            "equities/ or equities_monthly/. `risk-pipeline demo` writes an example."
        )
    settings, warehouse = load_settings(folder), warehouse_path(folder, output)
    allowed, has_warehouse, lost = removable(allow_removal), warehouse.exists(), None
    if has_warehouse and not settings.model_fields_set and SETTINGS not in allowed:
        last = last_settings(warehouse.parent)
        if last and last.model_fields_set:
            settings, lost = with_saved_reading(folder, last), LostInputError(_SETTINGS_LOST)
    return _context(folder, warehouse, settings, today, allow_removal, lost)


def last_usable_context(folder: Path, output: Path | None) -> RunContext | None:
    """When `load_context` fails: enough to tell someone so, and to show what is stored.

    It has the last run's settings, but the recipients of today's file where they can be read.
    """
    warehouse = warehouse_path(folder, output)
    last, readable = last_settings(warehouse.parent), readable_recipients(folder)
    if last is None and not readable:
        return None
    return _context(folder, warehouse, (last or Settings()).model_copy(update=readable))


def _context(
    folder: Path,
    warehouse: Path,
    settings: SharedSettings,
    today: date | None = None,
    allowed: Collection[str] = (),
    lost: LostInputError | None = None,
) -> RunContext:
    has_warehouse = warehouse.exists()
    inputs = DataFolder(folder, settings.inputs, cache=warehouse.parent / "cache")
    today = today or settings.operations.today()
    guard = Guard(
        folder,
        warehouse.parent,
        allowed=removable([*allowed, *settings.operations.allow_removal]),
        reader=checksum(reader_version(), settings.inputs.model_dump_json()),
        through=Period.WEEK.last_day(Period.WEEK.last_finished(today)),
        has_warehouse=has_warehouse,
    )
    return RunContext(folder, warehouse, settings, today, inputs, has_warehouse, guard, lost)
