"""Credit stress tests on a warehouse."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline._api.stored_inputs import named, stored_settings
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.credit.model import stress as model
from risk_pipeline.measures.credit.model.quotes import firm_panel, grouped, quote_panel
from risk_pipeline.measures.credit.model.weekly import mondays, span
from risk_pipeline.measures.credit.settings import CreditSettings, CreditStudySettings
from risk_pipeline.warehouse.connection import Connection

DEFAULT_SHOCK = 3.0
# Far beyond any week on record, and short of where an exponential overflows.
_LARGEST_SHOCK = 50
# Spreads ten times as wide. More is most likely a percentage.
_LARGEST_MOVE = 9


@dataclass(frozen=True)
class CreditStress:
    """`moves` has a row per sector and firm. `profit` is NaN if no position could be priced.

    `factor_move` is a log return, and `factor_deviation` the factor's weekly standard deviation.
    """

    week: date
    scenario: str
    moves: pd.DataFrame
    profit: float
    factor_move: float
    factor_deviation: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class CreditScenario:
    shock: float | None = None
    replay: date | None = None
    sector: str | None = None
    move: float | None = None

    def __post_init__(self) -> None:
        if self.replay is not None and (self.shock, self.sector, self.move) != (None,) * 3:
            raise InputError("A shock and a replay are two scenarios. Give one of them.")
        if self.shock is not None and self.move is not None:
            raise InputError("The shock and the move are two sizes. Give one of them.")
        if self.shock is not None and not abs(self.shock) <= _LARGEST_SHOCK:
            raise InputError(
                f"The shock is {self.shock:g}, but it counts standard deviations. "
                f"Give a number from -{_LARGEST_SHOCK} to {_LARGEST_SHOCK}, such as 3."
            )
        if self.move is not None and self.sector is None:
            raise InputError("A move of spreads needs the sector that makes it. Name one.")
        if self.move is not None and not -1 < self.move <= _LARGEST_MOVE:
            raise InputError(
                f"The move is {self.move:g}. Give the spread's change as a fraction above -1 and "
                f"up to {_LARGEST_MOVE}, such as 0.5 for 50% wider."
            )


def stress_credit(
    connection: Connection,
    scenario: CreditScenario,
    asked: date | None,
    positions: pd.DataFrame | None,
    pricing: CreditStudySettings | None = None,
) -> CreditStress:
    """Without `pricing`, the recovery and discount rate are those of the last run."""
    week = _stressed_week(connection, asked)
    used = stored_settings(connection, week, "global_risk_factor")
    settings = CreditSettings.model_validate(used.get("credit", {}))
    factor = _rows(connection, "global_risk_factor", week).iloc[0]
    quotes = _rows(connection, "raw_cds_spreads", week)
    known = model.exposures(
        factor,
        _rows(connection, "weekly_sector_returns", week),
        _rows(connection, "rolling_r2", week),
        _rows(connection, "firm_decompositions", week),
        grouped(quotes, settings.group_by),
        settings,
    )
    deviations = DEFAULT_SHOCK if scenario.shock is None else scenario.shock
    if scenario.replay is not None:
        chosen = _replayed(connection, known, Period.WEEK.holding(scenario.replay), settings)
    elif scenario.sector is None:
        chosen = model.shock(known, deviations)
    else:
        sector = named(scenario.sector, list(known.sectors.index), "sector")
        past = _returns(connection, week, settings.factor_window_weeks)
        implied = model.sector_shock(known, sector, *past, deviations, scenario.move)
        if implied is None:
            raise InputError(
                f"{sector} has too few weekly returns by {week} to tell how others move with it. "
                "Choose a later week."
            )
        chosen = implied
    outcome = model.stressed(known, chosen, positions, pricing or _pricing(connection))
    warnings = [
        f"Not priced, so not in the total: {row.item}, notional {row.notional:,.0f} ({row.note})."
        for row in outcome.unpriced.itertuples()
    ]
    if pd.notna(factor["dominant"]):
        warnings.append(f"WARNING: the factor is nearly just {factor['dominant']}.")
    return CreditStress(
        week,
        chosen.name,
        outcome.moves,
        outcome.profit,
        float(chosen.factor_move),
        float(known.factor_deviation),
        tuple(warnings),
    )


def stored_positions(connection: Connection) -> pd.DataFrame | None:
    """Those of the last run's standard scenarios."""
    rows = connection.sql(
        """SELECT DISTINCT item AS ticker, notional, recovery FROM study.credit_stress_moves
           WHERE notional IS NOT NULL"""
    ).df()
    return rows if len(rows) else None


