"""Caveats on the portfolio's figures: coverage, undefined splits, closing times and flags."""

import pandas as pd

from risk_pipeline.core.figures import LOW_COVERAGE
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.history import History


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
            "the weight. Data quality names the rest."
        )
    if pd.notna(latest["void_reason"]):
        notices.append(f"The main method has no split on {day}: {latest['void_reason']}.")
    if pd.notna(latest["unconfirmed"]) and latest["unconfirmed"]:
        notices.append(
            f"The figures of {day} depend on an outlier that may yet prove a false price: see "
            "“The largest outliers that were kept”."
        )
    if pd.notna(latest["replaced"]) and latest["replaced"]:
        notices.append(
            f"The figures of {day} depend on returns that the screen replaced: see “False prices "
            "that were screened”."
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
