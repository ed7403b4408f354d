"""Each study against statsmodels, SciPy, scikit-learn or pandas, on a simulated market."""

from types import SimpleNamespace

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import adfuller, coint

from risk_pipeline.core.errors import InputError
from risk_pipeline.measures.credit.model.tables import weekly_sector_returns
from risk_pipeline.measures.credit.settings import CreditSettings, CreditStudySettings
from risk_pipeline.measures.credit.studies import credit_studies
from risk_pipeline.measures.credit.studies.catalogue import STUDIES
from risk_pipeline.warehouse import create_schema
from risk_pipeline_tests.measures.credit import plain
from risk_pipeline_tests.measures.credit.markets import (
    DEFAULTS,
    all_weeks,
    products,
    ragged_quotes,
    simulated_quotes,
    us_crisis_quotes,
)
from risk_pipeline_tests.shared_data import shared

SECTOR, GROUP = "Sector 0", "Sector 0, East"
PARTS = ["systemic", "sectorial", "idiosyncratic"]
NAMED = CreditStudySettings(
    credit_index="index",
    sector_equity_indices={SECTOR: "shares"},
    indicator_groups={"short": "rates", "long": "rates", "fear": "risk"},
    indicator_transforms={"fear": "level"},
)
POSITIONS = pd.DataFrame({"ticker": ["F001", "gone"], "notional": 1e6, "recovery": np.nan})


def daily_indicators(quotes):
    market = np.log(quotes.groupby("date")["spread_bp"].mean())
    noise = np.random.default_rng(0).normal(size=(5, len(market)))
    walks = 0.01 * noise.cumsum(axis=1)
    return pd.DataFrame(
        {
            "index": np.exp(market + 0.03 * noise[0]),
            "shares": np.exp(walks[1] - 0.5 * market),
            "short": walks[2] - 0.2 * market,
            "long": 100 * (walks[2] + walks[3]),
            "fear": 20 + noise[4],
        }
    )


def study(quotes, daily=None, named=NAMED, settings=DEFAULTS):
    weeks = all_weeks(quotes) if len(quotes) else pd.DatetimeIndex([])
    sectors = weekly_sector_returns(quotes, weeks, settings).rows
    indicators = None if daily is None else daily.reset_index().melt("date", var_name="series")
    return credit_studies(quotes, sectors, indicators, POSITIONS, settings, named)


@pytest.fixture(scope="module")
def market():
    quotes = simulated_quotes(n_weeks=160, n_sectors=5, per_group=12)
    quotes["depth"] = quotes["ticker"].str[-1].astype(float)
    daily = daily_indicators(quotes)
    by_day = quotes.groupby(["date", "sector"])["spread_bp"].median().unstack()
    levels, means = (
        each.resample("W-MON", closed="left", label="left").mean() for each in (by_day, daily)
    )
    changes = means.diff().assign(
        index=np.log(means["index"]).diff(),
        shares=np.log(means["shares"]).diff(),
        fear=means["fear"],
    )
    returns = np.log(levels).diff()[1:]
    loadings, fitted = plain.first_component(returns)
    firms = plain.firm_returns(quotes)[1:]
    labels = quotes.groupby("ticker").last()
    peers = labels[(labels["sector"] == SECTOR) & (labels["region"] == "East")]
    return SimpleNamespace(
        quotes=quotes,
        daily=daily,
        levels=levels[1:],
        means=means[1:],
        changes=changes[1:],
        returns=returns,
        loadings=loadings,
        fitted=fitted,
        factor=returns @ loadings,
        peers=firms[peers.index],
        shares=plain.shares(firms[peers.index], peers, returns @ loadings),
        tables=study(quotes, daily).tables,
    )


def where(market, name, **values):
    rows = market.tables[f"credit_{name}"]
    return rows[(rows[list(values)] == pd.Series(values)).all(axis=1)]


def one(market, name, **values):
    rows = where(market, name, **values)
    assert len(rows) == 1
    return rows.iloc[0]


def check(row, **expected):
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-7, abs=1e-12)


