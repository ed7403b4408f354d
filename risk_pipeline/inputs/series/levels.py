"""Values that stay as they are: indicators, the market's index, highs and lows, and amounts."""

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.ordering import ends, stable_order, starts
from risk_pipeline.inputs.reading import Exclusions, categorical, timestamps
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.series.vintages import keep_each_vintage
from risk_pipeline.inputs.values.dates import iso
from risk_pipeline.inputs.values.text import listed, setting

Frames = tuple[pd.DataFrame, pd.DataFrame]  # rows and exclusions
# Units differ by 1,000 times, and no firm's size moves by a third of that in one step.
_UNIT_JUMP = 300
_FIRMS_FOR_A_TYPICAL_SIZE = 5
# No index has halved or doubled in a day: that is a new base.
_INDEX_JUMP = 2


def _frames(
    rows: dict[str, np.ndarray],
    tickers: list[str],
    columns: dict[str, str],
    faults: dict[str, np.ndarray],
) -> Frames:
    """`columns` names the arrays to keep, and `faults` gives masks of rows by their reason."""
    exclusions, is_good = Exclusions(tickers), np.ones(len(rows["day"]), bool)
    for reason, found in faults.items():
        exclusions.add(reason, rows["day"][found & is_good], rows["firm"][found & is_good])
        is_good &= ~found
    order = np.flatnonzero(is_good)[stable_order(rows["day"][is_good])]
    frame = {"date": timestamps(rows["day"][order])}
    for own, name in columns.items():
        frame[name] = categorical(rows[own][order], tickers) if own == "firm" else rows[own][order]
    found = pd.DataFrame(frame)
    if tickers != sorted(tickers):  # they were respelled
        found["ticker"] = found["ticker"].cat.reorder_categories(sorted(set(found["ticker"])))
        found = found.sort_values(["date", "ticker"], ignore_index=True)
    return found, exclusions.frame()


def _is_unreal(values: np.ndarray) -> np.ndarray:
    return ~(values > 0) | np.isinf(values)


def dated_series(stack: Stack) -> Frames:
    stack.let_later_files_win()
    faults = {"the value is infinite": np.isinf(stack.rows["value"])}
    return _frames(stack.rows, stack.tickers, {"firm": "series", "value": "value"}, faults)


def index_levels(stack: Stack) -> Frames:
    stack.let_later_files_win()
    rows, path = stack.rows, stack.accounts[stack.rows["source"][0]].path
    names = [stack.tickers[firm] for firm in np.unique(rows["firm"])]
    if len(names) > 1:
        raise InputError(
            f"market_index/: it must hold one series, but has {listed(names)}. Remove the others, "
            f"or {setting('ignore_series = [...]', 'market_index')}."
        )
    if any(stack.accounts[at].kind == "returns" for at in np.unique(rows["source"])):
        rows = _compounded(stack)
    is_unreal = _is_unreal(rows["value"])
    real = np.flatnonzero(~is_unreal)
    levels = np.log(rows["value"][real])
    steps = np.diff(levels)
    scatters = len(levels) >= 20 and np.var(steps) > np.var(levels) and abs(levels.mean()) < 0.05
    if np.mean(rows["value"] < 0) > 0.1 or scatters:
        remedy = setting('values = "gross_returns"', path)
        raise InputError(
            f"{path}: {names[0]} seems to hold neither levels nor plain returns. Give one of "
            f"those. If it holds 1 + the return, {remedy}."
        )
    is_daily = np.diff(rows["day"][real]) <= 7
    for step in np.flatnonzero(is_daily & (np.abs(steps) > np.log(_INDEX_JUMP)))[:1]:
        before, row = real[step : step + 2]
        raise InputError(
            f"{stack.accounts[rows['source'][row]].path}: {names[0]} goes from "
            f"{rows['value'][before]:g} to {rows['value'][row]:g} on {iso(rows['day'][row])}, "
            "as if rebased or mistyped. Correct it, or give the whole history on one base."
        )
    faults = {"the level is zero, negative or infinite": is_unreal}
    return _frames(rows, stack.tickers, {"firm": "series", "value": "value"}, faults)


def _compounded(stack: Stack) -> dict[str, np.ndarray]:
    """Levels from daily returns, starting at 100 on the weekday before the first."""
    rows, accounts = stack.rows, stack.accounts
    paths = {accounts[at].kind: accounts[at].path for at in np.unique(rows["source"])}
    if len(paths) > 1:
        raise InputError(
            f"{paths.pop('returns')} holds returns, but {listed([*paths.values()])} seems to hold "
            "levels. Give one kind. If all are returns, "
            + setting('values = "simple_returns"', "market_index")
            + "."
        )
    for row in np.flatnonzero(~(np.abs(rows["value"]) < 1))[:1]:
        path = accounts[rows["source"][row]].path
        remedy = setting('return_unit = "percent"', path)
        raise InputError(
            f"{path}: the return of {iso(rows['day'][row])} is {rows['value'][row]:.0%}, which no "
            f"index has had. Correct it, or {remedy}."
        )
    start = np.busday_offset(np.datetime64(int(rows["day"][0]), "D"), -1, "forward").astype(int)
    levels = {name: np.append(rows[name][0], rows[name]) for name in ("day", "firm", "source")}
    levels["day"][0] = start
    return levels | {"value": 100 * np.cumprod(np.append(1, 1 + rows["value"]))}


