"""Which firms endanger the system: MES, ΔCoVaR and SRISK."""

from collections.abc import Iterator, Sequence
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
from risk_pipeline.market.settings import MARKET_SETTINGS
from risk_pipeline.warehouse.log import checksum
from .inputs import market_index, require_one_unit
from .model.capital import Accounts
from .model.refits import Refits
from .model.windows import Sample, Week, Windows

_FEWEST_DAYS_A_WEEK = 4

if TYPE_CHECKING:
    from .model.betas import Betas


def _windows(context: RunContext) -> Windows:
    settings = context.settings.systemic
    index = market_index(context.part(market_part(context.settings)), settings)
    return Windows(shared_market.universe_market(context), index, settings)


def _sources(context: RunContext) -> tuple[Windows, Refits, Accounts]:
    def build() -> tuple[Windows, Refits, Accounts]:
        settings = context.settings.systemic
        require_one_unit(context.part("market_caps"), context.part("balance_sheets"), settings)
        windows = _windows(context)
        accounts = Accounts(context.rows("market_caps"), context.rows("balance_sheets"), settings)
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
        yield array_digest(np.nan_to_num([capital.market_cap, capital.debt]))
        yield array_digest(capital.balance_sheet_date.view(np.int64))
        for day, tickers in refits.firms_by_day(week).items():
            yield checksum(fitted_on(day), *tickers)

    cut = ((start, windows.week(pd.Timestamp(start))) for start in weeks)
    return {
        start: checksum(week) if isinstance(week, str) else checksum(*parts(week))
        for start, week in cut
    }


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

    return system_risk(_windows(step.context), step.read("firm_systemic_risk"), step.periods)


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
        # These only choose the market, a balance sheet or a market value.
        digested_settings=(
            "market_indicator",
            "publication_lag_days",
            "market_cap_max_age_days",
            "balance_sheet_max_age_days",
            "check_units",
        ),
        digest_inputs=_digest,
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
        longest_step=260,
    ),
    Table(
        "system_changes",
        _changes,
        lambda _: {"firm_systemic_risk": 1, "system_risk": 1},
        key=("week", "figure", "item"),
        settings=(*_CRISIS, "absorption_share"),
        longest_step=260,
    ),
)
