"""Tables 4 to 8 for every peer group, and the checks of section 6.3."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..model.firms import (
    PeerFactors,
    PeerGroup,
    peer_factors,
    peer_groups,
    peer_groups_within,
    split,
    with_stated,
)
from ..model.linear import Fit, row_means
from ..model.quotes import FirmPanel, Labels
from ..settings import CreditSettings
from .indicators import Indicator
from .sample import WEEKS_A_YEAR, Factor, Sectors, Skipped, StudyTable, enough, left_out, table
from .statistics import correlation, correlations, quantile, regress

COMPONENTS = ("systemic", "sectorial", "idiosyncratic")
_HEDGE_SIZES = (5, 10, 20)
# Pairs grow with the square of a group. This many firms give 44,850, which is ample for a median.
_MOST_FIRMS_PAIRED = 300


@dataclass(frozen=True)
class Firms:
    """The usable firms over the full sample. Rows of `shares` and `returns` line up."""

    shares: pd.DataFrame
    returns: np.ndarray
    peers: PeerFactors
    notes: list[str]

    def groups(self) -> dict[str, np.ndarray]:
        """The rows of the firms that each peer group splits."""
        found = self.shares.groupby("peer_group").indices
        if not found:
            raise Skipped("needs a sector with enough usable firms for a peer group")
        return dict(sorted(found.items()))


def mean_depths(quotes: pd.DataFrame) -> pd.Series:
    depths = quotes["depth"].astype(float)
    return depths.groupby(quotes["ticker"], observed=False).mean().rename(index=str)


def full_sample_firms(
    panel: FirmPanel, depths: pd.Series, factor: Factor, settings: CreditSettings
) -> Firms:
    """`panel` starts one week before the factor. A firm keeps its last known sector and region."""
    window = factor.in_sample(panel.returns.values[:, 1:])
    usable = enough(window, factor.covering_weeks)
    rule = f"returns that vary in {factor.covering_weeks} weeks of the sample"
    if not usable.any():
        raise Skipped(f"needs a firm with {rule}")
    returns, tickers = window[usable], panel.returns.names[usable]
    sectors, regions = _last_known(panel.sectors)[usable], _last_known(panel.regions)[usable]
    grouping = peer_groups_within if factor.from_firms else peer_groups
    groups = grouping(sectors, regions, settings.min_peers)
    groups = with_stated(groups, panel.peer_groups[usable], factor.from_firms)
    centred_firms = Fit.on_constant(returns)
    peers = peer_factors(centred_firms.deviations, groups)
    names = [group.name or _name(group, panel) for group in groups]
    # With a factor built from the firms, those that have no other peers have the market.
    rest = ("Other firms" if groups else "All firms") if factor.from_firms else None
    weeks = np.count_nonzero(~np.isnan(returns), axis=1)
    parts = split(centred_firms, factor.values, peers, factor.from_firms)
    del parts["residuals"]
    shares = pd.DataFrame(
        {
            "ticker": tickers,
            "sector": panel.sectors.names[sectors],
            "region": panel.regions.names[regions],
            "peer_group": np.array([*names, rest], dtype=object)[peers.group],
            "weeks": weeks,
            **parts,
            "peer_r2": _peer_r2(returns, peers),
            "annual_volatility": np.sqrt(WEEKS_A_YEAR * centred_firms.total / (weeks - 1)),
            "mean_depth": depths.reindex(tickers).to_numpy(dtype=float),
        }
    ).astype({"peers": "Int64", "sector": "str", "region": "str", "peer_group": "str"})
    shares["largest"] = shares[list(COMPONENTS)].dropna().idxmax(axis=1).astype("str")
    short = panel.returns.names[~usable & panel.quoted.any(axis=0)]
    return Firms(shares, returns, peers, left_out(short, f"needs {rule}"))


def _name(group: PeerGroup, panel: FirmPanel) -> str:
    # A group's rows describe the firms that it splits, which must not pass for the whole sector.
    rest = "all regions" if len(group.served) == len(group.members) else "other regions"
    sector = panel.sectors.names[group.sector] or "No sector"
    return f"{sector}, {panel.regions.names[group.region] or rest}"


def _last_known(labels: Labels) -> np.ndarray:
    newest_first = labels.codes[::-1]
    return newest_first[(newest_first >= 0).argmax(axis=0), np.arange(newest_first.shape[1])]


def _peer_r2(returns: np.ndarray, peers: PeerFactors) -> np.ndarray:
    r2 = np.full(len(returns), np.nan)
    for number, scores in enumerate(peers.scores[:-1]):
        rows = peers.group == number
        r2[rows] = np.maximum(Fit.on_constant(returns[rows]).adding(scores).adjusted_r2, 0)
    return r2


def peer_group_summary(firms: Firms, sectors: Sectors | None, factor: Factor) -> StudyTable:
    """Medians and counts of Tables 4 to 7, and whether the components are what they claim."""
    indices = (
        dict(zip(sectors.returns.names, sectors.returns.values, strict=True)) if sectors else {}
    )
    no_index = np.full(len(factor.values), np.nan)
    rows = []
    for name, members in firms.groups().items():
        shares, returns = firms.shares.iloc[members], firms.returns[members]
        sector = shares["sector"].iloc[0] if shares["sector"].nunique(dropna=False) == 1 else None
        scores = firms.peers.scores[firms.peers.group[members[0]]]
        row = {"peer_group": name, "sector": sector, "firms": len(members)}
        row |= {f"median_{part}": shares[part].median() for part in COMPONENTS}
        row |= {f"mostly_{part}": (shares["largest"] == part).sum() for part in COMPONENTS}
        row |= _against_sector_index(returns, scores, indices.get(sector, no_index))
        row |= _between_firms(returns, factor.values, scores)
        row |= _against_liquidity(shares)
        rows.append(row)
    notes = []
    if firms.shares["mean_depth"].isna().all():
        notes.append("the check against depth needs a column of contributor counts in cds/")
    return table(rows, notes)


def _against_sector_index(
    returns: np.ndarray, scores: np.ndarray, index: np.ndarray
) -> dict[str, float]:
    each = correlations(returns, index)
    observed = np.where(np.isnan(returns).all(axis=0), np.nan, scores)
    return {
        "median_sector_correlation": quantile(each, 0.5),
        "max_sector_correlation": quantile(each, 1),
        "peer_factor_sector_correlation": correlation(observed, index),
    }


def _between_firms(returns: np.ndarray, factor: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    if len(returns) > _MOST_FIRMS_PAIRED:
        returns = returns[np.linspace(0, len(returns) - 1, _MOST_FIRMS_PAIRED).astype(int)]
    residuals = Fit.on_constant(returns).adding(factor).adding(scores).residuals
    pairs = np.triu_indices(len(returns), k=1)
    between_residuals = correlations(residuals, residuals)[pairs]
    return {
        "median_pair_correlation": quantile(correlations(returns, returns)[pairs], 0.5),
        "median_residual_correlation": quantile(between_residuals, 0.5),
        "p90_residual_correlation": quantile(np.abs(between_residuals), 0.9),
    }


def _against_liquidity(shares: pd.DataFrame) -> dict[str, float]:
    own = shares["idiosyncratic"].to_numpy()
    return {
        "volatility_correlation": correlation(own, shares["annual_volatility"].to_numpy()),
        "depth_correlation": correlation(own, shares["mean_depth"].to_numpy()),
    }


def hedges(firms: Firms, index: Indicator, least_weeks: int) -> StudyTable:
    """Table 8: equally weighted portfolios on the index. R² is the variance that a hedge saves."""
    rows, too_short = [], []
    for name, members in firms.groups().items():
        own = firms.shares["idiosyncratic"].to_numpy()[members]
        ranked = members[np.argsort(own, kind="stable")]
        portfolios = [("all", ranked)]
        for size in _HEDGE_SIZES:
            if size < len(ranked):
                portfolios.append(("most_idiosyncratic", ranked[-size:]))
                portfolios.append(("least_idiosyncratic", ranked[:size]))
        for portfolio, held in portfolios:
            returns = firms.returns[held]
            traded = ~np.isnan(returns).all(axis=0)
            fit = regress(row_means(returns[:, traded].T)[:, 0], index.values[traded])
            if fit.n_weeks < least_weeks:
                too_short.append(f"{name} ({portfolio}, {len(held)} firms)")
                continue
            rows.append(
                {
                    "peer_group": name,
                    "portfolio": portfolio,
                    "firms": len(held),
                    "hedge_ratio": fit.slopes[0],
                    "variance_reduction": fit.r2,
                }
            )
    return table(rows, left_out(too_short, f"needs {least_weeks} weeks in common with the index"))
