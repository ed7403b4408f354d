"""Which firms endanger the system: MES, ΔCoVaR and SRISK."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.framework import shared_market
from risk_pipeline.framework.cluster import cluster_mapper
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import array_digest
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.market.digests import running_digests
from risk_pipeline.market.settings import MARKET_SETTINGS
from risk_pipeline.warehouse.log import checksum
from . import inputs
from .model.attribution import srisk_changes
from .model.capital import Accounts
from .model.gdp import Gdp
from .model.refits import Refits
from .model.windows import Sample, Week, Windows

_FEWEST_DAYS_A_WEEK = 4

if TYPE_CHECKING:
    from .model.betas import Betas


def _windows(context: RunContext) -> Windows:
    settings = context.settings.systemic
    index = inputs.market_index(context.part(market_part(context.settings)), settings)
    return Windows(shared_market.universe_market(context), index, settings)


def _sources(context: RunContext) -> tuple[Windows, Refits, Accounts]:
    def build() -> tuple[Windows, Refits, Accounts]:
        accounts = inputs.accounts(context.part, context.settings.systemic)
        windows = _windows(context)
        return windows, Refits(windows), accounts

    return context.once("systemic sources", build)


def market_part(settings: SharedSettings) -> str:
    return "indicators" if settings.systemic.market_indicator else "market_index"


def _digest(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    """Of the very returns and accounts that each week uses, so nothing else recomputes it."""
    windows, refits, accounts = _sources(context)

    @cache
    def fitted_on(day: np.datetime64) -> str:
        return _sample_digest(windows.long_sample(day))

    def parts(week: Week) -> Iterator[str]:
        capital = accounts.of(week)
        yield _sample_digest(week.recent)
        yield repr((windows.index and windows.index.name, week.left_out, capital.left_out))
        yield repr([values.tolist() for values in capital.columns.values()])
        for day, tickers in refits.firms_by_day(week).items():
            yield checksum(fitted_on(day), *tickers)

    cut = ((start, windows.week(pd.Timestamp(start))) for start in weeks)
    return {
        start: checksum(week) if isinstance(week, str) else checksum(*parts(week))
        for start, week in cut
    }


def _basis(context: RunContext, weeks: Sequence[date]) -> list[str]:
    windows, _, accounts = _sources(context)
    sundays, index = shared_market.sundays(weeks), windows.index
    known = [shared_market.universe_basis(context, weeks), accounts.known_by(sundays)]
    if index:
        levels = (index.dates, index.dates), (index.dates, index.levels)
        known.append(running_digests(sundays, index.name, *levels))
    return list(map(checksum, *known))


def _sample_digest(sample: Sample) -> str:
    market_returns = array_digest(np.nan_to_num(sample.market, nan=-2))
    return checksum(sample.firms.digest(), market_returns, *map(str, sample.false_index_days))


def _betas(context: RunContext) -> "Betas":
    # Loading the compiled loops takes a second, which a run with nothing to do is spared.
    from .model.betas import Betas

    return context.once("systemic betas", lambda: Betas(*_sources(context)[:2]))


def _firms(step: Step) -> Result:
    from .model.tables import firm_systemic_risk

    windows, _, accounts = _sources(step.context)
    with cluster_mapper(step.settings.cluster) as mapper:
        return firm_systemic_risk(windows, _betas(step.context), accounts, step.periods, mapper)


def _weeks_behind(settings: SharedSettings) -> dict[str, int]:
    # The fits read the inputs themselves, but the report names the returns replaced in these weeks.
    days = max(settings.systemic.window_days, settings.systemic.fit_days)
    return shared_market.stored_returns(days // _FEWEST_DAYS_A_WEEK + 1)


def _system(step: Step) -> Result:
    from .model.tables import system_risk

    gdp = gdp_series(step.context).get(inputs.WHOLE_SYSTEM)
    return system_risk(_windows(step.context), step.read("firm_systemic_risk"), step.periods, gdp)


def gdp_series(context: RunContext) -> dict[str, Gdp]:
    return context.once("gdp", lambda: inputs.gdp_series(context.part, context.settings.systemic))


def gdp_digests(
    context: RunContext, weeks: Sequence[date], names: Collection[str]
) -> dict[date, str]:
    """Of those GDPs on each day of the week, since a row may be dated on any."""
    series = {name: gdp for name, gdp in gdp_series(context).items() if name in names}
    currency = _sources(context)[2].currency if series else None
    days = {week: np.datetime64(week) + np.arange(7) for week in (weeks if series else ())}
    return {
        week: repr({name: gdp.on(own, currency).tolist() for name, gdp in series.items()})
        for week, own in days.items()
    }


def _srisk_changes(step: Step) -> Result:
    windows, _, accounts = _sources(step.context)

    def left_out(start: pd.Timestamp) -> dict[str, str]:
        week = windows.week(start)
        assert isinstance(week, Week)  # It has a total.
        no_beta = dict.fromkeys(week.tickers, "it has no beta")
        return no_beta | week.left_out | accounts.of(week).left_out

    return srisk_changes(step.read("firm_systemic_risk"), step.periods, left_out)


def _changes(step: Step) -> Result:
    from .model.changes import system_changes

    firms, system = step.read("firm_systemic_risk"), step.read("system_risk")
    windows = _windows(step.context)
    return system_changes(windows, _betas(step.context), firms, system, step.periods)


_WINDOW = ("window_days", "min_coverage", *MARKET_SETTINGS)
_CRISIS = ("market_fall", "capital_ratio")

TABLES = (
    Table(
        "firm_systemic_risk",
        _firms,
        _weeks_behind,
        key=("date", "ticker"),
        settings=(*_WINDOW, *_CRISIS, "quantile", "refit_months", "fit_days"),
        # These only choose the market, and a firm's accounts, ratio and currency.
        digested_settings=(
            "market_indicator",
            "publication_lag_days",
            "market_cap_max_age_days",
            "balance_sheet_max_age_days",
            "check_units",
            "capital_ratios",
            "separate_accounts_share",
            "currency",
            "gdp",
        ),
        digest_inputs=_digest,
        digest_basis=_basis,
        digests_upstream=False,
        longest_step=260,
        method_version=2,
    ),
    # The cache key of the firms' week covers the window too.
    Table(
        "system_risk",
        _system,
        lambda _: {"firm_systemic_risk": 0},
        key=("date",),
        settings=(*_WINDOW, "absorption_share"),
        digest_inputs=lambda context, weeks: gdp_digests(context, weeks, [inputs.WHOLE_SYSTEM]),
        longest_step=260,
        method_version=2,
    ),
    Table(
        "srisk_changes",
        _srisk_changes,
        lambda _: {"firm_systemic_risk": 1},
        key=("week", "ticker"),
        first_step=260,
        longest_step=260,
        applies=lambda context: all(map(context.part, ("market_caps", "balance_sheets"))),
    ),
    Table(
        "system_changes",
        _changes,
        lambda _: {"firm_systemic_risk": 1, "system_risk": 1},
        key=("week", "figure", "item"),
        settings=(*_CRISIS, "absorption_share"),
        method_version=2,
        longest_step=260,
    ),
)
