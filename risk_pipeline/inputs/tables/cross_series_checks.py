"""Cross-series checks: finds series that are of another kind than the rest of their file."""

import re

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.layouts import behaviour
from risk_pipeline.inputs.ordering import by_series_and_day, combined, stable_order, starts
from risk_pipeline.inputs.tables.one_file import FileRows
from risk_pipeline.inputs.values.text import leave_out_or_keep, listed, looks_like_ticker, setting
from risk_pipeline.inputs.values.units import is_missing_code

_DAYS_A_SPELL = 5  # below zero, on average. For returns it is two
_MOST_ROWS = 1_000_000
_FEWEST_VALUES = 3
_LONG_RUN = 20  # no stock rises on so many days in a row
# A rate in percent reads as a few basis points, far below any firm beside it.
_HIGHEST_RATE, _RATE_RATIO = 8, 15
_LOWEST_INDEX = 800
_DISTRESS, _FEW = 3000, 8  # among more firms than a few, one may well be in distress
_GAP = 3  # the least ratio in size between a non-firm series and the nearest firm
_DAYS = 250
_HIGHEST_LOG = 14  # of a price of a million
_CALMEST_DAY, _CALMEST_MONTH = 0.004, 0.02  # few stocks' median moves are smaller


class _BySeries:
    """Sums by series of a file's first rows, without codes for a missing value."""

    def __init__(self, file: FileRows) -> None:
        values = file.rows["value"][:_MOST_ROWS]
        self.rows = np.flatnonzero((np.abs(values) < 1e30) & ~is_missing_code(values, ""))
        self.file, self.values = file, values[self.rows]
        self.firms = file.lookups.firm[file.rows["profile"][self.rows]]
        self.counts = np.bincount(self.firms)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.firms, values) / np.maximum(self.counts, 1)

    def latest(self) -> np.ndarray:
        """Series by days."""
        return by_series_and_day(self.firms, self.file.rows["day"][self.rows], self.values, _DAYS)

    def doubted(self, suspects: np.ndarray) -> list[tuple[int, str]]:
        """The suspects and their names, except those listed in `keep_series`."""
        firms, first_rows = np.unique(self.firms, return_index=True)
        rows = self.rows[first_rows[suspects[firms]]]
        names = [self.file.profile(row).ticker for row in rows]
        found = zip(firms[suspects[firms]].tolist(), names, strict=True)
        return [(firm, name) for firm, name in found if not self.file.format.keeps(name)]


def drop_negative_prices(file: FileRows, are_prices: bool) -> None:
    """Stocks that stay below zero for days on end, as when dividends are subtracted to adjust.

    Their prices above zero give false returns too, so all of them go.
    """
    values = file.rows["value"]
    is_negative = (values < 0) & ~is_missing_code(values, "")
    if not is_negative.any():
        return
    firms = file.lookups.firm[file.rows["profile"]]
    suspects = np.flatnonzero(np.bincount(firms, is_negative))
    if not are_prices and 2 * len(suspects) > np.count_nonzero(np.bincount(firms)):
        return
    own = np.flatnonzero(np.isin(firms, suspects))
    own = own[stable_order(combined(firms[own], file.rows["day"][own]))]
    spells = is_negative[own] & starts(firms[own], is_negative[own])
    days, spells = (np.bincount(firms[own], flags) for flags in (is_negative[own], spells))
    if len(lost := np.flatnonzero((days > 0) & (days >= _DAYS_A_SPELL * spells))):
        names = sorted(file.profile(int(np.argmax(firms == firm))).ticker for firm in lost)
        file.warnings.append(f"left out, for having negative prices: {listed(names)}")
        file.drop(np.isin(firms, lost), "a stock that has negative prices")


