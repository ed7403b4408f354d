"""Estimates for firms that are withheld from a market's quotes, beside their measured shares."""

from pathlib import Path

import pandas as pd

from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.measures.credit.model import tables
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline.measures.credit_estimates.model.estimates import estimated_decompositions
from risk_pipeline.measures.credit_estimates.model.stocks import Stocks
from testbed.credit_books import CreditMarket, folder_quotes


def _splits(quotes: pd.DataFrame, every: int) -> pd.DataFrame:
    market, settings = CreditMarket(quotes), CreditSettings()
    weeks = market.weeks[90::every]
    sectors = tables.weekly_sector_returns(market.quotes, market.weeks, settings).rows
    factor = tables.global_risk_factor(sectors, weeks, settings, lambda: market.quotes).rows
    return tables.firm_decompositions(market.quotes, sectors, factor, weeks, settings).rows


def withheld_estimates(folder: Path, every: int) -> pd.DataFrame:
    """Each quarter of the firms is withheld in turn, from the factor too, in `every`th week.

    The rows are estimates, with the whole market's `truth` and the other firms' plain `mean`.
    """
    quotes, data = folder_quotes(folder), DataFolder(folder, InputSettings())
    parts = (data.equities(), data.equities_monthly(), data.market_caps())
    daily, monthly, sizes = (part and part.rows for part in parts)
    stocks, tickers = Stocks.of(daily, monthly, sizes, "sector"), sorted(set(quotes["ticker"]))
    firms = pd.read_csv(folder / "firms.csv", index_col=0)
    names = firms.get("name", firms.index.to_series()).dropna()
    by_name = {name: ticker for ticker, name in names.items() if ticker in set(stocks.tickers)}
    stock_of = names.reindex(tickers).map(by_name).dropna().to_dict()
    truth = _splits(quotes, every)
    truth = truth.assign(ticker=truth["ticker"].map(stock_of), truth=truth["systemic"])
    found = []
    for quarter in range(4):
        withheld = tickers[quarter::4]
        splits = _splits(quotes[~quotes["ticker"].isin(withheld)], every)
        weeks = pd.DatetimeIndex(splits["week"].unique())
        rows = estimated_decompositions(splits, stocks, stock_of, weeks).rows
        rows = rows[rows["ticker"].isin([stock_of.get(ticker) for ticker in withheld])]
        rows = rows.join(splits.groupby("week")["systemic"].mean().rename("mean"), on="week")
        found.append(rows.merge(truth[["week", "ticker", "truth"]]).assign(quarter=quarter))
    return pd.concat(found, ignore_index=True)
