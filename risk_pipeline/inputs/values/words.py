"""Vendors' and languages' words, from the table in words.csv."""

import csv
from collections import defaultdict
from functools import cache
from importlib.resources import files

from risk_pipeline.inputs.values.text import key


@cache
def _table() -> dict[str, list[str]]:
    lines = (files(__package__) / "words.csv").read_text(encoding="utf-8").splitlines()
    table: dict[str, list[str]] = defaultdict(list)
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        table[row["meaning"]] += row["words"].split()
    return dict(table)


@cache
def words(*meanings: str) -> tuple[str, ...]:
    """The keys of all words with those meanings, best first."""
    return tuple(dict.fromkeys(key(word) for meaning in meanings for word in _table()[meaning]))


def translations(meaning: str) -> dict[str, str]:
    """The entries that are written as code=word."""
    return dict(entry.split("=") for entry in _table()[meaning])
