"""A book's variance in systemic, sectorial and idiosyncratic parts, from its firms' splits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.measures.credit.model.linear import Fit
from risk_pipeline.measures.credit.model.market import FIRM, FactorHistory, Market
from risk_pipeline.measures.credit.model.stress import BASKET
from risk_pipeline.measures.credit.model.weekly import sector_series, varies, week_numbers
from .positions import Columns
from .spreads import Spreads, mean_of_known

_LEAST_INDEX_WEEKS = 26


@dataclass(frozen=True)
class Loadings:
    """Each name's weekly deviation from the factor, from its peers and from itself.

    Names of one `group` may share more than the factor. `residuals` are what the factor leaves,
    scaled to length 1; they are 0 for a name that has no split of its own.
    """

    systemic: np.ndarray
    sectorial: np.ndarray
    own: np.ndarray
    group: np.ndarray
    has_peers: np.ndarray
    residuals: np.ndarray

    def variances(self, exposures: np.ndarray) -> np.ndarray:
        """The three parts, for each name's loss per unit of log change."""
        common, own = exposures * self.sectorial, exposures * self.own
        is_split = self.residuals.any(axis=1)
        sectorial, idiosyncratic = 0.0, float(own[~is_split] @ own[~is_split])
        for group in np.unique(self.group[exposures != 0]):
            inside = (self.group == group) & (exposures != 0)
            rows = inside & is_split
            left = (np.sign(exposures[rows]) * np.hypot(common[rows], own[rows])) @ self.residuals[
                rows
            ]
            shared = max(left @ left - own[rows] @ own[rows], 0)
            if self.has_peers[rows].all():
                # Sold and bought protection cancel in what peers share.
                shared = min(shared, common[rows].sum() ** 2)
            others = common[inside & ~is_split].sum()
            sectorial += (np.copysign(np.sqrt(shared), common[rows].sum()) + others) ** 2
            idiosyncratic += max(left @ left - shared, 0)
        return np.array([(exposures @ self.systemic) ** 2, sectorial, idiosyncratic])

    def shares(self, exposures: np.ndarray) -> np.ndarray:
        parts = self.variances(exposures)
        return parts / parts.sum() if parts.sum() > 0 else np.full(3, np.nan)


class Splits:
    """The stored splits, with the returns and the factor that they were made from."""

    def __init__(
        self,
        spreads: Spreads,
        sector_rows: pd.DataFrame,
        factor_rows: pd.DataFrame,
        firm_rows: pd.DataFrame,
        length: int,
    ) -> None:
        market = Market(sector_series(sector_rows, spreads.panel.weeks), spreads.panel.firms)
        self._history, self._spreads = FactorHistory(factor_rows, market), spreads
        self._length = length
        rows = firm_rows.astype({"ticker": "str"}).sort_values(["week", "ticker"])
        self._rows = rows.groupby(week_numbers(rows["week"])).indices
        labels = ("ticker", "sector", "peer_group", "cluster")
        self._columns = {
            name: rows[name].astype("str").fillna("").to_numpy(object) for name in labels
        }
        for name in ("beta", "systemic", "sectorial", "peers"):
            self._columns[name] = rows[name].to_numpy(float, na_value=np.nan)

    def of_week(self, number: int) -> "WeekOfSplits | None":
        if number not in self._rows:
            return None
        factor = self._history.window(number, self._length)
        returns = self._history.market.firms.returns.window(number, self._length)
        return WeekOfSplits(
            self._spreads,
            {name: values[self._rows[number]] for name, values in self._columns.items()},
            np.where(np.isnan(factor), np.nan, returns),
            factor,
            self._history.loadings[number].basis == FIRM,
        )


class WeekOfSplits:
    def __init__(
        self,
        spreads: Spreads,
        firms: Columns,
        returns: np.ndarray,
        factor: np.ndarray,
        from_firms: bool,
    ) -> None:
        self._spreads, self._firms, self._returns, self._factor = spreads, firms, returns, factor
        self._rows = {ticker: row for row, ticker in enumerate(firms["ticker"])}
        self._firm_returns = returns[spreads.columns(firms["ticker"])]
        fit = Fit.on_constant(self._firm_returns).adding(factor)
        residuals = np.nan_to_num(fit.residuals)
        lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
        self._residuals = residuals / np.where(lengths > 0, lengths, np.inf)
        systemic, sectorial = firms["systemic"], np.nan_to_num(firms["sectorial"])
        shares = np.column_stack([systemic, sectorial, np.maximum(1 - systemic - sectorial, 0)])
        self._parts = np.sqrt(fit.total / (fit.counts - 1))[:, None] * np.sqrt(shares)
        self._parts[:, 0] *= np.where(firms["beta"] < 0, -1, 1)
        self._has_peers = ~np.isnan(firms["peers"])
        # With a factor of firms, a sector that is no peer group is the market, or too small.
        self._groups = [
            f"peers {stated}"
            if stated
            else f"cluster {cluster}"
            if cluster and not has_peers
            else f"sector {sector}"
            if has_peers or (sector and not from_firms)
            else f"firm {ticker}"
            for ticker, sector, stated, cluster, has_peers in zip(
                *(firms[name] for name in ("ticker", "sector", "peer_group", "cluster")),
                self._has_peers,
                strict=True,
            )
        ]

    def loadings(self, names: Columns) -> Loadings:
        """A name with no split takes its proxy's, else its sector's mean, else the market's."""
        n_names = len(names["ticker"])
        parts, residuals = np.empty((n_names, 3)), np.zeros((n_names, self._residuals.shape[1]))
        has_peers, groups = np.zeros(n_names, bool), []
        for at, (ticker, proxy, sector, kind) in enumerate(
            zip(*(names[name] for name in ("ticker", "proxy", "sector", "kind")), strict=True)
        ):
            row = self._rows.get(ticker, self._rows.get(proxy))
            if row is not None:
                parts[at], group = self._parts[row], self._groups[row]
                if ticker in self._rows:
                    residuals[at], has_peers[at] = self._residuals[row], self._has_peers[row]
            elif kind == "index":
                parts[at], group = self._index(ticker, proxy), f"firm {ticker}"
            else:
                alike = self._parts[self._firms["sector"] == sector]
                parts[at] = (alike if len(alike) else self._parts).mean(axis=0)
                group = f"sector {sector}" if sector else f"firm {ticker}"
            groups.append(group)
        codes = np.unique(groups, return_inverse=True)[1]
        return Loadings(parts[:, 0], parts[:, 1], parts[:, 2], codes, has_peers, residuals)

    def _index(self, ticker: str, proxy: str | None) -> list[float]:
        """What the factor does not explain of an index counts as its own."""
        columns = self._spreads.columns([ticker, proxy] if proxy != BASKET else [])
        series = [*self._returns[columns[columns >= 0]], mean_of_known(self._firm_returns)]
        long = (s for s in series if np.isfinite(s).sum() >= _LEAST_INDEX_WEEKS and varies(s))
        fit = Fit.on_constant(next(long, series[-1])[None]).adding(self._factor)
        variance, r2 = fit.total[0] / (fit.counts[0] - 1), fit.r2[0]
        return [np.copysign(np.sqrt(variance * r2), fit.slope[0]), 0, np.sqrt(variance * (1 - r2))]
