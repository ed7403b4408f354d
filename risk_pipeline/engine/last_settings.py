"""The settings of the last run, for when `risk.toml` is gone or can no longer be read."""

from contextlib import suppress
from pathlib import Path

from risk_pipeline.core.errors import WarehouseError
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.record import accepted
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse import reading, warehouse_path

_WAIT_SECONDS = 5


def last_settings(output: Path) -> SharedSettings | None:
    """Their `model_fields_set` is empty if that run had no settings of its own."""
    with suppress(ValueError):
        return Settings.model_validate_json(accepted.load_settings(output) or "")
    # Earlier releases kept them only in the warehouse, with every default spelled out.
    with (
        suppress(OSError, ValueError, WarehouseError),
        reading(warehouse_path(output, output), _WAIT_SECONDS) as connection,
    ):
        query = "SELECT settings FROM runs ORDER BY started_at DESC LIMIT 1"
        for (stored,) in connection.execute(query).fetchall():
            chosen = Settings.model_validate_json(stored)
            return Settings() if chosen.model_dump() == Settings().model_dump() else chosen
    return None


def keep_settings(output: Path, settings: SharedSettings) -> None:
    """With the writer's lock held."""
    accepted.save_settings(output, settings.model_dump_json(exclude_unset=True))
