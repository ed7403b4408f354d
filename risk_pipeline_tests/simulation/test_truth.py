"""With default settings, the models find what the simulation put in.

Each estimate is averaged over windows that do not overlap, and each bound says what it allows for.
"""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import optimize, stats

from risk_pipeline.measures.credit.model import tables as credit_tables
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline.measures.network.model import fitting, windows
from risk_pipeline.measures.network.model import tables as network_tables
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.measures.tail.model import tables as tail_tables
from risk_pipeline.measures.tail.settings import TailSettings
from risk_pipeline.simulation import DEMO, credit, economy, equities, firms, stocks

START, LAST = date(2004, 1, 5), date(2025, 12, 31)
# Twenty calm years, and then the crisis.
MARKET = replace(
    DEMO,
    cds_firms=286,
    assets=12,
    cds_start=START,
    equities_start=START,
    crisis_start=date(2025, 3, 3),
)
CRISIS_WEEK = pd.Timestamp("2025-08-04")


def frame(years, labels):
    rows = pa.concat_tables(table for _, table in years).to_pandas(date_as_object=False)
    rows["week"] = rows["date"] - pd.to_timedelta(rows["date"].dt.day_of_week, "D")
    return rows.merge(labels, on="ticker")


def calm_weeks(apart):
    return pd.date_range(end="2025-02-24", periods=1050 // apart, freq=f"{7 * apart}D")


def with_crisis(weeks):
    return weeks.append(pd.DatetimeIndex([CRISIS_WEEK]))


@pytest.fixture(scope="module")
def firm_splits():
    settings, weeks = CreditSettings(), with_crisis(calm_weeks(104))
    quotes = frame(credit.quotes_by_year(MARKET, LAST), firms.cds_firms(MARKET))
    quotes["switch_ratio"] = 1.0
    every_week = pd.date_range(START, CRISIS_WEEK, freq="7D")
    sectors = credit_tables.weekly_sector_returns(quotes, every_week, settings).rows
    factor = credit_tables.global_risk_factor(sectors, weeks, settings).rows
    return credit_tables.firm_decompositions(quotes, sectors, factor, weeks, settings).rows


@pytest.fixture(scope="module")
def calm_shares(firm_splits):
    """Each firm's estimates over ten windows, and its true shares."""
    calm = firm_splits[firm_splits["week"] < CRISIS_WEEK]
    found = calm.groupby("ticker")[["systemic", "sectorial", "sectorial_ex_own", "idiosyncratic"]]
    return found.mean(), credit.true_shares(MARKET).set_index("ticker").sort_index()


def test_each_firms_systemic_share(calm_shares):
    found, true = calm_shares
    error = found["systemic"] - true["systemic"]
    # The estimated factor holds a little of each sector's own process, worth a few points.
    assert abs(error.mean()) < 0.04
    # One window's R² has a standard error near 0.08, and the mean of ten 0.025: 3.5 of those more.
    assert error.abs().max() < 0.13
    assert found["systemic"].corr(true["systemic"]) > 0.95


def test_the_two_sectorial_shares_bracket_the_truth(calm_shares):
    found, true = calm_shares
    assert found["sectorial_ex_own"].mean() < true["sectorial"].mean() < found["sectorial"].mean()
    # With 13 peers, a firm's own term is about a thirteenth of the peer factor.
    assert found["sectorial"].mean() - found["sectorial_ex_own"].mean() < 0.09
    assert abs((found["idiosyncratic"] - true["idiosyncratic"]).mean()) < 0.06


def test_the_crisis_raises_the_systemic_share_above_every_calm_window(firm_splits):
    means = firm_splits.groupby("week")["systemic"].mean()
    assert means[CRISIS_WEEK] > means.drop(CRISIS_WEEK).max()


@pytest.fixture(scope="module")
def autoregressions():
    settings, weeks = NetworkSettings(), with_crisis(calm_weeks(31))
    returns = frame(equities.prices_by_year(MARKET, LAST), firms.listed_firms(MARKET))
    returns = returns.sort_values("date")
    returns["simple_return"] = returns.groupby("ticker")["price"].pct_change()
    found = list(windows.daily_windows(returns.dropna(), None, weeks, settings))
    rows = fitting.var_models(found, settings).rows
    rows = rows[rows["date"].dt.day_of_week == 4]
    risk = network_tables.portfolio_risk(rows, None, weeks, settings).rows
    return rows, risk[risk["method"] == "covariance"].set_index("week")


def true_portfolio_risk():
    """Equal weights, by plain sums over the whole N×N×N array."""
    network = equities.true_network(MARKET)
    common = np.outer(network.beta, network.beta) * economy.MARKET_VOLATILITY**2
    covariance = common + network.groups @ network.groups.T + np.diag(network.own**2)
    n_assets = MARKET.assets
    powers = np.array([np.linalg.matrix_power(network.lag, lag) for lag in range(10)])
    responses = powers @ covariance / np.sqrt(np.diag(covariance))
    omega = np.einsum("lik,ljk->ijk", responses, responses)
    own = sum(omega[i, j, k] for i, j in np.ndindex(n_assets, n_assets) for k in {i, j})
    variances = np.einsum("iik->ik", omega)
    error = sum(power @ covariance @ power.T for power in powers)
    return {
        "total": 100 / n_assets * np.sqrt(error.sum()),
        "systematic_ratio": np.sqrt(1 - own / omega.sum()),
        "connectedness": 1 - np.mean(np.diag(variances) / variances.sum(axis=1)),
    }


def test_portfolio_risk_and_its_split(autoregressions):
    found = autoregressions[1].drop(CRISIS_WEEK).mean(numeric_only=True)
    true = true_portfolio_risk()
    # The mean of 33 windows has a standard error of 1%, and the lasso shrinks the lagged part.
    assert found["total"] == pytest.approx(true["total"], rel=0.05)
    assert found["systematic_ratio"] == pytest.approx(true["systematic_ratio"], abs=0.02)
    # A squared sample correlation is too high by about 1/150, and there are eleven to a row.
    assert found["connectedness"] == pytest.approx(true["connectedness"], abs=0.03)


def test_the_crisis_raises_risk_and_connectedness_above_every_calm_window(autoregressions):
    risk = autoregressions[1][["total", "connectedness"]]
    assert (risk.loc[CRISIS_WEEK] > risk.drop(CRISIS_WEEK).max()).all()


def test_the_lasso_finds_who_follows_the_leader(autoregressions):
    calm = autoregressions[0].query("week < @CRISIS_WEEK")
    network = equities.true_network(MARKET)
    names = sorted(network.tickers)
    total = pd.DataFrame(0.0, index=names, columns=names)
    for row in calm.itertuples():
        first_lag = np.asarray(row.regressor_lags) == 1
        columns = np.asarray(row.regressor_positions, int)[first_lag] - 1
        total.iloc[row.position - 1, columns] += np.asarray(row.coefficients)[first_lag]
    found = total.loc[network.tickers, network.tickers].to_numpy() / calm["date"].nunique()
    linked = network.lag != 0
    # The penalty shrinks a true coefficient, by up to two thirds on 150 days.
    assert ((found[linked] > equities.SPILLOVER / 3) & (found[linked] < equities.SPILLOVER)).all()
    assert abs(found[~linked]).max() < equities.SPILLOVER / 10


@pytest.fixture(scope="module")
def tails():
    """The estimates for the 48 months from 2022, and the truth for each."""
    settings, months = TailSettings(), pd.date_range("2022-01-01", LAST, freq="MS")
    returns = frame(stocks.returns_by_year(DEMO, LAST), firms.monthly_firms(DEMO))
    returns["month"] = returns["date"].dt.to_period("M").dt.start_time
    returns["excess_return"] = returns["simple_return"] = returns["return"]
    residuals = tail_tables.idiosyncratic_returns(returns, months, settings).rows
    rows = tail_tables.idiosyncratic_var(returns, residuals, months, settings).rows
    years = [stocks.true_year(DEMO, year) for year in range(2022, 2026)]
    true = pd.DataFrame(
        [
            true_month(*month)
            for year in years
            for month in zip(year.common, year.scale, strict=True)
        ],
        index=months,
    )
    return rows[rows["region"] == "All"].set_index("month").sort_index(), true


def true_month(common, scale):
    own = stats.t(stocks.DEGREES_OF_FREEDOM, scale=scale)
    total = optimize.brentq(lambda loss: np.nanmean(own.cdf(-loss - common)) - 0.01, -1, 2)
    return {"catastrophic_var": total, "idiosyncratic_var": own.ppf(0.99)}


@pytest.mark.parametrize("figure", ["catastrophic_var", "idiosyncratic_var"])
def test_value_at_risk(tails, figure):
    found, true = tails
    # One month's estimate from 460 stocks has a standard error near 0.018, or 12%.
    error = found[figure] - true[figure]
    assert abs(error.mean()) < 0.05 * true[figure].mean()
    assert error.abs().max() < 0.08


def test_idiosyncratic_value_at_risk_in_the_crisis(tails):
    found, true = (rows.loc["2025-03":"2025-06", "idiosyncratic_var"].mean() for rows in tails)
    # Three standard errors of a mean of four months.
    assert found == pytest.approx(true, rel=0.18)


def test_the_shape_of_the_idiosyncratic_tail(tails):
    # The shape reaches 1/4 only far out. This is what the same moments give on the worst tenth.
    above = (np.arange(200_000) + 0.5) / 200_000
    own = stats.t(stocks.DEGREES_OF_FREEDOM)
    excess = own.ppf(0.9 + 0.1 * above) - own.ppf(0.9)
    true = 2 - excess.mean() / (excess.mean() - 2 * np.mean(excess * (1 - above)))
    # Three standard errors of a mean of 48 months, each near 0.17.
    assert tails[0]["idiosyncratic_xi"].mean() == pytest.approx(true, abs=0.075)