def refuse_levels_among_returns(file: FileRows) -> None:
    """Refuse a file that mixes price levels and returns, naming a series of the rarer kind."""
    if len(file.date_lines) < _FEWEST_VALUES or not (file.rows["value"] < 0).any():
        return
    series = _BySeries(file)
    values, counts = series.values, series.counts
    falls, sizes = series.mean(values < 0), series.mean(np.abs(values))
    is_signed = (counts >= _FEWEST_VALUES) & (falls >= 0.15) & (falls <= 0.85)
    if not is_signed.any():
        return
    ratios = sizes / np.median(sizes[is_signed])
    is_steady = series.mean(values**2) < 1.1 * sizes**2
    is_level = (series.mean(values > 0) == 1) & (
        ((counts >= _LONG_RUN) & (ratios > 2))
        | ((counts >= _FEWEST_VALUES) & is_steady & (ratios > 20))
    )
    mostly_levels = is_level.sum() > is_signed.sum()
    suspects = is_signed if mostly_levels else is_level
    for firm, name in series.doubted(suspects)[:1] if is_level.any() else ():
        problem = (
            "changes sign like a return, but the series beside it are prices"
            if mostly_levels
            else f"stays near {sizes[firm]:.4g} like a level, but the series beside it are returns"
        )
        remedy = setting('value_column = "..."', file.path)
        raise InputError(
            f"{file.path}: {name} {problem}. {leave_out_or_keep(name, file.path)}"
            + f" If the file holds one firm, {remedy}." * (not file.cells.layout.labels)
        )


def refuse_cumulative_returns(file: FileRows) -> None:
    """Uses von Neumann's ratio, which is 2 ± 2 / √n for returns and near 0 for their sums."""
    if len(file.date_lines) < 8:
        return
    series = _BySeries(file)
    order = stable_order(combined(series.firms, file.rows["day"][series.rows]))
    series.rows, series.values, series.firms = (
        array[order] for array in (series.rows, series.values, series.firms)
    )
    values, counts = series.values, series.counts
    steps = np.where(starts(series.firms), 0, np.diff(values, prepend=0))
    variances = series.mean((values - series.mean(values)[series.firms]) ** 2)
    is_judged = (counts >= 8) & (variances > 1e-12) & (series.mean(values != 0) > 0.5)
    if not is_judged.any():
        return
    ratios = series.mean(steps**2) / np.where(is_judged, variances, 1)
    sizes = series.mean(np.abs(values))
    # A risk-free rate drifts too, but is far smaller than the returns beside it.
    suspects = is_judged & (ratios < np.minimum(0.6, 2 - 8 / np.sqrt(counts + 1e-9)))
    is_small = sizes < np.median(sizes[is_judged]) / 2
    for _, name in series.doubted(suspects & is_small):
        _warn(file, name, "drifts like a rate, but is kept as a stock's return")
    suspects &= ~is_small
    evidence = counts[is_judged].max() * min(is_judged.sum(), 3)  # stocks move together
    if np.median(ratios[is_judged]) < min(0.9, 2 - 6.5 / np.sqrt(evidence)):
        suspects |= is_judged & (ratios < 0.9)
    for _, name in series.doubted(suspects)[:1]:
        raise InputError(
            f"{file.path}: the returns of {name} each lie near the one before, as cumulative "
            'returns do. If so, set values = "cumulative_returns". '
            + leave_out_or_keep(name, file.path)
        )


def refuse_prices_that_start_at_zero(file: FileRows) -> None:
    """Refuse cumulative returns that never turn negative, and so would pass for prices."""
    rows = file.rows
    days = np.unique(rows["day"][:_MOST_ROWS])
    if len(days) < 4 or (rows["value"][rows["day"] == days[0]] != 0).any():
        return
    own = np.flatnonzero(rows["profile"] == rows["profile"][np.argmin(rows["day"])])
    values = rows["value"][own[np.argsort(rows["day"][own])]]
    name = file.profile(own[0]).ticker
    if len(values) < 4 or not (np.abs(values) < 1e30).all() or file.format.keeps(name):
        return
    # A price that is zero for want of a quote is followed by a leap to its level.
    steps = np.diff(values)
    if 0 < abs(steps[0]) < 5 * np.median(np.abs(steps)) and np.var(steps) < np.var(values):
        raise InputError(
            f"{file.path}: {name} starts at zero and moves on from there, as cumulative returns "
            'do. If so, set values = "cumulative_returns".'
        )


