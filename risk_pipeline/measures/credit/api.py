"""The credit measure on a user's own DataFrame, with no files and no warehouse."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Exclusion, Result
from risk_pipeline.core.validation import validated
from risk_pipeline.framework.arguments import tidy
from risk_pipeline.framework.frames import every, result_tables
from risk_pipeline.market.settings import MarketSettings
from .model import tables as credit
from .model.frozen import frozen_exclusions, mark_frozen
from .model.spikes import mark_spikes, spike_exclusions
from .settings import CreditSettings


@dataclass(frozen=True)
class CreditRisk:
    """The warehouse's tables of the same names."""

    weekly_sector_returns: pd.DataFrame
    global_risk_factor: pd.DataFrame
    rolling_r2: pd.DataFrame
    firm_decompositions: pd.DataFrame
    exclusions: pd.DataFrame
    credit_changes: pd.DataFrame = field(default_factory=pd.DataFrame)


def credit_risk(
    spreads: pd.DataFrame, firms: pd.DataFrame | None = None, **settings: Any
) -> CreditRisk:
    """The credit measure for every week of `spreads`.

    `spreads` are daily, in basis points: dates by tickers, or rows of `date`, `ticker`,
    `spread_bp` and, if known, `sector`, `region` and `country`. `firms` gives those by ticker,
    and may give a `peer_group`.
    With too few sectors, or none, the factor is built from the firms, and its `basis` says so.
    `settings` are the keys of `[credit]` in `risk.toml`.
    """
    chosen = validated(CreditSettings, settings, "credit_risk")
    given = tidy(spreads, "spreads", "spread_bp", firms)
    label = chosen.group_by
    if label != "sector" and given[label].isna().all():
        raise InputError(f"No firm has a {label}. Pass `firms`, with `ticker` and `{label}`.")
    given["week"] = Period.WEEK.holding_each(given["date"])
    given["switch_ratio"] = given.get("switch_ratio", 1.0)
    weeks, usable = every(given["week"], "W-MON"), given["spread_bp"] > 0
    faults = given.loc[~usable, ["week", "ticker"]].drop_duplicates().itertuples(index=False)
    if firms is not None and "peer_group" in firms:
        listed = firms.set_index("ticker") if "ticker" in firms else firms
        stated = dict(zip(listed.index.astype(str), listed["peer_group"], strict=True))
        given["peer_group"] = given["ticker"].map(stated)
    market = MarketSettings.model_construct()
    quotes = mark_frozen(mark_spikes(given[usable], chosen.spike_ratio), market)
    left_out = [Exclusion(week, ticker, "a spread of 0 or less") for week, ticker in faults]
    sectors = credit.weekly_sector_returns(quotes, weeks, chosen)
    factor = credit.global_risk_factor(sectors.rows, weeks, chosen, lambda: quotes)
    r2 = credit.rolling_r2(sectors.rows, factor.rows, weeks, chosen, lambda: quotes)
    splits = credit.firm_decompositions(quotes, sectors.rows, factor.rows, weeks, chosen)
    changes = credit.credit_changes(
        quotes, sectors.rows, factor.rows, r2.rows, splits.rows, weeks, chosen
    )
    results = {
        "weekly_sector_returns": sectors,
        "global_risk_factor": factor,
        "rolling_r2": r2,
        "firm_decompositions": splits,
        "credit_changes": changes,
    }
    raw = Result(quotes, [*left_out, *spike_exclusions(quotes), *frozen_exclusions(quotes, market)])
    return CreditRisk(**result_tables(results, {"raw_cds_spreads": raw}))
