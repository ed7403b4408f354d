"""The network measure on a user's own DataFrame, with no files and no warehouse."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.validation import validated
from risk_pipeline.framework.arguments import Weights, holdings, require_spacing, tidy_returns
from risk_pipeline.framework.frames import every, plain, result_tables, starts
from .model import tables as network
from .model.windows import by_date, daily_windows
from .settings import NetworkSettings


@dataclass(frozen=True)
class NetworkRisk:
    """The warehouse's tables of the same names."""

    portfolio_risk: pd.DataFrame
    risk_contributions: pd.DataFrame
    exclusions: pd.DataFrame


def network_risk(
    returns: pd.DataFrame, weights: Weights | None = None, **settings: Any
) -> NetworkRisk:
    """The network measure for every trading day of `returns` that ends a full window.

    `returns` are daily, simple and in fractions: dates by tickers, or rows of `date`, `ticker`
    and `simple_return`. `weights` are by ticker (default: all, equally). `settings` are the keys
    of `[network]` in `risk.toml`.
    """
    from .model.fitting import var_models

    chosen = validated(NetworkSettings, settings, "network_risk")
    rows = tidy_returns(returns, None)
    require_spacing(rows["date"], 4, "daily")
    portfolio = None if weights is None else holdings(weights)
    if portfolio is not None and (unknown := set(portfolio["ticker"]) - set(rows["ticker"])):
        raise InputError(f"weights: {', '.join(sorted(unknown))} have no returns. Leave them out.")
    weeks = every(starts(rows["date"], "W"), "W-MON")
    windows = list(daily_windows(rows, portfolio, weeks, chosen))
    models = var_models(windows, chosen)
    fitted = plain(models.rows)
    results = {
        "portfolio_risk": network.portfolio_risk(
            fitted, portfolio, weeks, chosen, by_date(windows)
        ),
        "risk_contributions": network.risk_contributions(fitted, portfolio, weeks, chosen),
    }
    return NetworkRisk(**result_tables(results, {"var_models": models}))