def judge_log_prices(file: FileRows) -> None:
    """Logs are small numbers with many digits, which move a quarter as much as prices do."""
    values = file.rows["value"]
    if file.format.values or not len(values) or np.nanmax(values) > _HIGHEST_LOG:
        return
    remedy = 'To say which, set values = "log_prices" or "prices"'
    if re.search(r"\b(log|ln|logs? of) ?(price|close|kurs)", file.evidence.words):
        raise InputError(f"{file.path}: it seems to hold the logs of prices. {remedy}.")
    calmest = _CALMEST_MONTH if file.part == "equities_monthly" else _CALMEST_DAY
    moves = [behaviour.usual_move(own) for own in _BySeries(file).latest() if (own > 0).sum() > 7]
    if moves and np.median(moves) < calmest and np.mean(values.round(3) != values) > 0.5:
        file.warnings.append(f"its numbers are as small and calm as the logs of prices. {remedy}")


def _warn(file: FileRows, name: str, doubt: str) -> None:
    file.warnings.append(f"{name} {doubt}. {leave_out_or_keep(name, file.path)[:-1]}")


def judge_sizes(file: FileRows, is_percent_guessed: bool = False) -> None:
    """Flag spreads or prices of an unlikely size in a wide table. A long table names its field."""
    if file.cells.layout.labels or len(file.date_lines) < _FEWEST_VALUES:
        return
    series = _BySeries(file)
    quoted = series.mean(series.values > 0)
    sizes = series.mean(np.maximum(series.values, 0)) / np.where(quoted > 0, quoted, np.nan)
    ranked = np.sort(sizes[quoted > 0])
    if len(ranked) >= 3 and ranked[-1] > max(_LOWEST_INDEX, _GAP * ranked[-2]):
        for _, name in series.doubted(sizes == ranked[-1]):
            if not looks_like_ticker(name):  # BRK.A is a stock
                _warn(file, name, f"stands near {ranked[-1]:,.0f} like an index, but is kept")
    if file.part == "cds":
        _judge_rates(file, series, sizes, is_percent_guessed)


def _judge_rates(
    file: FileRows, series: _BySeries, sizes: np.ndarray, is_percent_guessed: bool
) -> None:
    """Flag the lowest series as interest rates, if a wide gap separates them from the rest."""
    ranked = np.sort(sizes[sizes > 0])
    gaps = ranked[1:] / ranked[:-1]
    # Where rates are half of a file or more, they were taken for spreads in percent.
    if is_percent_guessed and len(gaps):
        cut = int(gaps.argmax())
        is_half = len(ranked) <= 2 * (cut + 1) and ranked[cut] < 100 * _HIGHEST_RATE
        if is_half and gaps[cut] > _RATE_RATIO and ranked[cut + 1] > _DISTRESS:
            for _, name in series.doubted(sizes <= ranked[cut])[:1] if cut < _FEW else ():
                raise InputError(
                    f"{file.path}: {name} is under a fifteenth of the highest series, so it may be "
                    "an interest rate beside spreads in basis points. "
                    + leave_out_or_keep(name, file.path)
                )
    cuts = np.flatnonzero((ranked[:-1] < _HIGHEST_RATE) & (gaps > _GAP))
    if not len(cuts) or len(ranked) < 3:
        return
    lowest_firm = ranked[cuts[-1] + 1]
    for firm, name in series.doubted(sizes < lowest_firm):
        doubt = (
            f"would be about {sizes[firm]:.3g} bp, where the firms start at {lowest_firm:.3g}, "
            "so it may be an interest rate"
        )
        is_far_below = sizes[firm] < np.median(ranked[cuts[-1] + 1 :]) / _RATE_RATIO
        table = series.latest()
        firms = table[sizes[: len(table)] >= lowest_firm]
        if is_far_below and not (firm < len(table) and behaviour.moves_with(table[firm], firms)):
            raise InputError(f"{file.path}: {name} {doubt}. {leave_out_or_keep(name, file.path)}")
        _warn(file, name, doubt)
