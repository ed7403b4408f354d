"""What the screen for false CDS spikes took out, and the largest moves that it kept."""

import numpy as np

from risk_pipeline.report import formats
from risk_pipeline.report.blocks import Column, Table
from risk_pipeline.report.history import History

_SHOWN = 8


def spread_screen(history: History) -> Table | None:
    rows = history.frame(
        """WITH known AS MATERIALIZED (
               SELECT *, coalesce(shown_false_on <= $sunday, false) AS screened
               FROM spread_moves WHERE week <= $week AND NOT ends_spike AND log_move <> 0)
           FROM ((SELECT *, count(*) OVER () AS spikes FROM known WHERE screened AND jump
                  ORDER BY abs(log_move) DESC, date, ticker LIMIT $shown)
                 UNION ALL
                 (SELECT *, 0 FROM known WHERE NOT screened
                  ORDER BY abs(log_move) DESC, date, ticker LIMIT $shown))
           ORDER BY screened DESC, abs(log_move) DESC, date, ticker""",
        sunday=history.sunday,
        shown=_SHOWN,
    )
    if rows.empty:
        return None
    latest = rows["week"].dt.date == history.latest("raw_cds_spreads")
    pending = latest & rows["jump"].fillna(False).astype(bool)
    rows = rows.assign(
        name=history.names("credit", rows["ticker"]),
        move=np.expm1(rows["log_move"]),
        verdict=np.select([rows["screened"], pending], ["Screened", "Kept, unconfirmed"], "Kept"),
    )
    spikes = int(rows["spikes"].max())
    return Table(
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
