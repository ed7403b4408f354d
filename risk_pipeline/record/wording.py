"""Changes of inputs and settings, in words."""

import json
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

from risk_pipeline.inputs.values.text import counted
from risk_pipeline.warehouse.connection import Connection


class InputChange(NamedTuple):
    """A row of `input_changes`."""

    part: str
    change: str
    series: str | None
    field: str | None
    first_date: date | None
    last_date: date | None
    value_count: int | None
    old_value: str | None
    new_value: str | None
    files: str | None
    recorded_at: datetime

    def __str__(self) -> str:
        source = self.files or f"{self.part}, as now read"
        if self.value_count is None:
            return f"{source}: {self.change}"
        of = f" of {self.series}" if self.series else ""
        when = f" {span(self.first_date, self.last_date)}" if self.first_date else ""
        if self.field and self.value_count == 1:
            before, after = (value or "blank" for value in (self.old_value, self.new_value))
            return f"{source}: {self.field}{of}{when} went from {before} to {after}"
        field = f" in {self.field}" if self.field else ""
        return f"{source}: {counted(self.value_count, 'value')}{of} {self.change}{field}{when}"


def input_changes(connection: Connection, since: datetime) -> list[InputChange]:
    rows = connection.execute(
        f"""SELECT {", ".join(InputChange._fields)} FROM input_changes WHERE recorded_at > ?
            ORDER BY recorded_at, number""",
        [since],
    ).fetchall()
    return [InputChange(*row) for row in rows]


def span(first: date | None, last: date | None) -> str:
    return f"on {first}" if first == last else f"from {first} to {last}"


def setting_changes(old: str, new: str) -> dict[str, str]:
    """By `table.key`, given both as JSON. A setting that only one release knows is no change."""
    before, after = (dict(_flattened(json.loads(text))) for text in (old, new))
    return {
        key: f"{key} went from {_written(before[key])} to {_written(after[key])}"
        for key in sorted(before.keys() & after.keys())
        if before[key] != after[key]
    }


def _flattened(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for table, values in settings.items():
        # A table of named tables may gain or lose one, so it is compared whole.
        if isinstance(values, dict) and not all(isinstance(each, dict) for each in values.values()):
            yield from ((f"{table}.{key}", value) for key, value in values.items())
        else:
            yield table, values


def _written(value: Any) -> str:
    return "unset" if value is None else json.dumps(_without_unset(value), ensure_ascii=False)


def _without_unset(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_unset(each) for key, each in value.items() if each is not None}
    return list(map(_without_unset, value)) if isinstance(value, list) else value
