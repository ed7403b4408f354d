"""Weekly CDS markets whose true shares are known, with heavy tails and persistent volatility.

They measure how often the credit intervals cover the truth. The intervals' method was chosen on
`DESIGN` and then fixed. Choose nothing on `HELD_OUT`, or it no longer measures anything.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

# (generator, shape) to shocks of variance 1, with weeks along the first axis.
Shocks = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]

_WINDOW, _BURN_IN = 104, 200
# The weekly mean of a random walk has changes with this moving-average term.
_AVERAGING = 0.268


def student(freedom: float, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_t(freedom, shape) * np.sqrt(1 - 2 / freedom)


def jumps(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Skewed: one week in twenty has a widening, and those make up half of the variance."""
    widenings = (rng.random(shape) < 0.05) * rng.exponential(1, shape) - 0.05
    return np.sqrt(0.5) * (rng.standard_normal(shape) + widenings / np.sqrt(0.0975))


def garch(
    alpha: float, beta: float, shocks: Shocks, rng: np.random.Generator, shape: tuple[int, ...]
) -> np.ndarray:
    values, variance = shocks(rng, shape), np.ones(shape[1:])
    for week in values:
        week *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * week**2 + beta * variance
    return values


def stochastic_volatility(
    memory: float, spread: float, shocks: Shocks, rng: np.random.Generator, shape: tuple[int, ...]
) -> np.ndarray:
    """The log variance is an AR(1) with that `memory`, and a standard deviation of `spread`."""
    log_variance = rng.standard_normal(shape) * spread * np.sqrt(1 - memory**2)
    for week in range(1, len(log_variance)):
        log_variance[week] += memory * log_variance[week - 1]
    return shocks(rng, shape) * np.exp(log_variance / 2 - spread**2 / 4)


@dataclass(frozen=True)
class KnownMarket:
    """Shares on the market run evenly over `systemic`. With no sectors, firms make the factor.

    Every process has its own volatility, so a window's shares stray from the long-run truth.
    """

    name: str
    shocks: Shocks
    n_sectors: int
    n_firms: int
    systemic: tuple[float, float]

    def exposures(self) -> tuple[np.ndarray, np.ndarray]:
        """Sectors' and firms' weights on the market, each sector's process and each firm's."""
        n_sectors, n_firms = self.n_sectors, self.n_firms
        common = np.linspace(*self.systemic, n_sectors)
        sectors = np.zeros((n_sectors, 1 + n_sectors + n_firms))
        sectors[:, 0] = np.sqrt(common)
        sectors[:, 1 : 1 + n_sectors] = np.diag(np.sqrt(1 - common))
        common = np.linspace(*self.systemic, n_firms)
        sectorial = (1 - common) / 4 * (n_sectors > 0)
        firms = np.zeros((n_firms, sectors.shape[1]))
        firms[:, 0] = np.sqrt(common)
        firms[np.arange(n_firms), 1 + np.arange(n_firms) % max(n_sectors, 1)] = np.sqrt(sectorial)
        firms[:, 1 + n_sectors :] = np.diag(np.sqrt(1 - common - sectorial))
        sectors, firms = (
            each * np.resize([0.05, 0.04, 0.06], (len(each), 1)) for each in (sectors, firms)
        )
        return sectors, firms

    def truth(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The factor's share, and sectors' and firms' R² on it, in an endless sample."""
        sectors, firms = self.exposures()
        # A factor of firms comes from their correlation matrix.
        standardised = firms / np.linalg.norm(firms, axis=1, keepdims=True)
        members = sectors if self.n_sectors else standardised
        _, singular, directions = np.linalg.svd(members, full_matrices=False)
        r2 = [(each @ directions[0]) ** 2 / (each**2).sum(axis=1) for each in (sectors, firms)]
        return singular[0] ** 2 / (singular**2).sum(), r2[0], r2[1]

    def sample(
        self, n_windows: int, seed: int
    ) -> tuple[pd.DataFrame, pd.DataFrame, pd.DatetimeIndex]:
        """Quotes and sector rows of independent windows end to end, and each one's last week."""
        sectors, firms = self.exposures()
        shape = (_BURN_IN + _WINDOW + 1, n_windows, firms.shape[1])
        shocks = self.shocks(np.random.default_rng(seed), shape)[_BURN_IN:]
        smoothed = (shocks[1:] + _AVERAGING * shocks[:-1]) / np.hypot(1, _AVERAGING)
        processes = smoothed.transpose(1, 0, 2).reshape(-1, shape[2])
        weeks = pd.date_range("1700-01-04", periods=len(processes) + 1, freq="7D", unit="us")
        levels = np.vstack([np.zeros(len(firms)), (processes @ firms.T).cumsum(axis=0)])
        quotes = _long(100 * np.exp(levels), weeks, "date", "ticker", "spread_bp")
        quotes = quotes.assign(switch_ratio=1.0, sector=None, region=None)
        sector_rows = _long(processes @ sectors.T, weeks[1:], "week", "sector", "log_return")
        return quotes, sector_rows, weeks[_WINDOW::_WINDOW]


def _long(values: np.ndarray, weeks: pd.Index, period: str, item: str, value: str) -> pd.DataFrame:
    n_weeks, n_items = values.shape
    names = [f"{item} {number:03}" for number in range(n_items)]
    items = pd.Categorical.from_codes(np.tile(np.arange(n_items), n_weeks), names)
    return pd.DataFrame({period: weeks.repeat(n_items), item: items, value: values.ravel()})


_MILD = partial(garch, 0.10, 0.85, partial(student, 6))
_WILD = partial(garch, 0.15, 0.80, partial(student, 4))
DESIGN = tuple(
    KnownMarket(f"{name}, {n_sectors} sectors, {low} to {high}", shocks, n_sectors, 20, (low, high))
    for name, shocks in (("GARCH t6", _MILD), ("GARCH t4", _WILD))
    for n_sectors in (0, 4, 10)
    for low, high in ((0.05, 0.3), (0.3, 0.7), (0.7, 0.9))
)

_HELD_OUT_SHOCKS = {
    "GARCH(0.06, 0.92), t5": partial(garch, 0.06, 0.92, partial(student, 5)),
    "GARCH(0.20, 0.70), skewed jumps": partial(garch, 0.20, 0.70, jumps),
    "stochastic volatility 0.90, t3": partial(stochastic_volatility, 0.9, 0.6, partial(student, 3)),
    "stochastic volatility 0.97, t8": partial(
        stochastic_volatility, 0.97, 0.7, partial(student, 8)
    ),
}
HELD_OUT = tuple(
    KnownMarket(name, shocks, n_sectors, n_firms, systemic)
    for name, shocks in _HELD_OUT_SHOCKS.items()
    for n_sectors, n_firms in ((0, 25), (3, 18), (7, 35), (14, 56))
    for systemic in ((0.0, 0.1), (0.2, 0.8), (0.92, 0.99))
)
