"""Each branch on a user's own DataFrame: the pipeline's models, with no files and no warehouse."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from risk_pipeline._api.arguments import Weights, holdings, require_spacing, tidy, tidy_returns
from risk_pipeline._api.frames import plain
from risk_pipeline._errors import InputError
from risk_pipeline.models.credit import tables as credit
from risk_pipeline.models.credit.parameters import CreditSettings
from risk_pipeline.models.network import tables as network
from risk_pipeline.models.network.parameters import NetworkSettings
from risk_pipeline.models.network.windows import daily_windows
from risk_pipeline.models.results import Exclusion, Result
from risk_pipeline.models.tail import tables as tail
from risk_pipeline.models.tail.parameters import TailSettings
from risk_pipeline.settings import validated


@dataclass(frozen=True)
class CreditRisk:
    """The warehouse's tables of the same names."""

    weekly_sector_returns: pd.DataFrame
    global_risk_factor: pd.DataFrame
    rolling_r2: pd.DataFrame
    firm_decompositions: pd.DataFrame
    exclusions: pd.DataFrame


@dataclass(frozen=True)
class NetworkRisk:
    """The warehouse's tables of the same names."""

    portfolio_risk: pd.DataFrame
    risk_contributions: pd.DataFrame
    exclusions: pd.DataFrame


@dataclass(frozen=True)
class TailRisk:
    """The warehouse's tables of the same names."""

    idiosyncratic_returns: pd.DataFrame
    idiosyncratic_var: pd.DataFrame
    exclusions: pd.DataFrame


def credit_risk(
    spreads: pd.DataFrame, firms: pd.DataFrame | None = None, **settings: Any
) -> CreditRisk:
    """The credit branch for every week of `spreads`.

    `spreads` are daily, in basis points: dates by tickers, or rows of `date`, `ticker`,
    `spread_bp` and, if known, `sector` and `region`. `firms` gives those two by ticker.
    `settings` are the keys of `[credit]` in `risk.toml`.
    """
    chosen = validated(CreditSettings, settings, "credit_risk")
    quotes = tidy(spreads, "spreads", "spread_bp", firms)
    if quotes["sector"].isna().all():
        raise InputError("No firm has a sector. Pass `firms`, with `ticker` and `sector` columns.")
    quotes["week"] = _starts(quotes["date"], "W")
    quotes["switch_ratio"] = quotes.get("switch_ratio", 1.0)
    weeks, usable = _every(quotes["week"], "W-MON"), quotes["spread_bp"] > 0
    faults = quotes.loc[~usable, ["week", "ticker"]].drop_duplicates().itertuples(index=False)
    dropped = Result(
        quotes[usable],
        [Exclusion(week, ticker, "a spread of 0 or less") for week, ticker in faults],
    )
    sectors = credit.weekly_sector_returns(dropped.rows, weeks, chosen)
    factor = credit.global_risk_factor(sectors.rows, weeks, chosen)
    results = {
        "weekly_sector_returns": sectors,
        "global_risk_factor": factor,
        "rolling_r2": credit.rolling_r2(sectors.rows, factor.rows, weeks, chosen),
        "firm_decompositions": credit.firm_decompositions(
            dropped.rows, sectors.rows, factor.rows, weeks, chosen
        ),
    }
    return CreditRisk(**_tables(results, {"raw_cds_spreads": dropped}))


def network_risk(
    returns: pd.DataFrame, weights: Weights | None = None, **settings: Any
) -> NetworkRisk:
    """The network branch for every trading day of `returns` that ends a full window.

    `returns` are daily, simple and in fractions: dates by tickers, or rows of `date`, `ticker`
    and `simple_return`. `weights` are by ticker (default: all, equally). `settings` are the keys
    of `[network]` in `risk.toml`.
    """
    from risk_pipeline.models.network.fitting import var_models

    chosen = validated(NetworkSettings, settings, "network_risk")
    rows = tidy_returns(returns, None)
    require_spacing(rows["date"], 4, "daily")
    portfolio = None if weights is None else holdings(weights)
    if portfolio is not None and (unknown := set(portfolio["ticker"]) - set(rows["ticker"])):
        raise InputError(f"weights: {', '.join(sorted(unknown))} have no returns. Leave them out.")
    weeks = _every(_starts(rows["date"], "W"), "W-MON")
    models = var_models(list(daily_windows(rows, portfolio, weeks, chosen)), chosen)
    fitted = plain(models.rows)
    results = {
        "portfolio_risk": network.portfolio_risk(fitted, portfolio, weeks, chosen),
        "risk_contributions": network.risk_contributions(fitted, portfolio, weeks, chosen),
    }
    return NetworkRisk(**_tables(results, {"var_models": models}))


def tail_risk(
    returns: pd.DataFrame, firms: pd.DataFrame | None = None, **settings: Any
) -> TailRisk:
    """The tail branch for every month of `returns`.

    `returns` are monthly, simple and in fractions: dates by tickers, or rows of `date` (or
    `month`), `ticker` and `simple_return`. `firms` gives `sector` and `region` by ticker.
    `settings` are the keys of `[tail]` in `risk.toml`.
    """
    chosen = validated(TailSettings, settings, "tail_risk")
    if chosen.risk_free:
        raise InputError("tail_risk has no indicators. Subtract the risk-free rate beforehand.")
    rows = tidy_returns(returns, firms)
    rows["month"] = _starts(rows.pop("date"), "M")
    if (repeated := rows.duplicated(["month", "ticker"])).any():
        row = rows[repeated].iloc[0]
        raise InputError(
            f"returns: {row['ticker']} has several in {row['month']:%Y-%m}. Make them monthly: "
            "`(1 + daily).resample('ME').prod(min_count=1) - 1`."
        )
    require_spacing(rows["month"], 31, "monthly")
    months = _every(rows["month"], "MS")
    raw = tail.raw_monthly_returns(rows, None, None, chosen)
    residuals = tail.idiosyncratic_returns(raw.rows, months, chosen)
    results = {
        "idiosyncratic_returns": residuals,
        "idiosyncratic_var": tail.idiosyncratic_var(raw.rows, residuals.rows, months, chosen),
    }
    return TailRisk(**_tables(results, {"raw_monthly_returns": raw}))


def _starts(days: pd.Series, period: str) -> pd.Series:
    return days.dt.to_period(period).dt.start_time


def _every(starts: pd.Series, frequency: str) -> pd.DatetimeIndex:
    return pd.date_range(starts.min(), starts.max(), freq=frequency)


def _tables(results: dict[str, Result], upstream: dict[str, Result]) -> dict[str, pd.DataFrame]:
    left_out = [
        (table, *exclusion)
        for table, result in (upstream | results).items()
        for exclusion in result.exclusions
    ]
    exclusions = pd.DataFrame(left_out, columns=["asset", *Exclusion._fields])
    return {table: plain(result.rows) for table, result in results.items()} | {
        "exclusions": plain(exclusions)
    }
