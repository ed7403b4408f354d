"""The rows of `firm_systemic_risk` and `system_risk`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.market.market import ReturnHistory
from risk_pipeline.market.quality import LEAST_EFFECT, depends_on_unconfirmed, moved_by_replacements
from risk_pipeline.numerics.threads import Mapper, one_blas_thread
from ..settings import SystemicSettings
from . import measures
from .betas import LEAST_RETURNS, Beta, Betas
from .capital import Accounts, Capital
from .gdp import Gdp
from .windows import Week, Windows

_DATE, _NUMBER = "datetime64[us]", "float64"
_FIRM_COLUMNS = (
    {"week": _DATE, "date": _DATE, "ticker": "str"}
    | dict.fromkeys(["mes", "delta_covar", "beta", "lrmes", "srisk", "srisk_share"], _NUMBER)
    | dict.fromkeys(["volatility", "market_volatility", "correlation"], _NUMBER)
    | {"fitted_until": _DATE, "converged": "boolean", "market_cap": _NUMBER, "debt": _NUMBER}
    | {"balance_sheet_date": _DATE, "unconfirmed": "bool", "replaced": "bool"}
    | dict.fromkeys(["conditional_delta_covar", "capital_ratio", "book_equity"], _NUMBER)
    | {"currency": "str", "single_units": "boolean"}
    | {"market_cap_currency": "str", "market_cap_rate": _NUMBER}
    | {"debt_currency": "str", "debt_rate": _NUMBER, "doubt": "str"}
)
_SYSTEM_COLUMNS = (
    {"week": _DATE, "date": _DATE, "firms": "int32"}
    | dict.fromkeys(["srisk", "absorption_ratio", "average_correlation"], _NUMBER)
    | {"srisk_firms": "int32", "converged": "boolean", "market": "str", "unconfirmed": "bool"}
    | dict.fromkeys(["robust_correlation", "absorption_noise_floor"], _NUMBER)
    | {"currency": "str", "single_units": "boolean"}
    | {"srisk_to_gdp": _NUMBER, "srisk_in_doubt": "boolean"}
    | {"replaced": "bool"}
)
_NO_BETA = (np.nan, np.nan, np.nan, np.nan, np.datetime64("NaT", "D"), None, np.nan, False)


def firm_systemic_risk(
    windows: Windows,
    betas: Betas,
    accounts: Accounts,
    weeks: pd.DatetimeIndex,
    mapper: Mapper | None = None,
) -> Result:
    blocks, exclusions = [], []
    for start in weeks:
        week = windows.week(start)
        if isinstance(week, str):
            reasons = [(WHOLE_PARTITION, week)]
        elif week.market_problem or not week.tickers:
            problem = week.market_problem or "no firm has enough of the window"
            reasons = [*week.left_out.items(), (WHOLE_PARTITION, problem)]
        else:
            found, capital = betas.of(week, mapper), accounts.of(week)
            blocks.append(
                _firm_columns(week, found, betas.tail_slopes(week), capital, windows.settings)
            )
            reasons = [*week.left_out.items(), *capital.left_out.items()]
            reasons += _gaps(week, found, blocks[-1]["mes"], windows)
        exclusions += _exclusions(start, reasons)
    columns: dict[str, Any] = {
        name: np.concatenate([block[name] for block in blocks]) if blocks else []
        for name in _FIRM_COLUMNS
    }
    return Result(pd.DataFrame(columns).astype(_FIRM_COLUMNS), exclusions)


def system_risk(
    windows: Windows, firms: pd.DataFrame, weeks: pd.DatetimeIndex, gdp: Gdp | None = None
) -> Result:
    """`firms` are those weeks' rows of `firm_systemic_risk`."""
    totals = _totals(firms)
    rows, exclusions = [], []
    for start in weeks:
        week = windows.week(start)
        if isinstance(week, str):
            exclusions.append(Exclusion(start, WHOLE_PARTITION, week))
            continue
        row, reasons = _comovement(week, windows.settings)
        total = totals.get(start, {"srisk_firms": 0, "doubtful_share": 0, "replaced_share": 0})
        if row["firms"] < 2:
            few = f"needs 2 firms with a whole window, has {row['firms']}"
            reasons.append(("(absorption)" if total["srisk_firms"] else WHOLE_PARTITION, few))
        if row["firms"] >= 2 or total["srisk_firms"]:
            row["unconfirmed"] |= total["doubtful_share"] > LEAST_EFFECT
            row["replaced"] |= total["replaced_share"] > LEAST_EFFECT
            if gdp and total["srisk_firms"]:
                currency = total["currency"] if pd.notna(total["currency"]) else None
                row["srisk_to_gdp"] = total["srisk"] / gdp.on(week.day, currency)[0]
            market = windows.index.name if windows.index else None
            rows.append(row | total | {"week": start, "date": week.day, "market": market})
        exclusions += _exclusions(start, reasons)
    frame = pd.DataFrame(rows, columns=list(_SYSTEM_COLUMNS))
    return Result(frame.astype(_SYSTEM_COLUMNS), exclusions)


