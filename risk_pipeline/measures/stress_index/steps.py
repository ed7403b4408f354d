"""The stress index of the system, and of each region and country."""

from collections.abc import Callable

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.framework import shared_market
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.tables import Table
from risk_pipeline.framework.whole_tables import whole_table
from risk_pipeline.inputs import Reading
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.market.settings import MARKET_SETTINGS
from risk_pipeline.measures.systemic.inputs import market_index
from risk_pipeline.measures.systemic.steps import market_part
from .model import indicators, tables
from .model.indicators import SYSTEM
from .settings import StressIndexSettings


def require_indicators(reading: Reading | None, settings: StressIndexSettings) -> None:
    known = [] if reading is None else sorted(map(str, reading.rows["series"].unique()))
    if unknown := sorted(set(settings.indicators) - set(known)):
        raise InputError(
            f"risk.toml: stress_index.indicators names {listed(unknown)}, but indicators/ has "
            f"{listed(known) if known else 'no series'}. Correct the name, or remove it."
        )


def _weeks(context: RunContext) -> pd.DatetimeIndex:
    """From the first stock or spread to the last, or to today if a date is mistyped."""
    parts = (context.rows(part) for part in ("equities", "cds"))
    ends = [
        day.date()
        for rows in parts
        if rows is not None
        for day in rows["date"].agg(["min", "max"])
        if pd.notna(day)
    ]
    span = Period.WEEK.span(min(ends), min(max(ends), context.today)) if ends else []
    return pd.DatetimeIndex(span).as_unit("s")


def _firms(context: RunContext) -> tuple[indicators.Stocks | None, tables.Indicators]:
    """The indicators that regions and countries have too."""

    def build() -> tuple[indicators.Stocks | None, tables.Indicators]:
        settings, weeks = context.settings.stress_index, _weeks(context)
        stocks, found = None, {}
        if (returns := context.rows("equities")) is not None:
            market = shared_market.universe_market(context)
            stocks = indicators.stock_indicators(market, returns, weeks, settings)
            found["firms"] = stocks.indicators
        if (quotes := context.rows("cds")) is not None:
            found["credit"] = indicators.spread_indicators(quotes, weeks, settings)
        return stocks, found

    return context.once("stress indicators", build)


def _system(context: RunContext) -> Result:
    settings, weeks = context.settings.stress_index, _weeks(context)
    stocks, found = _firms(context)
    found = dict(found)
    if index := market_index(
        context.part(market_part(context.settings)), context.settings.systemic
    ):
        firms = stocks.daily_mean if stocks else None
        found["market"] = {SYSTEM: indicators.index_indicators(index, firms, weeks, settings)}
    if settings.indicators:
        require_indicators(reading := context.part("indicators"), settings)
        found["own"] = {SYSTEM: indicators.own_indicators(reading.rows, settings.indicators, weeks)}
    flags = stocks.flags if stocks else pd.DataFrame(False, weeks, indicators.FLAGS)
    return tables.composite_stress(found, flags, weeks, settings)


def _groups(context: RunContext) -> Result:
    return tables.group_stress(_firms(context)[1], context.settings.stress_index)


def _table(
    name: str, build: Callable[[RunContext], Result], key: tuple[str, ...], *settings: str
) -> Table:
    return whole_table(
        name,
        build,
        "too few firms have prices or spreads for long enough",
        key=key,
        settings=("min_weeks", "high_weeks", "decay", *settings),
        digested_settings=(*MARKET_SETTINGS, "min_firms", "systemic.market_indicator"),
    )


TABLES = (
    _table("composite_stress", _system, ("week",), "indicators"),
    _table("group_stress", _groups, ("week", "grouping", "name")),
)