def adf(series, lags):
    return adfuller(series, lags, autolag=None, result_object=False)[:2]


def test_table_1(market):
    rows = where(market, "sector_statistics", sector=SECTOR).set_index("statistic")
    returns = market.returns[SECTOR]
    check(
        rows["value"],
        weeks=159,
        mean=returns.mean(),
        standard_deviation=returns.std(),
        annual_volatility=returns.std() * 52**0.5,
        skewness=stats.skew(returns),
        kurtosis=stats.kurtosis(returns, fisher=False),
        maximum=returns.max(),
        minimum=returns.min(),
        range=returns.max() - returns.min(),
    )
    tests = {"jarque_bera": tuple(stats.jarque_bera(returns))}
    for lags in (1, 4, 8):
        tests[f"adf_levels_{lags}"] = adf(market.levels[SECTOR], lags)
        tests[f"adf_changes_{lags}"] = adf(returns, lags)
    for name, (value, p_value) in tests.items():
        check(rows.loc[name], value=value, p_value=p_value)


def test_table_2_and_residual_correlations(market):
    rows = market.tables["credit_sector_correlations"].pivot(index="sector", columns="other_sector")
    residuals = market.returns.apply(lambda each: plain.ols(each, market.factor).resid)
    assert rows["correlation"].to_numpy() == pytest.approx(market.returns.corr().to_numpy())
    assert rows["residual_correlation"].to_numpy() == pytest.approx(residuals.corr().to_numpy())


@pytest.mark.parametrize("number", range(4))
def test_components(market, number):
    rows = where(market, "components", component=number + 1)
    loadings, ratios = market.fitted.components_[number], market.fitted.explained_variance_ratio_
    assert rows["loading"].to_numpy() == pytest.approx(loadings * np.sign(loadings.sum()))
    check(rows.iloc[0], variance_share=ratios[number], cumulative_share=ratios[: number + 1].sum())


def test_table_3(market):
    index, equity = market.changes["index"], market.changes["shares"]
    for model, regressors in {
        "factor": [market.factor],
        "index": [index],
        "indicators": [market.changes.drop(columns="index")],
        "equity": [equity],
        "equity_and_index": [index, equity],
        "equity_and_factor": [market.factor, equity],
    }.items():
        fit = plain.ols(market.returns[SECTOR], *regressors)
        row = one(market, "sector_regressions", sector=SECTOR, model=model)
        check(row, r2=fit.rsquared, adjusted_r2=fit.rsquared_adj, residual_adf=adf(fit.resid, 1)[0])
        beta = np.nan if model == "indicators" else fit.params[0]
        assert row["beta"] == pytest.approx(beta, nan_ok=True)


@pytest.mark.parametrize("model", ["factor", "index"])
def test_cointegration(market, model):
    level = np.log(market.levels[SECTOR])
    other = {
        "factor": np.log(market.levels) @ market.loadings,
        "index": np.log(market.means["index"]),
    }[model]
    statistic, p_value, _ = coint(level, other, maxlag=4, autolag=None)
    long_run = plain.ols(level, other)
    earlier = [level.diff().shift(), other.diff().shift()]
    short_run = plain.ols(level.diff(), long_run.resid.shift(), other.diff(), *earlier)
    check(
        one(market, "cointegration", sector=SECTOR, model=model),
        long_run_beta=long_run.params[0],
        engle_granger=statistic,
        p_value=p_value,
        adjustment=short_run.params[0],
        adjustment_t=short_run.tvalues[0],
        short_run_beta=short_run.params[1],
    )


def test_what_the_factor_knows_beyond_the_index(market):
    beyond = plain.ols(market.factor, market.changes["index"]).resid
    series = market.tables["credit_factor"][["value", "index_change", "beyond_index"]]
    expected = np.column_stack([market.factor, market.changes["index"], beyond])
    assert series.to_numpy() == pytest.approx(expected)
    assert market.tables["credit_factor"]["week"].tolist() == market.factor.index.tolist()
    for name, values in market.changes.items():
        check(
            one(market, "factor_indicators", series=name),
            adf=adf(values, 4)[0],
            correlation=values.corr(market.factor),
            correlation_beyond_index=values.corr(beyond),
        )


