"""All files of one part as one set of rows, in which a later file corrects an earlier one."""

from collections import Counter

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.ordering import combined, ends, stable_order, starts
from risk_pipeline.inputs.series.collisions import refuse_collisions
from risk_pipeline.inputs.series.identities import series_names
from risk_pipeline.inputs.tables.panel import SeriesGrid, joined_rows
from risk_pipeline.inputs.values.dates import iso
from risk_pipeline.inputs.values.profiles import Codebook
from risk_pipeline.inputs.values.text import listed, setting

NEVER = np.iinfo(np.int32).max
# A guessed unit is wrong if most spreads jump by this factor from one file to the next.
_UNIT_JUMP = 30
_ROUNDED_RETURN = 1e-6


class Stack:
    """`rows` are sorted by firm, day, contract and file. `source` is a position in `accounts`.

    The list of grids is emptied, so that their memory is freed.
    """

    def __init__(self, grids: list[SeriesGrid]) -> None:
        self.accounts = [grid.account for grid in grids]
        self.replaced: Counter[str] = Counter()
        self.warnings: list[str] = []
        self.rows, self.profiles = joined_rows(grids)
        sources = np.arange(len(grids), dtype=np.min_scalar_type(-len(grids)))
        self.rows["source"] = np.repeat(sources, [len(grid) for grid in grids])
        grids.clear()
        profile = self.rows["profile"]
        self.first_days = np.full(len(self.profiles), NEVER, np.int32)
        np.minimum.at(self.first_days, profile, self.rows["day"])
        tickers = series_names(self.profiles, self.first_days.tolist(), self.rows)
        self.tickers, self.firm_of = _numbered(tickers)
        self.with_values = {self.tickers[firm] for firm in self.firm_of[self.first_days != NEVER]}
        self.contracts, contract_of = _numbered(["", *(p.contract for p in self.profiles)])
        self.rows["firm"] = self.firm_of[profile]
        self.rows["contract"] = contract_of[1:].astype(np.min_scalar_type(-len(self.contracts)))[
            profile
        ]
        self.select(
            stable_order(combined(self.rows["firm"], self.rows["day"], self.rows["contract"]))
        )

    def select(self, chosen: np.ndarray) -> None:
        if chosen.dtype != bool or not chosen.all():
            for name in self.rows:
                self.rows[name] = self.rows[name][chosen]

    def ticker_changes(self) -> list[str]:
        renamed = {
            f"{profile.ticker} is {self.tickers[firm]}"
            for profile, firm in zip(self.profiles, self.firm_of.tolist(), strict=True)
            if (profile.identity or profile.red) and profile.ticker not in ("", self.tickers[firm])
        }
        code = "RED code" if any(profile.red for profile in self.profiles) else "PERMNO"
        return [f"each {code} keeps one ticker: {listed(sorted(renamed))}"] if renamed else []

    def let_later_files_win(self, remember: bool = False) -> None:
        """Keep one row per firm, day and contract. `remember` adds the value that each replaced."""
        rows = self.rows
        is_last = ends(rows["firm"], rows["day"], rows["contract"])
        earlier = np.flatnonzero(~is_last)
        self._count_replaced(earlier, earlier + 1)
        if remember and len(earlier):
            rows["replaced"] = np.full(len(is_last), np.nan)
            rows["replaced"][earlier + 1] = rows["value"][earlier]
        self.select(is_last)

    def let_stated_returns_win(self) -> None:
        """Keep one return per firm and day. A stated return wins over one computed from prices."""
        rows = self.rows
        is_last = ends(rows["firm"], rows["day"])
        earlier = np.flatnonzero(~is_last)
        self._refuse_collisions(earlier, earlier + 1)
        rounding = _ROUNDED_RETURN + rows["rounding"][earlier] + rows["rounding"][earlier + 1]
        differs = np.abs(rows["value"][earlier] - rows["value"][earlier + 1]) > rounding
        self._tally(rows["source"][earlier[differs] + 1])
        self.select(is_last)

    def let_unlabelled_files_compete(self) -> None:
        """A quote with no contract corrects, and is corrected by, a quote of any contract."""
        rows = self.rows
        is_first = starts(rows["firm"], rows["day"])
        contested = np.flatnonzero((rows["contract"] == 0) & ~np.roll(is_first, -1))
        if not len(contested):
            return
        group = np.cumsum(is_first, dtype=np.int32) - 1
        newest = np.maximum.reduceat(rows["source"], np.flatnonzero(is_first))[group[contested]]
        wins = rows["source"][contested] == newest
        beside = contested + 1
        self._refuse_collisions(
            np.where(wins, beside, contested), np.where(wins, contested, beside)
        )
        keep = ~np.isin(group, group[contested[wins]])
        keep[contested] = wins
        repeats = ~is_first & (rows["value"] == rows["value"][is_first][group])
        self._tally(newest[~np.isin(group[contested], group[repeats])])
        self.select(keep)

    def _count_replaced(self, losers: np.ndarray, winners: np.ndarray) -> None:
        value, source = self.rows["value"], self.rows["source"]
        differs = ~np.isclose(value[losers], value[winners], rtol=1e-12, atol=1e-15)
        every_pair, losers, winners = (losers, winners), losers[differs], winners[differs]
        files = Codebook[str]().codes(account.path for account in self.accounts)
        for pair in np.flatnonzero(files[source[losers]] == files[source[winners]])[:1]:
            row, other = losers[pair], winners[pair]
            first, second = self.accounts[source[row]], self.accounts[source[other]]
            sheets = f' in sheet "{first.sheet}"', f' in sheet "{second.sheet}"'
            remedy = setting('sheet = "..."', first.path)
            raise InputError(
                f"{first.path}: {self.tickers[self.rows['firm'][row]]} has {value[row]:g} on "
                f"{iso(self.rows['day'][row])}{sheets[0] * bool(first.sheet)}, but also "
                f"{value[other]:g}{sheets[1] * bool(first.sheet)}. Keep one"
                + (f", or {remedy}." if first.sheet else ".")
                + " If each sheet holds one firm, name that column in value_column."
                * (bool(first.sheet) and first.series == 1)
            )
        if len(winners):
            self._refuse_collisions(*every_pair)
        self._tally(source[winners])

    def _refuse_collisions(self, losers: np.ndarray, winners: np.ndarray) -> None:
        refuse_collisions(self.rows, self.accounts, self.tickers, losers, winners)

    def _tally(self, sources: np.ndarray) -> None:
        for source, count in enumerate(np.bincount(sources).tolist()):
            self.replaced[self.accounts[source].path] += count

    def check_units_agree(self) -> None:
        """Refuse a guessed unit that makes the same firms' spreads jump from file to file."""
        guessed = np.array([account.is_unit_guessed for account in self.accounts])
        if len(guessed) == 1 or not guessed.any():
            return
        firm, source, value = (self.rows[name] for name in ("firm", "source", "value"))
        seams = np.flatnonzero((source[1:] != source[:-1]) & (firm[1:] == firm[:-1]))
        seams = seams[(value[seams] > 0) & (value[seams + 1] > 0) & np.isfinite(value[seams + 1])]
        ratio = value[seams] / value[seams + 1]
        jumps = (ratio > _UNIT_JUMP) | (ratio < 1 / _UNIT_JUMP)
        for own, other in ((seams + 1, seams), (seams, seams + 1)):
            total = np.bincount(source[own], minlength=len(guessed))
            jumped = np.bincount(source[own], jumps, len(guessed))
            for suspect in np.flatnonzero(guessed & (2 * jumped > total))[:1]:
                at = np.flatnonzero(jumps & (source[own] == suspect))[0]
                path, beside = (self.accounts[source[rows[at]]].path for rows in (own, other))
                remedy = setting('spread_unit = "bp", "percent" or "decimal"', path)
                raise InputError(
                    f"{path}: {self.tickers[firm[own[at]]]} would be {value[own[at]]:g} bp here, "
                    f"next to {value[other[at]]:g} bp in {beside}, so a unit may be misjudged. "
                    f"To say which it has, {remedy}."
                )


def _numbered(texts: list[str]) -> tuple[list[str], np.ndarray]:
    """The distinct texts in order, and each text's position among them."""
    names = sorted(set(texts))
    positions = {name: position for position, name in enumerate(names)}
    return names, np.array([positions[text] for text in texts], np.int32)
