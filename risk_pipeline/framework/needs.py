"""How `check` says whether the inputs are long and wide enough for a table."""

from collections.abc import Mapping

import pandas as pd

Rows = Mapping[str, pd.DataFrame]  # by part of the data folder


def need_line(table: str, *needs: tuple[int, int, str]) -> str:
    """Each need is what the inputs have, the least that serves, and what is counted."""
    unmet = [f"needs {least:,} {what}, has {has:,}" for has, least, what in needs if has < least]
    has, least, what = needs[0]
    enough = f"long enough ({has:,} {what}; needs {least:,})"
    return f"  {table:<24} {'not yet: ' + '; '.join(unmet) if unmet else enough}"


def periods_in(dates: pd.Series, frequency: str) -> pd.PeriodIndex:
    return pd.DatetimeIndex(dates.unique()).to_period(frequency).unique()


def members_returns(rows: Rows, *lists: str) -> pd.DataFrame:
    """The daily returns of the stocks in the first of those lists that the folder has."""
    returns = rows["equities"]
    members = next((rows[name] for name in lists if name in rows), None)
    return returns if members is None else returns[returns["ticker"].isin(members["ticker"])]