def test_tables_4_to_7_and_their_checks(market):
    shares, peers, index = market.shares, market.peers, market.returns[SECTOR]
    rows = where(market, "firm_shares", peer_group=GROUP).set_index("ticker")
    assert rows[shares.columns].to_numpy(dtype=float) == pytest.approx(shares.to_numpy())
    scores = peers @ plain.first_component(peers)[0]
    alone = [plain.ols(own, scores).rsquared_adj for _, own in peers.items()]
    assert rows["peer_r2"].tolist() == pytest.approx(alone)
    assert rows["annual_volatility"].to_numpy() == pytest.approx(peers.std().to_numpy() * 52**0.5)
    largest = shares[PARTS].idxmax(axis=1)
    assert rows["largest"].tolist() == largest.tolist()

    pairs = np.triu_indices(12, k=1)
    residuals = peers.apply(lambda own: plain.ols(own, market.factor, scores).resid)
    between = residuals.corr().to_numpy()[pairs]
    check(
        one(market, "peer_groups", peer_group=GROUP),
        **{f"median_{part}": shares[part].median() for part in PARTS},
        **{f"mostly_{part}": (largest == part).sum() for part in PARTS},
        median_sector_correlation=peers.corrwith(index).median(),
        max_sector_correlation=peers.corrwith(index).max(),
        peer_factor_sector_correlation=scores.corr(index),
        median_pair_correlation=np.median(peers.corr().to_numpy()[pairs]),
        median_residual_correlation=np.median(between),
        p90_residual_correlation=np.percentile(abs(between), 90),
        volatility_correlation=shares["idiosyncratic"].corr(peers.std()),
        depth_correlation=stats.pearsonr(shares["idiosyncratic"], np.arange(12) % 10)[0],
    )


def test_table_8(market):
    own = market.shares["idiosyncratic"]
    portfolios = [("all", own)]
    for size in (5, 10):
        portfolios.append(("most_idiosyncratic", own.nlargest(size)))
        portfolios.append(("least_idiosyncratic", own.nsmallest(size)))
    assert len(where(market, "hedges", peer_group=GROUP)) == len(portfolios)
    for name, held in portfolios:
        row = one(market, "hedges", peer_group=GROUP, portfolio=name, firms=len(held))
        returns, index = market.peers[held.index].mean(axis=1), market.changes["index"]
        ratio = returns.cov(index) / index.var()
        saved = 1 - (returns - ratio * index).var() / returns.var()
        check(row, hedge_ratio=ratio, variance_reduction=saved)


def test_synthetic_factors_and_table_9(market):
    standard = (market.changes - market.changes.mean()) / market.changes.std()
    loadings, fitted = plain.first_component(standard[["long", "short"]])
    rates = standard[loadings.index] @ loadings
    check(
        one(market, "synthetic_factors", series="short", component=1),
        loading=loadings["short"],
        variance_share=fitted.explained_variance_ratio_[0],
        factor_correlation=rates.corr(market.factor),
    )
    betas = market.peers.apply(
        lambda own: plain.ols(own, rates / rates.std(), standard["fear"]).params
    ).T.rename(columns={0: "rates", 1: "risk"})
    for group in ("rates", "risk"):
        found = where(market, "firm_sensitivities", indicator_group=group).set_index("ticker")
        assert found["beta"][betas.index].tolist() == pytest.approx(betas[group].tolist())
        for part in PARTS:
            r, p_value = stats.pearsonr(market.shares[part], betas[group].abs())
            keys = {"peer_group": GROUP, "component": part, "indicator_group": group}
            row = one(market, "sensitivity_correlations", **keys)
            check(row, correlation=r)
            assert p_value - 1e-9 <= row["p_value"] <= 1


