"""The default method written plainly, on statsmodels and SciPy: the twin of the fast code."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.linalg import eigh


def plain_products(returns):
    present = returns.notna().to_numpy(dtype=float)
    filled = returns.fillna(0).to_numpy()
    return filled @ filled.T / (present @ present.T)


def plain_jones(products, n_factors):
    """The factors, and the rounds that they took."""
    total = np.diag(products)
    noise, change, rounds = total / 2, np.inf, 0
    leading = [len(total) - n_factors, len(total) - 1]
    while change >= 1e-8 and rounds < 5000:
        values, vectors = eigh(products / np.sqrt(np.outer(noise, noise)), subset_by_index=leading)
        factors = np.sqrt(noise)[:, None] * vectors * np.sqrt(np.maximum(values - 1, 0))
        updated = np.maximum(total - (factors**2).sum(axis=1), 0.05 * total)
        noise, change, rounds = updated, np.max(np.abs(updated - noise) / noise), rounds + 1
    return factors, rounds


def plain_regional_factors(clipped, market):
    design = sm.add_constant(market)
    residuals = clipped.to_numpy(copy=True)
    for column in residuals.T:
        has = ~np.isnan(column)
        column[has] -= design[has] @ np.linalg.lstsq(design[has], column[has])[0]
    residuals = pd.DataFrame(residuals)
    scaled = residuals / residuals.std()
    scaled = scaled.div(np.sqrt((scaled**2).mean(axis=1)), axis=0)
    edge = (1 + np.sqrt(len(scaled) / scaled.count(axis=1).min())) ** 2
    count = min((np.linalg.eigvalsh(plain_products(scaled)) > edge).sum(), 20)
    return plain_jones(plain_products(residuals), count)[0] if count else market[:, :0]


def plain_stepwise(returns, factors):
    """The last month's residual and leverage, and the number of factors kept."""
    has = ~np.isnan(returns)
    design = np.column_stack([np.ones(len(factors)), factors])[has]
    while True:
        fit = sm.OLS(returns[has], design).fit()
        if design.shape[1] == 1 or fit.pvalues[1:].max() <= 0.05:
            leverage = design[-1] @ fit.normalized_cov_params @ design[-1]
            return fit.resid[-1], leverage, design.shape[1] - 1
        design = np.delete(design, 1 + fit.pvalues[1:].argmax(), axis=1)


def plain_idiosyncratic_returns(rows, month):
    """One month's residuals, indexed by ticker."""
    rows = rows[(rows["month"] <= month) & (rows["month"] > month - pd.DateOffset(months=120))]
    window = rows.pivot(index="month", columns="ticker", values="excess_return")
    window = window.loc[:, (window.count() >= 36) & window.iloc[-1].notna() & (window.std() > 0)]
    window = window[window.count(axis=1) >= 20]
    values = window.to_numpy()
    low, high = np.nanpercentile(values, [1, 99], axis=1, keepdims=True)
    clipped = pd.DataFrame(np.clip(values, low, high), window.index, window.columns)
    market = plain_jones(plain_products(clipped), 1)[0]
    regions = rows[rows["month"] == month].set_index("ticker")["region"][window.columns]
    fits = {}
    for region, members in regions.groupby(regions.astype(object), dropna=False):
        factors = market
        if pd.notna(region) and clipped[members.index].count(axis=1).min() >= 20:
            factors = np.hstack([market, plain_regional_factors(clipped[members.index], market)])
        for ticker in members.index:
            fits[ticker] = plain_stepwise(values[:, window.columns.get_loc(ticker)], factors)
    columns = ["residual_in_sample", "leverage", "factors"]
    table = pd.DataFrame.from_dict(fits, orient="index", columns=columns).sort_index()
    return table.assign(residual=table["residual_in_sample"] / (1 - table["leverage"]))
