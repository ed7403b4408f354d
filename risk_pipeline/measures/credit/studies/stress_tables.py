"""The standard stress scenarios, for the latest week that has enough returns for a factor."""

import numpy as np
import pandas as pd

from ..model import stress
from ..model.changes import longest_window
from ..model.factor import weekly_factors
from ..model.firms import rolling_splits
from ..model.market import FactorHistory, Market
from ..model.quotes import FirmPanel, quote_panel
from ..model.sector_shares import sector_regressions
from ..model.weekly import mondays, sector_series, span, span_of
from ..settings import CreditSettings, CreditStudySettings
from .sample import Skipped, StudyTable, left_out, table

_SHOCKS = (-3, 1, 2, 3)


def latest_exposures(
    quotes: pd.DataFrame, panel: FirmPanel, sector_rows: pd.DataFrame, settings: CreditSettings
) -> stress.Exposures:
    week = _latest_week(panel, sector_rows, settings)
    covered = span(week, longest_window(settings) + 1)
    market = Market(sector_series(sector_rows, covered), lambda: panel.on(covered))
    factor = weekly_factors(market, set(), week, settings)
    if factor.rows.empty:
        raise Skipped(
            f"the factor in the week of {week[0]:%Y-%m-%d} {factor.exclusions[-1].reason}"
        )

    history = FactorHistory(factor.rows, market)
    return stress.exposures(
        factor.rows.iloc[0],
        sector_rows[sector_rows["week"] == week[0]],
        sector_regressions(history, week, settings).rows,
        rolling_splits(history, week, settings).rows,
        quotes[quotes["date"].between(week[0], week[0] + pd.Timedelta(days=7), inclusive="left")],
        settings,
    )


def _latest_week(
    panel: FirmPanel, sector_rows: pd.DataFrame, settings: CreditSettings
) -> pd.DatetimeIndex:
    counts = sector_rows["week"].value_counts()
    by_groups = pd.DatetimeIndex(counts.index[counts >= settings.min_sectors])
    n_firms = np.count_nonzero(~np.isnan(panel.returns.values), axis=0)
    numbers = np.array(panel.returns.weeks)[n_firms >= settings.min_factor_firms]
    by_firms = pd.DatetimeIndex(mondays(numbers))
    weeks = {"groups": by_groups, "firms": by_firms, "auto": by_groups.union(by_firms)}
    if weeks[settings.factor_from].empty:
        raise Skipped("needs a week with returns for enough sectors or firms to build a factor")
    return weeks[settings.factor_from].sort_values()[-1:]


def standard_outcomes(
    known: stress.Exposures,
    quotes: pd.DataFrame,
    positions: pd.DataFrame | None,
    settings: CreditSettings,
    pricing: CreditStudySettings,
) -> list[stress.Outcome]:
    """Four shocks, and a replay of the week in which the factor, as loaded now, rose the most."""
    weeks = range(span_of(quotes["date"]).start, span(pd.DatetimeIndex([known.week]), 0).stop)
    sectors, firms = stress.closing_returns(quote_panel(quotes, weeks), settings)
    if positions is not None and "currency" in positions and positions["currency"].nunique() > 1:
        positions = None  # The credit books convert currencies, and price these.
    moves = stress.factor_moves(known, firms if known.from_firms else sectors)
    worst = sectors.columns[np.nanargmax(moves)]
    scenarios = [
        *(stress.shock(known, deviations) for deviations in _SHOCKS),
        stress.replay(known, worst, sectors[worst], firms[worst]),
    ]
    return [stress.stressed(known, scenario, positions, pricing) for scenario in scenarios]


def stress_scenarios(week: pd.Timestamp, outcomes: list[stress.Outcome]) -> StudyTable:
    rows = (
        {
            "week": week,
            "scenario": outcome.scenario.name,
            "factor_move": outcome.scenario.factor_move,
            "positions": len(outcome.positions),
            "unpriced": len(outcome.unpriced),
            "profit": outcome.profit,
        }
        for outcome in outcomes
    )
    unpriced = sorted({item for outcome in outcomes for item in outcome.unpriced["item"]})
    notes = left_out(unpriced, "positions with no quote or no usable beta in the latest week")
    if outcomes[0].positions.empty:
        notes.append("a profit or loss needs positions in credit_positions.csv, in one currency")
    return table(rows, notes)


def stress_moves(week: pd.Timestamp, outcomes: list[stress.Outcome]) -> StudyTable:
    parts = [each.moves.assign(week=week, scenario=each.scenario.name) for each in outcomes]
    return StudyTable(
        pd.concat(parts, ignore_index=True)[["week", "scenario", *stress.MOVE_COLUMNS]]
    )
