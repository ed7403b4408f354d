"""The screen of monthly returns. Each verdict uses only what was known at its month's end.

A move is ln(1 + r) less the month's median. Its usual size is the month's robust deviation across
stocks, times how much further than others the stock moved in the year before. So a crisis, or a
stock in distress, needs a larger move to be doubted.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .panel import flags, sorted_codes

SPIKE, ABSURD, FALSE_DAYS, UNCONFIRMED = "spike", "absurd", "false days", "unconfirmed"
REPLACING = (SPIKE, ABSURD, FALSE_DAYS)
SCREENED_TYPES = {
    "month": "datetime64[us]",
    "ticker": "str",
    "return_month": "datetime64[us]",
    "reported": "float64",
    "used": "float64",
    "verdict": "str",
    "reason": "str",
}

# The smallest suspect move leaves room for a true move on top of a missed two-for-one split.
_SMALLEST_SUSPECT, _SUSPECT_DEVIATIONS = np.log(1.75), 5
# A gain this large, true or not, would dominate a stock's loadings. A loss stops at 100%.
_OUTLIER = np.log(4)
# GameStop's price rose 17 times in January 2021, and that was true.
_ABSURD_GROWTH = 20
_LONGEST_SPIKE_MONTHS = 3
# How much of a reversed move may remain: two months' true moves at four deviations, kept between
# these shares of the larger leg.
_LEFT_OVER, _LEAST_SHARE, _MOST_SHARE = 0.45, 0.25, 0.4
_MEMORY_MONTHS, _FEWEST_MONTHS, _FEWEST_PEERS = 12, 3, 5
_USUAL_DEVIATION, _SMALLEST_DEVIATION = 0.08, 0.03
_DEVIATIONS_PER_MEDIAN = 1.4826


class Finding(NamedTuple):
    """A row of `screened_monthly_returns`."""

    month: pd.Timestamp
    ticker: str
    return_month: pd.Timestamp
    reported: float
    used: float
    verdict: str
    reason: str


def log_growth(returns: pd.Series) -> np.ndarray:
    """ln(1 + r), kept finite for a total loss."""
    return np.log(np.maximum(1 + returns.to_numpy(dtype=float), 1e-12))


def screen_months(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows that stay, with `wild` and `unconfirmed`, and what was left out.

    Months compounded from days bring `largest_day`, their largest absolute ln(1 + r), and
    `unconfirmed`. A large move that built up over many days may be an outlier, but is not in doubt.
    Nor is a month that is `vouched` for, by the user or by the evidence of its days.
    """
    numbers = rows["month"].to_numpy().astype("datetime64[M]").astype(int)
    time, (stock, tickers) = numbers - numbers.min(), sorted_codes(rows["ticker"])
    growth = log_growth(rows["simple_return"])
    moves = np.full((time.max() + 1, len(tickers)), np.nan)
    moves[time, stock] = growth
    from_days = "largest_day" in rows
    abrupt = rows["largest_day"].to_numpy() >= np.abs(growth) / 2 if from_days else True
    suspect = abrupt & _far_out(moves)[time, stock]
    wild = (growth > _OUTLIER) | (from_days & suspect & (growth > 0))
    vouched = flags(rows, "vouched") if "vouched" in rows else np.zeros(len(rows), bool)
    suspect &= ~vouched

    def finding(known: int, row: int, verdict: str, reason: str) -> Finding:
        months, reported = rows["month"], rows["simple_return"].iloc[row]
        name = tickers[stock[row]]
        return Finding(
            months.iloc[known], name, months.iloc[row], reported, np.nan, verdict, reason
        )

    left_out: dict[int, Finding] = {}
    undone: list[Finding] = []
    for row in np.flatnonzero(abrupt & ~vouched & (growth > np.log(_ABSURD_GROWTH))).tolist():
        reason = f"its price rose over {_ABSURD_GROWTH} times at once"
        left_out[row] = finding(row, row, ABSURD, reason)
    row_at = np.full(moves.shape, -1, dtype=np.int32)
    row_at[time, stock] = np.arange(len(rows))
    for first in sorted(np.flatnonzero(suspect).tolist(), key=time.__getitem__):
        later = slice(time[first] + 1, time[first] + 1 + _LONGEST_SPIKE_MONTHS), stock[first]
        away, back = moves[time[first], stock[first]], moves[later]
        size = np.maximum(abs(away), np.abs(back))
        reverses = np.abs(away + back) <= np.clip(
            _LEFT_OVER, _LEAST_SHARE * size, _MOST_SHARE * size
        )
        # A longer reversal is more often chance, so its second leg must be suspect too.
        reverses[1:] &= suspect[row_at[later][1:]]
        reverses &= ~vouched[row_at[later]]
        if (first in left_out and left_out[first].verdict == SPIKE) or not reverses.any():
            continue
        second = row_at[later][reverses.argmax()]
        start, end = rows["month"].iloc[[first, second]]
        reason = (
            f"it reverses the move of {rows['simple_return'].iloc[first]:+.0%} in {start:%Y-%m}"
        )
        left_out[second] = finding(second, second, SPIKE, reason)
        if first not in left_out:
            undone.append(finding(second, first, SPIKE, f"it was reversed in {end:%Y-%m}"))

    doubted = rows["unconfirmed"].to_numpy(dtype=bool) if "unconfirmed" in rows else False
    rows = rows.assign(wild=wild, unconfirmed=suspect | doubted)
    return rows[~np.isin(np.arange(len(rows)), list(left_out))], [*left_out.values(), *undone]