def _firm_columns(
    week: Week,
    betas: dict[str, Beta],
    slopes: dict[str, float],
    capital: Capital,
    settings: SystemicSettings,
) -> dict[str, np.ndarray]:
    window, tickers = week.window, week.tickers
    days = ~np.isnan(window.market)
    paired = [grid[days].take(week.usable, 1) for grid in (window.firms.returns, window.traded)]
    fields = zip(*(betas.get(ticker, _NO_BETA) for ticker in tickers), strict=True)
    columns = dict(zip(Beta._fields, map(np.array, fields), strict=True))
    lrmes = measures.long_run_shortfall(columns["beta"], settings.market_fall)
    columns |= capital.columns
    srisk = measures.capital_shortfall(
        lrmes, columns["debt"], columns["market_cap"], columns["capital_ratio"]
    )
    shortfalls = np.maximum(srisk, 0)
    arguments = paired[0], paired[1], window.market[days], settings.quantile
    return columns | {
        "week": np.full(len(tickers), week.start.to_datetime64()),
        "date": np.full(len(tickers), week.day),
        "ticker": np.array(tickers, object),
        "mes": measures.marginal_expected_shortfall(*arguments),
        "delta_covar": measures.delta_covar(*arguments),
        "conditional_delta_covar": columns["distress"] * [slopes.get(t, np.nan) for t in tickers],
        "lrmes": lrmes,
        "srisk": srisk,
        "srisk_share": shortfalls / (np.nansum(shortfalls) or 1),
        "doubt": np.where(
            columns["is_upset"], "a move against the market has upset its beta", columns["doubt"]
        ),
        "unconfirmed": window.firms.unconfirmed[:, week.usable].any(axis=0),
        "replaced": np.array([_is_moved(window.firms, [column]) for column in week.usable], bool),
    }


def _is_moved(firms: ReturnHistory, columns: list[int]) -> bool:
    """Whether the screen's replacements matter to those firms, held in equal parts."""
    return firms.removed is not None and moved_by_replacements(
        firms.returns[:, columns], firms.removed[:, columns], np.ones(len(columns))
    )


def _gaps(
    week: Week, betas: dict[str, Beta], mes: np.ndarray, windows: Windows
) -> Iterator[tuple[str, str]]:
    for ticker, loss in zip(week.tickers, mes, strict=True):
        if np.isnan(loss):
            yield ticker, "no MES: it has no return on a day with the market below its quantile"
        if ticker not in betas:
            yield ticker, f"no beta: its fit needs {LEAST_RETURNS} days in common with the market"
    if windows.index and len(days := week.window.false_index_days):
        listed = ", ".join(map(str, days))
        yield windows.index.name, f"the index jumps while the firms do not (left out on {listed})"


def _comovement(
    week: Week, settings: SystemicSettings
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    firms = week.window.firms
    whole = list(week.whole.values())
    reasons = list(week.left_out.items())
    reasons += [
        (
            ticker,
            f"not in the absorption ratio or the average correlation: it lacks {gaps} of the "
            f"window's {settings.window_days} returns",
        )
        for ticker, gaps in zip(week.tickers, week.gaps, strict=True)
        if gaps
    ]
    returns, unconfirmed = firms.returns.take(whole, 1), firms.unconfirmed.take(whole, 1)
    row: dict[str, Any] = {
        "firms": len(whole),
        "unconfirmed": depends_on_unconfirmed(returns, unconfirmed, np.ones(len(whole))),
        "replaced": _is_moved(firms, whole),
    }
    if len(whole) >= 2:
        with one_blas_thread():
            row["absorption_ratio"] = measures.absorption_ratio(returns, settings.absorption_share)
            floor = measures.absorption_noise_floor(returns, settings.absorption_share)
        row["absorption_noise_floor"] = floor
        row["robust_correlation"] = measures.robust_correlation(returns)
        row["average_correlation"] = measures.average_correlation(returns)
    return row, reasons


def _totals(firms: pd.DataFrame) -> dict[pd.Timestamp, dict[str, Any]]:
    rows = firms.dropna(subset="srisk").astype({"ticker": "str"}).sort_values(["week", "ticker"])
    weeks = rows.assign(
        srisk=rows["srisk"].clip(lower=0),
        doubtful_share=rows["srisk_share"] * rows["unconfirmed"],
        replaced_share=rows["srisk_share"] * rows["replaced"].eq(True).fillna(False),
        share_in_doubt=rows["srisk_share"] * rows["doubt"].notna(),
        debt_in_doubt=rows["debt"] * rows["doubt"].notna(),
    ).groupby("week")
    sums = ["srisk", "doubtful_share", "replaced_share", "share_in_doubt", "debt_in_doubt", "debt"]
    firsts = {"currency": "first", "single_units": "first"}
    totals = weeks.agg(dict.fromkeys(sums, "sum") | firsts | {"converged": "all"})
    # A value that is too high hides a firm's shortfall, so its debt counts as well.
    totals["srisk_in_doubt"] = (totals["share_in_doubt"] > LEAST_EFFECT) | (
        totals["debt_in_doubt"] > LEAST_EFFECT * totals["debt"]
    )
    return dict(totals.assign(srisk_firms=weeks.size()).to_dict("index"))


def _exclusions(start: pd.Timestamp, reasons: Iterable[tuple[str, str]]) -> list[Exclusion]:
    return [Exclusion(start, item, reason) for item, reason in sorted(reasons)]