def given_positions(notionals: Mapping[str, float] | pd.Series) -> pd.DataFrame:
    given = pd.Series(notionals, dtype=object)
    values = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if not np.isfinite(values).all():
        raise InputError(
            f"positions: {given.index[~np.isfinite(values)][0]} needs a finite number."
        )
    netted = pd.Series(values).groupby(given.index.astype(str).to_numpy()).sum()
    return pd.DataFrame({"ticker": netted.index, "notional": netted.to_numpy(), "recovery": np.nan})


def _pricing(connection: Connection) -> CreditStudySettings:
    found = connection.sql(
        "SELECT settings ->> 'credit_studies' FROM runs ORDER BY started_at DESC LIMIT 1"
    ).fetchall()
    return CreditStudySettings.model_validate_json(found[0][0] if found else "{}")


def _stressed_week(connection: Connection, asked: date | None) -> date:
    weeks: list[date] = [
        row[0] for row in connection.sql("SELECT week FROM global_risk_factor").fetchall()
    ]
    if not weeks:
        raise InputError(
            "The warehouse has no global risk factor to stress. That needs CDS spreads in cds/ "
            "and a run: `risk-pipeline check FOLDER` says whether the history is long enough. "
            "Equities are stressed by naming a firm or sector and its move."
        )
    week = max(weeks) if asked is None else Period.WEEK.holding(asked)
    if week not in weeks:
        nearest = min(weeks, key=lambda other: (abs(other - week), other))
        raise InputError(
            f"The week of {week} has no global risk factor{_why_empty(connection, week)}. "
            f"The factor runs from {min(weeks)} to {max(weeks)}; the nearest week is {nearest}."
        )
    return week


def _why_empty(connection: Connection, week: date) -> str:
    found = connection.execute(
        """SELECT reason FROM exclusions
           WHERE asset = 'global_risk_factor' AND "partition" = ? AND item = ?""",
        [week, WHOLE_PARTITION],
    ).fetchall()
    return f" ({found[0][0]})" if found else ""


def _rows(connection: Connection, table: str, week: date, weeks_before: int = 0) -> pd.DataFrame:
    query = f"SELECT * FROM {table} WHERE week BETWEEN ? - 7 * ?::INTEGER AND ?"
    return connection.execute(query, [week, weeks_before, week]).df()


def _returns(connection: Connection, end: date, n_weeks: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sectors' and firms' log returns, weeks by names, without the spikes since found."""
    numbers = span(pd.DatetimeIndex([end]), n_weeks)
    weeks, wanted = pd.DatetimeIndex(mondays(np.array(numbers))), slice(1, n_weeks + 1)

    rows = _rows(connection, "weekly_sector_returns", end, n_weeks)
    returns, restatements = (
        rows.pivot(index="week", columns="sector", values=column).reindex(weeks).astype(float)
        for column in ("log_return", "restatement")
    )
    sectors = returns + restatements.shift(-1).fillna(0)
    quotes = _rows(connection, "raw_cds_spreads", end, n_weeks)
    if quotes.empty:
        return sectors.iloc[wanted], pd.DataFrame(index=weeks[wanted])
    firms = firm_panel(quotes, numbers).returns
    return sectors.iloc[wanted], pd.DataFrame(firms.values.T, weeks, firms.names).iloc[wanted]


def _replayed(
    connection: Connection, known: model.Exposures, week: date, settings: CreditSettings
) -> model.Scenario:
    if week > known.week.date():
        raise InputError(
            f"The week of {week} was not yet known in the week of {known.week:%Y-%m-%d}. "
            "Replay an earlier week, or start from a later one."
        )
    # The week after may show a close to have been a false spike.
    end = min(Period.WEEK.shifted(week, 1), known.week.date())
    quotes = grouped(_rows(connection, "raw_cds_spreads", end, 2), settings.group_by)
    panel = quote_panel(quotes, span(pd.DatetimeIndex([week, end]), 1))
    sectors, firms = (each[pd.Timestamp(week)] for each in model.closing_returns(panel, settings))
    if sectors.isna().all() and firms.isna().all():
        raise InputError(
            f"The week of {week} has no sector returns, nor any firm's. Replay a week that has "
            "quotes, as does the week before it."
        )
    return model.replay(known, pd.Timestamp(week), sectors.dropna(), firms)
