"""Spares the planner from cutting and hashing every window of the history on every run.

A digest is filed under a checksum of all that it was worked out from: the code, the table's
settings, and the period's `digest_basis`. So an entry is right or is not found, and every failure
here only costs time.
"""

import gzip
import json
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from risk_pipeline.core.atomic_files import replacing
from risk_pipeline.core.code_version import code_version
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import settings_read
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.tables import Table
from risk_pipeline.warehouse.log import checksum


def input_digests(
    context: RunContext, measure: Measure, table: Table, periods: Sequence[date]
) -> Mapping[date, str]:
    if table.digest_inputs is None:
        return {}
    own = measure.context_for(table, context)
    if table.digest_basis is None:
        return table.digest_inputs(own, periods)
    declared = measure.declared_settings(table, context.settings)
    shared = checksum(code_version(), settings_read(context.settings, measure.name, declared))
    names = {
        start: checksum(shared, str(start), basis)
        for start, basis in zip(periods, table.digest_basis(own, periods), strict=True)
    }
    path = context.output / "cache" / f"{table.name}.json.gz"
    known = _read(path)
    if missing := [start for start in periods if names[start] not in known]:
        found = table.digest_inputs(own, missing)
        known |= {names[start]: found.get(start, "") for start in missing}
        _write(path, {name: known[name] for name in names.values()})
    return {start: known[name] for start, name in names.items()}


def _read(path: Path) -> dict[str, str]:
    # gzip's own checksum shows damage.
    with suppress(OSError, EOFError, ValueError, zlib.error):
        return dict(json.loads(gzip.decompress(path.read_bytes())))
    return {}


def _write(path: Path, digests: Mapping[str, str]) -> None:
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(gzip.compress(json.dumps(digests).encode(), compresslevel=1))
