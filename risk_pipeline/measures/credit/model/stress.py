"""Stress tests: a shock, a default or a past week, as spread moves and profit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..settings import CreditSettings, CreditStudySettings
from .frozen import is_frozen
from .market import FIRM, matrix_for
from .quotes import QuotePanel
from .valuation import notionals, risky_annuity, seller_loss, usable_recovery, years_left
from .weekly import mondays

# The proxy that stands for all quoted firms together. No ticker looks like it.
BASKET = "(all firms)"
_UNMOVED = "unmoved"
# A past week's factor is inferred from the sectors that it has. Below this share of the
# factor, one minor sector's own noise would pass for a market move.
_LEAST_LOADING_SHARE = 0.25
# A beta to a shocked sector needs returns in this share of the weeks in which the sector has one.
_LEAST_OVERLAP = 0.5
_LEAST_WEEKS = 8

MOVE_COLUMNS = {
    "kind": "str",
    "item": "str",
    "sector": "str",
    "source": "str",
    "beta": "float64",
    "log_return": "float64",
    "spread_bp": "float64",
    "stressed_spread_bp": "float64",
    "change_bp": "float64",
    "notional": "float64",
    "recovery": "float64",
    "profit": "float64",
    "note": "str",
}
_LINE_COLUMNS = dict.fromkeys(["item", "sector", "proxy"], "str") | dict.fromkeys(
    ["notional", "cs01", "years", "recovery", "spread_bp", "proxy_beta"], "float64"
)


@dataclass(frozen=True)
class Exposures:
    """What was known in one week.

    `sectors` has spread_bp and beta by sector; `firms` has sector, spread_bp, recovery and beta
    by ticker, for every firm quoted that week. A beta is NaN where none is usable.
    """

    week: pd.Timestamp
    factor_deviation: float
    loadings: pd.Series
    sectors: pd.DataFrame
    firms: pd.DataFrame
    # Whether `loadings` are of firms, because there are too few sectors.
    from_firms: bool = False
    # Whether they come from the correlation matrix, and so are largest for the calmest series.
    standardised: bool = False

    @property
    def parts(self) -> pd.Series:
        """What each series adds to a move of the factor: loading × beta. They sum to 1."""
        if not self.standardised:
            return self.loadings**2
        betas = (self.firms if self.from_firms else self.sectors)["beta"].astype(float)
        parts = self.loadings * betas.reindex(self.loadings.index)
        # Standardised series count about alike, so one with no beta takes the others' mean.
        parts = parts.fillna(parts.mean()).clip(lower=0)
        return parts / parts.sum() if parts.sum() else pd.Series(1 / len(parts), parts.index)


@dataclass(frozen=True)
class Scenario:
    """A move of the factor, and the sectors' and firms' own log returns where they are known."""

    name: str
    factor_move: float
    sector_returns: pd.Series
    firm_returns: pd.Series
    # Where those returns come from: `observed`, or implied by a shock to a `sector` or `firm`.
    source: str = "observed"
    shocked: tuple[str, ...] = ()
    defaults: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """`moves` has a row per sector, and per firm that is quoted or held."""

    scenario: Scenario
    moves: pd.DataFrame

    @property
    def positions(self) -> pd.DataFrame:
        return self.moves[self.moves["notional"].notna()]

    @property
    def unpriced(self) -> pd.DataFrame:
        return self.positions[self.positions["profit"].isna()]

    @property
    def profit(self) -> float:
        """Of the positions that could be priced; NaN if none could."""
        return float(self.positions["profit"].sum(min_count=1))


def exposures(
    factor_row: pd.Series,
    sector_rows: pd.DataFrame,
    r2_rows: pd.DataFrame,
    firm_rows: pd.DataFrame,
    quotes: pd.DataFrame,
    settings: CreditSettings,
) -> Exposures:
    """From one week's rows of the five credit tables. A firm starts from its last quote."""
    sectors = _by(sector_rows, "sector")[["spread_bp"]].join(_by(r2_rows, "sector")["beta"])
    latest = _by(quotes[~is_frozen(quotes)].sort_values("date"), "ticker").groupby(level=0)
    firms = latest[["sector", "spread_bp", "recovery"]].last().astype({"sector": "str"})
    basis = str(factor_row.get("basis"))
    return Exposures(
        week=factor_row["week"],
        factor_deviation=factor_row["standard_deviation"],
        loadings=pd.Series(factor_row["loadings"], index=factor_row["sectors"], dtype=float),
        sectors=sectors.sort_index(),
        firms=firms.join(_by(firm_rows, "ticker")["beta"]),
        from_firms=basis == FIRM,
        standardised=matrix_for(basis, settings) == "correlation",
    )


