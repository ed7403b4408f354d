"""The firm measures as stored partitions: what is recomputed, refused, checked and reported."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.cluster import loopback_cluster
from risk_pipeline.core.errors import InputError
from risk_pipeline.measures.systemic.checks import CHECKS
from risk_pipeline.measures.systemic.model import betas, measures
from risk_pipeline_tests.measures.systemic.markets import simulated
from risk_pipeline_tests.running import assert_same, dump, edit_csv, query, update

TABLES = ("firm_systemic_risk", "system_risk", "system_changes")
SETTINGS = "[systemic]\nwindow_days = 60\n"


def write(folder, last="2030"):
    """Four firms, measured from November 2020 to July 2021. F3 stops in May."""
    given = simulated(days=230)
    prices = given["market_caps"] / 8
    prices.loc["2021-05-12":, "F3"] = np.nan
    for part, frame in (
        ("equities", prices),
        ("market_caps", given["market_caps"]),
        ("market_index", given["market_index"]),
        ("balance_sheets", given["balance_sheets"].set_index("date")),
    ):
        (folder / part).mkdir(parents=True, exist_ok=True)
        frame[:last].to_csv(folder / part / "all.csv", index_label="date")
    (folder / "risk.toml").write_text(SETTINGS)
    return folder


def run(folder, **scope):
    return update(folder, only="systemic", **scope)


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    folder = write(tmp_path_factory.mktemp("systemic"))
    run(folder)
    return folder


@pytest.fixture
def folder(backfilled, tmp_path):
    return shutil.copytree(backfilled, tmp_path / "folder")


def test_added_weeks_fit_one_year_and_equal_a_backfill(backfilled, tmp_path, monkeypatch):
    run(write(tmp_path, "2021-03-28"))
    fits, fit_firm = [], betas.fit_firm
    monkeypatch.setattr(betas, "fit_firm", lambda *a, **k: fits.append(1) or fit_firm(*a, **k))
    written = run(write(tmp_path))
    assert {min(written[table]) for table in TABLES} == {date(2021, 3, 29)}
    assert len(fits) == 4
    assert_same(dump(tmp_path / "output", TABLES), dump(backfilled / "output", TABLES))


def test_a_cluster_does_the_fits_and_gives_the_same_rows(backfilled, tmp_path, monkeypatch):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    monkeypatch.setattr(betas, "fit_dcc", None)  # Only the workers' own copy can fit.
    with loopback_cluster() as cluster:
        cluster.add_workers(1)
        scheduler = f'[cluster]\nscheduler = "{cluster.address}"'
        (write(tmp_path) / "risk.toml").write_text(SETTINGS + scheduler)
        run(tmp_path)
    assert_same(dump(tmp_path / "output", TABLES), dump(backfilled / "output", TABLES))


def test_a_balance_sheet_recomputes_only_the_weeks_that_use_it(folder):
    def restate(rows):
        return rows.assign(assets=rows["assets"].mask(rows["date"] == "2020-12-31", "25000"))

    edit_csv(folder / "balance_sheets/all.csv", restate)
    weeks = sorted(run(folder)["firm_systemic_risk"])
    assert (weeks[0], weeks[-1], len(weeks)) == (date(2021, 3, 1), date(2021, 5, 24), 13)

    edit_csv(folder / "balance_sheets/all.csv", lambda rows: rows[rows["date"] < "2021-06"])
    assert not run(folder, allow_removal=("balance_sheets",)).keys() & set(TABLES)


def test_a_corrected_price_reaches_every_later_fit(folder):
    def correct(rows):
        return rows.assign(F1=rows["F1"].mask(rows["date"] == "2020-09-10", rows["F1"].shift()))

    before = query(
        folder / "output", "SELECT sum(beta) FROM firm_systemic_risk WHERE week > '2021-07-01'"
    )
    edit_csv(folder / "equities/all.csv", correct)
    run(folder)
    after = query(
        folder / "output", "SELECT sum(beta) FROM firm_systemic_risk WHERE week > '2021-07-01'"
    )
    assert after != before


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (
            '[inputs.files."market_caps"]\nmoney_unit = "thousands"',
            r"market_caps/all.csv and balance_sheets/all.csv are in different units.*money_unit",
        ),
        (
            'market_indicator = "SP500"',
            r'market_indicator is "SP500", but indicators/ has no series',
        ),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(folder, setting, message):
    before = dump(folder / "output", TABLES)
    (folder / "risk.toml").write_text(SETTINGS + setting)
    with pytest.raises(InputError, match=message):
        run(folder)
    assert_same(dump(folder / "output", TABLES), before)


def test_changes_are_put_down_to_their_causes(backfilled):
    def weeks(where):
        sql = f"SELECT DISTINCT week FROM system_changes WHERE {where}"
        return [week for (week,) in query(backfilled / "output", sql)]

    assert weeks("members <> 0") == [date(2021, 5, 10)]
    assert weeks("figure = 'total_srisk' AND old_data <> 0") == [date(2021, 1, 4)]
    assert not weeks("abs(previous + new_data + old_data + members - value) > 1e-9")

    returns = simulated(days=230)["returns"][:"2021-03-12"].to_numpy()
    old, both, new = map(
        measures.average_correlation, (returns[-65:-5], returns[-65:], returns[-60:])
    )
    sql = """SELECT new_data, old_data FROM system_changes
             WHERE date = '2021-03-12' AND figure = 'average_correlation'"""
    assert query(backfilled / "output", sql) == [pytest.approx((both - old, new - both))]


def warnings_of(folder):
    found = {check.name: query(folder / "output", check.violations) for check in CHECKS}
    return {name for name, rows in found.items() if date(2021, 7, 12) in dict(rows)}


def test_warnings_notice_a_shifted_index_and_lost_market_values(folder):
    assert warnings_of(folder) == {"coverage"}  # One firm of four has stopped.
    index = pd.read_csv(folder / "market_index/all.csv")
    index.assign(Index=index["Index"].shift(3)).dropna().to_csv(
        folder / "market_index/all.csv", index=False
    )
    edit_csv(
        folder / "market_caps/all.csv",
        lambda rows: rows.assign(F0=rows["F0"].where(rows["date"] < "2021-03", "")),
    )
    run(folder, allow_removal=("market_index", "market_caps"))
    assert warnings_of(folder) == {
        "coverage",
        "market_is_related",
        "median_beta_is_plausible",
        "srisk_keeps_its_firms",
    }


def test_the_report_says_what_the_market_is(folder):
    assert "The market is Index." in (folder / "output/report.html").read_text()
    for part in ("market_index", "balance_sheets"):
        shutil.rmtree(folder / part)
    run(folder, allow_removal=("market_index", "balance_sheets"))
    page = (folder / "output/report.html").read_text()
    assert "equally weighted mean, since no index is given" in page
    assert "it needs recent market values and balance sheets" in page
