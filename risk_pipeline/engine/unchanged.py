"""Lets a run end at once if nothing has changed since one that left nothing to do.

The date counts as a change, since a finished week and a stale input depend on it. So the first run
of each day reads and plans in full. Pulls, messages and the heartbeat never take this shortcut.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatch

from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.core.code_version import code_version
from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.failures import pull_problems
from risk_pipeline.framework.context import RunContext
from risk_pipeline.inputs.tables.cache import file_state
from risk_pipeline.registry import MEASURES
from risk_pipeline.warehouse.log import checksum
from risk_pipeline.warehouse.writes import VERSION

_FILE = ".up_to_date.json"
# Even a run with nothing to do writes these, and no plan reads them.
_BOOKKEEPING = (
    _FILE,
    "*.lock",
    "last_update.json",
    ".update_started.json",
    "deliveries*",
    "pulls.json",
)


class Unchanged:
    """Make it before any input is read, and use it with the writer's lock held."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._inputs = self._state_of_inputs()

    def summary(self) -> list[str]:
        """That of the last run. Empty unless it still holds."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            kept = json.loads((self._context.output / _FILE).read_bytes())
            if self._inputs and kept["checksum"] == self._checksum(kept["lines"]):
                return list(kept["lines"])
        return []

    @property
    def can_be_kept(self) -> bool:
        return self._inputs is not None and self._inputs == self._state_of_inputs()

    def keep(self, lines: Sequence[str]) -> None:
        """Once the planner has found nothing to do."""
        with suppress(OSError):
            kept = {"checksum": self._checksum(lines), "lines": lines}
            write_text(self._context.output / _FILE, json.dumps(kept))

    def _state_of_inputs(self) -> str | None:
        with suppress(InputError, OSError):  # The full run says what is wrong.
            return self._context.inputs.settled_signature()
        return None

    def _checksum(self, lines: Sequence[str]) -> str:
        context = self._context
        stored = {
            str(path): file_state(path)
            for path in sorted([*context.output.iterdir(), *context.output.glob("accepted/*")])
            if path.is_file() and not any(fnmatch(path.name, each) for each in _BOOKKEEPING)
        }
        methods = [
            (table.name, table.method_version)
            for measure in MEASURES.values()
            for table in measure.tables
        ]
        code = code_version(), VERSION, methods
        given = context.folder.resolve(), self._inputs, pull_problems(context), context.today
        return checksum(ascii((code, given, stored, list(lines))))