def take_ranges(stack: Stack) -> Frames | None:
    """Remove the highs and lows from the stack and return them. The latest file with both wins."""
    if "high" not in stack.rows:
        return None
    rows = {"day": stack.rows["day"], "firm": stack.rows["firm"]}
    rows |= {name: stack.rows.pop(name) for name in ("high", "low")}
    stack.rows |= {f"day_{name}": rows[name].astype(np.float32) for name in ("high", "low")}
    given = np.flatnonzero(~np.isnan(rows["high"]) & ~np.isnan(rows["low"]))
    if not len(given):
        return None
    given = given[ends(rows["firm"][given], rows["day"][given])]
    rows = {name: array[given] for name, array in rows.items()}
    faults = {
        "the high or low is zero, negative or infinite": _is_unreal(rows["high"])
        | _is_unreal(rows["low"]),
        "the high is below the low": rows["high"] < rows["low"],
    }
    return _frames(rows, stack.tickers, {"firm": "ticker", "high": "high", "low": "low"}, faults)


def market_values(stack: Stack, currencies: list[str]) -> Frames:
    _check_one_unit(stack)
    stack.let_later_files_win()
    faults = {"the market value is zero, negative or infinite": _is_unreal(stack.rows["value"])}
    return _amounts(stack, {"firm": "ticker", "value": "market_cap"}, faults, currencies)


def balance_sheets(stack: Stack, currencies: list[str]) -> Frames:
    _check_one_unit(stack)
    keep_each_vintage(stack)
    rows = stack.rows
    days = rows.get("published", np.full(len(rows["day"]), np.nan))
    rows["published"] = timestamps(np.nan_to_num(days).astype(np.int32))
    rows["published"][np.isnan(days)] = np.datetime64("NaT", "us")
    faults = {
        "the assets are zero, negative or infinite": _is_unreal(rows["value"]),
        "neither equity nor liabilities are given": ~np.isfinite(rows["equity"]),
    }
    columns = {"firm": "ticker", "value": "assets", "equity": "equity", "published": "published"}
    if "separate_accounts" in rows:
        columns["separate_accounts"] = "separate_accounts"
    return _amounts(stack, columns, faults, currencies)


def _amounts(
    stack: Stack, columns: dict[str, str], faults: dict[str, np.ndarray], currencies: list[str]
) -> Frames:
    """With a column `currency`, if any is known."""
    if not currencies:
        return _frames(stack.rows, stack.tickers, columns, faults)
    rows, left_out = _frames(stack.rows, stack.tickers, columns | {"currency": "currency"}, faults)
    return rows.assign(currency=categorical(rows["currency"].to_numpy(), currencies)), left_out


def _check_one_unit(stack: Stack) -> None:
    """Refuse files in unlike scales, and tell of a jump within one file."""
    accounts = stack.accounts
    real = ~_is_unreal(stack.rows["value"])
    firm, source, value, day = (stack.rows[n][real] for n in ("firm", "source", "value", "day"))
    steps = np.abs(np.diff(np.log(value), prepend=0))
    # Amounts in two currencies cannot be compared here. Unknown ones may be in either.
    currency = stack.rows["currency"][real]
    converted = starts(currency) & (currency >= 0) & (np.roll(currency, 1) >= 0)
    jumps = ~starts(firm) & ~converted & (steps > np.log(_UNIT_JUMP))
    for row in np.flatnonzero(jumps & starts(source))[:1]:
        name = stack.tickers[firm[row]]
        raise _unlike_units(stack, name, source[row - 1 : row + 1], value[row - 1 : row + 1])
    if jumps.any():
        row = int(jumps.argmax())
        stack.warnings.append(
            f"{accounts[source[row]].path}: {stack.tickers[firm[row]]} goes from "
            f"{value[row - 1]:g} to {value[row]:g} on {iso(day[row])}, as if into another unit. "
            f"Such steps in all: {np.count_nonzero(jumps):,}. They are kept."
        )
    for code in np.unique(currency[currency >= 0]) if currency.max(initial=-1) >= 0 else [-1]:
        alike = (currency == code) | (currency < 0)
        _compare_sizes(stack, pd.Series(value[alike]).groupby(source[alike]).median())


def _compare_sizes(stack: Stack, sizes: pd.Series) -> None:
    accounts = stack.accounts
    is_typical = np.array([accounts[at].series >= _FIRMS_FOR_A_TYPICAL_SIZE for at in sizes.index])
    is_bare = np.array([accounts[at].is_unit_guessed for at in sizes.index], bool)
    # Files with no firm in common can be compared only by their median sizes. That is fair if only
    # some state a scale, or if each has enough firms to be typical.
    sizes = sizes if 0 < is_bare.sum() < len(sizes) else sizes[is_typical & is_bare]
    if len(sizes) and sizes.max() > _UNIT_JUMP * sizes.min():
        pair = np.array([sizes.idxmin(), sizes.idxmax()])
        raise _unlike_units(stack, "the median", pair, sizes[pair].to_numpy())


def _unlike_units(stack: Stack, what: str, sources: np.ndarray, values: np.ndarray) -> InputError:
    one, other = (stack.accounts[source].path for source in sources)
    choices = 'money_unit = "units", "thousands", "millions" or "billions"'
    return InputError(
        f"{other}: {what} is {values[1]:g} here, but {values[0]:g} in {one}, so their units "
        f"differ. To say which each has, {setting(choices, other)}, and likewise for {one}."
    )
