"""The weekly credit method again, one series at a time, on pandas, statsmodels and scikit-learn."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.decomposition import PCA

WEEK = pd.Timedelta(days=7)


def sector_returns(quotes, week):
    both = quotes[quotes["week"].between(week - WEEK, week)].sort_values("date")
    wide = both.pivot(index="date", columns="ticker", values="spread_bp")
    now = wide.index >= week
    wide = wide.loc[:, wide[now].notna().any() & wide[~now].notna().any()]
    sectors = both.groupby("ticker")["sector"].last()[wide.columns]
    found = {}
    for sector, tickers in sectors.groupby(sectors).groups.items():
        members = wide[tickers]
        days = members.notna().mean(axis=1) >= 0.5
        medians = members.ffill().bfill().median(axis=1)
        if len(tickers) >= 3 and (days & now).any() and (days & ~now).any():
            found[sector] = np.log(medians[days & now].mean() / medians[days & ~now].mean())
    return found


def firm_returns(quotes):
    means = quotes.groupby(["week", "ticker"])["spread_bp"].mean().unstack()
    return np.log(means.asfreq("7D")).diff()


def closing_returns(quotes):
    closes = quotes.sort_values("date").groupby(["week", "ticker"])["spread_bp"].last().unstack()
    return np.log(closes.asfreq("7D")).diff()


def window(returns, week, length):
    return returns.reindex(pd.date_range(end=week, periods=length, freq="7D"))


def usable(returns):
    enough = returns.notna().mean() >= 0.8
    return returns.loc[:, enough & returns.iloc[-1].notna() & (returns.nunique() > 1)]


def filled(returns):
    return returns.dropna(how="all").fillna(returns.mean())


def first_component(returns):
    fitted = PCA(svd_solver="full").fit(filled(returns))
    loadings = pd.Series(fitted.components_[0], returns.columns)
    return loadings * np.sign(loadings.sum()), fitted


def ols(target, *regressors):
    design = sm.add_constant(pd.concat(regressors, axis=1, ignore_index=True))
    return sm.OLS(target, design.reindex(target.index), missing="drop").fit()


def shares(returns, labels, factor):
    """`returns` holds the usable firms, and `labels` their sector and region."""
    rows = {}
    for ticker, own in returns.items():
        first = ols(own, factor)
        systemic = max(first.rsquared_adj, 0)
        rows[ticker] = {"beta": first.params[0], "systemic": systemic}
        sector = labels[labels["sector"] == labels.at[ticker, "sector"]]
        local = sector[sector["region"] == labels.at[ticker, "region"]]
        peers = returns[(local if len(local) >= 5 else sector).index]
        if peers.shape[1] < 5:
            continue
        terms = filled(peers) * first_component(peers)[0]
        both = max(ols(own, factor, terms.sum(axis=1)).rsquared_adj, systemic)
        ex_own = max(
            ols(own, factor, terms.drop(columns=ticker).sum(axis=1)).rsquared_adj, systemic
        )
        rows[ticker] |= {
            "peers": peers.shape[1],
            "sectorial": both - systemic,
            "idiosyncratic": 1 - both,
            "sectorial_ex_own": ex_own - systemic,
        }
    return pd.DataFrame.from_dict(rows, orient="index")
