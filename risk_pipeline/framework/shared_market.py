"""The market that the measures share: whose firms it covers, and their screened returns."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import frame_digest
from risk_pipeline.market.market import Market
from risk_pipeline.market.settings import MARKET_SETTINGS

# The parts of the data folder behind the market.
MARKET_INPUTS = ("equities", "universe", "portfolio")


def universe(context: RunContext) -> pd.DataFrame | None:
    """The firms of the market-wide measures. None means all of equities/."""
    return context.rows(_first_given(context, "universe", "portfolio"))


def portfolio(context: RunContext) -> pd.DataFrame | None:
    """The rows of portfolio.csv, or else the universe in equal weights."""
    return context.rows(_first_given(context, "portfolio", "universe"))


def universe_market(context: RunContext) -> Market:
    return _market_of(context, _first_given(context, "universe", "portfolio"))


def portfolio_market(context: RunContext) -> Market:
    """The holdings on their own trading days, whether or not they are in the universe."""
    return _market_of(context, _first_given(context, "portfolio", "universe"))


def sundays(weeks: Sequence[date]) -> np.ndarray:
    return np.array(weeks, "datetime64[D]") + 6


def universe_basis(context: RunContext, weeks: Sequence[date]) -> list[str]:
    """For `Table.digest_basis`, where the digests read the universe's market and nothing else."""
    return _known_by(context, universe_market(context), weeks)


def portfolio_basis(context: RunContext, weeks: Sequence[date]) -> list[str]:
    """The same for the portfolio's market and its rows."""
    rows = frame_digest(portfolio(context))
    return [rows + known for known in _known_by(context, portfolio_market(context), weeks)]


def stored_returns(weeks: int) -> dict[str, int]:
    """For `Table.looks_back`, so that a run of any measure stores the verdicts it followed."""
    return {"raw_equity_returns": weeks, "screened_returns": weeks}


def _known_by(context: RunContext, market: Market, weeks: Sequence[date]) -> list[str]:
    return context.once(("known by", market, *weeks), lambda: market.known_by(sundays(weeks)))


def _first_given(context: RunContext, *parts: str) -> str:
    return next((part for part in parts if context.part(part) is not None), "universe")


def _market_of(context: RunContext, members: str) -> Market:
    settings = context.settings.only(MARKET_SETTINGS).network
    return context.once(
        ("market", members),
        lambda: Market(context.rows("equities"), context.rows(members), settings),
    )
