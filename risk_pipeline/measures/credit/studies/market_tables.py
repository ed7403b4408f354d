"""Sectors against the factor, the credit index and the indicators (sections 4.3 and 4.4)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..model.weekly import mondays
from .indicators import NO_INDICATORS, Indicator, Indicators
from .sample import Factor, Sectors, Skipped, StudyTable, left_out, table
from .statistics import correlation, lagged, regress
from .unit_roots import dickey_fuller, unit_root_p_value

# The paper's choices, in its footnotes 6 and 5.
_RESIDUAL_LAGS = 1
_INDICATOR_LAGS = 4
# Weekly means have autocorrelated changes; a month of lags absorbs that.
_ENGLE_GRANGER_LAGS = 4


def _index_if_any(indicators: Indicators, what: str) -> tuple[Indicator | None, list[str]]:
    try:
        return indicators.index(), []
    except Skipped as reason:
        return None, [f"{what} {reason}"]


def factor_series(weeks: range, factor: Factor, indicators: Indicators) -> StudyTable:
    """Figure 4.3, and the part of the factor that the index does not explain."""
    index, notes = _index_if_any(indicators, "index_change")
    change = np.full(len(factor.values), np.nan) if index is None else index.values
    rows = pd.DataFrame(
        {
            "week": mondays(np.array(weeks)),
            "value": factor.values,
            "index_change": change,
            "beyond_index": regress(factor.values, change).residuals,
        }
    )
    return StudyTable(rows.dropna(subset="value").reset_index(drop=True), notes)


def sector_regressions(
    sectors: Sectors, factor: Factor, indicators: Indicators, equity_indices: Mapping[str, str]
) -> StudyTable:
    """Table 3. Each model has a constant, and uses the weeks that all of its series have."""
    index, notes = _index_if_any(indicators, "the index model")
    covering, indicator_notes = indicators.covering(factor)
    markets = {"factor": factor.values} | ({"index": index.values} if index else {})
    together = [each.values for each in covering if each.name != indicators.index_name]
    if not together:
        notes.append(f"the model with all indicators {NO_INDICATORS}")

    rows, without_equity, too_short = [], [], []
    for sector, returns in zip(sectors.returns.names, sectors.returns.values, strict=True):
        models = {name: [values] for name, values in markets.items()}
        if together:
            models["indicators"] = together
        if equity := indicators.usable.get(equity_indices.get(sector, "")):
            models["equity"] = [equity.values]
            models |= {
                f"equity_and_{name}": [each, equity.values] for name, each in markets.items()
            }
        else:
            without_equity.append(sector)
        for model, regressors in models.items():
            fit = regress(returns, *regressors)
            if fit.n_weeks < sectors.least_weeks or np.isnan(fit.r2):
                too_short.append(f"{sector} on {model}")
                continue
            rows.append(
                {
                    "sector": sector,
                    "model": model,
                    "weeks": fit.n_weeks,
                    "beta": np.nan if model == "indicators" else fit.slopes[0],
                    "r2": fit.r2,
                    "adjusted_r2": fit.adjusted_r2,
                    "residual_adf": dickey_fuller(fit.residuals, _RESIDUAL_LAGS),
                }
            )
    notes += left_out(
        [f"the equity models of {name}" for name in without_equity[:1]] + without_equity[1:],
        "name a usable series for each in credit_studies.sector_equity_indices",
    )
    notes += left_out(too_short, f"needs {sectors.least_weeks} common weeks, and two for each term")
    return table(rows, sectors.notes + indicator_notes + notes)


def cointegration(sectors: Sectors, factor: Factor, indicators: Indicators) -> StudyTable:
    """Engle and Granger's two steps: each sector's log level on the factor's and the index's."""
    index, notes = _index_if_any(indicators, "the index model")
    markets = {"factor": factor.log_level}
    if index and (index.transform == "changes" or (index.levels <= 0).any()):
        notes.append("the test against the index needs its level, which must be above zero")
    elif index:
        markets["index"] = np.log(index.levels)

    rows, too_short = [], []
    for sector, level in zip(sectors.returns.names, sectors.log_levels, strict=True):
        for model, market in markets.items():
            if np.count_nonzero(~np.isnan(level + market)) < sectors.least_weeks:
                too_short.append(f"{sector} on {model}")
            else:
                rows.append({"sector": sector, "model": model} | _error_correction(level, market))
    notes += left_out(too_short, f"needs {sectors.least_weeks} common weeks")
    return table(rows, sectors.notes + notes)


def _error_correction(level: np.ndarray, market: np.ndarray) -> dict[str, float]:
    """y = a + b·x + u;  Δy_t = c + α·u_{t−1} + γ·Δx_t + φ·Δy_{t−1} + ψ·Δx_{t−1} + ε_t."""
    long_run = regress(level, market)
    statistic = dickey_fuller(long_run.residuals, _ENGLE_GRANGER_LAGS, constant=False)
    change, market_change = level - lagged(level), market - lagged(market)
    short_run = regress(
        change, lagged(long_run.residuals), market_change, lagged(change), lagged(market_change)
    )
    return {
        "weeks": long_run.n_weeks,
        "long_run_beta": long_run.slopes[0],
        "engle_granger": statistic,
        "p_value": unit_root_p_value(statistic, n_series=2),
        "adjustment": short_run.slopes[0],
        "adjustment_t": short_run.t_values[0],
        "short_run_beta": short_run.slopes[1],
    }


def factor_indicators(factor: Factor, indicators: Indicators) -> StudyTable:
    """Section 4.4: each indicator against the factor, and against what the index misses of it."""
    if not indicators.usable:
        raise Skipped("; ".join([NO_INDICATORS, *indicators.notes]))
    index, notes = _index_if_any(indicators, "correlation_beyond_index")
    beyond = np.full(len(factor.values), np.nan)
    if index:
        beyond = regress(factor.values, index.values).residuals
    rows = (
        {
            "series": each.name,
            "indicator_group": each.group,
            "transform": each.transform,
            "weeks": np.count_nonzero(~np.isnan(factor.in_sample(each.values))),
            "adf": dickey_fuller(each.values, _INDICATOR_LAGS),
            "correlation": correlation(factor.values, each.values),
            "correlation_beyond_index": correlation(beyond, each.values),
        }
        for each in indicators.usable.values()
    )
    return table(rows, indicators.notes + notes)
