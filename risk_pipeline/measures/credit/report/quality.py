"""What the screen for false CDS spikes took out, and the largest moves that it kept."""

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable
from risk_pipeline.exhibits.history import History

_SHOWN = 8
# DuckDB holds all the quotes that one query sorts.
_QUOTES_AT_ONCE = 2_500_000


def spread_screen(history: History) -> DataTable | None:
    quotes = history.frame(
        "SELECT ticker, count(*) AS n FROM raw_cds_spreads GROUP BY 1 ORDER BY 1"
    )
    batches = quotes["ticker"].groupby(quotes["n"].cumsum() // _QUOTES_AT_ONCE)
    found = [_largest_moves(history, each.iloc[0], each.iloc[-1]) for _, each in batches]
    if all(each.empty for each in found):
        return None
    rows = (
        pd.concat(found)
        .sort_values(["screened", "size", "date", "ticker"], ascending=[False, False, True, True])
        .groupby("screened")
        .head(_SHOWN)
        .reset_index(drop=True)
    )
    latest = rows["week"].dt.date == history.latest("raw_cds_spreads")
    pending = latest & rows["jump"].fillna(False).astype(bool)
    rows = rows.assign(
        name=history.names("credit", rows["ticker"]),
        move=np.expm1(rows["log_move"]),
        verdict=np.select([rows["screened"], pending], ["Screened", "Kept, unconfirmed"], "Kept"),
    )
    spikes = sum(int(each["spikes"].max()) for each in found if len(each))
    return DataTable(
        "cds-screen",
        "CDS quotes screened, and the largest moves kept",
        f"Move from the firm's quote before; {formats.plural(spikes, 'false spike')} in all",
        rows,
        [
            Column("name", "Firm"),
            Column("date", "Date", formats.day),
            Column("previous_bp", "From, bp", formats.decimal),
            Column("spread_bp", "To, bp", formats.decimal),
            Column("move", "Move", formats.signed_percent),
            Column("verdict", "Verdict"),
        ],
        "A jump that one firm made alone and undid within a week is screened. The moves that were "
        "kept are in the figures, so check any that you do not recognise.",
    )


def _largest_moves(history: History, first: str, last: str) -> pd.DataFrame:
    """Of the tickers from `first` to `last`. A screened move's `spikes` counts all of theirs."""
    return history.frame(
        """WITH known AS MATERIALIZED (
               SELECT *, coalesce(shown_false_on <= $sunday, false) AS screened,
                      abs(log_move) AS size
               FROM spread_moves
               WHERE ticker BETWEEN $first AND $last AND week <= $week
                 AND NOT ends_spike AND log_move <> 0)
           (SELECT *, count(*) OVER () AS spikes FROM known WHERE screened AND jump
            ORDER BY size DESC, date, ticker LIMIT $shown)
           UNION ALL
           (SELECT *, 0 FROM known WHERE NOT screened
            ORDER BY size DESC, date, ticker LIMIT $shown)""",
        first=first,
        last=last,
        sunday=history.sunday,
        shown=_SHOWN,
    )
