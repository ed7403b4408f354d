"""The values that the models will screen as false, and the most extreme ones that they keep."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.inputs import Reading
from risk_pipeline.inputs.values.text import counted
from risk_pipeline.market.screening import as_known, screen_returns
from risk_pipeline.market.screening.findings import REPLACING
from risk_pipeline.measures.credit.model.spikes import extreme_moves
from risk_pipeline.measures.tail.model.tables import monthly_returns

_NAMED = 5


def screened_lines(readings: Mapping[str, Reading], settings: SharedSettings) -> Iterator[str]:
    rows = {part: reading.rows for part, reading in readings.items()}
    if "cds" in rows:
        yield from _spreads(rows["cds"], settings)
    if "equities" in rows:
        yield from _daily(rows["equities"], settings)
    if rows.keys() & {"equities", "equities_monthly"}:
        yield from _monthly(rows, settings)


def _spreads(quotes: pd.DataFrame, settings: SharedSettings) -> Iterator[str]:
    moves = extreme_moves(quotes, settings.credit.spike_ratio, count=_NAMED)
    moves["text"] = [
        f"{move.ticker} {move.date:%Y-%m-%d} {move.previous_bp:,.4g} to {move.spread_bp:,.4g} bp"
        for move in moves.itertuples()
    ]
    false = moves[moves["screened"]].sort_values("log_move", key=abs, ascending=False)
    yield from _lines("spreads", list(false["text"]), list(moves.loc[~moves["screened"], "text"]))


def _daily(returns: pd.DataFrame, settings: SharedSettings) -> Iterator[str]:
    false = []
    if settings.network.screen:
        found = screen_returns(returns)
        returns = as_known(returns, found, returns["date"].max())
        found = found[found["verdict"].isin(REPLACING)].drop_duplicates(["date", "ticker"])
        false = _largest_first(found, "date", "reported", "%Y-%m-%d")
    kept = _largest_first(returns, "date", "simple_return", "%Y-%m-%d", _NAMED)
    yield from _lines("daily returns", false, kept)


def _monthly(rows: Mapping[str, pd.DataFrame], settings: SharedSettings) -> Iterator[str]:
    monthly = rows.get("equities_monthly")
    daily = rows.get("equities") if monthly is None else None
    found = monthly_returns(
        monthly, daily, None, settings.tail.model_copy(update={"risk_free": None})
    )
    false, kept = found.extremes(_NAMED)
    yield from _lines(
        "monthly returns",
        _largest_first(false, "return_month", "reported", "%Y-%m"),
        _largest_first(kept, "month", "simple_return", "%Y-%m"),
    )


def _largest_first(
    rows: pd.DataFrame, when: str, value: str, date_format: str, most: int | None = None
) -> list[str]:
    if rows.empty:
        return []
    # On a log scale a fall to a tenth is as large as a tenfold rise.
    sizes = np.abs(np.log1p(rows[value].to_numpy(float).clip(-1 + 1e-12)))
    chosen = rows.iloc[np.argsort(-sizes, kind="stable")[:most]]
    return [
        f"{ticker} {day:{date_format}} {move:+,.1%}"
        for ticker, day, move in chosen[["ticker", when, value]].itertuples(index=False)
    ]


def _lines(kind: str, false: Sequence[str], kept: Sequence[str]) -> Iterator[str]:
    if false:
        more = f" and {len(false) - _NAMED:,} more" if len(false) > _NAMED else ""
        named = "; ".join(false[:_NAMED])
        yield f"  {kind}, {counted(len(false), 'value')} screened as false: {named}{more}"
    if kept:
        yield f"  {kind}, the most extreme kept: {'; '.join(kept)}"
