"""Which firms endanger the system: MES, ΔCoVaR and SRISK."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from risk_pipeline.base.periods import Period
from risk_pipeline.engine.branches.network import NETWORK, market
from risk_pipeline.engine.branches.systemic_checks import CHECKS, LATEST
from risk_pipeline.engine.branches.systemic_inputs import market_index, require_one_unit
from risk_pipeline.engine.cluster import cluster_mapper
from risk_pipeline.engine.digests import array_digest
from risk_pipeline.engine.products import Branch, Product, Step
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.models.results import Result
from risk_pipeline.models.systemic.capital import Accounts
from risk_pipeline.models.systemic.parameters import READS
from risk_pipeline.models.systemic.refits import Refits
from risk_pipeline.models.systemic.windows import Sample, Week, Windows
from risk_pipeline.warehouse.log import checksum

if TYPE_CHECKING:
    from risk_pipeline.models.systemic.betas import Betas


def _sources(snapshot: Snapshot) -> tuple[Windows, Refits, Accounts]:
    def build() -> tuple[Windows, Refits, Accounts]:
        settings = snapshot.settings.systemic
        require_one_unit(snapshot.part("market_caps"), snapshot.part("balance_sheets"), settings)
        index = market_index(snapshot.part(_market_part(snapshot)), settings)
        windows = Windows(market(snapshot), index, settings)
        accounts = Accounts(snapshot.rows("market_caps"), snapshot.rows("balance_sheets"), settings)
        return windows, Refits(windows), accounts

    return snapshot.once("systemic sources", build)


def _market_part(snapshot: Snapshot) -> str:
    return "indicators" if snapshot.settings.systemic.market_indicator else "market_index"


def _digest(snapshot: Snapshot, weeks: Sequence[date]) -> dict[date, str]:
    """Of the very returns and accounts that each week uses, so nothing else recomputes it."""
    windows, refits, accounts = _sources(snapshot)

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


def _betas(snapshot: Snapshot) -> "Betas":
    # Loading the compiled loops takes a second, which a run with nothing to do is spared.
    from risk_pipeline.models.systemic.betas import Betas

    return snapshot.once("systemic betas", lambda: Betas(*_sources(snapshot)[:2]))


def _firms(step: Step) -> Result:
    from risk_pipeline.models.systemic.tables import firm_systemic_risk

    windows, _, accounts = _sources(step.snapshot)
    with cluster_mapper(step.snapshot.settings.cluster) as mapper:
        return firm_systemic_risk(windows, _betas(step.snapshot), accounts, step.periods, mapper)


def _system(step: Step) -> Result:
    from risk_pipeline.models.systemic.tables import system_risk

    return system_risk(_sources(step.snapshot)[0], step.read("firm_systemic_risk"), step.periods)


def _changes(step: Step) -> Result:
    from risk_pipeline.models.systemic.changes import system_changes

    firms, system = step.read("firm_systemic_risk"), step.read("system_risk")
    windows = _sources(step.snapshot)[0]
    return system_changes(windows, _betas(step.snapshot), firms, system, step.periods)


SYSTEMIC = Branch(
    name="systemic",
    period=Period.WEEK,
    reads=READS,
    needs="daily prices or returns in equities/",
    parts=lambda snapshot: (
        "equities",
        "portfolio",
        _market_part(snapshot),
        "market_caps",
        "balance_sheets",
    ),
    follows=(NETWORK,),
    checks=CHECKS,
    latest=LATEST,
    products=(
        Product("firm_systemic_risk", _firms, digest_inputs=_digest, longest_step=260),
        # The recipe of the firms' week covers the window too.
        Product("system_risk", _system, lambda _: {"firm_systemic_risk": 0}, longest_step=260),
        Product(
            "system_changes",
            _changes,
            lambda _: {"firm_systemic_risk": 1, "system_risk": 1},
            longest_step=260,
        ),
    ),
)
