"""CDS spreads to sector returns, the global factor, rolling R² and each firm's split."""

from collections.abc import Sequence

import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.raw_tables import raw_table, weekly_rows
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.inputs.series.labels import rows_in_firms
from .model import tables
from .model.changes import longest_window
from .model.frozen import FROZEN_SETTINGS, frozen_exclusions, mark_frozen
from .model.spikes import SPIKE_COLUMNS, mark_spikes, spike_exclusions

_QUOTE = ["date", "ticker", "spread_bp", "switch_ratio", "sector", "region", "country"]
MODEL_COLUMNS = ", ".join(["week", *_QUOTE, *SPIKE_COLUMNS, "frozen", "peer_group"])


def quotes(context: RunContext) -> Result | None:
    def marked() -> Result | None:
        found = weekly_rows(context, "cds", [*_QUOTE, "contract", "recovery", "depth"])
        if found is None:
            return None
        rows = mark_spikes(found.rows, context.settings.credit.spike_ratio)
        market = context.settings.network
        rows = mark_frozen(rows, market).assign(peer_group=_peer_groups(context, rows["ticker"]))
        left_out = [*spike_exclusions(rows), *frozen_exclusions(rows, market)]
        return Result(rows, [*found.exclusions, *left_out])

    return context.once(("marked", "cds"), marked)


def from_firms_file(context: RunContext, tickers: Sequence[str], column: str) -> list[str | None]:
    """What firms.csv says of each CDS ticker."""
    firms = context.rows("firms")
    if firms is None or column not in firms:
        return [None] * len(tickers)
    values = [*firms[column].to_numpy(object, na_value=None), None]
    return [values[row] for row in rows_in_firms(tickers, firms, "cds_ticker")]


def _peer_groups(context: RunContext, tickers: pd.Series) -> pd.Categorical:
    stated = from_firms_file(context, tickers.cat.categories.tolist(), "peer_group")
    return pd.Categorical(pd.array(stated, dtype="str")).take(tickers.cat.codes.to_numpy())


def _read_quotes(step: Step) -> pd.DataFrame:
    return step.read("raw_cds_spreads", MODEL_COLUMNS)


def _sector_returns(step: Step) -> Result:
    return tables.weekly_sector_returns(_read_quotes(step), step.periods, step.settings.credit)


def _factor(step: Step) -> Result:
    sectors = step.read("weekly_sector_returns")
    return tables.global_risk_factor(
        sectors, step.periods, step.settings.credit, lambda: _read_quotes(step)
    )


def _rolling_r2(step: Step) -> Result:
    sectors, factor = step.read("weekly_sector_returns"), step.read("global_risk_factor")
    return tables.rolling_r2(
        sectors, factor, step.periods, step.settings.credit, lambda: _read_quotes(step)
    )


def _firm_decompositions(step: Step) -> Result:
    rows = _read_quotes(step)
    sectors, factor = step.read("weekly_sector_returns"), step.read("global_risk_factor")
    return tables.firm_decompositions(rows, sectors, factor, step.periods, step.settings.credit)


def _changes(step: Step) -> Result:
    return tables.credit_changes(
        _read_quotes(step),
        step.read("weekly_sector_returns"),
        step.read("global_risk_factor"),
        step.read("rolling_r2", "week, sector, r2"),
        step.read("firm_decompositions", "week, ticker, systemic"),
        step.periods,
        step.settings.credit,
    )


def _returns(weeks_before: int) -> dict[str, int]:
    # A window's first return needs the week before it.
    return {"raw_cds_spreads": weeks_before + 1, "weekly_sector_returns": weeks_before}


_FACTOR = ("group_by", "factor_window_weeks", "factor_matrix", "min_coverage")

TABLES = (
    raw_table(
        "raw_cds_spreads",
        Period.WEEK,
        quotes,
        key=("date", "ticker"),
        settings=("spike_ratio",),
        digested_settings=FROZEN_SETTINGS,
        method_version=3,
    ),
    Table(
        "weekly_sector_returns",
        _sector_returns,
        lambda _: {"raw_cds_spreads": 1},
        key=("week", "sector"),
        settings=("min_sector_firms", "min_quoting_share", "group_by"),
        method_version=2,
    ),
    Table(
        "global_risk_factor",
        _factor,
        # A break is judged against the week before's window.
        lambda settings: _returns(settings.credit.factor_window_weeks),
        key=("week",),
        settings=(*_FACTOR, "min_sectors", "factor_from", "min_factor_firms"),
        method_version=2,
    ),
    Table(
        "rolling_r2",
        _rolling_r2,
        lambda settings: _returns(settings.credit.r2_window_weeks - 1) | {"global_risk_factor": 0},
        key=("week", "sector"),
        settings=(*_FACTOR, "r2_window_weeks"),
        method_version=2,
    ),
    Table(
        "firm_decompositions",
        _firm_decompositions,
        lambda settings: (
            _returns(settings.credit.firm_window_weeks - 1) | {"global_risk_factor": 0}
        ),
        key=("week", "ticker"),
        settings=(*_FACTOR, "firm_window_weeks", "min_peers"),
        shortest_step=52,
        method_version=3,
    ),
    Table(
        "credit_changes",
        _changes,
        lambda settings: (
            _returns(longest_window(settings.credit))
            | dict.fromkeys(("global_risk_factor", "rolling_r2", "firm_decompositions"), 1)
        ),
        key=("week", "figure", "item"),
        settings=("factor_window_weeks", "r2_window_weeks", "firm_window_weeks", "factor_matrix"),
        shortest_step=52,
    ),
)
