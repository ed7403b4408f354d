import numpy as np
import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.market.settings import MarketSettings
from risk_pipeline.measures.credit.model.frozen import mark_frozen
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.measures.spillovers.model.spreads import spread_changes
from risk_pipeline_tests.measures.credit.markets import (
    all_weeks,
    simulated_quotes,
    us_crisis_quotes,
)

DEFAULTS = MarketSettings()


def freezing(quotes, day):
    own = (quotes["ticker"] == "F001") & (quotes["date"] >= day)
    return quotes.assign(spread_bp=quotes["spread_bp"].mask(own, quotes["spread_bp"][own].iloc[0]))


@pytest.mark.parametrize("weekday", range(5))
def test_a_frozen_firm_leaves_the_splits_and_the_network_by_one_rule(weekday):
    quotes = simulated_quotes(n_weeks=40, n_sectors=1)
    weeks = all_weeks(quotes)
    day = weeks[34] + pd.Timedelta(days=weekday)
    marked = mark_frozen(freezing(quotes, day), DEFAULTS)
    frozen = marked[marked["frozen"]]
    assert set(frozen["ticker"]) == {"F001"}
    assert frozen["date"].min() == day + pd.offsets.BDay(10)
    for week in spread_changes(marked, NetworkSettings(), 100, 3).weeks(weeks[34:]):
        (window,) = week.windows
        assert ("F001" in window.tickers) == (window.date not in set(frozen["date"]))


def test_a_frozen_firms_share_stops_instead_of_drifting():
    quotes = simulated_quotes(n_weeks=100, per_group=3)
    weeks = all_weeks(quotes)
    found = risk_pipeline.credit_risk(freezing(quotes, weeks[88]))
    assert found.firm_decompositions.query("ticker == 'F001'")["week"].max() == weeks[89]
    said = found.exclusions[found.exclusions["reason"].str.startswith("a frozen quote")]
    assert said["partition"].tolist() == weeks[90:].tolist()


def test_real_quotes_are_seldom_frozen_and_no_mark_needs_a_later_quote():
    quotes = us_crisis_quotes()
    marks = mark_frozen(quotes, DEFAULTS)["frozen"]
    assert 0 < marks.mean() < 0.0005
    early = quotes["date"] <= "2006-04-06"
    assert np.array_equal(mark_frozen(quotes[early], DEFAULTS)["frozen"], marks[early])
