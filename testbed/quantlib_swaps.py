"""A credit default swap's loss by QuantLib's mid-point pricer."""

import QuantLib as ql


def quantlib_seller_loss(
    before_bp: float, after_bp: float, recovery: float, rate: float, years: int, year_days: int
) -> float:
    """Per unit sold at `before_bp`, once a new contract of that maturity costs `after_bp`."""
    today = ql.Settings.instance().evaluationDate = ql.Date(20, 3, 2015)
    premium_days = ql.Actual360() if year_days == 360 else ql.Actual365Fixed()
    dates = ql.MakeSchedule(today, today + ql.Period(years, ql.Years), ql.Period(ql.Quarterly))
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))

    def swap(spread_bp: float) -> ql.CreditDefaultSwap:
        side, rolling = ql.Protection.Seller, ql.Unadjusted
        return ql.CreditDefaultSwap(side, 1.0, spread_bp / 1e4, dates, rolling, premium_days)

    hazard = swap(after_bp).impliedHazardRate(0.0, discount, ql.Actual365Fixed(), recovery, 1e-12)
    curve = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(hazard)), ql.Actual365Fixed())
    held = swap(before_bp)
    held.setPricingEngine(
        ql.MidPointCdsEngine(ql.DefaultProbabilityTermStructureHandle(curve), recovery, discount)
    )
    return -held.NPV()
