"""Worked by hand: the series is the day of the month, in two weeks from Monday 1 January 2024."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.credit.model.weekly import week_numbers
from risk_pipeline.measures.credit.studies.quote_calendar import QuoteCalendar

DAILY, FRIDAYS, EVERY_DAY = [1, 2, 3, 4, 5, 8, 9, 10, 11, 12], [5, 12], list(range(1, 15))
OUT = None


def dated(days):
    return pd.Timestamp("2023-12-31") + pd.to_timedelta(days, "D")


@pytest.mark.parametrize(
    ("quoted", "given", "expected"),
    [
        pytest.param(DAILY, DAILY, [3, 10], id="daily"),
        pytest.param(DAILY, DAILY[1:], [3.5, 10], id="a holiday"),
        pytest.param(DAILY, FRIDAYS, [OUT, OUT], id="weekly closes"),
        pytest.param(DAILY, [1, 8], [OUT, OUT], id="weekly opens"),
        pytest.param(DAILY, DAILY[4:], [OUT, 10], id="the series turns daily"),
        pytest.param(DAILY, [-30, -23, -16, -9, *DAILY], [3, 10], id="weekly before the sample"),
        pytest.param(DAILY[4:], DAILY, [5, 10], id="the spreads turn daily"),
        pytest.param(9 * FRIDAYS + DAILY, DAILY, [5, 12], id="one daily firm"),
        pytest.param(EVERY_DAY, DAILY, [3, 10], id="spreads filled over weekends"),
        pytest.param(DAILY, EVERY_DAY, [3, 10], id="a series filled over weekends"),
        pytest.param(9 * [7, 14] + DAILY, DAILY, [5, 12], id="spreads labelled by Sunday"),
        pytest.param(FRIDAYS, [6, 13], [6, 13], id="a series labelled by Saturday"),
        pytest.param(FRIDAYS, DAILY[:-1], [5, 11], id="a holiday on the spreads' day"),
        pytest.param([3, 10], FRIDAYS, [OUT, OUT], id="weekly on other days"),
    ],
)
def test_weekly_means(quoted, given, expected):
    first = week_numbers(dated([1]))[0]
    calendar = QuoteCalendar(pd.Series(dated(quoted)), range(first, first + 2))
    means, out_of_step = calendar.weekly_means(pd.Series(given, dated(given)))
    assert np.where(out_of_step, OUT, means).tolist() == expected
