"""The firm measures on a user's own DataFrames, with no files and no warehouse."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.validation import validated
from risk_pipeline.framework.arguments import as_days, require_spacing, tidy, tidy_returns
from risk_pipeline.framework.frames import every, plain, result_tables, starts
from risk_pipeline.market.market import Market
from risk_pipeline.measures.network.settings import NetworkSettings
from .model.capital import Accounts
from .model.refits import Refits
from .model.units import find_mismatch
from .model.windows import Index, Windows
from .settings import SystemicSettings


@dataclass(frozen=True)
class SystemicRisk:
    """The warehouse's tables of the same names."""

    firm_systemic_risk: pd.DataFrame
    system_risk: pd.DataFrame
    exclusions: pd.DataFrame


def systemic_risk(
    returns: pd.DataFrame,
    market_index: pd.Series | pd.DataFrame | None = None,
    market_caps: pd.DataFrame | None = None,
    balance_sheets: pd.DataFrame | None = None,
    **settings: Any,
) -> SystemicRisk:
    """MES, ΔCoVaR, LRMES and SRISK for every week of `returns` that ends a full window.

    `returns` are daily, simple and in fractions: dates by tickers, or rows of `date`, `ticker`
    and `simple_return`. `market_index` holds levels by date (default: the firms' mean return).
    SRISK needs `market_caps`, laid out like `returns` with the column `market_cap`, and
    `balance_sheets`: rows of `date`, `ticker`, `assets`, `equity` or `liabilities`, and
    optionally `published` and `separate_accounts`, all in one currency.
    `settings` are the keys of `[systemic]` in `risk.toml`, and `screen`.
    """
    from .model import betas, tables

    screening = {"screen": settings.pop("screen", True)}
    network = validated(NetworkSettings, screening, "systemic_risk")
    chosen = validated(SystemicSettings, settings, "systemic_risk")
    if chosen.market_indicator:
        raise InputError(
            "systemic_risk: market_indicator names a file's series. Pass market_index."
        )
    if chosen.capital_ratios or chosen.gdp:
        raise InputError("systemic_risk: capital_ratios and gdp need a data folder. Run on one.")
    rows = tidy_returns(returns, None)
    require_spacing(rows["date"], 4, "daily")
    index = None if market_index is None else _index(market_index)
    windows = Windows(Market(rows, None, network), index, chosen)
    accounts = _accounts(market_caps, balance_sheets, set(rows["ticker"]), chosen)
    weeks = every(starts(rows["date"], "W"), "W-MON")
    fitted = betas.Betas(windows, Refits(windows))
    firms = tables.firm_systemic_risk(windows, fitted, accounts, weeks)
    system = tables.system_risk(windows, plain(firms.rows), weeks)
    return SystemicRisk(**result_tables({"firm_systemic_risk": firms, "system_risk": system}, {}))


def _index(levels: pd.Series | pd.DataFrame) -> Index:
    if isinstance(levels, pd.Series):
        levels = levels.to_frame("market_index" if levels.name is None else str(levels.name))
    rows = _positive(levels, "market_index", "value", "Pass the index's levels, not its returns")
    if rows["ticker"].nunique() > 1:
        raise InputError(f"market_index has {rows['ticker'].nunique()} series. Pass one.")
    return Index.of(rows["ticker"].iloc[0], rows)


def _accounts(
    market_caps: pd.DataFrame | None,
    balance_sheets: pd.DataFrame | None,
    tickers: set[str],
    settings: SystemicSettings,
) -> Accounts:
    if market_caps is None and balance_sheets is None:
        return Accounts(None, None, settings)
    if market_caps is None or balance_sheets is None:
        raise InputError("SRISK needs both market_caps and balance_sheets. Pass both, or neither.")
    stated = {
        str(currency)
        for frame in (market_caps, balance_sheets)
        if "ticker" in frame.columns and "currency" in frame.columns
        for currency in frame["currency"].dropna().unique()
    }
    if len(stated := stated | {*filter(None, [settings.currency])}) > 1:
        raise InputError(
            f"systemic_risk: amounts in {', '.join(sorted(stated))} cannot be added. Convert them "
            "first, or run on a data folder with fx/."
        )
    values = _positive(_dated_at_ends(market_caps), "market_caps", "market_cap", "Set it to NaN")
    sheets = _sheets(balance_sheets)
    for name, rows in (("market_caps", values), ("balance_sheets", sheets)):
        if not rows["ticker"].isin(tickers).any():
            raise InputError(f"{name} names none of the tickers of returns. Spell them alike.")
    if settings.check_units and (found := find_mismatch(values, sheets)):
        raise InputError(
            f"market_caps and balance_sheets are in different units: {found}. Give both in one "
            "unit and currency. If the figures are right, pass check_units=False."
        )
    return Accounts(values, sheets, settings)


