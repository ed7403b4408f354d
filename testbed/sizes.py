"""The simulated markets of the tests and benchmarks."""

from datetime import date

from risk_pipeline.simulation import MarketSize

# Every table has rows by the middle of August 2023, so a run to September is quick. A regional tail
# fit needs 100 stocks, hence so many.
SMALL = MarketSize(
    sectors=4,
    cds_firms=24,
    assets=6,
    stocks=240,
    cds_start=date(2022, 1, 3),
    equities_start=date(2023, 1, 2),
    monthly_start=date(2018, 7, 1),
    crisis_start=date(2023, 8, 14),
)

# On this day PAPERS holds ten years of CDS, 956 windows of 153 returns, and 264 months.
PAPERS_TODAY = date(2026, 1, 5)
PAPERS = MarketSize(
    sectors=11,
    cds_firms=760,
    assets=76,
    stocks=1879,
    cds_start=date(2016, 1, 4),
    equities_start=date(2021, 10, 5),
    monthly_start=date(2004, 1, 1),
    crisis_start=date(2023, 3, 6),
)
