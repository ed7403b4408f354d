"""The monthly returns that the screen took out, and the most extreme ones that stand."""

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Block, Column, DataTable
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.screened import monthly_verdicts

_SCREENED_SHOWN, _EXTREMES_SHOWN = 1000, 8


def tail_screen(history: History) -> list[Block | None]:
    return [_screened(history), _extremes(history)]


def _screened(history: History) -> DataTable | None:
    rows = monthly_verdicts(history)
    if rows.empty:
        return None
    shown = rows.head(_SCREENED_SHOWN)
    return DataTable(
        "screened-months",
        "Monthly returns that were screened",
        f"{len(shown)} of {len(rows):,}, latest first, with those that overrides.csv rules on",
        shown,
        [
            Column("ticker", "Stock"),
            Column("return_month", "Month", formats.month),
            Column("reported", "As read", formats.signed_percent),
            Column("used", "Used", formats.signed_percent),
            Column("month", "Known from", formats.month),
            Column("reason", "Why"),
            Column("line", "To keep it"),
        ],
        "A return found false only later stays in the figures stored before then. If a move was "
        "real, add its line to overrides.csv. All are in the table screened_monthly_returns.",
    )


def _extremes(history: History) -> DataTable:
    rows = history.frame(
        """SELECT ticker, month, simple_return,
                  CASE WHEN unconfirmed THEN 'yes' ELSE 'no' END AS doubted
           FROM raw_monthly_returns AS kept
           WHERE month <= $month AND NOT EXISTS (
               FROM screened_monthly_returns AS s
               WHERE s.month <= $month AND s.used IS NULL
                 AND s.return_month = kept.month AND s.ticker = kept.ticker)
           ORDER BY abs(ln(greatest(1 + simple_return, 1e-12))) DESC, month, ticker LIMIT $count""",
        count=_EXTREMES_SHOWN,
    )
    return DataTable(
        "extreme-months",
        "The most extreme monthly returns that were kept",
        "Ranked by log return, so that a halving equals a doubling",
        rows,
        [
            Column("ticker", "Stock"),
            Column("month", "Month", formats.month),
            Column("simple_return", "Return", formats.signed_percent),
            Column("doubted", "Doubted at the time"),
        ],
        "Check these against what you know: a false price that never reverses looks like a true "
        "move.",
    )