def _sheets(frame: pd.DataFrame) -> pd.DataFrame:
    """Every vintage: the originals, then each round of restatements, are tidied apart."""
    if not {"date", "ticker", "published"} <= set(frame.columns) or frame.empty:
        return _one_vintage(frame)
    frame = frame.reset_index(drop=True)
    vintage = pd.Series(pd.factorize(frame["published"])[0])
    rounds = vintage.groupby([frame["date"], frame["ticker"]], dropna=False).rank(method="dense")
    vintages = pd.concat(_one_vintage(rows) for _, rows in frame.groupby(rounds))
    return vintages.sort_values(["date", "ticker"], ignore_index=True)


def _one_vintage(frame: pd.DataFrame) -> pd.DataFrame:
    other = "equity" if "equity" in frame.columns else "liabilities"
    if not {"date", "ticker", "assets", other} <= set(frame.columns):
        raise InputError(
            "balance_sheets needs the columns date, ticker, assets, and equity or liabilities."
        )
    frame = _dated_at_ends(frame)
    keys = ["date", "ticker"]
    rows = _positive(frame, "balance_sheets", "assets", "Set it to NaN")[[*keys, "assets"]]
    rows = rows.merge(tidy(frame, "balance_sheets", other, None)[[*keys, other]])
    if "separate_accounts" in frame.columns and frame["separate_accounts"].notna().any():
        separate = tidy(frame, "balance_sheets", "separate_accounts", None)
        rows = rows.merge(separate[[*keys, "separate_accounts"]], "left")
    if other == "liabilities":
        rows["equity"] = rows["assets"] - rows["liabilities"]
    if "published" not in frame.columns or frame["published"].isna().all():
        return rows.assign(published=pd.Series(pd.NaT, rows.index, rows["date"].dtype))
    if not pd.api.types.is_datetime64_any_dtype(frame["published"]):
        raise InputError("balance_sheets: convert `published` with pandas.to_datetime.")
    days = frame["published"].dt.tz_localize(None).dt.normalize() - pd.Timestamp(0)
    public = tidy(frame.assign(day=days.dt.days), "balance_sheets", "day", None)
    public["published"] = pd.to_datetime(public["day"], unit="D").astype(rows["date"].dtype)
    return rows.merge(public[[*keys, "published"]], "left")


def _dated_at_ends(frame: pd.DataFrame) -> pd.DataFrame:
    """A month's or a quarter's first day would put its closing figure to use before it is known."""
    if "date" in frame.columns:
        days = frame["date"]
        return (
            frame.assign(date=days.dt.end_time) if isinstance(days.dtype, pd.PeriodDtype) else frame
        )
    if "month" in frame.columns and "ticker" in frame.columns:
        months = as_days(pd.Index(frame["month"]), "market_caps")
        return frame.assign(date=months + pd.offsets.MonthEnd(0))
    return (
        frame.set_axis(frame.index.end_time) if isinstance(frame.index, pd.PeriodIndex) else frame
    )


def _positive(frame: pd.DataFrame, name: str, value: str, remedy: str) -> pd.DataFrame:
    rows = tidy(frame, name, value, None)
    if len(bad := np.flatnonzero(rows[value] <= 0)):
        row = rows.iloc[bad[0]]
        raise InputError(
            f"{name}: {row[value]} for {row['ticker']} on {row['date'].date()} is not above zero. "
            f"{remedy}."
        )
    return rows
