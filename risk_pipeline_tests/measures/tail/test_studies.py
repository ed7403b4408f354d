import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from risk_pipeline.measures.tail.model.tables import idiosyncratic_returns, idiosyncratic_var
from risk_pipeline.measures.tail.settings import TailSettings, TailStudySettings
from risk_pipeline.measures.tail.studies import tail_studies
from risk_pipeline.warehouse.migrations import create_schema
from testbed.tail_market import months_of, simulate_market

SETTINGS = TailSettings(window_months=36, min_window_months=24, min_returns=18)
FLAGGED = pd.Timestamp("1990-12-01")


def products(rows):
    residuals = idiosyncratic_returns(rows, months_of(rows), SETTINGS).rows
    return rows, residuals, idiosyncratic_var(rows, residuals, months_of(rows), SETTINGS).rows


def flagging(residuals):
    return residuals.assign(leverage=np.where(residuals["month"] == FLAGGED, 0.6, 0.1))


def study(tables, macro=None, **settings):
    return tail_studies(*tables, macro, SETTINGS, TailStudySettings(resamples=199, **settings))


def everyone(table, risk):
    return table[(table["region"] == "All") & (table["risk"] == risk)]


@pytest.fixture(scope="module")
def tables():
    rows, residuals, fits = products(simulate_market(0, 400, 72, regions=("US", "EU"), ragged=True))
    return rows, flagging(residuals), fits


@pytest.fixture(scope="module")
def macro():
    steps = np.random.default_rng(0).normal(size=(2, 24)).cumsum(axis=1)
    wide = pd.DataFrame({"gdp": 900 + 9 * steps[0], "rate": 9 + steps[1] / 9, "flat": 1.0})
    wide["date"] = pd.date_range("1987-01-01", periods=24, freq="QS")
    return wide.melt("date", var_name="series")


@pytest.fixture(scope="module")
def found(tables, macro):
    return study(tables, macro).tables


def test_every_table_has_its_declared_columns(tables, found):
    connection = duckdb.connect()
    create_schema(connection)
    fits = tables[2].assign(replaced=False)  # The step adds this flag to the model's rows.
    frames = {"idiosyncratic_returns": tables[1], "idiosyncratic_var": fits}
    frames |= {f"study.{name}": frame for name, frame in found.items()}
    assert len(frames) == 10
    for name, frame in frames.items():
        assert sorted(frame) == sorted(connection.table(name).columns)
        connection.execute(f"INSERT INTO {name} BY NAME SELECT * FROM frame")


def test_sample_and_factor_counts(tables, found):
    rows, residuals, _ = tables
    sample = found["tail_sample"].set_index(["country", "sector"])
    banks = rows[(rows["country"] == "US") & (rows["sector"] == "Banks")]
    for key, part in [(("US", "Banks"), banks), (("All", "All"), rows)]:
        large = part["excess_return"] < -0.1
        expected = [part["ticker"].nunique(), len(part), large.sum(), large.mean()]
        assert sample.loc[key].tolist() == pytest.approx(expected)
    shares = found["tail_factor_counts"].set_index("factors")["share"].to_dict()
    assert shares == pytest.approx(residuals["factors"].value_counts(normalize=True).to_dict())


def test_a_year_pools_its_months(tables, found):
    rows, residuals, _ = tables
    year = residuals[residuals["month"].dt.year == 1991].merge(rows, on=["month", "ticker"])

    def value_at_risk(losses):
        y = np.sort(losses[losses > 0.12] - 0.12)
        a0, a1 = y.mean(), np.mean(y * (1 - (np.arange(len(y)) + 0.65) / len(y)))
        law = stats.genpareto(2 - a0 / (a0 - 2 * a1), 0.12, 2 * a0 * a1 / (a0 - 2 * a1))
        return law.isf(0.01 * len(losses) / len(y))

    fit = everyone(found["tail_yearly_fits"], "idiosyncratic").set_index("year").loc[1991]
    assert fit["value_at_risk"] == pytest.approx(value_at_risk(-year["residual"]))
    assert fit["ratio"] == pytest.approx(
        fit["value_at_risk"] / value_at_risk(-year["excess_return"])
    )
    life = everyone(found["tail_mean_residual_life"], "idiosyncratic")
    point = life.set_index(["period", "threshold"]).loc["1991", 0.12]
    assert point["mean_excess"] == pytest.approx(
        -year["residual"][year["residual"] < -0.12].mean() - 0.12
    )
    assert point["excesses"] == fit["excesses"]


def test_a_month_of_another_scale_breaks_its_years_intersection():
    rows = simulate_market(0, 1000, 14)
    rows["excess_return"] = np.tile(rows["truth"][:1000], 14) * np.where(rows.index < 1000, 4, 1)
    fits = everyone(study(products(rows)).tables["tail_yearly_fits"], "catastrophic")
    assert fits["sigma_intervals_intersect"].tolist() == [False, True]
    assert fits["xi_intervals_intersect"].tolist() == [True, True]
    assert fits["xi_low"].isna().tolist() == [False, True]


