"""How old each input was when the report was made, or at the end of a past week."""

from datetime import date
from typing import NamedTuple

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable
from risk_pipeline.exhibits.history import History

_DEFAULT_STALE_DAYS = 10


class Freshness(NamedTuple):
    name: str
    last: str
    age: str
    stale: bool


def input_freshness(history: History, today: date) -> list[Freshness]:
    """Only the inputs that are stored as tables can be dated for a past week."""
    allowed = history.run_settings.get("operations", {}).get(
        "stale_after_days", _DEFAULT_STALE_DAYS
    )
    inputs = []
    for name, table in (
        ("CDS spreads", "raw_cds_spreads"),
        ("Daily equities", "raw_equity_returns"),
    ):
        if last := history.value(f"SELECT max(date) FROM {table} WHERE week <= $week"):
            inputs.append(_aged(name, formats.day(last), (today - last).days, allowed))
    if month := history.latest("raw_monthly_returns"):
        age = (today - formats.month_end(month)).days
        inputs.append(_aged("Monthly returns", formats.month(month), age, allowed + 31))
    if history.is_past:
        return inputs
    query = "SELECT max(last_date) FROM current_inputs WHERE part = $part"
    for name, part in (("Indicators", "indicators"), ("Market index", "market_index")):
        if last := history.value(query, part=part):
            inputs.append(_aged(name, formats.day(last), (today - last).days, allowed))
    if last := history.value(query, part="macro"):
        # A quarter is dated on its first day, and published up to a quarter after its last.
        period = f"period from {formats.month(last)}"
        inputs.append(_aged("Macro series", period, (today - last).days, allowed + 276))
    return inputs


def freshness_table(inputs: list[Freshness]) -> DataTable | None:
    if not inputs:
        return None
    rows = pd.DataFrame(inputs)
    return DataTable(
        "freshness",
        "How recent the inputs are",
        "When the report was made, or at the end of a past week",
        rows.assign(state=rows["stale"].map({True: "stale", False: "current"})),
        [
            Column("name", "Input"),
            Column("last", "Last data"),
            Column("age", "Age"),
            Column("state", "State"),
        ],
        "A stale input has stopped arriving, so the figures that depend on it are old too.",
    )


def _aged(name: str, last: str, days: int, allowed: int) -> Freshness:
    age = formats.plural(max(days, 0), "day") if days < 730 else f"{days // 365} years"
    return Freshness(name, last, age, days > allowed)
