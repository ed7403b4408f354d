"""The series of fx/ as rates between two named currencies. An unclear series is left out."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.ordering import starts
from risk_pipeline.inputs.reading import Exclusions, FileReport, Reading, timestamps
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.tables.panel import SeriesGrid
from risk_pipeline.inputs.tables.reports import warnings_of
from risk_pipeline.inputs.values.currency_pairs import (
    Pair,
    doubt_about,
    is_pegged_to_the_euro,
    pair_named,
)
from risk_pipeline.inputs.values.dates import iso
from risk_pipeline.inputs.values.money import currency_code
from risk_pipeline.inputs.values.profiles import KEY_GLUE, KEY_ROLE, Profile
from risk_pipeline.inputs.values.text import listed, setting
from risk_pipeline.inputs.values.words import words

_FROM_THE_ECB = re.compile(r"eurofxref|(?<![a-z])e[cz]b(?![a-z])", re.IGNORECASE)
# A series is judged by its first rates, so that later ones cannot change what was published.
_FIRST_RATES = 5
# In logs. The franc's leap of January 2015 was 0.16 in the ECB's rates.
_LEAP, _MOST_LEAPS = 0.25, 3


def named_as_pairs(grid: SeriesGrid, settings: InputSettings) -> SeriesGrid:
    """The grid with each series called BASE/QUOTE, since USD alone differs from file to file."""
    if not len(grid):
        return grid
    path, rows = grid.account.path, grid.rows
    format = settings.format_of(path)
    usable = pd.DataFrame({name: rows[name] for name in ("day", "profile", "value")})
    usable = usable[usable["value"].between(0, np.inf, "neither")].sort_values("day")
    first = usable.groupby("profile").head(_FIRST_RATES).groupby("profile")["value"].median()
    sizes = dict(zip(first.index.tolist(), first.tolist(), strict=True))
    base = format.base_currency or _base_of_table(grid, sizes)
    profiles: list[Profile] = []
    codes = np.full(len(grid.profiles), -1, np.int32)
    unnamed, doubted = [], defaultdict(list)
    for code, size in sizes.items():
        name = grid.profiles[code].ticker
        pair = _pair_of(grid.profiles[code], base, format.base_currency)
        if pair is None:
            unnamed.append(name)
        elif (doubt := doubt_about(pair, size)) and not format.keeps(name):
            doubted[doubt].append(name)
        elif pair.base != pair.quote:
            codes[code] = len(profiles)
            profiles.append(Profile(f"{pair.base}/{pair.quote}"))
    warnings = [
        f"{listed(names)} is not read, since {doubt}. Name it as in EURUSD, for dollars per euro; "
        f"or if it is right, {setting('keep_series', path)}"
        for doubt, names in doubted.items()
    ]
    if unnamed:
        remedy = setting('base_currency = "..."', path)
        warnings.append(
            f"no pair and direction is clear for {listed(unnamed)}, so that is not read. Name each "
            f"series as in EURUSD, for dollars per euro; or if all are per one currency, {remedy}"
        )
    account = replace(
        grid.account,
        blank=[],  # the ECB keeps a column for each currency that the euro replaced
        units=f"units per {base}" if base else "",
        warnings=[*grid.account.warnings, *warnings],
    )
    kept = codes[rows["profile"]] >= 0
    rows = {
        "day": rows["day"][kept],
        "profile": codes[rows["profile"][kept]],
        "value": rows["value"][kept],
    }
    return SeriesGrid(account, rows, profiles)


def _base_of_table(grid: SeriesGrid, sizes: dict[int, float]) -> str:
    """EUR if the table is the ECB's, whose columns name one currency only. Else ""."""
    rates = {currency_code(grid.profiles[code].ticker): size for code, size in sizes.items()}
    rates.pop("", None)
    is_named = _FROM_THE_ECB.search(grid.account.path)
    # The dollar has crossed the krone's peg too, but then the table has no column for it.
    is_pegged = rates.get("USD", 1) != 1 and any(map(is_pegged_to_the_euro, rates, rates.values()))
    return "EUR" if rates and rates.get("EUR", 1) == 1 and (is_named or is_pegged) else ""


def _pair_of(profile: Profile, base: str, chosen_base: str | None) -> Pair | None:
    cells = dict(
        entry.removeprefix(KEY_ROLE).split("=", 1) for entry in profile.keys.split(KEY_GLUE)[1:]
    )
    own_base, quote = (
        next((currency_code(cells[name]) for name in words(meaning) if name in cells), "")
        for meaning in ("base_currency", "quote_currency")
    )
    if pair := pair_named(profile.ticker):
        if chosen_base in pair[:2] and pair.is_ambiguous:
            base, quote = sorted(pair[:2], key=lambda currency: currency != chosen_base)
            return Pair(base, quote)
        return pair
    base, quote = own_base or base, quote or currency_code(profile.ticker)
    return Pair(base, quote) if base and quote else None


def exchange_rates(grids: list[SeriesGrid], reports: list[FileReport]) -> Reading:
    """`grids` are named as pairs, and are those of the `reports` in turn."""
    accounts = iter([grid.account for grid in grids])
    files = tuple(replace(r, tables=tuple(islice(accounts, len(r.tables)))) for r in reports)
    stack = Stack(grids)
    stack.let_later_files_win()
    rows, exclusions = stack.rows, Exclusions(stack.tickers)
    is_unreal = ~(rows["value"] > 0) | np.isinf(rows["value"])
    reason = "the rate is zero, negative or infinite"
    exclusions.add(reason, rows["day"][is_unreal], rows["firm"][is_unreal])
    stack.select(~is_unreal)
    _warn_of_leaps(stack)
    pairs = np.array([name.split("/") for name in stack.tickers], str).reshape(-1, 2)
    frame = pd.DataFrame(
        {
            "date": timestamps(rows["day"]),
            "base": pd.Categorical(pairs[rows["firm"], 0]),
            "quote": pd.Categorical(pairs[rows["firm"], 1]),
            "rate": rows["value"],
        }
    )
    frame = frame.sort_values("date", kind="stable", ignore_index=True)
    files = tuple(replace(file, replaced=stack.replaced[file.path]) for file in files)
    warnings = (*warnings_of(files, ()), *stack.warnings)
    return Reading(frame, exclusions.frame(), files, (), warnings)


def _warn_of_leaps(stack: Stack) -> None:
    """A devaluation leaps too, so only a leap that is undone at once, or at a seam, is doubted."""
    rows = stack.rows
    steps = np.where(starts(rows["firm"]), 0, np.diff(np.log(rows["value"]), prepend=0))
    is_undone = np.abs(steps + np.roll(steps, -1)) < np.abs(steps) / 4
    is_seam = starts(rows["source"]) & (np.diff(rows["day"], prepend=0) <= 7)
    for row in np.flatnonzero((np.abs(steps) > _LEAP) & (is_undone | is_seam))[:_MOST_LEAPS]:
        stack.warnings.append(
            f"{stack.accounts[rows['source'][row]].path}: {stack.tickers[rows['firm'][row]]} goes "
            f"from {rows['value'][row - 1]:g} to {rows['value'][row]:g} on "
            f"{iso(rows['day'][row])}, as if mistyped or turned round. It is kept."
        )
