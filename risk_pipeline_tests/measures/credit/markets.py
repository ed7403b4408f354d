"""Quotes for the credit tests: the real ones, and simulated ones whose truth is known."""

from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.core.periods import Period
from risk_pipeline.measures.credit.model import tables
from risk_pipeline.measures.credit.model.spikes import mark_spikes
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline.simulation import credit
from risk_pipeline.simulation.firms import cds_firms
from risk_pipeline_tests.shared_data import shared

FIRST_MONDAY = pd.Timestamp("2010-01-04")
DEFAULTS = CreditSettings()


def long_quotes(spreads, firms):
    """From a column per ticker, and a frame of sector and region by ticker."""
    quotes = spreads.rename_axis(index="date", columns="ticker").stack().dropna()
    quotes = quotes.rename("spread_bp").reset_index().join(firms[["sector", "region"]], on="ticker")
    quotes["week"] = quotes["date"] - pd.to_timedelta(quotes["date"].dt.day_of_week, unit="D")
    return quotes.assign(switch_ratio=1.0, recovery=np.nan, depth=np.nan)


def all_weeks(quotes):
    return pd.date_range(quotes["week"].min(), quotes["week"].max(), freq="7D")


def products(quotes, weeks=None, settings=DEFAULTS):
    """The four results by table name. Upstream tables always cover the whole history."""
    quotes = mark_spikes(quotes, settings.spike_ratio)
    history = all_weeks(quotes)
    weeks = history if weeks is None else weeks
    sectors = tables.weekly_sector_returns(quotes, history, settings).rows
    factor = tables.global_risk_factor(sectors, weeks, settings, lambda: quotes)
    return {
        "weekly_sector_returns": tables.weekly_sector_returns(quotes, weeks, settings),
        "global_risk_factor": factor,
        "rolling_r2": tables.rolling_r2(sectors, factor.rows, weeks, settings, lambda: quotes),
        "firm_decompositions": tables.firm_decompositions(
            quotes, sectors, factor.rows, weeks, settings
        ),
    }


@cache
def us_crisis_quotes():
    folder = shared("real/us_crisis")
    spreads = pd.read_csv(folder / "cds/cdx_members.csv", index_col=0, parse_dates=True)
    return long_quotes(spreads, pd.read_csv(folder / "firms.csv", index_col=0))


def simulated_quotes(
    n_weeks=130, n_sectors=4, per_group=6, regions=("East", "West"), shares=(0.4, 0.15), seed=1
):
    """Each firm's weekly return has the given systemic and sectorial shares of its variance."""
    rng = np.random.default_rng(seed)
    n_groups = n_sectors * len(regions)
    group = np.repeat(np.arange(n_groups), per_group)
    # Standardised, so that the shares are true of this sample and not only on average.
    market = rng.normal(size=(n_weeks, 1))
    returns = 0.05 * (
        np.sqrt(shares[0]) * market / market.std()
        + np.sqrt(shares[1]) * rng.normal(size=(n_weeks, n_groups))[:, group]
        + np.sqrt(1 - sum(shares)) * rng.normal(size=(n_weeks, len(group)))
    )
    firms = pd.DataFrame(
        {
            "sector": [f"Sector {number}" for number in group // len(regions)],
            "region": np.array(regions)[group % len(regions)],
        },
        index=[f"F{number:03}" for number in range(len(group))],
    )
    levels = np.repeat(100 * np.exp(returns.cumsum(axis=0)), 5, axis=0)
    levels *= np.exp(0.002 * rng.normal(size=levels.shape))
    dates = pd.bdate_range(FIRST_MONDAY, periods=5 * n_weeks)
    return long_quotes(pd.DataFrame(levels, dates, firms.index), firms)


def ragged_quotes(seed):
    """Missing days and weeks, a late sector, a default, a small region and missing labels."""
    rng = np.random.default_rng(seed)
    quotes = simulated_quotes(n_weeks=125, n_sectors=5, per_group=5, seed=seed)
    number = (quotes["week"] - FIRST_MONDAY).dt.days // 7
    firm = quotes["ticker"].str[1:].astype(int)
    quotes.loc[firm == 0, "sector"] = None
    quotes.loc[firm == 11, "region"] = None
    quotes.loc[(firm == 12) & (number >= 110), "sector"] = "Sector 2"
    dropped = (
        (rng.random(len(quotes)) < 0.25)
        | (rng.random((125, 50)) < 0.02)[number, firm]
        | (number == 70)
        | ((quotes["sector"] == "Sector 4") & (number < 60))
        | ((firm == 21) & (number > 100))
        | firm.between(30, 35)
    )
    return quotes[~dropped].reset_index(drop=True)


def simulator_quotes(size, n_weeks):
    """From the product's own simulator, with whatever faults `size` names."""
    last = size.cds_start + timedelta(weeks=n_weeks, days=-1)
    years = pa.concat_tables(table for _, table in credit.quotes_by_year(size, last))
    quotes = years.to_pandas(date_as_object=False).merge(cds_firms(size), on="ticker")
    quotes["week"] = Period.WEEK.holding_each(quotes["date"])
    return quotes.assign(switch_ratio=1.0)


def changes(quotes, results, weeks=None, settings=DEFAULTS):
    upstream = [result.rows for result in results.values()]
    weeks = all_weeks(quotes) if weeks is None else weeks
    marked = mark_spikes(quotes, settings.spike_ratio)
    return tables.credit_changes(marked, *upstream, weeks, settings).rows
