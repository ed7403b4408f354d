"""Each firm's risk split into systemic, sectorial and idiosyncratic shares (section 6)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import CreditSettings
from . import intervals
from .clusters import clusters
from .linear import Fit, first_loadings
from .market import FIRM, FactorHistory, Loadings, Market, left_out, screen_against
from .weekly import DATE, numbered, span, typed_frame

_COLUMNS = {
    "week": DATE,
    "ticker": "str",
    "sector": "str",
    "region": "str",
    "peers": "Int64",
    "beta": "float64",
    "systemic": "float64",
    "sectorial": "float64",
    "idiosyncratic": "float64",
    "sectorial_ex_own": "float64",
    "systemic_low": "float64",
    "systemic_high": "float64",
    "systemic_ex_own": "float64",
    "unconfirmed": "bool",
    "peer_group": "str",
    "cluster": "str",
    "own_correlation": "float64",
}
# Firms are regressed this many at a time, so that the work stays in the processor's cache.
_BLOCK = 256
# A peer group with this share of the firms that make the factor would only find that factor again.
_WHOLE_MARKET = 0.8


@dataclass(frozen=True)
class PeerGroup:
    """`members` make the peer factor; `served` are those of them that are split with it.

    They differ when a sector's small regions fall back on the whole sector (`region` is -1).
    """

    sector: int
    region: int
    members: np.ndarray
    served: np.ndarray
    # Its name, if firms.csv states it.
    name: str | None = None


def peer_groups(sectors: np.ndarray, regions: np.ndarray, min_peers: int) -> list[PeerGroup]:
    """Codes of -1 stand for no sector or no region."""
    width = int(regions.max(initial=-1)) + 2
    cells = (sectors + 1) * width + regions + 1
    # A firm whose region is too small joins those of its sector that have no region.
    cells = np.where(np.bincount(cells)[cells] >= min_peers, cells, cells - regions - 1)
    groups = []
    for cell in np.flatnonzero(np.bincount(cells)).tolist():
        sector, region = cell // width - 1, cell % width - 1
        served = (cells == cell).nonzero()[0]
        members = served if region >= 0 else (sectors == sector).nonzero()[0]
        if sector >= 0 and len(members) >= min_peers:
            groups.append(PeerGroup(sector, region, members, served))
    return groups


def peer_groups_within(sectors: np.ndarray, regions: np.ndarray, min_peers: int) -> list[PeerGroup]:
    """For a factor built from these firms. If none has a sector, peers share a region."""
    if (sectors < 0).all():
        groups = [replace(each, sector=-1) for each in peer_groups(sectors + 1, regions, min_peers)]
    else:
        groups = peer_groups(sectors, regions, min_peers)
    return [group for group in groups if len(group.members) < _WHOLE_MARKET * len(sectors)]


def with_stated(groups: list[PeerGroup], stated: np.ndarray, from_firms: bool) -> list[PeerGroup]:
    """Firms that firms.csv gives a peer group are split with it. They stay the others' peers."""
    given, taken = [], np.zeros(len(stated), dtype=bool)
    for name in sorted(set(stated.tolist()) - {None}):
        members = np.flatnonzero(stated == name)
        if len(members) > 1 and not (from_firms and len(members) >= _WHOLE_MARKET * len(stated)):
            given.append(PeerGroup(-1, -1, members, members, name))
            taken[members] = True
    rest = [replace(group, served=group.served[~taken[group.served]]) for group in groups]
    return [group for group in rest if len(group.served)] + given


@dataclass(frozen=True)
class PeerFactors:
    """`scores` is (n_groups + 1, n_weeks). Firms with no peers point at its last row, of zeros."""

    scores: np.ndarray
    group: np.ndarray
    own_loading: np.ndarray
    size: np.ndarray


def peer_factors(deviations: np.ndarray, groups: list[PeerGroup]) -> PeerFactors:
    n_firms, n_weeks = deviations.shape
    found = PeerFactors(
        scores=np.zeros((len(groups) + 1, n_weeks)),
        group=np.full(n_firms, -1),
        own_loading=np.zeros(n_firms),
        size=np.full(n_firms, np.nan),
    )
    for number, group in enumerate(groups):
        members = deviations[group.members]
        loadings = first_loadings(members)
        found.scores[number] = loadings @ members
        found.group[group.served] = number
        found.own_loading[group.served] = loadings[group.members.searchsorted(group.served)]
        found.size[group.served] = len(group.members)
    return found


def split(
    centred_firms: Fit, factor: np.ndarray, peers: PeerFactors, from_firms: bool
) -> dict[str, np.ndarray]:
    """Each firm's shares, from adjusted R², and the `residuals` that both factors leave.

    Where the factor is built `from_firms`, a firm with no peers gets a sectorial share of 0.
    """
    beta, systemic, both, both_ex_own = np.empty((4, len(peers.group)))
    residuals = np.empty(centred_firms.deviations.shape)
    for start in range(0, len(peers.group), _BLOCK):
        rows = slice(start, start + _BLOCK)
        constant = centred_firms.rows(rows)
        fit = constant.adding(factor)
        scores = peers.scores[peers.group[rows]]
        own_term = peers.own_loading[rows, None] * constant.deviations
        beta[rows] = fit.slope
        systemic[rows] = np.maximum(fit.adjusted_r2, 0)
        with_peers = fit.adding(scores)
        both[rows], residuals[rows] = with_peers.adjusted_r2, with_peers.residuals
        both_ex_own[rows] = fit.adding(scores - own_term).adjusted_r2
    floor = np.where((peers.group >= 0) | from_firms, systemic, np.nan)
    both = np.maximum(both, floor)
    return {
        "peers": peers.size,
        "beta": beta,
        "systemic": systemic,
        "sectorial": both - systemic,
        "idiosyncratic": 1 - both,
        "sectorial_ex_own": np.maximum(both_ex_own, floor) - systemic,
        "residuals": residuals,
    }