def test_standard_scenarios_use_the_latest_weeks_own_estimates(market):
    latest = products(market.quotes, all_weeks(market.quotes)[-1:])
    factor = latest["global_risk_factor"].rows.iloc[0]
    beta = latest["firm_decompositions"].rows.set_index("ticker").at["F001", "beta"]
    row = one(market, "stress_moves", scenario="shock +2 sd", item="F001")
    check(row, log_return=2 * factor["standard_deviation"] * beta)
    total = one(market, "stress_scenarios", scenario="shock +2 sd")
    check(total, positions=2, unpriced=1, profit=row["profit"])

    firms = plain.closing_returns(market.quotes)[1:]
    sectors = firms.T.groupby(market.quotes.groupby("ticker")["sector"].last()).median().T
    history = sectors @ factor["loadings"]
    name = f"replay {history.idxmax():%Y-%m-%d}"
    check(one(market, "stress_scenarios", scenario=name), factor_move=history.max())
    row = one(market, "stress_moves", scenario=name, item="F001")
    check(row, log_return=firms.at[history.idxmax(), "F001"])


def test_every_study_has_its_tables_columns(market):
    with duckdb.connect() as connection:
        create_schema(connection)
        declared = connection.sql(
            """SELECT table_name, list(column_name) FROM duckdb_columns()
               WHERE schema_name = 'study' AND table_name LIKE 'credit%' GROUP BY ALL"""
        ).fetchall()
    assert {name: set(columns) for name, columns in declared} == {
        name: set(rows.columns) for name, rows in market.tables.items()
    }


def test_us_crisis_gets_all_but_the_hedges_with_no_settings():
    daily = pd.read_csv(shared("real/us_crisis/indicators/us_markets.csv"), parse_dates=["date"])
    found = study(us_crisis_quotes(), daily.set_index("date"), CreditStudySettings())
    assert set(STUDIES) - set(found.tables) == {"credit_hedges"}
    assert "credit_studies.credit_index" in found.skipped["credit_hedges"]


def test_a_switch_of_contract_leaves_the_levels_tests_alone(market):
    quotes = market.quotes.copy()
    day = all_weeks(quotes)[80]
    quotes.loc[quotes["date"] >= day, "spread_bp"] *= 2
    quotes.loc[quotes["date"] == day, "switch_ratio"] = 2.0
    found = study(quotes, market.daily).tables
    for name in ("credit_sector_statistics", "credit_cointegration", "credit_firm_shares"):
        pd.testing.assert_frame_equal(found[name], market.tables[name])


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"credit_index": "Indx"}, 'credit_index: "Indx".*nearest is "index"'),
        ({"indicator_groups": {"lung": "rates"}}, 'indicator_groups.*nearest is "long"'),
        ({"indicator_transforms": {"FEAR": "level"}}, 'nearest is "fear"'),
        ({"sector_equity_indices": {SECTOR: "share"}}, 'nearest is "shares"'),
        ({"sector_equity_indices": {"sector3": "shares"}}, 'nearest is "Sector 3"'),
    ],
)
def test_an_unknown_name_is_refused_with_the_nearest(market, setting, words):
    with pytest.raises(InputError, match=words):
        study(market.quotes[:2000], market.daily, CreditStudySettings(**setting))


def test_odd_indicators_are_named_and_spoil_nothing_else(market):
    daily = market.daily.assign(
        flat=1.0,
        slope=market.daily["long"] - market.daily["short"],
        late=market.daily["fear"][-300:],
        monthly=market.daily["fear"][::22],
    )
    named = CreditStudySettings(credit_index="index", indicator_transforms={"short": "difference"})
    found = study(market.quotes, daily, named)
    for words in ("left out flat, monthly", "left out late"):
        assert words in found.skipped["credit_synthetic_factors"]
    assert found.skipped["credit_firm_sensitivities"].startswith("left out slope: a combination")
    assert (found.tables["credit_sector_regressions"]["weeks"] == 159).all()

    negative = study(market.quotes, daily.assign(index=daily["short"]), named)
    assert "has no logarithm" in negative.skipped["credit_hedges"]


