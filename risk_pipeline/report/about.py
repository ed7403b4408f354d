"""The section that says what made the report: the version, the run, the files and the settings."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.writes import VERSION

# No figure depends on these, and they hold addresses and queries that a reader should not get.
_NOT_SHOWN = ("emails", "webhooks", "sources", "cluster", "operations")


def about_section(history: History) -> Section:
    introduction = f"This page was made by risk-pipeline {VERSION}."
    query = "SELECT (run_id, started_at, version) FROM runs ORDER BY started_at DESC"
    if run := history.value(query):
        run_id, started, version = run
        introduction += (
            f" Its figures were last updated by run {run_id} of version {version}, on "
            f"{formats.long_day(started)} at {started:%H:%M} UTC, from these files and settings."
        )
    if history.is_past:
        introduction += " Nothing in the files that is dated after this week enters a figure."
    blocks = present(_files(history), _settings(history))
    return Section("about", "About this report", introduction, blocks)


def _files(history: History) -> DataTable | None:
    rows = history.frame("FROM current_inputs ORDER BY path, part")
    if rows.empty:
        return None
    return DataTable(
        "files",
        "Input files",
        "As last read without error",
        rows.drop_duplicates("path"),
        [
            Column("path", "File"),
            Column("size_bytes", "Bytes", formats.count),
            Column("first_date", "First date", formats.day),
            Column("last_date", "Last date", formats.day),
            Column("sha256", "SHA-256 checksum"),
        ],
        "A file with the same checksum is the same file, byte for byte.",
    )


def _settings(history: History) -> DataTable | None:
    defaults = dict(_flattened(Settings().model_dump(mode="json")))
    rows = [
        (key, value, "default" if defaults.get(key) == value else "set")
        for key, value in _flattened(history.run_settings)
        if key.partition(".")[0] not in _NOT_SHOWN
    ]
    if not rows:
        return None
    frame = pd.DataFrame(rows, columns=["key", "value", "origin"])
    return DataTable(
        "settings",
        "Settings",
        "As they would be written in risk.toml; those that differ from the default come first",
        frame.sort_values("origin", ascending=False, kind="stable"),
        [Column("key", "Setting"), Column("value", "Value"), Column("origin", "Origin")],
        "The same files and settings give the same figures.",
    )


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            for number, each in enumerate(value, 1):
                given = {name: part for name, part in each.items() if part is not None}
                yield f"{prefix}{key}.{number}", json.dumps(given, ensure_ascii=False)
        else:
            yield prefix + key, "unset" if value is None else json.dumps(value, ensure_ascii=False)
