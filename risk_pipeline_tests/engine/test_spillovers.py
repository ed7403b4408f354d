"""The networks in the warehouse of the tiny simulated market."""

import shutil
from functools import partial

import duckdb
import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.spillovers.checks import CHECKS
from risk_pipeline_tests.running import assert_same, dump, edit_csv, query, update

TABLES = ["volatility_models", "cds_models", "network_nodes", "networks"]


def frame(output, sql):
    with duckdb.connect(output / "risk.duckdb", read_only=True) as connection:
        return connection.sql(sql).df()


def refitted(market):
    written = update(market, only="spillovers")
    return {table for table in written if table.endswith("_models")}


def set_in(market, lines):
    with (market / "risk.toml").open("a") as settings:
        settings.write(f"\n[spillovers]\n{lines}\n")


def test_the_network_of_returns_is_the_stored_one(tiny_folder):
    output = tiny_folder / "output"
    both = frame(
        output,
        """SELECT n.connectedness AS ours, p.connectedness AS stored, n.date = p.date AS on_its_day
           FROM (FROM networks WHERE network = 'returns') AS n FULL JOIN (
               SELECT week, max(date) AS date, arg_max(connectedness, date) AS connectedness
               FROM portfolio_risk GROUP BY week) AS p USING (week)""",
    )
    assert len(both) > 4 and both["on_its_day"].all()
    np.testing.assert_allclose(both["ours"], both["stored"], atol=1e-12)
    kept = "SELECT network, max(len(shares)) > 0 FROM network_nodes GROUP BY 1 ORDER BY 1"
    assert query(output, kept) == [("cds", True), ("returns", False), ("volatility", True)]


@pytest.mark.parametrize("network", ["returns", "volatility", "cds"])
def test_pairs_sum_to_each_node(tiny_folder, network):
    output = tiny_folder / "output"
    pairs = frame(output, f"FROM network_pairs('{network}', '2023-09-13')")
    nodes = frame(
        output,
        f"FROM network_nodes WHERE network = '{network}' AND week = '2023-09-11' ORDER BY ticker",
    )
    assert len(pairs) == len(nodes) ** 2 > 0
    others = pairs[pairs["sender"] != pairs["receiver"]]
    np.testing.assert_allclose(others.groupby("sender")["share"].sum(), nodes["to_others"])
    np.testing.assert_allclose(others.groupby("receiver")["share"].sum(), nodes["from_others"])
    np.testing.assert_allclose(others.groupby("sender")["net"].sum(), nodes["net"], atol=1e-12)


def test_an_unknown_network_is_an_error_and_not_an_empty_table(tiny_folder):
    with pytest.raises(duckdb.Error, match="network_pairs takes"):
        query(tiny_folder / "output", "FROM network_pairs('vol', '2023-09-13')")


def test_a_change_refits_only_its_own_network_and_ends_as_a_fresh_run_would(market, tmp_path):
    def raise_the_last(column, rows):
        rows.loc[rows.index[-1], column] = str(float(rows[column].iloc[-1]) * 1.02)
        return rows

    edit_csv(market / "equities/prices_2023.csv", partial(raise_the_last, "high"))
    assert refitted(market) == {"volatility_models"}
    edit_csv(market / "cds/spreads_2023.csv", partial(raise_the_last, "spread_bp"))
    assert refitted(market) == {"cds_models"}
    set_in(market, "short_term_days = 4\ncds_lags = 1")
    assert refitted(market) == {"cds_models"}

    update(market, tmp_path / "fresh", only="spillovers", report=False)
    assert_same(dump(market / "output", TABLES), dump(tmp_path / "fresh", TABLES))


def test_single_weeks_give_the_rows_of_a_backfill(tiny_folder, tmp_path):
    week = pd.Timestamp("2023-08-28").date()
    update(tiny_folder, tmp_path, only="spillovers", start=week, end=week, report=False)
    whole = {
        name: rows[rows["week"] == week].reset_index(drop=True)
        for name, rows in dump(tiny_folder / "output", TABLES).items()
    }
    assert len(whole["networks"]) == 3
    assert_same(dump(tmp_path, TABLES), whole)


def test_a_network_that_cannot_run_or_is_not_wanted_leaves_the_others(market):
    set_in(market, 'networks = ["returns", "cds"]\ncds_estimator = "ols"')
    update(market, only="spillovers")
    output = market / "output"
    assert query(output, "SELECT DISTINCT network FROM networks") == [("returns",)]
    assert query(output, "FROM volatility_models") == []
    last = "SELECT note FROM partition_log WHERE asset = 'cds_models' ORDER BY \"partition\" DESC"
    assert query(output, last)[0][0].startswith("least squares needs more rows than coefficients")


@pytest.mark.parametrize(
    ("check", "damage"),
    [
        ("spillovers_add_up", "UPDATE network_nodes SET net = net + 0.01 WHERE position = 1"),
        ("no_flags", "UPDATE networks SET explosive = true"),
        (
            "coverage",
            "INSERT INTO exclusions SELECT 'cds_models', week, ticker, '' FROM cds_models",
        ),
    ],
)
def test_checks_pass_and_can_fail(tiny_folder, tmp_path, check, damage):
    violations = [each.violations for each in CHECKS if each.name == check][-1]
    in_a_week = f"FROM ({violations}) WHERE week = '2023-09-11'"
    with duckdb.connect(shutil.copy(tiny_folder / "output/risk.duckdb", tmp_path)) as connection:
        assert not connection.sql(in_a_week).fetchall()
        assert connection.execute(damage).sql(in_a_week).fetchall()
