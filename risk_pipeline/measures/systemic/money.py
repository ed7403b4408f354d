"""What the amounts of SRISK are in, as the report and a run's summary say it."""

from risk_pipeline.exhibits.history import History

_SCALES = ((1e12, "trillions"), (1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))

# The words for a row of `system_risk` or `firm_systemic_risk` that goes by the name s.
UNIT_SQL = """CASE WHEN s.single_units THEN coalesce(s.currency, 'currency not stated')
                   WHEN s.currency IS NULL THEN 'currency and scale not stated'
                   ELSE s.currency || ', scale not stated' END"""


def money_unit(history: History) -> str:
    """Such as "EUR", or "currency and scale not stated"."""
    query = f"""SELECT {UNIT_SQL} FROM system_risk AS s WHERE week <= $week AND srisk IS NOT NULL
                ORDER BY week DESC LIMIT 1"""
    return history.value(query) or "currency and scale not stated"


def scaled(history: History, largest: float) -> tuple[float, str]:
    """A divisor that leaves two to five digits, and the unit that results."""
    unit = money_unit(history)
    if "scale not stated" in unit:
        size, name = next((each for each in _SCALES if largest >= 10_000 * each[0]), (1, ""))
        own = f"{name.capitalize()} of the files' own unit" if name else "In the files' own unit"
        return size, f"{own} ({unit})"
    size, name = next((each for each in _SCALES if largest >= 100 * each[0]), (1, ""))
    if "not stated" in unit:
        return size, f"{name.capitalize() or 'Single units'} ({unit})"
    return size, f"{unit} {name}".strip()
