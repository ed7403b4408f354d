"""The planner's remembered digests, and the run that ends at once, must never hide a change."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.commands import run as run_command
from risk_pipeline.engine import input_digests as remembered
from risk_pipeline.engine.loading import load_context
from risk_pipeline.inputs.tables import cache
from risk_pipeline.operation_settings.schedule import OperationSettings
from risk_pipeline.registry import MEASURES
from risk_pipeline_tests.measures.systemic.markets import simulated
from risk_pipeline_tests.running import edit_csv, main
from risk_pipeline_tests.small_folders import credit_folder

SETTINGS = """
[network]
window_days = 40
folds = 3
[systemic]
window_days = 40
"""
REMEMBERED = [
    (measure, table)
    for measure in MEASURES.values()
    for table in measure.tables
    if table.digest_basis
]


def write(folder, last="2030"):
    given = simulated(days=150)
    prices = given["market_caps"]
    spread = np.exp(np.random.default_rng(0).uniform(0.005, 0.03, prices.shape))
    fields = {"close": prices, "high": prices * spread, "low": prices / spread}
    rows = pd.DataFrame({name: frame.stack() for name, frame in fields.items()})
    for part, frame in (
        ("equities", rows.rename_axis(["date", "ticker"]).reset_index("ticker")),
        ("cds", 1e2 * prices.iloc[0] / prices),
        ("market_caps", prices * 1e3),
        ("market_index", given["market_index"]),
        ("balance_sheets", given["balance_sheets"].set_index("date")),
    ):
        folder.mkdir(exist_ok=True)
        frame[:last].to_csv(folder / f"{part}.csv", index_label="date")
    (folder / "risk.toml").write_text(SETTINGS + "check_units = false\n")
    return folder


def digests(folder, asked=None):
    """By table: those that the planner gets, after checking them against a fresh working."""
    context, found = load_context(folder), {}
    for measure, table in REMEMBERED:
        weeks = measure.periods(context)

        def counted(own, missing, table=table):
            if asked is not None:
                asked[table.name] = list(missing)
            return table.digest_inputs(own, missing)

        spied = replace(table, digest_inputs=counted)
        found[table.name] = remembered.input_digests(context, measure, spied, weeks)
        fresh = table.digest_inputs(measure.context_for(table, context), weeks)
        assert found[table.name] == {week: fresh.get(week, "") for week in weeks}, table.name
    return found


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = write(tmp_path_factory.mktemp("planned"))
    (folder / "output").mkdir()
    return folder, digests(folder)


def scaled(file, column, row, factor):
    def change(rows):
        rows.loc[row, column] = str(float(rows.loc[row, column]) * factor)
        return rows

    return lambda folder: edit_csv(folder / file, change)


def written(file, text):
    return lambda folder: (folder / file).write_text(text)


def with_setting(line):
    return written("risk.toml", f"{SETTINGS}check_units = false\n{line}\n")


EDITS = {
    "a price": (scaled("equities.csv", "close", 300, 1.002), "var_models"),
    "a false price": (scaled("equities.csv", "close", 300, 100), "portfolio_risk"),
    "a high": (scaled("equities.csv", "high", 300, 1.01), "volatility_models"),
    "a spread": (scaled("cds.csv", "F1", 70, 1.01), "cds_models"),
    "a balance sheet": (
        lambda folder: edit_csv(
            folder / "balance_sheets.csv",
            lambda rows: rows.assign(assets=2 * rows["assets"].astype(float)),
        ),
        "firm_systemic_risk",
    ),
    "market values": (
        lambda folder: edit_csv(
            folder / "market_caps.csv", lambda rows: rows.assign(F1=2 * rows["F1"].astype(float))
        ),
        "firm_systemic_risk",
    ),
    "the index": (
        lambda folder: edit_csv(folder / "market_index.csv", lambda rows: rows.drop(80)),
        "firm_systemic_risk",
    ),
    "a capital ratio": (
        written("firms.csv", "ticker,capital_ratio\nF1,0.055\n"),
        "firm_systemic_risk",
    ),
    "weights": (
        written("portfolio.csv", "ticker,weight\nF0,1\nF1,2\nF2,3\nF3,4\n"),
        "risk_forecasts",
    ),
    "the universe": (written("universe.csv", "ticker\nF0\nF1\nF2\n"), "var_models"),
    "a digested setting": (with_setting("publication_lag_days = 170"), "firm_systemic_risk"),
}


@pytest.mark.parametrize("name", EDITS)
def test_remembered_digests_follow_every_edit(planned, tmp_path, name):
    (edit, table), (original, before) = EDITS[name], planned
    folder = shutil.copytree(original, tmp_path / "folder")
    edit(folder)
    assert digests(folder)[table] != before[table]


def test_only_new_weeks_are_worked_out_and_damage_costs_only_time(planned, tmp_path):
    last = max(planned[1]["var_models"])
    (write(tmp_path, str(last - pd.Timedelta(days=1))) / "output").mkdir()
    digests(tmp_path)
    asked = {}
    assert digests(write(tmp_path), asked) == planned[1]
    assert asked == {table.name: [last] for _, table in REMEMBERED}
    for path in (tmp_path / "output/cache").glob("*.gz"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    assert digests(tmp_path) == planned[1]


def test_a_run_ends_at_once_until_a_file_the_output_or_the_date_changes(tmp_path, monkeypatch):
    folder, plans, plan = credit_folder(tmp_path), [], run_command.find_staleness
    monkeypatch.setattr(run_command, "find_staleness", lambda *a: plans.append(1) or plan(*a))

    def run(*flags):
        plans.clear()
        done = main("run", folder, *flags)
        assert done.returncode == 0, done.stderr
        return bool(plans), done.stdout

    monkeypatch.setattr(cache, "_CLOCK_TICK_SECONDS", 0)
    assert "Updated" in run()[1]
    has_planned, quick = run()
    assert not has_planned
    (folder / "output/.up_to_date.json").write_text("[")
    assert run() == (True, quick)
    assert run() == (False, quick)
    assert run("--only", "credit")[0]

    (folder / "output/report.html").unlink()
    assert run()[0]
    assert (folder / "output/report.html").exists()

    monkeypatch.setattr(OperationSettings, "today", lambda _: date(2040, 1, 2))
    has_planned, later = run()
    assert has_planned
    assert later != quick  # The inputs are staler.

    # A second write within one tick of the file system's clock would leave no trace.
    monkeypatch.setattr(cache, "_CLOCK_TICK_SECONDS", 3600)
    assert run()[0]
    monkeypatch.setattr(cache, "_CLOCK_TICK_SECONDS", 0)
    assert not run()[0]
    assert "Updated" in (credit_folder(tmp_path, weeks=13) and run()[1])
