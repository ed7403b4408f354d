"""The flat-hazard annuity against QuantLib, which prices each quarterly premium and default."""

import numpy as np
import pytest

from risk_pipeline.measures.credit.model.valuation import risky_annuity, seller_loss
from testbed.quantlib_swaps import quantlib_seller_loss


@pytest.mark.parametrize("years", [1, 5, 10])
@pytest.mark.parametrize(("recovery", "rate"), [(0.4, 0), (0.25, 0.05)])
@pytest.mark.parametrize(("before", "after"), [(50, 51), (120, 240), (400, 200), (1500, 3000)])
def test_a_loss_is_quantlibs_but_for_the_day_count(before, after, recovery, rate, years):
    ours = seller_loss(before, np.log(after / before), recovery, rate, years)
    terms = before, after, recovery, rate, years
    # What is left is that premiums come quarterly, not continuously.
    assert ours == pytest.approx(quantlib_seller_loss(*terms, year_days=365), rel=0.008)
    # The market's 360-day year makes each premium 1.4% larger, and a leap day 0.3% in one year.
    assert ours == pytest.approx(quantlib_seller_loss(*terms, year_days=360), rel=0.017)


def test_cs01_is_the_loss_from_one_basis_point():
    expected = quantlib_seller_loss(100, 101, 0.4, 0.02, 5, year_days=365)
    assert risky_annuity(100, 0.4, 0.02, 5) / 1e4 == pytest.approx(expected, rel=0.004)
