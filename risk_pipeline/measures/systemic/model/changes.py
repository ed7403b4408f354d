"""Why the system's figures moved: the rows of `system_changes`.

New and old data are measured on the firms that both weeks share. The rest is due to members.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import SystemicSettings
from . import measures
from .betas import Betas
from .windows import Week, Windows

_COLUMNS = {"week": "datetime64[us]", "date": "datetime64[us]", "figure": "str", "item": "str"}
_COLUMNS |= dict.fromkeys(["previous", "value", "new_data", "old_data", "members"], "float64")
_FIRM_FIELDS = ["srisk", "debt", "market_cap", "capital_ratio"]


def system_changes(
    windows: Windows,
    betas: Betas,
    firms: pd.DataFrame,
    system: pd.DataFrame,
    weeks: pd.DatetimeIndex,
) -> Result:
    """`firms` and `system` are the two tables' rows for those weeks, and for the one before."""
    settings = windows.settings
    figures = system.set_index("week")[
        ["srisk", "absorption_ratio", "average_correlation", "robust_correlation"]
    ]
    stored = figures.rename(columns={"srisk": "total_srisk"}).to_dict("index")
    shortfalls: dict[pd.Timestamp, dict[str, list[float]]] = {}
    valued = firms.dropna(subset="srisk")[["week", "ticker", *_FIRM_FIELDS]]
    for start, ticker, *fields in valued.itertuples(index=False):
        shortfalls.setdefault(start, {})[ticker] = fields
    comovements: dict[str, Callable[[np.ndarray], float]] = {
        "absorption_ratio": partial(measures.absorption_ratio, share=settings.absorption_share),
        "average_correlation": measures.average_correlation,
        "robust_correlation": measures.robust_correlation,
    }
    rows, exclusions = [], []
    week: Week | str = ""
    for start in weeks:
        earlier = start - pd.Timedelta(weeks=1)
        is_at_hand = isinstance(week, Week) and week.start == earlier
        before, week = week if is_at_hand else windows.week(earlier), windows.week(start)
        values = {
            figure: (stored[earlier][figure], value)
            for figure, value in stored.get(start, {}).items()
            if earlier in stored and pd.notna(value) and pd.notna(stored[earlier][figure])
        }
        if not values or isinstance(before, str) or isinstance(week, str):
            reason = "needs a figure of system_risk in this week and the one before"
            exclusions.append(Exclusion(start, WHOLE_PARTITION, reason))
            continue
        stages = _stages(before, week)
        for figure, (previous, value) in values.items():
            if figure == "total_srisk":
                totals = shortfalls[earlier], shortfalls[start]
                steps = _shortfall_steps(before, week, *totals, betas, settings)
            else:
                with one_blas_thread():
                    steps = [comovements[figure](each) for each in stages] or [0, 0, 0]
            new, old = steps[1] - steps[0], steps[2] - steps[1]
            members = (value - steps[2]) + (steps[0] - previous)
            # Summed in another order, the same firms differ by rounding.
            members = members if abs(members) > 1e-12 * max(abs(value), 1) else 0.0
            rows.append((start, week.day, figure, None, previous, value, new, old, members))
    return Result(pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS), exclusions)


def _stages(before: Week, week: Week) -> list[np.ndarray]:
    """The shared firms' returns: last week's window, that with the new days, and this week's."""
    shared = sorted(before.whole.keys() & week.whole.keys())
    if len(shared) < 2:
        return []
    old, new = (
        each.window.firms.returns.take([each.whole[ticker] for ticker in shared], axis=1)
        for each in (before, week)
    )
    return [old, np.vstack([old, new[week.window.firms.dates > before.day]]), new]


def _shortfall_steps(
    before: Week,
    week: Week,
    previous: dict[str, list[float]],
    current: dict[str, list[float]],
    betas: Betas,
    settings: SystemicSettings,
) -> list[float]:
    """The shared firms' total: last week, this week on last week's parameters, and this week."""
    shared = sorted(previous.keys() & current.keys())
    old, new = (
        np.array([rows[t] for t in shared]).reshape(-1, 4).T for rows in (previous, current)
    )
    kept = betas.without_refit(before, week)
    lrmes = measures.long_run_shortfall(
        np.array([kept[ticker].beta if ticker in kept else np.nan for ticker in shared]),
        settings.market_fall,
    )
    unrefitted = measures.capital_shortfall(lrmes, new[1], new[2], new[3])
    between = np.where(np.isnan(unrefitted), new[0], unrefitted)
    return [float(np.maximum(srisk, 0).sum()) for srisk in (old[0], between, new[0])]
