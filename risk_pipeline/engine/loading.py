"""Starts a run on a data folder."""

from datetime import date
from pathlib import Path

from risk_pipeline.core.errors import InputError
from risk_pipeline.framework.context import RunContext
from risk_pipeline.inputs import DataFolder
from risk_pipeline.settings import load_settings
from risk_pipeline.warehouse import warehouse_path


def load_context(folder: Path, output: Path | None = None, today: date | None = None) -> RunContext:
    """Reads the settings at once, and each input when it is first asked for."""
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the data folder: the one that holds cds/, "
            "equities/ or equities_monthly/. `risk-pipeline demo` writes an example."
        )
    settings, warehouse = load_settings(folder), warehouse_path(folder, output)
    inputs = DataFolder(folder, settings.inputs, cache=warehouse.parent / "cache")
    today = today or settings.operations.today()
    return RunContext(folder, warehouse, settings, today, inputs, warehouse.exists())