def test_one_early_sector_does_not_shorten_the_others(market):
    quotes = market.quotes
    late = quotes[(quotes["sector"] == SECTOR) | (quotes["week"] >= all_weeks(quotes)[100])]
    found = study(late, market.daily).tables
    assert found["credit_components"]["sector"].nunique() == 5
    assert len(found["credit_firm_shares"]) == 120


@pytest.mark.parametrize("seed", range(24))
def test_short_and_odd_histories_give_tables_or_reasons(seed):
    rng = np.random.default_rng(seed)
    quotes = ragged_quotes(seed % 3)
    daily = daily_indicators(quotes)
    n_weeks = [0, 1, 2, 11, 43, 60, 72, 125][seed % 8]
    quotes = quotes[quotes["week"].isin(all_weeks(quotes)[:n_weeks])]
    quotes = quotes[quotes["ticker"].str[1:].astype(int) < rng.choice([4, 14, 24, 50, 50])]
    if seed % 5 == 0:
        quotes["spread_bp"] = quotes.groupby("date")["spread_bp"].transform("first")
    if seed % 7 == 0:
        quotes["region"] = None
    short = CreditSettings(factor_window_weeks=10, firm_window_weeks=10, min_coverage=0.5)
    named = NAMED.model_copy(update={"sector_equity_indices": {}})

    found = study(
        quotes, daily[rng.choice([0, 200, 600]) :], named, [DEFAULTS, short][seed // 8 % 2]
    )

    assert set(found.tables) | set(found.skipped) == set(STUDIES)
    for rows in found.tables.values():
        assert not np.isinf(rows.select_dtypes("float")).any(axis=None)


def hedge_ratios(studies):
    return studies.tables["credit_hedges"]["hedge_ratio"].to_numpy()


def test_an_index_given_as_daily_returns_hedges_like_its_level(market):
    returns = market.daily.assign(index=np.log(market.daily["index"]).diff())
    as_changes = NAMED.model_copy(update={"indicator_transforms": {"index": "changes"}})
    found = study(market.quotes, returns, as_changes)
    # A mean of logarithms is not quite the logarithm of a mean.
    np.testing.assert_allclose(hedge_ratios(found), hedge_ratios(market), rtol=0.01)
    assert "needs its level" in found.skipped["credit_cointegration"]
    as_level = NAMED.model_copy(update={"indicator_transforms": {"index": "level"}})
    with pytest.raises(InputError, match='Use "changes"'):
        study(market.quotes, returns, as_level)
    with pytest.raises(InputError, match="as fractions"):
        study(market.quotes, 100 * returns, as_changes)


def test_friday_closes_are_not_set_against_weekly_means(market):
    found = study(market.quotes, market.daily[market.daily.index.day_of_week == 4])
    assert "credit_hedges" not in found.tables
    assert "left out part of index: 160 of its weeks lack" in found.skipped["credit_hedges"]
    assert "links of fear may be understated" in found.skipped["credit_factor_indicators"]


def test_weekly_spreads_meet_a_daily_index_on_their_own_dates(market):
    quotes = market.quotes[market.quotes["date"].dt.day_of_week == 4]
    found = study(quotes, market.daily)
    fridays = market.daily[market.daily.index.day_of_week == 4]
    np.testing.assert_array_equal(hedge_ratios(found), hedge_ratios(study(quotes, fridays)))
    changes = found.tables["credit_factor"]["index_change"]
    np.testing.assert_allclose(changes, np.log(fridays["index"]).diff()[1:])


def test_the_firms_left_over_in_a_sector_do_not_pass_for_all_of_it(market):
    def groups(quotes):
        rows = study(quotes, named=CreditStudySettings()).tables["credit_peer_groups"]
        return dict(rows[rows["sector"] == SECTOR][["peer_group", "firms"]].to_numpy())

    moved = market.quotes["ticker"] == market.peers.columns[0]
    regions = market.quotes["region"].astype("str")
    found = groups(market.quotes.assign(region=regions.mask(moved, "Moon")))
    assert found[f"{SECTOR}, other regions"] == 1
    found_alone = groups(market.quotes.assign(region=regions.mask(regions.notna())))
    assert found_alone == {f"{SECTOR}, all regions": sum(found.values())}
