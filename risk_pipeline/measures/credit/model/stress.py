"""Stress tests: a shock to the factor or a sector, or a past week, as spread moves and profit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import exprel

from risk_pipeline.core.errors import InputError
from ..settings import CreditSettings, CreditStudySettings
from .market import FIRM, matrix_for

MATURITY_YEARS = 5
_BASIS_POINT = 1e-4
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
    # The shocked sector, if those returns are not observed but implied by a shock to it.
    sector: str | None = None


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
    latest = _by(quotes.sort_values("date"), "ticker").groupby(level=0)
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


def sector_shock(
    known: Exposures,
    sector: str,
    past_sectors: pd.DataFrame,
    past_firms: pd.DataFrame,
    deviations: float,
    move: float | None = None,
) -> Scenario | None:
    """The sector's spread moves by `move`, a fraction, or else by its own standard deviations.

    Each other sector and each firm follows by its slope on that sector in the past returns (weeks
    by names). A firm with too few of them moves as its sector does. None if the sector has too few.
    """
    driver = past_sectors[sector].dropna()
    if len(driver) < _LEAST_WEEKS or not np.ptp(driver):
        return None
    size = deviations * driver.std() if move is None else np.log1p(move)
    sectors, firms = (size * _slopes(past, driver) for past in (past_sectors, past_firms))
    firms = firms.reindex(known.firms.index).fillna(
        known.firms["sector"].map(sectors).astype(float)
    )
    name = f"{sector} {deviations:+g} sd" if move is None else f"{sector} {100 * move:+.4g}%"
    return Scenario(name, _factor_move(known, sectors, firms), sectors, firms, sector)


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


def risky_annuity(spread_bp: np.ndarray, recovery: np.ndarray, discount_rate: float) -> np.ndarray:
    """Years of premium: ∫₀⁵ exp(−(r + λ)t) dt, with the flat hazard λ = spread / (1 − recovery)."""
    hazard = spread_bp * _BASIS_POINT / (1 - recovery)
    return MATURITY_YEARS * exprel(-(discount_rate + hazard) * MATURITY_YEARS)


def stressed(
    known: Exposures,
    scenario: Scenario,
    positions: pd.DataFrame | None,
    settings: CreditStudySettings,
) -> Outcome:
    """Profit = −notional × spread change × risky annuity at the stressed spread.

    That is the value of protection sold at the starting spread, once the spread has moved.
    """
    sectors = known.sectors.rename_axis("item").reset_index()
    members = "firms" if known.from_firms else "sectors"
    sectors = _moved(sectors, scenario, scenario.sector_returns, members)
    firms = _moved(_with_positions(known, positions), scenario, scenario.firm_returns, members)

    recovery = firms["recovery"].fillna(settings.default_recovery).where(firms["notional"].notna())
    annuity = risky_annuity(
        firms["stressed_spread_bp"].to_numpy(), recovery.to_numpy(), settings.discount_rate
    )
    profit = -firms["notional"] * firms["change_bp"] * _BASIS_POINT * annuity
    parts = [
        sectors.assign(kind="sector", sector=sectors["item"]),
        firms.assign(kind="firm", recovery=recovery, profit=profit),
    ]
    moves = pd.concat(parts, ignore_index=True)[list(MOVE_COLUMNS)]
    return Outcome(scenario, moves.astype(MOVE_COLUMNS))


def _with_positions(known: Exposures, positions: pd.DataFrame | None) -> pd.DataFrame:
    firms = known.firms.rename_axis("item").reset_index()
    # Nobody quotes full recovery on a live contract; it would make the hazard infinite.
    firms["recovery"] = firms["recovery"].where(firms["recovery"].between(0, 1, inclusive="left"))
    if positions is None:
        return firms.assign(notional=np.nan)
    positions = _netted(positions)
    held = pd.DataFrame(
        {
            "item": positions["ticker"].astype("str"),
            "notional": positions["notional"].astype(float),
            "own_recovery": positions["recovery"].astype(float),
        }
    )
    firms = firms.merge(held, on="item", how="outer")
    return firms.assign(recovery=firms["own_recovery"].fillna(firms["recovery"]))


def _netted(positions: pd.DataFrame) -> pd.DataFrame:
    """A row for each firm, since every position is priced as a five-year notional."""
    currencies = sorted(positions["currency"].dropna().unique()) if "currency" in positions else []
    if len(currencies) > 1 or positions["notional"].isna().any():
        raise InputError(
            "credit_positions.csv: a stress needs a notional for every position, all in one "
            "currency. Add or convert them."
        )
    by_firm = positions.groupby("ticker", as_index=False, observed=True)
    return by_firm.agg({"notional": "sum", "recovery": "first"})


def _moved(
    items: pd.DataFrame, scenario: Scenario, own_returns: pd.Series, members: str
) -> pd.DataFrame:
    quoted = items["spread_bp"].notna()
    observed = own_returns.reindex(items["item"]).set_axis(items.index).where(quoted)
    log_return = observed.fillna(items["beta"] * scenario.factor_move)
    change = items["spread_bp"] * np.expm1(log_return)
    lacking = "no return in the replayed week" if scenario.sector is None else "too few returns"
    no_beta = "no usable beta" + ("" if own_returns.empty else f", and {lacking}")
    notes = [
        (~quoted, "no quote in this week"),
        (log_return.isna() & items["beta"].isna(), no_beta),
        (log_return.isna(), f"{lacking}, and too few {members} then for a factor"),
    ]
    own_source = "observed" if scenario.sector is None else "sector"
    sources = [(observed.notna(), own_source), (log_return.notna(), "beta")]
    unset = pd.Series(None, index=items.index, dtype=object)
    return items.assign(
        log_return=log_return,
        change_bp=change,
        stressed_spread_bp=items["spread_bp"] + change,
        source=unset.case_when(sources),
        note=unset.case_when(notes),
    )
