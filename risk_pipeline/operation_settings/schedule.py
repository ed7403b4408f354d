"""`[operations]`: when the update runs, and how patient it is."""

import re
import time
from contextlib import suppress
from datetime import date, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import tzlocal
from pydantic import Field, field_validator

from risk_pipeline.core.settings_section import SettingsSection
from risk_pipeline.operation_settings.secrets import VariableName

_DEFAULT_SCHEDULE = "0 6 * * 1"


class OperationSettings(SettingsSection):
    """Running unattended. No result depends on these."""

    schedule: str = _DEFAULT_SCHEDULE
    """When the weekly update runs, as five cron fields."""
    timezone: str | None = None
    """The zone of the schedule and of a week's end, such as `Europe/Madrid`. Unset is the
    machine's."""
    deadline_minutes: float = Field(720, gt=0, le=1_000_000)
    """An update that takes longer is stopped, and fails. The next one resumes from there."""
    run_wait_minutes: float = Field(60, ge=0, le=1_000_000)
    """How long an update waits for another run to finish, before it gives up and fails."""
    remind_after_hours: float = Field(20, ge=0, le=1_000_000)
    """A run tells again of a lasting failure or stale input, if it was last told so long ago."""
    heartbeat_url_env: VariableName | None = None
    """The environment variable with a monitor's address, which each update that succeeds calls."""
    keep_dagster_runs: int = Field(20, ge=1)
    """How many runs, with their logs, the Dagster UI keeps. Every stored partition stays shown."""
    lock_wait_seconds: float = Field(60, ge=0)
    """How long to wait for a read-write connection to the warehouse."""
    stale_after_days: int = Field(10, ge=1)
    """Warn when the latest daily input is older than this. Monthly returns get 31 days more,
    and market values their usual gap."""
    allow_removal: tuple[str, ...] = ()
    """Parts of the data folder, such as `cds` or `portfolio`, that may vanish or lose values on
    any run. `["all"]` names every part. See [Lost inputs](lost-inputs.md)."""
    keep_editions_days: int = Field(400, ge=0)
    """How long each update's [edition](editions.md) is kept. The latest stays, as do all that
    `publish` made."""

    @field_validator("schedule")
    @classmethod
    def _five_cron_fields(cls, schedule: str) -> str:
        if schedule == _DEFAULT_SCHEDULE:
            return schedule
        # Imported here, because it takes seconds and most folders set no schedule.
        from dagster._utils.schedules import cron_string_iterator, is_valid_cron_string

        # Dagster knows months and weekdays only by their first three letters.
        short = re.sub(r"\b([a-z]{3})[a-z]+", r"\1", " ".join(schedule.lower().split()))
        if is_valid_cron_string(short):
            with suppress(ValueError):  # The validator passes dates that never come: 31 April.
                next(cron_string_iterator(time.time(), short, "UTC"))
                return short
        raise ValueError(
            f"{schedule!r} is not a schedule. Give a minute, hour, day, month and weekday that "
            f'can occur together: "{_DEFAULT_SCHEDULE}" is Monday at 06:00'
        )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone; try UTC or Europe/Madrid") from None
        return name

    def zone(self) -> str:
        try:
            return self.timezone or tzlocal.get_localzone_name() or "UTC"
        except (ZoneInfoNotFoundError, ValueError):
            return "UTC"

    def today(self) -> date:
        return datetime.now(ZoneInfo(self.zone())).date()