def test_the_backtest_sets_each_var_against_the_next_month(tables, found):
    rows, _, fits = tables
    forecasts = fits[fits["region"] == "US"].set_index("month")["catastrophic_var"].shift(1, "MS")
    tested = rows[rows["region"] == "US"].join(forecasts, on="month", how="inner")
    breached = -tested["excess_return"] > tested["catastrophic_var"]
    row = found["tail_backtest"].set_index(["region", "risk"]).loc["US", "catastrophic"]
    assert (row["returns"], row["breaches"]) == (len(tested), breached.sum())
    assert row["breach_rate_low"] < breached.mean() < row["breach_rate_high"]


@pytest.mark.parametrize(
    ("transforms", "series", "transform"),
    [
        ({}, "gdp", lambda level: np.log(level).diff()),
        ({}, "rate", lambda level: level.diff()),
        ({"GDP": "level"}, "gdp", lambda level: level),
    ],
)
def test_cyclicality_is_pearson_on_quarterly_means(tables, macro, transforms, series, transform):
    fits = tables[2][tables[2]["region"] == "All"].set_index("month")
    quarters = fits["idiosyncratic_sigma"].resample("QS").agg(lambda m: m.mean(skipna=False))
    levels = macro[macro["series"] == series].set_index("date")["value"]
    pairs = pd.concat([quarters, transform(levels)], axis=1, sort=True).dropna()
    table = study(tables, macro, macro_transforms=transforms).tables["tail_cyclicality"]
    row = everyone(table, "idiosyncratic").set_index(["series", "measure"]).loc[series, "sigma"]
    expected = [len(pairs), *stats.pearsonr(*pairs.to_numpy().T)]
    assert row[["quarters", "correlation", "pearson_p_value"]].tolist() == pytest.approx(expected)


def test_unusable_macro_series_are_named(tables, macro):
    negative = macro.assign(value=macro["value"] - 100)
    transforms = {"gpd": "level", "rate": "log_difference"}
    note = study(tables, negative, macro_transforms=transforms).skipped["tail_cyclicality"]
    assert all(words in note for words in ['"gpd"', "rate is not always positive", "left out flat"])


def test_the_flag_follows_its_month_into_every_study(found):
    def flagged(name, column):
        assert not everyone(found[name], "catastrophic")["high_leverage"].any()
        table = everyone(found[name], "idiosyncratic")
        return set(table[column][table["high_leverage"]])

    assert flagged("tail_monthly_intervals", "month") == {FLAGGED}
    assert flagged("tail_backtest_months", "month") == {FLAGGED, pd.Timestamp("1991-01-01")}
    assert flagged("tail_yearly_fits", "year") == {1990}
    assert flagged("tail_mean_residual_life", "period") == {"1990", "All"}
    assert flagged("tail_cyclicality", "series") == {"gdp", "rate"}
    assert flagged("tail_backtest", "region") == {"All"}
    assert found["tail_factor_counts"]["high_leverage"].any()


def test_intervals_ignore_other_years_and_row_order_but_follow_the_seed(tables, found):
    year = [t[t["month"].dt.year == 1991].sample(frac=1, random_state=0) for t in tables]
    alone, reseeded = study(year).tables, study(year, seed=1).tables
    for name, key in [("tail_monthly_intervals", "month"), ("tail_yearly_fits", "year")]:
        expected = found[name][found[name][key].isin(alone[name][key])].reset_index(drop=True)
        pd.testing.assert_frame_equal(alone[name], expected, check_exact=True)
        assert not alone[name]["xi_high"].equals(reseeded[name]["xi_high"])


@pytest.mark.parametrize("seed", range(12))
def test_short_and_odd_histories_give_a_table_or_a_reason(seed, macro):
    generator = np.random.default_rng(seed)
    n_stocks, n_months = [1, 30, 130][seed % 3], [1, 2, 14, 45][seed % 4]
    rows = simulate_market(seed, n_stocks, n_months, regions=("US", "EU"))
    scale, digits = generator.choice([0.1, 0.6, 5]), generator.choice([1, 2, 9])
    rows["excess_return"] = (scale * rows["excess_return"]).round(digits)
    rows = rows[rows["month"] != "1987-06-01"].assign(country=None)
    result = study(products(rows), macro)
    assert len({*result.tables, *result.skipped}) == 8
    for table in result.tables.values():
        assert len(table)
        assert not np.isinf(table.select_dtypes("float")).any(axis=None)


def test_an_empty_history_skips_everything(tables):
    result = study([table[:0] for table in tables])
    assert (len(result.tables), len(result.skipped)) == (0, 8)


def test_high_leverage_is_flagged_in_a_sample_too_small_for_monthly_fits():
    rows, residuals, fits = products(simulate_market(0, 80, 72))
    fits = fits[:0]
    found = study((rows, flagging(residuals), fits), yearly_threshold=0.05).tables
    yearly = everyone(found["tail_yearly_fits"], "idiosyncratic")
    assert yearly["year"][yearly["high_leverage"]].tolist() == [FLAGGED.year]
    life = everyone(found["tail_mean_residual_life"], "idiosyncratic")
    assert set(life["period"][life["high_leverage"]]) == {"All", str(FLAGGED.year)}
    assert found["tail_factor_counts"]["high_leverage"].any()
