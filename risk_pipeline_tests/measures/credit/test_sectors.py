import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.credit.model.tables import weekly_sector_returns
from risk_pipeline_tests.measures.credit import plain
from risk_pipeline_tests.measures.credit.markets import (
    DEFAULTS,
    FIRST_MONDAY,
    all_weeks,
    long_quotes,
    ragged_quotes,
    simulated_quotes,
)

SECOND_WEEK = pd.DatetimeIndex([FIRST_MONDAY + plain.WEEK])
GAP = np.nan


def one_sector(days, **spreads):
    wide = pd.DataFrame(spreads, FIRST_MONDAY + pd.to_timedelta(days, unit="D"))
    firms = pd.DataFrame({"sector": "Banks", "region": "East"}, index=wide.columns)
    return weekly_sector_returns(long_quotes(wide, firms), SECOND_WEEK, DEFAULTS)


def reasons(result):
    return {each.item: each.reason for each in result.exclusions}


def test_a_case_worked_by_hand():
    result = one_sector(
        [0, 1, 5, 7, 8, 13],
        a=[10, 12, GAP, 14, 16, GAP],
        b=[GAP, 20, 26, GAP, 30, GAP],
        c=[40, 40, GAP, 44, GAP, 99],
        joins=[GAP, GAP, GAP, 900, 900, 900],
        leaves=[900, 900, GAP, GAP, GAP, GAP],
    )
    # b is the median: its next quote on day 0, and Saturday's 26 on day 7.
    assert result.rows.to_dict("records") == [
        {
            "week": SECOND_WEEK[0],
            "sector": "Banks",
            "spread_bp": 28,
            "log_return": pytest.approx(np.log(28 / 20)),
            "firms": 3,
            "restatement": 0,
            "unconfirmed": False,
        }
    ]
    assert reasons(result) == {
        "joins": "no quote in the week before",
        "leaves": "no quote this week",
        "Banks on 2010-01-17": "1 of 3 firms quote, and a day needs 2",
    }


def test_two_firms_are_no_sector():
    result = one_sector([0, 7], a=[10, 11], b=[20, 22])
    assert result.rows.empty
    assert reasons(result)["Banks"] == "needs 3 firms quoted in both weeks, has 2"
    assert WHOLE_PARTITION in reasons(result)


def test_firms_that_never_quote_together_give_no_return():
    result = one_sector([0, 7, 8, 9], a=[1, 1, GAP, GAP], b=[2, GAP, 2, GAP], c=[3, GAP, GAP, 3])
    assert result.rows.empty
    assert reasons(result)["Banks"] == "needs a day in each week on which 2 of its 3 firms quote"


def test_a_complete_panel_gives_the_papers_index():
    quotes = simulated_quotes(n_weeks=12)
    daily = quotes.groupby(["sector", "week", "date"])["spread_bp"].median()
    paper = np.log(daily.groupby(["sector", "week"]).mean()).groupby("sector").diff().dropna()
    rows = weekly_sector_returns(quotes, all_weeks(quotes), DEFAULTS).rows
    found = rows.set_index(["sector", "week"])["log_return"]
    assert found.to_dict() == pytest.approx(paper.to_dict(), abs=1e-13)


@pytest.mark.parametrize("seed", range(2))
def test_ragged_panels_match_the_plain_version(seed):
    quotes = ragged_quotes(seed)
    weeks = all_weeks(quotes)[[1, 30, 59, 60, 61, 69, 72, 101, 110]]
    rows = weekly_sector_returns(quotes, weeks, DEFAULTS).rows
    expected = {
        (week, sector): value
        for week in weeks
        for sector, value in plain.sector_returns(quotes, week).items()
    }
    found = rows.set_index(["week", "sector"])["log_return"].to_dict()
    assert found == pytest.approx(expected, abs=1e-13)
