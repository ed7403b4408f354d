"""The screen's verdicts on a whole market, as frames."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.market.panel import DAY, ReturnPanel
from risk_pipeline.market.screening.evidence import Evidence
from risk_pipeline.market.screening.peers import Peers
from risk_pipeline.market.screening.rules import Verdict, judge, log_moves
from risk_pipeline.market.screening.splits import settle_possible_splits

# The verdicts that change a return. The others are `unconfirmed` and `kept`.
REPLACING = ("spike", "split", "absurd")
COLUMNS = ["date", "ticker", "reported", "used", "known_from", "verdict", "reason"]


def verdicts(panel: ReturnPanel, columns: Iterable[int] | None = None) -> pd.DataFrame:
    """Every verdict on those columns, in the order of arrival. A later one replaces an earlier.

    It has `COLUMNS`, and the places in the panel: `row`, `column` and `known_row`.
    """
    returns = np.where(panel.present, panel.returns, np.nan)
    moves = log_moves(returns)
    found = pd.DataFrame(
        [
            (column, *verdict)
            for column in (range(len(panel.tickers)) if columns is None else columns)
            for verdict in judge(
                returns[:, column],
                Peers(moves, column),
                {name: grid[:, column] for name, grid in panel.evidence.items()},
            )
        ],
        columns=["column", *Verdict._fields],
    ).astype(
        dict.fromkeys(["column", "row", "known_row"], int)
        | {"used": float, "verdict": str, "reason": str}
    )
    found = found.assign(
        date=panel.dates[found["row"]],
        ticker=pd.array(np.array(panel.tickers, dtype=object)[found["column"]], dtype=str),
        reported=panel.returns[found["row"], found["column"]],
        known_from=panel.dates[found["known_row"]],
    )
    return settle_possible_splits(found.sort_values("known_row", kind="stable", ignore_index=True))


def traded_moves(panel: ReturnPanel, least: float) -> np.ndarray:
    """A mask of the returns of that log size or more that the day's evidence shows to be real."""
    found = np.zeros(panel.present.shape, bool)
    for column in (
        range(len(panel.tickers)) if panel.evidence.keys() & {"volume", "spread_move"} else ()
    ):
        rows = np.flatnonzero(panel.present[:, column])
        moves = log_moves(panel.returns[rows, column])
        evidence = Evidence(
            {name: grid[rows, column] for name, grid in panel.evidence.items()}, moves
        )
        for at in np.flatnonzero(np.abs(moves) >= least).tolist():
            found[rows[at], column] = evidence.supports(at)
    return found


def stored_verdicts(found: pd.DataFrame, overridden: pd.DataFrame | None = None) -> pd.DataFrame:
    """`verdicts`, and those of overrides.csv, as rows of the table `screened_returns`."""
    rows = found[COLUMNS]
    if overridden is not None:
        rows = pd.concat([rows, overridden.assign(known_from=overridden["date"])])
        rows = rows.sort_values("known_from", kind="stable", ignore_index=True)
    rows = rows.rename(columns={"date": "return_date", "known_from": "date"})
    return rows.assign(week=Period.WEEK.holding_each(rows["date"]))


def placed_verdicts(stored: pd.DataFrame, panel: ReturnPanel) -> pd.DataFrame:
    """Rows of `screened_returns` as `verdicts` gives them, less those outside the panel."""
    found = stored.rename(columns={"return_date": "date", "date": "known_from"})[COLUMNS]
    found = found.astype({"ticker": str, "verdict": str, "used": float}).assign(
        row=pd.Index(panel.dates).get_indexer(found["date"]),
        column=pd.Index(panel.tickers).get_indexer(found["ticker"].astype(str)),
        known_row=panel.dates.searchsorted(found["known_from"].to_numpy(DAY)),
    )
    found = found[(found["row"] >= 0) & (found["column"] >= 0)]
    return found.sort_values("known_row", kind="stable", ignore_index=True)


def screen_returns(tidy: pd.DataFrame) -> pd.DataFrame:
    """The suspect returns among rows of date, ticker and simple_return, with `COLUMNS`.

    `used` replaces `reported` from `known_from` on, and is NaN where the return is out.
    `known_from` is NaT while a move is unconfirmed. A return that was replaced twice has two rows.
    """
    found = verdicts(ReturnPanel.of(tidy))
    is_latest = ~found.duplicated(["row", "column"], keep="last")
    found = found[is_latest | found["verdict"].isin(REPLACING)]
    found = found.assign(known_from=found["known_from"].mask(found["verdict"] == "unconfirmed"))
    return found[COLUMNS].sort_values(["date", "ticker"], kind="stable", ignore_index=True)


def as_known(tidy: pd.DataFrame, findings: pd.DataFrame, day: object) -> pd.DataFrame:
    """The rows up to `day`, with the replacements that were known by then."""
    last = pd.Timestamp(str(day))
    rows = tidy[tidy["date"] <= last]
    known = findings[findings["verdict"].isin(REPLACING) & (findings["known_from"] <= last)]
    used = known.groupby(["date", "ticker"])["used"].last(skipna=False)
    near = np.flatnonzero(rows["date"].isin(known["date"]) & rows["ticker"].isin(known["ticker"]))
    keys = rows.iloc[near][["date", "ticker"]].astype({"ticker": str})
    places = used.index.get_indexer(pd.MultiIndex.from_frame(keys))
    values = rows["simple_return"].to_numpy(dtype=float, copy=True)
    values[near[places >= 0]] = used.to_numpy()[places[places >= 0]]
    return rows.assign(simple_return=values)[~np.isnan(values)]
