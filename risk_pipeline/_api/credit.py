"""The credit branch on a user's own DataFrame, with no files and no warehouse."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from risk_pipeline._api.arguments import tidy
from risk_pipeline._api.frames import every, result_tables, starts
from risk_pipeline._errors import InputError
from risk_pipeline.models.credit import tables as credit
from risk_pipeline.models.credit.parameters import CreditSettings
from risk_pipeline.models.results import Exclusion, Result
from risk_pipeline.settings import validated


@dataclass(frozen=True)
class CreditRisk:
    """The warehouse's tables of the same names."""

    weekly_sector_returns: pd.DataFrame
    global_risk_factor: pd.DataFrame
    rolling_r2: pd.DataFrame
    firm_decompositions: pd.DataFrame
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
    quotes["week"] = starts(quotes["date"], "W")
    quotes["switch_ratio"] = quotes.get("switch_ratio", 1.0)
    weeks, usable = every(quotes["week"], "W-MON"), quotes["spread_bp"] > 0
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
    return CreditRisk(**result_tables(results, {"raw_cds_spreads": dropped}))
