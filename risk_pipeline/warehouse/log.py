"""The partition log: what each stored partition was computed from."""

import hashlib
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from risk_pipeline.warehouse.connection import reading


def checksum(*texts: str) -> str:
    # 128 bits: collisions are out of reach, and the log stays small.
    return hashlib.sha256("\x1f".join(texts).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class CacheKey:
    """Everything that a partition's rows depend on. Equal cache keys give equal rows."""

    method_version: int
    settings: str
    input_digest: str
    upstream_digest: str

    @cached_property
    def fingerprint(self) -> str:
        return checksum(
            str(self.method_version), self.settings, self.input_digest, self.upstream_digest
        )


@dataclass(frozen=True)
class Entry:
    cache_key: CacheKey
    row_count: int
    note: str | None


# By table, then by partition. A table without partitions has the one key None.
Log = dict[str, dict[date | None, Entry]]


def read_log(path: Path, wait_seconds: float) -> Log:
    log: Log = {}
    if not path.exists():
        return log
    with reading(path, wait_seconds) as connection:
        rows = connection.execute(
            """SELECT asset, "partition", row_count, note,
                      method_version, settings, input_digest, upstream_digest
               FROM partition_log ORDER BY asset, "partition" """
        ).fetchall()
    for asset, partition, row_count, note, *cache_key in rows:
        log.setdefault(asset, {})[partition] = Entry(CacheKey(*cache_key), row_count, note)
    return log