def firm_decompositions(
    quotes: pd.DataFrame,
    sector_rows: pd.DataFrame,
    factor_rows: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    settings: CreditSettings,
) -> Result:
    """`split` on each week's window. `quotes` must reach `firm_window_weeks` weeks back."""
    covered = span(weeks, settings.firm_window_weeks - 1)
    market = Market.of(sector_rows, lambda: quotes, covered, settings.group_by)
    return rolling_splits(FactorHistory(factor_rows, market), weeks, settings)


# NumPy and SciPy each have a pool of BLAS threads. Used by turns, they fight for the cores.
@one_blas_thread()
def rolling_splits(
    history: FactorHistory, weeks: pd.DatetimeIndex, settings: CreditSettings
) -> Result:
    length, firms = settings.firm_window_weeks, history.market.firms
    parts, exclusions = [], []
    for week, number in numbered(weeks):
        factor = history.window(number, length)
        window, screened, why_empty = screen_against(
            firms.returns.window(number, length), factor, settings.min_coverage
        )
        if why_empty:
            exclusions.append(Exclusion(week, WHOLE_PARTITION, why_empty))
            continue
        at = number - firms.returns.weeks.start
        seen = np.logical_or.reduce(firms.quoted[at - length + 1 : at + 1])
        exclusions += left_out(week, firms.returns.names, screened, seen)

        usable = screened.usable
        centred_firms = Fit.on_constant(window[usable])
        sectors, regions = firms.sectors.codes[at, usable], firms.regions.codes[at, usable]
        loadings = history.loadings[number]
        from_firms = loadings.basis == FIRM
        grouping = peer_groups_within if from_firms else peer_groups
        groups = grouping(sectors, regions, settings.min_peers)
        groups = with_stated(groups, firms.peer_groups[usable], from_firms)
        peers = peer_factors(centred_firms.deviations, groups)
        tickers = firms.returns.names[usable]
        if not from_firms:
            exclusions += _without_peers(week, tickers, sectors, peers, settings)
        elif alone := np.count_nonzero(peers.group < 0):
            reason = f"{alone} firms have no peer group but the market: their sectorial share is 0"
            exclusions.append(Exclusion(week, "(peers)", reason))
        labels = {
            "week": np.full(len(tickers), week.to_datetime64()),
            "ticker": tickers,
            "sector": firms.sectors.names[sectors],
            "region": firms.regions.names[regions],
            "unconfirmed": firms.unconfirmed[at, usable],
            "peer_group": np.array([*(group.name for group in groups), None])[peers.group],
        }
        shares = split(centred_firms, factor, peers, from_firms)
        shares |= clusters(tickers, shares.pop("residuals"))
        shares["systemic_ex_own"] = _ex_own(centred_firms, tickers, factor, loadings)
        members = history.members(number, length)
        low, high = intervals.explained_share(
            centred_firms, factor, members, loadings.basis, settings
        )
        # The interval is of the plain R², which lies a little above the adjusted one.
        ends = {"systemic_low": np.minimum(low, shares["systemic"]), "systemic_high": high}
        parts.append(labels | shares | ends)
    if not parts:
        return Result(typed_frame([], _COLUMNS), exclusions)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in _COLUMNS}
    return Result(pd.DataFrame(columns).astype(_COLUMNS), exclusions)


def _ex_own(firms: Fit, tickers: np.ndarray, factor: np.ndarray, loadings: Loadings) -> np.ndarray:
    if loadings.basis != FIRM:
        return np.full(len(tickers), np.nan)
    by_ticker = dict(zip(loadings.names, loadings.values, strict=True))
    own_term = np.array([[by_ticker.get(ticker, 0)] for ticker in tickers]) * firms.deviations
    return np.maximum(firms.adding(np.nan_to_num(factor) - own_term).adjusted_r2, 0)


def _without_peers(
    week: pd.Timestamp,
    tickers: np.ndarray,
    sectors: np.ndarray,
    peers: PeerFactors,
    settings: CreditSettings,
) -> list[Exclusion]:
    sizes = np.bincount(sectors[sectors >= 0])
    needed, group = settings.min_peers, settings.group_by
    exclusions = []
    for firm in np.flatnonzero(peers.group < 0):
        cause = f"no {group}"
        if sectors[firm] >= 0:
            cause = f"needs {needed} usable firms in its {group}, has {sizes[sectors[firm]]}"
        exclusions.append(Exclusion(week, tickers[firm], f"systemic share only: {cause}"))
    return exclusions
