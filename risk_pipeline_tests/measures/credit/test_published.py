"""Results that come from outside this code: the paper's, and a separate implementation's."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.credit.model.tables import global_risk_factor
from risk_pipeline.measures.credit.settings import CreditSettings
from risk_pipeline_tests.measures.credit.markets import FIRST_MONDAY, products, us_crisis_quotes
from risk_pipeline_tests.shared_data import shared


def test_every_expected_credit_cell_of_us_crisis():
    results = products(us_crisis_quotes())
    expected = pd.read_csv(shared("real/us_crisis_expected.csv"))
    expected = expected[expected["table"].isin(results)]
    assert set(expected["table"]) == set(results)
    with duckdb.connect() as connection:
        for name, result in results.items():
            connection.register(name, result.rows)
        for cell in expected.itertuples():
            query = f"SELECT {cell.column} FROM {cell.table} WHERE {cell.where}"
            found = connection.sql(query).fetchall()
            assert found == [(pytest.approx(cell.value, abs=cell.tolerance),)], query


def test_the_papers_covariances_give_its_variance_shares():
    published = pd.read_csv(shared("reference/credit_tables_1_2.csv"), index_col="sector")
    deviations = published.pop("sd").to_numpy()
    covariance = published.to_numpy() * np.outer(deviations, deviations)
    # Returns whose sample covariance is exactly the published one.
    noise = np.random.default_rng(0).normal(size=(52, len(published)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(51)
    weeks = pd.date_range(FIRST_MONDAY, periods=52, freq="7D", name="week")
    returns = pd.DataFrame(white @ np.linalg.cholesky(covariance).T, weeks, published.index)
    sector_rows = returns.stack().rename("log_return").reset_index()

    row = global_risk_factor(sector_rows, weeks[-1:], CreditSettings()).rows.iloc[0]

    shares = row[["share_1", "share_2", "share_3", "share_4"]].tolist()
    assert shares == pytest.approx([0.6545, 0.7220, 0.7761, 0.8263], abs=5e-5)
    assert row["standard_deviation"] ** 2 == pytest.approx(np.linalg.eigvalsh(covariance)[-1])
