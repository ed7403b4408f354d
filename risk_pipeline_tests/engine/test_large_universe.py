"""The settings for a large universe: weekly fits, and matrices for some weeks only."""

import shutil
from datetime import date, timedelta

import duckdb
import numpy as np
import pytest

import risk_pipeline
from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.network.checks import LATEST
from risk_pipeline.measures.network.model.retention import keeps_matrices
from risk_pipeline.measures.network.report.section import network_section
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline_tests.running import (
    SMALL_TODAY,
    TINY_SETTINGS,
    assert_same,
    dump,
    query,
    tiny_market,
    update,
)

LEAN = '[network]\nfit_every = "week"\nkeep_matrices = "month_ends"\nrecent_weeks = 2\n'
TABLES = [
    "var_models",
    "var_covariance_arrays",
    "connectedness",
    "portfolio_risk",
    "portfolio_changes",
    "exclusions",
]
SHED = date(2023, 8, 18)


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    folder = tiny_market(tmp_path_factory.mktemp("lean"))
    (folder / "risk.toml").write_text(TINY_SETTINGS.replace("[network]\n", LEAN))
    output = tmp_path_factory.mktemp("grown")
    for today in (SHED + timedelta(3), SMALL_TODAY):
        update(folder, output, today, only="network")
    return folder, output


def test_weeks_shed_their_matrices_with_age_as_in_a_rebuild(grown, tmp_path):
    folder, output = grown
    update(folder, tmp_path, SMALL_TODAY, only="network", report=False)
    assert_same(dump(output, TABLES), dump(tmp_path, TABLES))
    kept = [(date(2023, *day),) for day in ((7, 31), (8, 28), (9, 11), (9, 18))]
    assert query(output, "SELECT DISTINCT week FROM var_covariance_arrays ORDER BY 1") == kept
    with_shares = "SELECT DISTINCT week FROM connectedness WHERE len(shares) > 0 ORDER BY 1"
    assert query(output, with_shares) == kept
    assert query(output, "SELECT DISTINCT dayname(date) FROM portfolio_risk") == [("Friday",)]


@pytest.mark.parametrize(
    "macro", ["covariance_array", "connectedness_table", "connectedness_by_sector"]
)
def test_sql_says_what_is_not_kept(grown, macro):
    _, output = grown
    for selected in ("*", "count(*)"):
        with pytest.raises(duckdb.InvalidInputException, match="not stored: see keep_matrices"):
            query(output, f"SELECT {selected} FROM {macro}(?)", SHED)
    assert query(output, f"FROM {macro}(DATE '2023-09-22')")
    assert not query(output, f"FROM {macro}(DATE '1999-09-22')")


def test_python_and_the_report_compute_what_is_not_kept(grown):
    folder, output = grown
    warehouse = risk_pipeline.open(folder, output=output)
    stored = warehouse.table("connectedness", start=SHED, end=SHED).sort_values("ticker")
    shares = warehouse.connectedness_table(SHED).to_numpy()
    np.testing.assert_allclose(1 - np.diag(shares), stored["from_others"])
    assert warehouse.covariance_array(SHED).shape == (len(stored),) * 3
    with duckdb.connect(output / "risk.duckdb", read_only=True) as connection:
        blocks = network_section(History(connection, SHED)).blocks
    assert {"connectedness-map", "portfolio-changes"} <= {block.key for block in blocks}


def test_an_undefined_split_is_shown_by_the_weighted_method_and_labelled(grown, tmp_path):
    shutil.copy(grown[1] / "risk.duckdb", tmp_path)
    with duckdb.connect(tmp_path / "risk.duckdb") as connection:
        void = "void_reason = 'a hedge' WHERE method = 'covariance'"
        connection.execute(
            f"""UPDATE portfolio_risk SET systematic = NULL, idiosyncratic = NULL, {void};
                UPDATE risk_contributions SET contribution = NULL, share = NULL, {void}"""
        )
        section = network_section(History(connection))
        (line,) = connection.execute(LATEST[0], {"end": SMALL_TODAY}).fetchone()
    blocks = {block.key: block for block in section.blocks}
    assert "weighted method" in blocks["portfolio-risk"].note
    assert "weighted method" in blocks["assets"].unit
    assert blocks["assets"].frame["share"].notna().all()
    assert any("a hedge" in notice for notice in section.notices)
    assert "weighted method" in line
    assert "n/a" not in line


def test_a_month_ends_in_the_week_of_its_last_weekday():
    settings = NetworkSettings(keep_matrices="month_ends")
    mondays = [date(2023, 1, 2) + timedelta(weeks=week) for week in range(52)]
    kept = [week for week in mondays if keeps_matrices(week, date(2030, 1, 7), settings)]
    ends = np.busday_offset(np.arange("2023-02", "2024-02", dtype="datetime64[M]"), -1, "forward")
    assert kept == [end - timedelta(end.weekday()) for end in ends.tolist()]
