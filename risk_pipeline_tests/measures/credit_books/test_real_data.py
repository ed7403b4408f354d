import pandas as pd
import pytest

from risk_pipeline_tests.shared_data import shared
from testbed.credit_books import CreditMarket, book, folder_quotes, plain_forecasts, scores
from testbed.credit_estimates import withheld_estimates


def test_sold_protection_is_breached_as_often_as_stated_and_no_worse_than_plainly():
    outcomes = []
    for name in ("us_crisis", "us_financials"):
        quotes = folder_quotes(shared(f"real/{name}"))
        held = pd.Series(1e7, quotes["ticker"].unique())
        _, backtest = CreditMarket(quotes).history(book("sold", held))
        both = plain_forecasts(quotes, held).join(backtest.set_index("week"), how="inner")
        # Only the weeks with a proxy, a false spike or a frozen quote differ.
        assert both["loss"].corr(both["realised_loss"]) > 0.98
        assert (
            backtest["breaches"].iloc[-1]
            == backtest["breach"].tail(backtest["weeks"].iloc[-1]).sum()
        )
        outcomes.append(both)
    found = scores(pd.concat(outcomes))
    assert 0.004 <= found.at["value_at_risk", "breaches"] <= 0.016
    assert found.at["value_at_risk", "quantile_loss"] <= found.at["plain", "quantile_loss"]


@pytest.mark.slow
def test_withheld_firms_are_estimated_better_than_by_the_mean():
    found = withheld_estimates(shared("real/us_crisis"), every=13)
    errors = found[["systemic", "mean"]].sub(found["truth"], axis=0) ** 2
    assert errors["systemic"].sum() < 0.85 * errors["mean"].sum()
    assert found["truth"].between(found["systemic_low"], found["systemic_high"]).mean() >= 0.85
