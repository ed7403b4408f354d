"""Simple returns, from files of prices, of returns, or some of each."""

import re

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.ordering import combined, latest, stable_order, starts
from risk_pipeline.inputs.reading import Exclusions, categorical, timestamps
from risk_pipeline.inputs.series.adjustments import (
    apply_factors,
    apply_splits,
    doubted_seams,
    follow_currencies,
    refuse_two_bases,
)
from risk_pipeline.inputs.series.derived_series import judge_derived_series
from risk_pipeline.inputs.series.faults import JUMP_RATIOS, final_zeros, is_dead, price_jumps
from risk_pipeline.inputs.series.holidays import follows_a_gap
from risk_pipeline.inputs.series.labels import Labels
from risk_pipeline.inputs.series.non_firm_series import doubted_series
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.values.dates import month_number
from risk_pipeline.inputs.values.profiles import Codebook

_EXCHANGE = re.compile(r"(?<=\.)[A-Z]{2}$|(?<= )[A-Z]{2} Equity$")
_NUMBERED = re.compile(r"\d{4}")


def simple_returns(
    stack: Stack, labels: Labels, monthly: bool, settings: InputSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, exclusions = stack.rows, Exclusions(stack.tickers)
    apply_factors(stack)
    follow_currencies(stack)
    del rows["profile"]
    if not monthly:
        _refuse_monthly_data(rows["day"])
    has_prices = np.array([account.kind == "prices" for account in stack.accounts])
    rows["contract"] = has_prices[rows["source"]].astype(np.int8)
    is_mixed = 0 < np.count_nonzero(rows["contract"]) < len(rows["contract"])
    if is_mixed:  # later files correct prices with prices, and returns with returns
        stack.select(stable_order(combined(rows["contract"], rows["firm"], rows["day"])))
    stack.let_later_files_win(remember=True)
    stack.warnings += judge_derived_series(stack, settings)
    steps = _Steps(stack, labels, exclusions)
    steps.prices_to_returns(monthly)
    if is_mixed:
        stack.select(stable_order(combined(rows["firm"], rows["day"], 1 - rows["contract"])))
        stack.let_stated_returns_win()
    stale_after = settings.stale_months if monthly else settings.stale_price_days
    steps.drop_faulty_returns(stale_after, "months" if monthly else "days")
    stack.warnings += doubted_series(stack, rows["value"], settings)
    order = stable_order(rows["day"])
    columns = {
        "month" if monthly else "date": timestamps(rows["day"][order]),
        "ticker": categorical(rows["firm"][order], stack.tickers),
        "simple_return": rows["value"][order],
    }
    columns |= labels.columns(rows["firm"], rows["day"], order)
    columns["rounding"] = rows["rounding"][order]
    if not monthly:
        for name in sorted(rows.keys() & {"volume", "day_high", "day_low"}):
            columns[name] = rows[name][order].astype(np.float32)
        columns["splits_known"] = (rows["splits_known"] | (rows["contract"] == 0))[order]
    return pd.DataFrame(columns, copy=False), exclusions.frame()


def _refuse_monthly_data(days: np.ndarray) -> None:
    steps = np.diff(np.flatnonzero(np.bincount(days - days.min())))
    if len(steps) >= 3 and np.median(steps) >= 27:
        raise InputError(
            "equities/: its dates are a month or more apart, but it is for daily data. "
            "Move monthly files to equities_monthly/."
        )


def _exchange(ticker: str) -> str:
    found = _EXCHANGE.search(ticker)
    return found[0] if found else ""


def _numbering(ticker: str) -> str:
    """Where stocks go by numbers, each market has its own form: 600000 or 7203.T."""
    return re.sub(r"\d", "0", ticker) if _NUMBERED.search(ticker) else ""


class _Steps:
    def __init__(self, stack: Stack, labels: Labels, exclusions: Exclusions) -> None:
        self._stack, self._rows, self._exclusions = stack, stack.rows, exclusions
        self._labels = labels

    def _record(self, found: np.ndarray, reason: str) -> None:
        self._exclusions.add(reason, self._rows["day"][found], self._rows["firm"][found])

    def _exclude(self, found: np.ndarray, reason: str) -> None:
        self._record(found, reason)
        self._stack.select(~found)

    def prices_to_returns(self, monthly: bool) -> None:
        """Rows whose `contract` is 1 hold prices, and come after any that hold returns."""
        rows = self._rows
        if not rows["contract"].any():
            return
        is_unreal = (rows["value"] <= 0) | np.isinf(rows["value"])
        prices = np.where(rows["contract"] == 1, rows["value"], np.nan)
        is_unreal &= (rows["contract"] == 1) & ~final_zeros(prices, rows["firm"], rows["day"])
        self._exclude(is_unreal, "the price is zero, negative or infinite")
        is_new_level = np.zeros(len(rows["day"]), bool) if monthly else self._drop_jumps()
        is_price, value = rows["contract"] == 1, rows["value"]
        follows = is_price & ~starts(rows["contract"], rows["firm"])
        # A total loss is the same over any gap.
        is_far = self._follows_a_gap(follows, monthly) & (value > 0)
        gap = (
            "a month is missing"
            if monthly
            else f"more than {LONGEST_GAP_WEEKDAYS} weekdays are missing"
        )
        self._record(is_far, f"no return: {gap} before this price")
        self._record(is_new_level & ~is_far, "no return: the price has moved to another unit")
        follows &= ~is_far & ~is_new_level
        if "currency" in rows:
            is_converted = follows & starts(rows["currency"]) & (np.roll(rows["currency"], 1) > 0)
            self._record(is_converted, "no return: the price is in another currency than before")
            follows &= ~is_converted
        before = np.roll(value, 1)
        if "split" in rows:
            apply_splits(before, value, rows["split"])
        self._stack.warnings += doubted_seams(self._stack, before, follows)
        with np.errstate(over="ignore", divide="ignore"):
            if "replaced" in rows:
                refuse_two_bases(self._stack, before, follows)
            # The return's rounding error is (p + e) / (q - f) - p / q, for prices p and q with
            # errors e and f, each at most half of its price.
            error, error_before = rows["rounding"], np.roll(rows["rounding"], 1)
            np.divide(value, before, out=value, where=follows)
            spread = error + np.multiply(value, error_before, where=follows, out=error_before * 0.0)
            np.divide(
                spread, np.maximum(before - error_before, before / 2), out=error, where=follows
            )
        np.subtract(value, 1, out=value, where=follows)
        self._stack.select(follows | ~is_price)

    def _follows_a_gap(self, follows: np.ndarray, monthly: bool) -> np.ndarray:
        days, firms = self._rows["day"], self._rows["firm"]
        if monthly:
            return follows & (np.diff(month_number(days), prepend=0) > 1)
        return follows_a_gap(days, firms, follows, self._markets)

    def _markets(self) -> list[np.ndarray]:
        """Each row's file, exchange (as in 0700.HK), form of number, region and country."""
        rows = self._rows
        markets = [rows["source"]]
        for market_of in (_exchange, _numbering):
            names = list(map(market_of, self._stack.tickers))
            codes = Codebook[str]().codes(names)
            codes[[not name for name in names]] = -1
            markets.append(codes[rows["firm"]])
        order = stable_order(combined(rows["firm"], rows["day"]))
        for attribute in ("region", "country"):
            markets.append(np.empty(len(order), np.int32))
            markets[-1][order] = self._labels.codes(
                attribute, rows["firm"][order], rows["day"][order]
            )
        return markets

    def _drop_jumps(self) -> np.ndarray:
        rows = self._rows
        first = int(np.count_nonzero(rows["contract"] == 0))
        found = price_jumps(rows["value"][first:], starts(rows["firm"][first:]))
        faulty, is_new_level = (np.append(np.zeros(first, bool), mask) for mask in found)
        low, high = JUMP_RATIOS
        self._exclude(
            faulty, f"the price is {low} to {high} times the last good one, or the inverse"
        )
        return is_new_level[~faulty]

    def drop_faulty_returns(self, stale_after: int, periods: str) -> None:
        rows = self._rows
        is_impossible = (rows["value"] < -1) | np.isinf(rows["value"])
        self._exclude(is_impossible, "the return is below -100% or infinite")
        value, is_first = rows["value"], starts(rows["firm"])
        moves = (value != 0) | is_first
        after_default = ~moves & (value[latest(moves)] == -1)
        # A series that opens with zeros has already spent one period unchanged.
        opens_flat = is_first & (value == 0)
        dead = is_dead(moves, stale_after)
        if stale_after and opens_flat.any():
            dead |= opens_flat[latest(moves)] & (
                is_dead(moves, stale_after - 1) | (stale_after == 1)
            )
        self._record(after_default, "a zero return after a total loss")
        reason = f"a dead series: unchanged for {stale_after} {periods} or more"
        self._record(dead & ~after_default, reason)
        self._stack.select(~dead & ~after_default)
