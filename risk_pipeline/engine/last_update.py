"""How the last update ended, and whether one is under way or was killed.

It is kept outside the warehouse, which may be what failed.
"""

import os
import socket
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from pydantic import AwareDatetime, BaseModel

from risk_pipeline.core.atomic_files import write_text

_ENDING, _START = "last_update.json", ".update_started.json"


class Ending(BaseModel):
    at: AwareDatetime | None = None
    failures: list[str] = []
    last_success: AwareDatetime | None = None


class Start(BaseModel):
    at: AwareDatetime
    process: int
    machine: str

    def __str__(self) -> str:
        return f"the update that began {stamp(self.at)} (process {self.process} on {self.machine})"

    @property
    def killed(self) -> str:
        return (
            f"The update that began {stamp(self.at)} on {self.machine} was killed before it "
            "finished, perhaps by a reboot or for lack of memory. What it had stored is intact."
        )


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"


def last_ending(output: Path) -> Ending:
    with suppress(OSError, ValueError):
        return Ending.model_validate_json((output / _ENDING).read_bytes())
    return Ending()


def record_ending(output: Path, failures: list[str]) -> None:
    success = last_ending(output).last_success if failures else now()
    ending = Ending(at=now(), failures=failures, last_success=success)
    with suppress(OSError):  # A full disk must not hide the failure that it caused.
        write_text(output / _ENDING, ending.model_dump_json(indent=1))


def unfinished(output: Path) -> Start | None:
    """The update that holds the writer's lock. If none holds it, this one was killed."""
    with suppress(OSError, ValueError):
        return Start.model_validate_json((output / _START).read_bytes())
    return None


def mark_started(output: Path) -> None:
    start = Start(at=now(), process=os.getpid(), machine=socket.gethostname())
    with suppress(OSError):
        write_text(output / _START, start.model_dump_json())


def mark_ended(output: Path) -> None:
    with suppress(OSError):
        (output / _START).unlink()
