"""A market value that is labelled by its month is that of the month's end."""

import numpy as np
import pytest

import risk_pipeline
from testbed.forecast_markets import simulated_returns

RETURNS = simulated_returns(5, 290).iloc[:, :3]
AT_ENDS = (100 * (1 + RETURNS).cumprod()).resample("ME").last().rename_axis("date")
ROWS = AT_ENDS.to_period("M").reset_index().melt("date", var_name="ticker", value_name="market_cap")
SHEETS = ROWS[["date", "ticker"]].assign(assets=1000.0, equity=80.0)


def market_caps(given):
    found = risk_pipeline.systemic_risk(RETURNS, None, given, SHEETS)
    return found.firm_systemic_risk["market_cap"].to_numpy()


@pytest.mark.parametrize(
    "given",
    [
        AT_ENDS.to_period("M"),
        ROWS,
        ROWS.assign(month=ROWS["date"].astype(str)).drop(columns="date"),
    ],
    ids=["index", "date", "month"],
)
def test_it_is_not_used_before_the_month_ends(given):
    expected = market_caps(AT_ENDS)
    assert len(expected)
    np.testing.assert_allclose(market_caps(given), expected, equal_nan=False)
