"""Credit stress tests on a warehouse."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline._api import credit_books
from risk_pipeline._api.stored_inputs import named
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.measures.credit.model import stress as model
from risk_pipeline.measures.credit.model.quotes import grouped
from risk_pipeline.measures.credit.model.weekly import mondays, sector_series
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline.measures.credit_books.inputs import UNDATED_BOOK
from risk_pipeline.measures.credit_books.model.positions import for_stress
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
    firms: tuple[str, ...] = ()
    defaults: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.firms and (self.move is None or self.sector is not None):
            raise InputError("A firm's spread needs a move, such as 100% wider, and no sector.")
        if self.replay is not None and (self.shock, self.sector, self.move) != (None,) * 3:
            raise InputError("A shock and a replay are two scenarios. Give one of them.")
        if self.shock is not None and self.move is not None:
            raise InputError("The shock and the move are two sizes. Give one of them.")
        if self.shock is not None and not abs(self.shock) <= _LARGEST_SHOCK:
            raise InputError(
                f"The shock is {self.shock:g}, but it counts standard deviations. "
                f"Give a number from -{_LARGEST_SHOCK} to {_LARGEST_SHOCK}, such as 3."
            )
        if self.move is not None and self.sector is None and not self.firms:
            raise InputError("A move of spreads needs the sector or firm that makes it. Name one.")
        if self.move is not None and not -1 < self.move <= _LARGEST_MOVE:
            raise InputError(
                f"The move is {self.move:g}. Give the spread's change as a fraction above -1 and "
                f"up to {_LARGEST_MOVE}, such as 0.5 for 50% wider."
            )


def stress_credit(
    connection: Connection,
    scenario: CreditScenario,
    week: date,
    lines: pd.DataFrame | None,
    settings: SharedSettings,
) -> CreditStress:
    """`lines` are priced, as in credit_book_positions. `settings` give the discount rate."""
    credit = credit_books.settings_of(connection, week).credit
    factor = _rows(connection, "global_risk_factor", week).iloc[0]
    known = model.exposures(
        factor,
        _rows(connection, "weekly_sector_returns", week),
        _rows(connection, "rolling_r2", week),
        _rows(connection, "firm_decompositions", week),
        grouped(_rows(connection, "raw_cds_spreads", week), credit.group_by),
        credit,
    )
    held = pd.DataFrame(columns=["ticker", "kind"]) if lines is None else lines
    names = sorted({*known.firms.index, *held["ticker"]})
    chosen = _moves(connection, scenario, known, names, credit)
    if defaults := [named(name, names, "CDS") for name in scenario.defaults]:
        if indices := sorted({*held.loc[held["kind"] == "index", "ticker"]} & {*defaults}):
            raise InputError(f"{indices[0]} is an index, and cannot default. Name a firm.")
        chosen = model.with_defaults(chosen, defaults)
    assert chosen is not None
    if lines is not None:
        lines = for_stress(lines)
    outcome = model.stressed(known, chosen, lines, settings.credit_studies)

    warnings = [
        f"Not priced, so not in the total: {row.item}, notional {row.notional:,.0f} ({row.note})."
        for row in outcome.unpriced.itertuples()
    ]
    if lines is not None and len(
        rows := lines[lines["source"].notna() & lines["source"].ne("quote")]
    ):
        proxied = listed(rows["ticker"].unique().tolist())
        warnings.append(f"Priced by a proxy, for want of a live quote: {proxied}.")
    if defaults and (held["kind"] == "index").any():
        warnings.append("The indices' members are not known, so no default reaches those lines.")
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


def stress_stored(
    connection: Connection,
    scenario: CreditScenario,
    asked: date | None,
    notionals: Mapping[str, float] | pd.Series | None,
    book: str | None,
) -> CreditStress:
    """Of those notionals, else of that book, else of the only or the undated one."""
    if notionals is not None and book is not None:
        raise InputError("A book has its own positions. Leave out positions.")
    week = stressed_week(connection, asked)
    settings, lines = credit_books.settings_of(connection, week), None
    if notionals is not None:
        given = credit_books.given_lines(connection, notionals, week)
        lines = credit_books.priced_lines(connection, given, week, settings)
    elif book := book or default_book(credit_books.credit_book_names(connection)):
        lines = credit_books.stored_lines(connection, book, week)
    return stress_credit(connection, scenario, week, lines, settings)


def default_book(books: Collection[str]) -> str | None:
    return UNDATED_BOOK if UNDATED_BOOK in books else next(iter(books)) if len(books) == 1 else None


def _moves(
    connection: Connection,
    scenario: CreditScenario,
    known: model.Exposures,
    names: list[str],
    settings: CreditSettings,
) -> model.Scenario | None:
    """None if the scenario has only defaults."""
    week, deviations = (
        known.week.date(),
        DEFAULT_SHOCK if scenario.shock is None else scenario.shock,
    )
    if scenario.replay is not None:
        return _replayed(connection, known, Period.WEEK.holding(scenario.replay), settings)
    if scenario.firms and scenario.move is not None:
        firms = [named(name, names, "CDS") for name in scenario.firms]
        name, size = f"{', '.join(firms)} {100 * scenario.move:+.4g}%", np.log1p(scenario.move)
        return model.firm_shock(known, name, firms, size, *_returns(connection, week, settings))
    if scenario.sector is None:
        is_default_alone = scenario.defaults and scenario.shock is None
        return None if is_default_alone else model.shock(known, deviations)
    sector = named(scenario.sector, list(known.sectors.index), "sector")
    past = _returns(connection, week, settings)
    if implied := model.sector_shock(known, sector, *past, deviations, scenario.move):
        return implied
    raise InputError(
        f"{sector} has too few weekly returns by {week} to tell how others move with it. "
        "Choose a later week."
    )


def stressed_week(connection: Connection, asked: date | None) -> date:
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


def _returns(
    connection: Connection, end: date, settings: CreditSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sectors' and firms' log returns in the factor's window, weeks by names."""
    n_weeks = settings.factor_window_weeks
    panel = credit_books.stored_spreads(connection, end, n_weeks, settings.group_by).panel
    weeks = pd.DatetimeIndex(mondays(np.array(panel.weeks)))
    sectors = sector_series(_rows(connection, "weekly_sector_returns", end, n_weeks), panel.weeks)
    by_sector, by_firm = (
        pd.DataFrame(each.values.T, weeks, each.names)[1:]
        for each in (sectors, panel.firms().returns)
    )
    return by_sector, by_firm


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
    panel = credit_books.stored_spreads(connection, end, 2, settings.group_by).panel
    sectors, firms = (each[pd.Timestamp(week)] for each in model.closing_returns(panel, settings))
    if sectors.isna().all() and firms.isna().all():
        raise InputError(
            f"The week of {week} has no sector returns, nor any firm's. Replay a week that has "
            "quotes, as does the week before it."
        )
    return model.replay(known, pd.Timestamp(week), sectors.dropna(), firms)
