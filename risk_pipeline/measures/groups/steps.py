"""The firms' figures by group, and each sovereign's link to the stocks of its country."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.framework import shared_market
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.frames import plain
from risk_pipeline.framework.raw_tables import raw_periods
from risk_pipeline.framework.sovereigns import sovereign_names
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.framework.whole_tables import whole_table
from risk_pipeline.inputs.values.text import key
from risk_pipeline.market.labels import WeeklyLabels
from risk_pipeline.market.settings import MARKET_SETTINGS
from risk_pipeline.measures.credit.model.frozen import FROZEN_SETTINGS
from risk_pipeline.measures.credit.steps import quotes
from risk_pipeline.measures.network.model.tables import connectedness
from risk_pipeline.measures.network.steps import daily_returns
from risk_pipeline.measures.systemic.inputs import GROUPINGS, WHOLE_SYSTEM, group_names
from risk_pipeline.measures.systemic.steps import gdp_digests, gdp_series
from risk_pipeline.warehouse.log import checksum
from .model.sovereigns import Links, sovereign_links
from .model.totals import group_risk


def _labels(context: RunContext) -> dict[str, WeeklyLabels]:
    rows = context.part("equities").rows
    return context.once("labels", lambda: {each: WeeklyLabels(rows, each) for each in GROUPINGS})


def _has_labels(context: RunContext) -> bool:
    return context.part("equities") is not None and any(
        each.names for each in _labels(context).values()
    )


def _digest_groups(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    tickers = sorted(context.part("equities").rows["ticker"].cat.categories)
    gdp = gdp_digests(context, weeks, gdp_series(context).keys() - {WHOLE_SYSTEM})

    def labelled(labels: WeeklyLabels, week: date) -> str:
        names = labels.of(pd.Timestamp(week), tickers)
        return repr([pair for pair in zip(tickers, names, strict=True) if pair[1]])

    return {
        week: checksum(gdp.get(week, ""), *(labelled(e, week) for e in _labels(context).values()))
        for week in weeks
    }


def _groups(step: Step) -> Result:
    # `connectedness` may drop its old matrices, so they are worked out again from the fits.
    fits = step.read("var_models")
    last_days = fits[fits["date"] == fits.groupby("week")["date"].transform("max")]

    def shares(week: pd.Timestamp) -> pd.DataFrame:
        own = last_days[last_days["week"] == week]
        return plain(connectedness(own, pd.DatetimeIndex([week]), step.settings.network).rows)

    series = gdp_series(step.context)
    named = group_names(series.keys() - {WHOLE_SYSTEM}, step.context.part("equities").rows, "gdp")
    gdp = {each: {name: series[key] for name, key in keys.items()} for each, keys in named.items()}
    firms = step.read("firm_systemic_risk")
    return group_risk(firms, shares, _labels(step.context), gdp, step.periods)


def _sovereigns(context: RunContext) -> dict[str, str]:
    """Each country's CDS ticker. A sovereign with no country goes by its name."""
    spelled = {key(name): name for name in _labels(context)["country"].names}
    found: dict[str, str] = {}
    for row in sovereign_names(context).sort_values("ticker").itertuples():
        country = next(text for text in (row.country, row.name, row.ticker) if pd.notna(text))
        country = spelled.get(key(country), country)
        if found.setdefault(country, row.ticker) != row.ticker:
            raise InputError(
                f"firms.csv: {found[country]} and {row.ticker} are both the sovereign of "
                f'{country}. Give one of them another kind, such as "agency".'
            )
    return found


def _links(context: RunContext) -> Links:
    def build() -> Links:
        marked, sovereigns = quotes(context), _sovereigns(context)
        weeks = pd.DatetimeIndex(raw_periods(context, Period.WEEK, daily_returns))
        if marked is None or not sovereigns or weeks.empty:
            nothing = Result(pd.DataFrame(columns=["week"]), [])
            return Links(nothing, nothing)
        market, countries = shared_market.universe_market(context), _labels(context)["country"]
        settings = context.settings.groups
        return sovereign_links(market, countries, marked.rows, sovereigns, weeks, settings)

    return context.once("sovereign links", build)


def _may_have_links(context: RunContext) -> bool:
    """With a column `kind` that marks no sovereign, the exclusions say what is missing."""
    if context.part("equities") is None or context.part("cds") is None:
        return False
    firms = context.rows("firms")
    return (firms is not None and "kind" in firms) or not sovereign_names(context).empty


def _link_table(name: str, part: str, item: str) -> Table:
    return whole_table(
        name,
        lambda context: getattr(_links(context), part),
        "needs stocks, and a name of cds/ whose kind in firms.csv is sovereign",
        key=("week", item),
        settings=("window_weeks", "min_coverage"),
        digested_settings=(*MARKET_SETTINGS, *FROZEN_SETTINGS, "credit.spike_ratio"),
        applies=_may_have_links,
        parts=(*shared_market.MARKET_INPUTS, "cds"),
    )


TABLES = (
    Table(
        "group_risk",
        _groups,
        lambda _: {"firm_systemic_risk": 0, "var_models": 0},
        key=("week", "grouping", "name"),
        settings=("network.horizon_days",),
        digest_inputs=_digest_groups,
        first_step=4,
        longest_step=26,
        applies=_has_labels,
    ),
    _link_table("sovereign_links", "countries", "country"),
    _link_table("firm_sovereign_links", "firms", "ticker"),
)
