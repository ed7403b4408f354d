"""What the firm measures ask of the data folder, beyond what each file's reader does."""

from datetime import date

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import Reading
from risk_pipeline.inputs.values.text import listed
from .model.units import find_mismatch
from .model.windows import Index
from .settings import SystemicSettings


def market_index(reading: Reading | None, settings: SystemicSettings) -> Index | None:
    """From the reading of indicators/ if the settings name one of them, else of market_index/."""
    name = settings.market_indicator
    if name is None:
        if reading is None or reading.rows.empty:
            return None
        return Index.of(str(reading.rows["series"].iloc[0]), reading.rows)
    known = [] if reading is None else sorted(map(str, reading.rows["series"].unique()))
    if reading is None or name not in known:
        raise InputError(
            f'risk.toml: systemic.market_indicator is "{name}", but indicators/ has '
            f"{listed(known) if known else 'no series'}. Correct the name, or remove the setting."
        )
    rows = reading.rows[reading.rows["series"] == name]
    if len(bad := rows[rows["value"] <= 0]):
        day = bad["date"].iloc[0].date()
        raise InputError(
            f'{_files(reading, day)}: "{name}" is {bad["value"].iloc[0]:g} on {day}, but '
            "systemic.market_indicator must name index levels, which are above zero. Correct the "
            "value, or name another series."
        )
    return Index.of(name, rows)


def require_one_unit(
    market_caps: Reading | None, balance_sheets: Reading | None, settings: SystemicSettings
) -> None:
    if market_caps is None or balance_sheets is None or not settings.check_units:
        return
    if found := find_mismatch(market_caps.rows, balance_sheets.rows):
        raise InputError(
            f"{_files(market_caps, found.day)} and {_files(balance_sheets, found.sheet_day)} are "
            f"in different units: {found}. Give both in one unit and currency, or state each one's "
            'in risk.toml, as money_unit = "thousands" (or "units", "millions", "billions") under '
            '[inputs.files."market_caps"] and [inputs.files."balance_sheets"]. If the figures are '
            "right, set check_units = false under [systemic]."
        )


def _files(reading: Reading, day: date) -> str:
    """The names of the files whose dates span the day."""
    spanning = [
        file.path
        for file in reading.files
        if file.first_date and file.last_date and file.first_date <= day <= file.last_date
    ]
    return listed(spanning or [file.path for file in reading.files])
