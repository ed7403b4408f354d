"""Caveats on the portfolio's figures: coverage, undefined splits, closing times, false prices."""

import pandas as pd

from risk_pipeline.core.figures import LOW_COVERAGE
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable
from risk_pipeline.exhibits.history import History

_MOST_SCREENED, _MOST_KEPT = 200, 15
# Each return's latest verdict by the week reported on.
_VERDICTS = """(SELECT * FROM screened_returns WHERE week <= $week
    QUALIFY date = max(date) OVER (PARTITION BY ticker, return_date))"""


def return_days(history: History) -> int:
    return int(history.run_settings.get("network", {}).get("return_days", 1))


def portfolio_notices(history: History) -> list[str]:
    rows = history.frame(
        """SELECT * FROM portfolio_risk WHERE week <= $week AND method = 'covariance'
           ORDER BY date DESC LIMIT 1"""
    )
    if rows.empty:
        return []
    latest = rows.iloc[0]
    day, notices = formats.day(latest["date"]), []
    if pd.notna(latest["holdings"]) and latest["assets"] < latest["holdings"]:
        is_low = latest["weight_covered"] < LOW_COVERAGE
        notices.append(
            f"The figures of {day} cover {'only ' if is_low else ''}{latest['assets']} of "
            f"{latest['holdings']} holdings, and {formats.percent(latest['weight_covered'])} of "
            "the weight. The table exclusions names the rest."
        )
    if pd.notna(latest["void_reason"]):
        notices.append(f"The main method has no split on {day}: {latest['void_reason']}.")
    if pd.notna(latest["unconfirmed"]) and latest["unconfirmed"]:
        notices.append(
            f"The figures of {day} depend on an outlier that may yet prove a false price: see "
            "“The largest outliers that were kept”."
        )
    if return_days(history) == 1:
        lags = history.frame("FROM lead_lag($day) WHERE closes_apart", day=latest["date"].date())
        notices += [
            f"{history.name('network', row.follower)} follows the rest a day late and "
            f"{history.name('network', row.leader)} leads them, as when markets close at different "
            "times. That distorts who seems to send shocks to whom. Set return_days = 2 or 5 under "
            "[network] in risk.toml."
            for row in lags.itertuples()
        ]
    return notices


def screen_tables(history: History) -> list[DataTable | None]:
    return [_screened(history), _kept(history)]


def _screened(history: History) -> DataTable | None:
    rows = history.frame(
        f"""SELECT *, count(*) OVER () AS found FROM {_VERDICTS}
            WHERE verdict NOT IN ('kept', 'unconfirmed')
            ORDER BY return_date DESC, ticker LIMIT {_MOST_SCREENED}"""
    )
    if rows.empty:
        return None
    found = int(rows["found"].iloc[0])
    which = f"; the latest {len(rows)} are shown" if found > len(rows) else ""
    return DataTable(
        "screened-returns",
        "False prices that were screened",
        f"{formats.plural(found, 'daily return')} replaced, of assets held or not{which}",
        rows,
        [
            *_RETURN,
            Column("used", "Used", formats.signed_percent),
            Column("date", "Known on", formats.day),
            Column("reason", "Why"),
        ],
        "Figures use the replacement from the day on which it was known. Correct the input files "
        "to mend the earlier figures too.",
    )


def _kept(history: History) -> DataTable | None:
    rows = history.frame(
        f"""SELECT * FROM {_VERDICTS} WHERE verdict IN ('kept', 'unconfirmed')
            ORDER BY verdict = 'unconfirmed' AND week >= $latest::DATE - 7 DESC,
                     abs(ln(1 + greatest(reported, -0.9999))) DESC, ticker, return_date
            LIMIT {_MOST_KEPT}""",
        latest=history.latest("raw_equity_returns"),
    )
    if rows.empty:
        return None
    return DataTable(
        "kept-returns",
        "The largest outliers that were kept",
        "Daily returns far beyond the asset's usual move, which its peers did not share",
        rows,
        [*_RETURN, Column("verdict", "Status"), Column("reason", "Why")],
        "These count as real, so check any that you do not recognise. An unconfirmed move is too "
        "recent to judge.",
    )


_RETURN = (
    Column("ticker", "Ticker"),
    Column("return_date", "Date", formats.day),
    Column("reported", "In the files", formats.signed_percent),
)
