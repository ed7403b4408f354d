"""The rows of credit_book_backtests: each week's loss against the value at risk before it."""

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.measures.credit.model.weekly import DATE, mondays, typed_frame, week_numbers
from risk_pipeline.measures.forecasts.model import statistics
from ..settings import CreditBookSettings
from .positions import held_by_week
from .risk import realised_loss
from .spreads import Spreads, Week

_COLUMNS = {
    "week": DATE,
    "book": "str",
    **dict.fromkeys(["realised_loss", "value_at_risk"], "float64"),
    "breach": "bool",
    **dict.fromkeys(["weeks", "breaches"], "int64"),
    **dict.fromkeys(["expected_breaches", "p_value"], "float64"),
    "failing": "bool",
    "verdict": "str",
}
_FAILING, _WATCH = 0.01, 0.05
# At 99%, a shorter run expects less than one breach.
_WEEKS_TO_PASS = 100


def credit_book_backtests(
    positions: pd.DataFrame,
    risk: pd.DataFrame,
    spreads: Spreads,
    weeks: pd.DatetimeIndex,
    settings: CreditBookSettings,
    discount_rate: float,
) -> Result:
    """All three must reach `history_weeks` before the first week."""
    keys = zip(week_numbers(risk["week"]).tolist(), risk["book"], strict=True)
    forecasts = dict(zip(keys, risk["value_at_risk"].astype(float), strict=True))
    wanted, rate = set(week_numbers(weeks).tolist()), 1 - settings.confidence
    rows = []
    outcomes: dict[str, list[tuple[int, bool]]] = {}
    for number, books in sorted(held_by_week(positions).items()):
        if number >= max(wanted):
            break
        after = Week(spreads, number + 1, 1)
        for held in books:
            loss = realised_loss(held, after, discount_rate)
            if np.isnan(loss + (limit := forecasts.get((number, held.book), np.nan))):
                continue
            # Rounded, or a perfect hedge's rounding error would breach its value at risk of zero.
            is_breach = round(loss - limit, 6) > 0
            past = outcomes.setdefault(held.book, [])
            past.append((number, is_breach))
            if number + 1 in wanted:
                recent = [each for made, each in past if made > number - settings.history_weeks]
                week = mondays(np.array(number + 1))[()]
                rows.append((week, held.book, loss, limit, is_breach, *_judged(recent, rate)))
    found = typed_frame(rows, _COLUMNS)
    reason = "needs a forecast in the week before, and quotes in both"
    empty = weeks.difference(pd.DatetimeIndex(found["week"]))
    return Result(found, [Exclusion(week, WHOLE_PARTITION, reason) for week in empty])


def _judged(outcomes: list[bool], rate: float) -> tuple[int, int, float, float, bool, str]:
    weeks, breaches = len(outcomes), sum(outcomes)
    p_value = float(statistics.at_least(np.array(breaches), np.array(weeks), rate))
    word = "passing" if weeks >= _WEEKS_TO_PASS else "too early"
    word = "failing" if p_value < _FAILING else "watch" if p_value < _WATCH else word
    count = f"{breaches} breach{'es' * (breaches != 1)} in {weeks} week{'s' * (weeks != 1)}"
    verdict = f"{word}: {count}, against {weeks * rate:.1f} expected"
    return weeks, breaches, weeks * rate, p_value, p_value < _FAILING, verdict
