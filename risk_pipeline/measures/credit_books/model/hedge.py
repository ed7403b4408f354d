"""The protection to buy on an index, or on a basket of all firms, that minimises the variance."""

from dataclasses import dataclass

import numpy as np

from risk_pipeline.measures.credit.model.stress import BASKET
from risk_pipeline.measures.credit.model.valuation import MATURITY_YEARS, seller_loss
from risk_pipeline.measures.credit.settings import CreditStudySettings
from .spreads import Week

LEAST_SCORED_WEEKS = 26


@dataclass(frozen=True)
class Instrument:
    """Five-year protection on the index, or in equal notionals on each quoted firm."""

    name: str
    tickers: np.ndarray
    spreads: np.ndarray
    pricing: CreditStudySettings
    # Why the index that the settings name is not used.
    obstacle: str = ""

    @classmethod
    def of(
        cls, now: Week, pricing: CreditStudySettings, n_weeks: int, least_weeks: int
    ) -> "Instrument":
        spreads, obstacle = now.spreads, ""
        if name := pricing.credit_index:
            columns = spreads.columns([name])
            obstacle = now.why_no_spread(columns[0])
            if not obstacle and np.isfinite(now.changes[columns, -n_weeks:]).sum() < least_weeks:
                obstacle = f"has under {least_weeks} weeks of changes"
            if not obstacle:
                return cls(name, spreads.tickers[columns], now.closes[columns], pricing)
            obstacle = f"the index {name} {obstacle}"
        return cls(BASKET, spreads.tickers[now.quoted], now.closes[now.quoted], pricing, obstacle)

    def losses(self, now: Week, n_weeks: int) -> np.ndarray:
        """Of one unit of protection sold, in each of the last weeks. NaN where it is unknown."""
        changes = now.changes[now.spreads.columns(self.tickers), -n_weeks:]
        if self.name == BASKET:
            changes = np.where(np.isnan(changes), now.market[-n_weeks:], changes)
        recovery, rate = self.pricing.default_recovery, self.pricing.discount_rate
        return seller_loss(self.spreads[:, None], changes, recovery, rate, MATURITY_YEARS).mean(0)


def hedge_notional(book: np.ndarray, instrument: np.ndarray, least_weeks: int) -> float:
    """The slope of the book's weekly losses on the instrument's."""
    known = ~np.isnan(book + instrument)
    if known.sum() < least_weeks or not np.ptp(instrument[known]):
        return np.nan
    centred = instrument[known] - instrument[known].mean()
    return float(centred @ book[known] / (centred @ centred))


def effectiveness(outcomes: np.ndarray) -> float:
    """The share of variance removed, from rows of a week's loss without and with the hedge."""
    outcomes = outcomes[~np.isnan(outcomes).any(axis=1)]
    if len(outcomes) < LEAST_SCORED_WEEKS or not np.ptp(outcomes[:, 0]):
        return np.nan
    before, after = outcomes.var(axis=0)
    return float(1 - after / before)