def _by(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    return rows.astype({key: "str"}).set_index(key)


def shock(known: Exposures, deviations: float) -> Scenario:
    """The factor moves by that many of its weekly standard deviations."""
    nothing = pd.Series(dtype=float)
    move = deviations * known.factor_deviation
    return Scenario(f"shock {deviations:+g} sd", move, nothing, nothing)


def replay(
    known: Exposures, week: pd.Timestamp, sector_returns: pd.Series, firm_returns: pd.Series
) -> Scenario:
    """Everything moves as it did in `week`. What had no return then follows the factor."""
    move = _factor_move(known, sector_returns, firm_returns)
    return Scenario(f"replay {week:%Y-%m-%d}", move, sector_returns, firm_returns)


def closing_returns(
    panel: QuotePanel, settings: CreditSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sectors' and firms' log returns from close to close, names by weeks.

    A sector's is its median member's.
    """
    weeks, returns = mondays(np.array(panel.weeks)), panel.close_to_close().values
    sectors = {}
    for code, name in enumerate(panel.sectors.names[:-1]):
        is_member = np.equal(panel.sectors.codes.T, code)
        ever = is_member.any(axis=1)
        members = pd.DataFrame(np.where(is_member[ever], returns[ever], np.nan), columns=weeks)
        sectors[name] = members.median().where(members.count() >= settings.min_sector_firms)
    by_sector = pd.DataFrame(sectors, index=weeks, dtype=float).T
    return by_sector, pd.DataFrame(returns, panel.tickers, weeks)


def sector_shock(
    known: Exposures,
    sector: str,
    past_sectors: pd.DataFrame,
    past_firms: pd.DataFrame,
    deviations: float,
    move: float | None = None,
) -> Scenario | None:
    """Each member's spread moves by `move`, a fraction, or else by the sector's deviations.

    None if the sector has too few past returns (weeks by names).
    """
    own = past_sectors[sector].dropna()
    if len(own) < _LEAST_WEEKS or not np.ptp(own):
        return None
    size = deviations * own.std() if move is None else np.log1p(move)
    name = f"{sector} {deviations:+g} sd" if move is None else f"{sector} {100 * move:+.4g}%"
    members = known.firms.index[known.firms["sector"] == sector].tolist()
    return firm_shock(known, name, members, size, past_sectors, past_firms, sector)


def firm_shock(
    known: Exposures,
    name: str,
    shocked: Sequence[str],
    log_return: float,
    past_sectors: pd.DataFrame,
    past_firms: pd.DataFrame,
    sector: str | None = None,
) -> Scenario:
    """Each other firm and sector follows by its slope on the shocked firms' mean return.

    A firm with too few returns moves as its sector does. If the shocked firms have too few,
    nothing else moves.
    """
    driver = past_firms.reindex(columns=shocked).mean(axis=1).dropna()
    if len(driver) < _LEAST_WEEKS or not np.ptp(driver):
        sectors, firms = (pd.Series(0.0, each.index) for each in (known.sectors, known.firms))
    else:
        sectors, firms = (log_return * _slopes(past, driver) for past in (past_sectors, past_firms))
    if sector is not None:
        sectors[sector] = log_return
    firms = firms.reindex(known.firms.index.union(shocked))
    firms = firms.fillna(known.firms["sector"].map(sectors).astype(float))
    firms[list(shocked)] = log_return
    move = _factor_move(known, sectors, firms)
    return Scenario(name, move, sectors, firms, "sector" if sector else "firm", tuple(shocked))


def with_defaults(scenario: Scenario | None, tickers: Sequence[str]) -> Scenario:
    """Those firms default too. With no other scenario, no spread moves."""
    name = f"default of {', '.join(tickers)}"
    if scenario is not None:
        return replace(scenario, name=f"{scenario.name} and {name}", defaults=tuple(tickers))
    nothing = pd.Series(dtype=float)
    return Scenario(name, 0.0, nothing, nothing, _UNMOVED, defaults=tuple(tickers))


def _slopes(returns: pd.DataFrame, driver: pd.Series) -> pd.Series:
    returns = returns.loc[driver.index]
    paired = returns.notna().mul(driver, axis=0).where(returns.notna())
    centred = paired - paired.mean()
    slopes = (centred * returns).sum() / (centred**2).sum()
    enough = returns.count() >= max(_LEAST_OVERLAP * len(driver), _LEAST_WEEKS)
    return slopes.where(enough & np.isfinite(slopes))


def _factor_move(known: Exposures, sector_returns: pd.Series, firm_returns: pd.Series) -> float:
    returns = firm_returns if known.from_firms else sector_returns
    return float(factor_moves(known, returns.to_frame())[0])


def factor_moves(known: Exposures, member_returns: pd.DataFrame) -> np.ndarray:
    """Σ loading·return / Σ part for each column, over the factor's series that have a return."""
    returns = member_returns.reindex(known.loadings.index).to_numpy(dtype=float)
    weights = known.loadings.to_numpy()
    share = known.parts.to_numpy() @ ~np.isnan(returns)
    return weights @ np.nan_to_num(returns) / np.where(share < _LEAST_LOADING_SHARE, np.nan, share)


def stressed(
    known: Exposures,
    scenario: Scenario,
    positions: pd.DataFrame | None,
    settings: CreditStudySettings,
) -> Outcome:
    """Each position is protection struck at the starting spread, and valued at the stressed one.

    `positions` has a row per line: `ticker`, `notional` or `cs01`, and `recovery`. It may have
    `years`, or the terms that give them. For a name with no quote it may have `spread_bp`,
    `sector`, and the `proxy` whose move it takes, `proxy_beta` times.
    """
    sectors = known.sectors.rename_axis("item").reset_index()
    members = "firms" if known.from_firms else "sectors"
    sectors = _moved(sectors, scenario, scenario.sector_returns, members)
    lines = _lines(known, positions, settings)
    held = lines.groupby("item")[["spread_bp", "sector", "proxy", "proxy_beta"]].first()
    firms = known.firms[["sector", "spread_bp", "beta"]].reindex(
        known.firms.index.union(held.index)
    )
    firms = firms.fillna(held[["sector", "spread_bp"]]).rename_axis("item").reset_index()
    firms = _moved(firms, scenario, scenario.firm_returns, members).set_index("item")
    firms = _with_proxies(firms, held, sectors.set_index("item")["log_return"], known)
    firms = firms.join(position_profits(lines, firms["log_return"], scenario.defaults, settings))
    defaulted = firms.index.isin(scenario.defaults)
    firms.loc[defaulted, ["log_return", "note", "source"]] = np.nan, None, "default"
    parts = [sectors.assign(kind="sector", sector=sectors["item"]), firms.reset_index()]
    moves = pd.concat(parts, ignore_index=True).fillna({"kind": "firm"})
    moves["change_bp"] = moves["spread_bp"] * np.expm1(moves["log_return"])
    moves["stressed_spread_bp"] = moves["spread_bp"] + moves["change_bp"]
    return Outcome(scenario, moves[list(MOVE_COLUMNS)].astype(MOVE_COLUMNS))


def _lines(
    known: Exposures, positions: pd.DataFrame | None, settings: CreditStudySettings
) -> pd.DataFrame:
    """The lines that have not matured, with every term filled in."""
    given = pd.DataFrame() if positions is None else positions.rename(columns={"ticker": "item"})
    if "years" not in given:
        given = given.assign(years=years_left(given, known.week + pd.Timedelta(days=4)))
    lines = given.reindex(columns=list(_LINE_COLUMNS)).astype(_LINE_COLUMNS)
    lines = lines[lines["years"] > 0].reset_index(drop=True)
    quoted = known.firms.reindex(lines["item"]).reset_index(drop=True)
    lines["spread_bp"] = lines["spread_bp"].fillna(quoted["spread_bp"])
    recovery = lines["recovery"].fillna(usable_recovery(quoted["recovery"]))
    lines["recovery"] = recovery.fillna(settings.default_recovery)
    annuity = risky_annuity(
        lines["spread_bp"].fillna(0), lines["recovery"], settings.discount_rate, lines["years"]
    )
    return lines.assign(notional=notionals(lines, annuity))


def position_profits(
    lines: pd.DataFrame, moves: pd.Series, defaults: Sequence[str], settings: CreditStudySettings
) -> pd.DataFrame:
    """Each name's net `notional`, `recovery` and `profit`, given its log return."""
    move = moves.reindex(lines["item"]).to_numpy(dtype=float)
    loss = seller_loss(
        lines["spread_bp"], move, lines["recovery"], settings.discount_rate, lines["years"]
    )
    loss = np.where(lines["item"].isin(defaults), 1 - lines["recovery"], loss)
    names = lines.assign(profit=0.0 - lines["notional"] * loss).groupby("item")
    return names[["notional", "profit"]].sum(min_count=1).join(names["recovery"].first())


def _with_proxies(
    firms: pd.DataFrame, held: pd.DataFrame, sector_moves: pd.Series, known: Exposures
) -> pd.DataFrame:
    """A held name that has a spread but no move of its own takes its proxy's, or its sector's."""
    market = firms["log_return"].reindex(known.firms.index)
    by_sector = market.groupby(known.firms["sector"]).mean().combine_first(sector_moves)
    by_name = firms["log_return"].dropna().to_dict() | {BASKET: market.mean()}
    lacking = firms["log_return"].isna() & firms["spread_bp"].notna()
    for name in held.index.intersection(firms.index[lacking]):
        move, source = by_name.get(held.at[name, "proxy"], np.nan), "proxy"
        move *= np.nan_to_num(held.at[name, "proxy_beta"], nan=1)
        if np.isnan(move):
            move, source = by_sector.get(firms.at[name, "sector"], np.nan), "its sector"
        if not np.isnan(move):
            firms.loc[name, ["log_return", "source", "note"]] = move, source, None
    return firms


def _moved(
    items: pd.DataFrame, scenario: Scenario, own_returns: pd.Series, members: str
) -> pd.DataFrame:
    quoted = items["spread_bp"].notna()
    if scenario.source == _UNMOVED:
        own_returns = pd.Series(0.0, items["item"])
    observed = own_returns.reindex(items["item"]).set_axis(items.index).where(quoted)
    log_return = observed.fillna(items["beta"] * scenario.factor_move)
    is_replay = scenario.source == "observed"
    lacking = "no return in the replayed week" if is_replay else "too few returns"
    no_beta = "no usable beta" + ("" if own_returns.empty else f", and {lacking}")
    notes = [
        (~quoted, "no quote in this week"),
        (log_return.isna() & items["beta"].isna(), no_beta),
        (log_return.isna(), f"{lacking}, and too few {members} then for a factor"),
    ]
    sources = [
        (observed.notna() & items["item"].isin(scenario.shocked), "shocked"),
        (observed.notna(), scenario.source),
        (log_return.notna(), "beta"),
    ]
    unset = pd.Series(None, index=items.index, dtype=object)
    return items.assign(
        log_return=log_return, source=unset.case_when(sources), note=unset.case_when(notes)
    )
