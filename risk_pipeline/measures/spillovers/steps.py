"""Networks of returns, volatilities and CDS spreads.

Each network's fits are a table of their own, so that a change to one input refits one network.
"""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.framework import shared_market
from risk_pipeline.framework.cluster import cluster_mapper, fitting_threads
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import array_digest, exclusions_digest
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.market.settings import MARKET_SETTINGS
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.measures.network.steps import LASSO_SETTINGS
from risk_pipeline.warehouse.log import checksum
from .model import tables
from .model.series import Series, fit_settings, replaced_weeks, volatilities
from .model.spreads import spread_changes
from .settings import OWN_KEYS

_FITS = {"returns": "var_models", "volatility": "volatility_models", "cds": "cds_models"}
_INPUTS = {"returns": "equities", "volatility": "ranges", "cds": "cds"}


def _runs(context: RunContext, network: str) -> bool:
    wanted = network in context.settings.spillovers.networks
    return wanted and context.part(_INPUTS[network]) is not None


def _running(context: RunContext) -> list[str]:
    return [network for network in _FITS if _runs(context, network)]


def _settings(settings: SharedSettings, network: str) -> NetworkSettings:
    if network == "returns":
        return settings.network
    return fit_settings(settings.network, settings.spillovers, network)


def _series(context: RunContext, network: str) -> Series:
    def build() -> Series:
        every, rows = context.settings, context.part(_INPUTS[network]).rows
        settings = _settings(every, network)
        if network == "cds":
            most = every.spillovers.most_cds_firms
            return spread_changes(rows, settings, most, every.credit.min_sector_firms)
        return volatilities(rows, shared_market.universe(context), settings)

    return context.once(("series", network), build)


def _fits(network: str) -> Table:
    def compute(step: Step) -> Result:
        # Loading the compiled solver takes a second, which a run with nothing to fit is spared.
        from .model.fitting import series_models

        every = step.settings
        weeks = _series(step.context, network).weeks(step.periods)
        with cluster_mapper(every.cluster) as mapper:
            return series_models(weeks, _settings(every, network), mapper)

    def digest(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
        return {
            week.week.date(): checksum(
                exclusions_digest(week.exclusions),
                *(
                    checksum(str(each.date), week.level, *each.tickers, array_digest(each.returns))
                    for each in week.windows
                ),
            )
            for week in _series(context, network).weeks(pd.DatetimeIndex(weeks))
        }

    return Table(
        _FITS[network],
        compute,
        # Its windows are cut from the inputs, as `var_models`' are. This shows where from.
        lambda _: {"raw_cds_spreads" if network == "cds" else "raw_equity_returns": 0},
        key=("date", "ticker"),
        settings=(
            *(f"network.{key}" for key in (*OWN_KEYS, *LASSO_SETTINGS)),
            *(f"{network}_{key}" for key in OWN_KEYS),
        ),
        # These only choose the series and their days.
        digested_settings=(
            *MARKET_SETTINGS,
            "network.min_coverage",
            "most_cds_firms",
            "credit.min_sector_firms",
        ),
        digest_inputs=digest,
        digest_basis=lambda context, weeks: _series(context, network).known_by(
            shared_market.sundays(weeks)
        ),
        digests_upstream=False,
        first_step=8,
        periods_at_once=lambda context: fitting_threads(context.settings.cluster),
        applies=lambda context: _runs(context, network),
        parts=("cds",) if network == "cds" else shared_market.MARKET_INPUTS,
    )


def _nodes(step: Step) -> Result:
    fits = {network: step.read(_FITS[network]) for network in _running(step.context)}
    shared = step.settings.network
    # The table `connectedness` has the shares of returns already.
    return tables.network_nodes(
        fits, step.periods, shared, step.settings.spillovers, no_shares={"returns"}
    )


def _fits_wanted(settings: SharedSettings) -> dict[str, int]:
    wanted = settings.spillovers.networks
    # The pairs of the network of returns are read from `connectedness`.
    pairs = {"connectedness": 0} if "returns" in wanted else {}
    return {_FITS[network]: 0 for network in _FITS if network in wanted} | pairs


def _networks(step: Step) -> Result:
    wanted = step.settings.spillovers.networks
    fitted = {network: _settings(step.settings, network) for network in wanted}
    nodes = step.read("network_nodes", "* EXCLUDE (shares)")
    return tables.networks(nodes, step.periods, fitted, _replaced(step.context, step.starts))


def _replaced(context: RunContext, weeks: Sequence[date]) -> list[pd.Timestamp]:
    if not _runs(context, "returns"):
        return []
    market = shared_market.universe_market(context)
    return replaced_weeks(market, pd.DatetimeIndex(weeks), context.settings.network)


def _digest_replaced(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    return {week.date(): "replaced" for week in _replaced(context, weeks)}


def _replaced_basis(context: RunContext, weeks: Sequence[date]) -> list[str]:
    if not _runs(context, "returns"):
        return [""] * len(weeks)
    return shared_market.universe_basis(context, weeks)


def _any_runs(context: RunContext) -> bool:
    return bool(_running(context))


_BANDS = ("band_terms", "short_term_days", "medium_term_days")

TABLES = (
    _fits("volatility"),
    _fits("cds"),
    Table(
        "network_nodes",
        _nodes,
        _fits_wanted,
        key=("date", "network", "ticker"),
        settings=("networks", *_BANDS, "network.horizon_days", "network.return_days"),
        first_step=4,
        applies=_any_runs,
    ),
    Table(
        "networks",
        _networks,
        lambda _: {"network_nodes": 0},
        key=("date", "network"),
        digest_inputs=_digest_replaced,
        digest_basis=_replaced_basis,
        applies=_any_runs,
        method_version=2,
    ),
)
