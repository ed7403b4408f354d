"""The standard stress scenarios, for the latest week that has enough sectors for a factor."""

import numpy as np
import pandas as pd

from risk_pipeline.models.credit import stress
from risk_pipeline.models.credit.factor import FactorHistory, global_risk_factor, rolling_r2
from risk_pipeline.models.credit.firms import rolling_splits
from risk_pipeline.models.credit.parameters import CreditSettings, CreditStudySettings
from risk_pipeline.models.credit.quotes import FirmPanel
from risk_pipeline.models.credit.studies.sample import Skipped, Table, left_out, table
from risk_pipeline.models.credit.weekly import mondays, sector_series, span, span_of, week_numbers

_SHOCKS = (-3, 1, 2, 3)


def latest_exposures(
    quotes: pd.DataFrame, panel: FirmPanel, sector_rows: pd.DataFrame, settings: CreditSettings
) -> stress.Exposures:
    counts = sector_rows["week"].value_counts()
    week = pd.DatetimeIndex(counts.index[counts >= settings.min_sectors]).sort_values()[-1:]
    if week.empty:
        raise Skipped(f"needs a week with returns for {settings.min_sectors} sectors")
    factor = global_risk_factor(sector_rows, week, settings)
    if factor.rows.empty:
        raise Skipped(
            f"the factor in the week of {week[0]:%Y-%m-%d} {factor.exclusions[-1].reason}"
        )

    covered = span(week, settings.firm_window_weeks)
    history = FactorHistory(factor.rows, sector_series(sector_rows, covered))
    return stress.exposures(
        factor.rows.iloc[0],
        sector_rows[sector_rows["week"] == week[0]],
        rolling_r2(sector_rows, factor.rows, week, settings).rows,
        rolling_splits(panel.on(covered), history, week, settings).rows,
        quotes[quotes["date"].between(week[0], week[0] + pd.Timedelta(days=7), inclusive="left")],
    )


def standard_outcomes(
    known: stress.Exposures,
    panel: FirmPanel,
    sector_rows: pd.DataFrame,
    positions: pd.DataFrame | None,
    settings: CreditStudySettings,
) -> list[stress.Outcome]:
    """Four shocks, and a replay of the week in which the factor, as loaded now, rose the most."""
    past = sector_rows[sector_rows["week"] <= known.week]
    sectors = sector_series(past, span_of(past["week"]))
    returns = pd.DataFrame(sectors.values, sectors.names, mondays(np.array(sectors.weeks)))
    worst = returns.columns[[np.nanargmax(stress.factor_moves(known.loadings, returns))]]
    firm_returns = panel.returns.window(week_numbers(worst)[0], 1)[:, 0]
    scenarios = [
        *(stress.shock(known, deviations) for deviations in _SHOCKS),
        stress.replay(
            known, worst[0], returns[worst[0]], pd.Series(firm_returns, panel.returns.names)
        ),
    ]
    return [stress.stressed(known, scenario, positions, settings) for scenario in scenarios]


def stress_scenarios(week: pd.Timestamp, outcomes: list[stress.Outcome]) -> Table:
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
        notes.append("a profit or loss needs positions in credit_positions.csv")
    return table(rows, notes)


def stress_moves(week: pd.Timestamp, outcomes: list[stress.Outcome]) -> Table:
    parts = [each.moves.assign(week=week, scenario=each.scenario.name) for each in outcomes]
    return Table(pd.concat(parts, ignore_index=True)[["week", "scenario", *stress.MOVE_COLUMNS]])
