"""Credit books on real markets: backtests, hedges, estimates, and the gap to QuantLib."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.figure import Figure
from risk_pipeline.measures.credit.model.valuation import seller_loss
from testbed import SHARED
from testbed.credit_books import CreditMarket, book, folder_quotes, plain_forecasts, scores
from testbed.credit_estimates import withheld_estimates
from testbed.quantlib_swaps import quantlib_seller_loss

MARKETS = ("us_crisis", "us_financials")
SIDES = {"sold": [1], "bought": [-1], "long-short": [1, -1]}


def measure() -> list[Figure]:
    gaps = [_gap(360), _gap(365)]
    return [*_backtests(), *map(_estimates, MARKETS), *gaps] if SHARED.exists() else gaps


def _backtests() -> Iterator[Figure]:
    outcomes, hedges = {side: [] for side in SIDES}, {side: [] for side in SIDES}
    for name in MARKETS:
        quotes = folder_quotes(SHARED / "real" / name)
        tickers = sorted(set(quotes["ticker"]))
        books = {
            side: pd.Series(np.resize(s, len(tickers)) * 1e7, tickers) for side, s in SIDES.items()
        }
        risk, backtest = CreditMarket(quotes).history(*(book(*each) for each in books.items()))
        for side, held in books.items():
            ours = backtest[backtest["book"] == side].set_index("week")
            outcomes[side].append(plain_forecasts(quotes, held).join(ours, how="inner"))
            hedges[side].append(risk.loc[risk["book"] == side, "hedge_effectiveness"].median())
    for side, both in outcomes.items():
        plain, ours = scores(pd.concat(both)).to_numpy()
        each = " and ".join(f"{scores(rows).at['value_at_risk', 'breaches']:.1%}" for rows in both)
        yield Figure(
            f"weekly VaR, protection {side}",
            f"{ours[0]:.1%} breached, {ours[1] / plain[1]:.2f} of the plain quantile loss",
            f"{sum(map(len, both))} weeks; by market {each}; plain {plain[0]:.1%}; the basket "
            f"removed a median {hedges[side][0]:.0%} and {hedges[side][1]:.0%} of the variance",
        )


def _estimates(name: str) -> Figure:
    rows = withheld_estimates(SHARED / "real" / name, every=4)
    errors = rows[["systemic", "mean"]].sub(rows["truth"], axis=0) ** 2
    quarters = errors.groupby(rows["quarter"]).sum()
    ratios = quarters["systemic"] / quarters["mean"]
    covered = rows["truth"].between(rows["systemic_low"], rows["systemic_high"])
    return Figure(
        f"estimated systemic shares, {name}",
        f"{errors['systemic'].sum() / errors['mean'].sum():.2f} of the mean's squared error",
        f"by quarter withheld {ratios.min():.2f} to {ratios.max():.2f}; error "
        f"{np.sqrt(errors['systemic'].mean()):.2f}; intervals cover {covered.mean():.0%}, and "
        f"{covered.groupby(rows['quarter']).mean().min():.0%} in the worst quarter",
    )


def _gap(year_days: int) -> Figure:
    moves = [(50, 51), (120, 240), (400, 200), (1500, 3000)]
    gaps = [
        seller_loss(before, np.log(after / before), recovery, rate, years)
        / quantlib_seller_loss(before, after, recovery, rate, years, year_days)
        - 1
        for (before, after), recovery, rate, years in product(
            moves, (0.25, 0.4), (0, 0.05), (1, 5, 10)
        )
    ]
    return Figure(
        f"a loss against QuantLib's, {year_days}-day year", f"{min(gaps):+.1%} to {max(gaps):+.1%}"
    )