def _far_out(moves: np.ndarray) -> np.ndarray:
    """A mask of extreme `moves` (n_months, n_stocks). It subtracts each month's median in place."""
    usual = np.full(len(moves), _USUAL_DEVIATION)
    for time, month in enumerate(moves):
        peers = month[~np.isnan(month)]
        if len(peers) >= _FEWEST_PEERS:
            centre = np.median(peers)
            month -= centre
            usual[time] = _DEVIATIONS_PER_MEDIAN * np.median(np.abs(peers - centre))
    sizes = np.abs(moves)
    deviations = sizes / np.maximum(usual, _SMALLEST_DEVIATION)[:, None]
    found = sizes > _OUTLIER
    large = (sizes > _SMALLEST_SUSPECT) & (deviations > _SUSPECT_DEVIATIONS)
    for time, stock in np.argwhere(large & ~found):
        before = deviations[max(time - _MEMORY_MONTHS, 0) : time, stock]
        before = before[~np.isnan(before)]
        own = _DEVIATIONS_PER_MEDIAN * np.median(before) if len(before) >= _FEWEST_MONTHS else 1
        found[time, stock] = deviations[time, stock] > _SUSPECT_DEVIATIONS * own
    return found


def screened_table(findings: list[Finding], kept: pd.DataFrame) -> pd.DataFrame:
    """The findings, and a row for each kept return that is unconfirmed."""
    doubted = kept.loc[kept["unconfirmed"].astype(bool), ["month", "ticker", "simple_return"]]
    reason = "a wild move that may yet reverse, and was kept"
    gone = {
        each[:2] for each in findings if each.month == each.return_month and np.isnan(each.used)
    }
    findings = [each for each in findings if each.verdict != UNCONFIRMED or each[:2] not in gone]
    findings += [
        Finding(month, ticker, month, value, value, UNCONFIRMED, reason)
        for month, ticker, value in doubted.itertuples(index=False)
    ]
    table = pd.DataFrame(findings, columns=list(SCREENED_TYPES)).astype(SCREENED_TYPES)
    table = table.sort_values(["month", "ticker", "return_month", "verdict"], kind="stable")
    return table.drop_duplicates(["month", "ticker", "return_month", "verdict"], ignore_index=True)
