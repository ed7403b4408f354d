"""How large a simulated market is, and when its parts begin."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class MarketSize:
    """Counts include the firms that default or start late."""

    sectors: int
    cds_firms: int
    assets: int
    stocks: int
    cds_start: date
    equities_start: date
    monthly_start: date
    crisis_start: date
    seed: int = 1
    has_funds: bool = False
    # Faults of real data to plant, by name. The truth stays as it is without them.
    faults: frozenset[str] = frozenset()


DEMO = MarketSize(
    sectors=11,
    cds_firms=143,
    assets=26,
    stocks=480,
    cds_start=date(2022, 1, 3),
    equities_start=date(2023, 1, 2),
    monthly_start=date(2017, 1, 1),
    crisis_start=date(2025, 3, 3),
    has_funds=True,
)
