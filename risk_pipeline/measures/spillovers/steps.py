"""Networks of returns, volatilities and CDS spreads.

Each network's fits are a table of their own, so that a change to one input refits one network.
"""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.framework.cluster import cluster_fitter, fitting_threads
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import array_digest, exclusions_digest
from risk_pipeline.framework.tables import Measure, Step, Table
from risk_pipeline.measures.credit.steps import CREDIT
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.measures.network.steps import NETWORK
from risk_pipeline.measures.spillovers.checks import CHECKS, LATEST
from risk_pipeline.measures.spillovers.model import tables
from risk_pipeline.measures.spillovers.model.series import Series, fit_settings, volatilities
from risk_pipeline.measures.spillovers.model.spreads import spread_changes
from risk_pipeline.measures.spillovers.settings import READS
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.log import checksum

_FITS = {"returns": "var_models", "volatility": "volatility_models", "cds": "cds_models"}
_INPUTS = {"returns": "equities", "volatility": "ranges", "cds": "cds"}


def _runs(context: RunContext, network: str) -> bool:
    wanted = network in context.settings.spillovers.networks
    return wanted and context.part(_INPUTS[network]) is not None


def _running(context: RunContext) -> list[str]:
    return [network for network in _FITS if _runs(context, network)]


def _settings(settings: Settings, network: str) -> NetworkSettings:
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
        return volatilities(rows, context.rows("portfolio"), settings)

    return context.once(("series", network), build)


def _fits(network: str) -> Table:
    def compute(step: Step) -> Result:
        # Loading the compiled solver takes a second, which a run with nothing to fit is spared.
        from risk_pipeline.measures.spillovers.model.fitting import series_models

        every = step.context.settings
        weeks = _series(step.context, network).weeks(step.periods)
        with cluster_fitter(every.cluster) as fit_all:
            return series_models(weeks, _settings(every, network), fit_all)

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
        digest_inputs=digest,
        digests_upstream=False,
        first_step=8,
        periods_at_once=lambda context: fitting_threads(context.settings.cluster),
        applies=lambda context: _runs(context, network),
        parts=("cds",) if network == "cds" else ("equities", "portfolio"),
    )


def _nodes(step: Step) -> Result:
    fits = {network: step.read(_FITS[network]) for network in _running(step.context)}
    shared = step.context.settings.network
    # The table `connectedness` has the shares of returns already.
    return tables.network_nodes(fits, step.periods, shared, step.settings, no_shares={"returns"})


def _fits_wanted(settings: Settings) -> dict[str, int]:
    wanted = settings.spillovers.networks
    # The pairs of the network of returns are read from `connectedness`.
    pairs = {"connectedness": 0} if "returns" in wanted else {}
    return {_FITS[network]: 0 for network in _FITS if network in wanted} | pairs


def _networks(step: Step) -> Result:
    fitted = {network: _settings(step.context.settings, network) for network in _FITS}
    return tables.networks(step.read("network_nodes", "* EXCLUDE (shares)"), step.periods, fitted)


def _any_runs(context: RunContext) -> bool:
    return bool(_running(context))


SPILLOVERS = Measure(
    name="spillovers",
    period=Period.WEEK,
    reads=READS,
    needs="daily prices in equities/, or spreads in cds/",
    parts=lambda _: ("equities", "portfolio", "cds"),
    follows=(NETWORK, CREDIT),
    checks=CHECKS,
    latest=LATEST,
    tables=(
        _fits("volatility"),
        _fits("cds"),
        Table("network_nodes", _nodes, _fits_wanted, first_step=4, applies=_any_runs),
        Table("networks", _networks, lambda _: {"network_nodes": 0}, applies=_any_runs),
    ),
)
