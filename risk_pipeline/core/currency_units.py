"""Currencies that are hundredths of another."""

# London, Johannesburg and Tel Aviv quote prices in these.
MAJOR_UNITS = {"GBX": "GBP", "GBp": "GBP", "ZAC": "ZAR", "ILA": "ILS"}


def major_unit(currency: str) -> tuple[str, float]:
    """The currency that rates are quoted in, and how much of it one unit is: GBX is 0.01 GBP."""
    return (MAJOR_UNITS[currency], 0.01) if currency in MAJOR_UNITS else (currency, 1.0)
