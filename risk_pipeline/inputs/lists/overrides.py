"""overrides.csv as a frame: the user's last word on single returns."""

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.values.text import key, shown

COLUMNS = {"date": "", "action": "action", "value": "value return", "reason": "reason comment note"}
_ACTIONS = {"keep": "keep", "drop": "drop", "set": "set", "writeoff": "write-off"}


def overrides_frame(table: TickerList) -> pd.DataFrame:
    """A line covers `date` to `until`: one day, or a month. `value` is NaN unless it is used."""
    if not {"date", "action"} <= table.cells.keys():
        raise InputError(f"{table.path}: start it with the header date,ticker,action,value,reason")
    table.drop([row for row, text in enumerate(table.cells["date"]) if text[:1] == "#"], "remarks")
    dates = table.cells["date"]
    table.cells |= {"from": list(dates), "until": list(dates)}
    first, last = table.periods()
    values, in_percent = table.numbers("value", required=False)
    values = np.where(in_percent, values / 100, values)
    actions = [_ACTIONS.get(key(text), "") for text in table.cells["action"]]
    for row, (action, value) in enumerate(zip(actions, values, strict=True)):
        if np.isnat(first[row]) or not table.cells["ticker"][row]:
            raise table.error(row, "it needs a date, as 2008-03-14, and a ticker.")
        if not action:
            found = shown(table.cells["action"][row])
            raise table.error(row, f"{found} is no action. Write keep, drop, set or write-off.")
        if problem := _problem(action, value, in_percent[row]):
            raise table.error(row, problem)
    is_total_loss = (np.array(actions) == "write-off") & ~(values < 0)
    columns = {"date": first, "ticker": table.cells["ticker"], "action": actions, "until": last}
    return pd.DataFrame(columns).assign(
        value=np.where(is_total_loss, -1, values),
        reason=table.texts("reason"),
        place=[f"{table.path}, {table.place(row)}" for row in range(len(actions))],
    )


def _problem(action: str, value: float, in_percent: bool) -> str | None:
    if action in ("keep", "drop"):
        return None if np.isnan(value) else f"{action} takes no value. Remove it, or write set."
    if action == "write-off" and value > 0:
        return "a write-off's value is its last return, as -0.7. Leave it blank for a total loss."
    if value < -1 or (value > 1 and not in_percent) or (action == "set" and np.isnan(value)):
        return "the value must be a return of at least -100%, as -0.385, -38.5% or 150%."
    return None
