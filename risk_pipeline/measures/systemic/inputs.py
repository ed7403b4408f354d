"""What the firm measures ask of the data folder, beyond what each file's reader does."""

from collections.abc import Callable, Collection
from datetime import date

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import Reading
from risk_pipeline.inputs.series.labels import firms_column
from risk_pipeline.inputs.values.money import MONEY_UNITS
from risk_pipeline.inputs.values.spellings import region_key
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline.market.labels import WeeklyLabels
from .model.capital import Accounts
from .model.currencies import Converter
from .model.gdp import Gdp, yearly_values
from .model.ratios import CapitalRatios
from .model.units import find_mismatch, priced_as_shares
from .model.windows import Index
from .settings import SystemicSettings

# A part of the data folder by its name, or None if it is absent.
Parts = Callable[[str], Reading | None]
GROUPINGS = ("sector", "country", "region")
WHOLE_SYSTEM = "system"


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


def exchange_rates(part: Parts, settings: SystemicSettings) -> ExchangeRates:
    """fx/ is read only if SRISK needs it, so a fault in the books' rates stops nothing here."""
    fx = part("fx") if needs_rates(settings) else None
    return ExchangeRates(fx and fx.rows, fx.warnings if fx else ())


def needs_rates(settings: SystemicSettings) -> bool:
    return bool(settings.currency) or any(each.currency for each in settings.gdp.values())


def accounts(part: Parts, settings: SystemicSettings) -> Accounts:
    market_caps, balance_sheets = part("market_caps"), part("balance_sheets")
    rates = exchange_rates(part, settings)
    if market_caps and balance_sheets:
        converter = Converter([market_caps.rows, balance_sheets.rows], settings.currency, rates)
        if settings.check_units:
            _require_values(market_caps, part("closes"), balance_sheets)
            _require_one_unit(market_caps, balance_sheets, converter)
    return Accounts(
        market_caps and market_caps.rows,
        balance_sheets and balance_sheets.rows,
        settings,
        ratios=_capital_ratios(part, settings),
        rates=rates,
        single_units=_states_scale(part),
    )


def _states_scale(part: Parts) -> bool:
    """One folder's word is enough, since the two must be in one unit."""
    readings = filter(None, (part("market_caps"), part("balance_sheets")))
    tables = [table for reading in readings for file in reading.files for table in file.tables]
    return any(table.kind == "amounts" and not table.is_unit_guessed for table in tables)


def _capital_ratios(part: Parts, settings: SystemicSettings) -> CapitalRatios:
    if (equities := part("equities")) is None:
        return CapitalRatios(settings.capital_ratio)
    tickers, firms = list(equities.rows["ticker"].cat.categories), part("firms")
    own = firms_column(tickers, firms and firms.rows, "capital_ratio", "equity_ticker")
    named = group_names(settings.capital_ratios, equities.rows, "capital_ratios")
    groups = [
        (WeeklyLabels(equities.rows, grouping), ratios)
        for grouping in GROUPINGS
        if (ratios := {name: settings.capital_ratios[key] for name, key in named[grouping].items()})
    ]
    of_firms = {ticker: float(ratio) for ticker, ratio in own.items()}
    return CapitalRatios(settings.capital_ratio, of_firms, groups)


def group_names(
    keys: Collection[str], rows: pd.DataFrame, setting: str
) -> dict[str, dict[str, str]]:
    """By grouping: the groups that a setting's keys stand for, each with its key."""
    spelled = {region_key(key): key for key in keys}
    known = {grouping: list(rows[grouping].cat.categories) for grouping in GROUPINGS}
    found = {
        grouping: {name: spelled[region_key(name)] for name in names if region_key(name) in spelled}
        for grouping, names in known.items()
    }
    if unknown := sorted(set(keys) - {key for each in found.values() for key in each.values()}):
        names = sorted({name for each in known.values() for name in each})
        raise InputError(
            f"risk.toml: systemic.{setting} names {listed(unknown)}, but no stock has that sector, "
            f"country or region. They have {listed(names, 20) if names else 'none'}. Correct the "
            "name, or add it to firms.csv."
        )
    return found


def gdp_series(part: Parts, settings: SystemicSettings) -> dict[str, Gdp]:
    """By the keys of the setting."""
    if not settings.gdp:
        return {}
    macro, rates, found = part("macro"), exchange_rates(part, settings), {}
    if equities := part("equities"):
        group_names(settings.gdp.keys() - {WHOLE_SYSTEM}, equities.rows, "gdp")
    known = [] if macro is None else sorted(map(str, macro.rows["series"].unique()))
    for name, given in settings.gdp.items():
        where = f'risk.toml: [systemic.gdp."{name}"]'
        if macro is None or given.series not in known:
            raise InputError(
                f'{where} names "{given.series}", but macro/ has '
                f"{listed(known) if known else 'no series'}. Correct the name, or remove the table."
            )
        if part("market_caps") and bool(given.unit) != _states_scale(part):
            problem = (
                "has a unit, but market_caps/ and balance_sheets/ state none. Give them a "
                "money_unit, or leave this unit out if all three are in the same"
                if given.unit
                else 'needs a unit, such as "billions", since the market values state theirs'
            )
            raise InputError(f"{where} {problem}.")
        rows = macro.rows[macro.rows["series"] == given.series]
        ends, values = yearly_values(rows, given.annual_rate)
        scale = MONEY_UNITS[given.unit or "units"]
        found[name] = Gdp(ends, values * scale, given.currency, rates, settings)
    return found


def _require_values(market_caps: Reading, closes: Reading | None, balance_sheets: Reading) -> None:
    if closes and (same := priced_as_shares(market_caps.rows, closes.rows, balance_sheets.rows)):
        raise InputError(
            f"{_files(market_caps, market_caps.rows['date'].max().date())}: the values of "
            f"{listed(same)} equal their prices in equities/. SRISK needs the price times the "
            "number of shares. If the figures are right, set check_units = false under [systemic]."
        )


def _require_one_unit(market_caps: Reading, balance_sheets: Reading, converter: Converter) -> None:
    values = converter.converted(market_caps.rows, ["market_cap"], balance_sheets.rows)
    sheets = converter.converted(balance_sheets.rows, ["assets", "equity"], market_caps.rows)
    if found := find_mismatch(values, sheets):
        raise InputError(
            f"{_files(market_caps, found.day)} and {_files(balance_sheets, found.sheet_day)} are "
            f"in different units: {found}. Give each its currency, and state its unit "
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
