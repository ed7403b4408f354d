import io
import shutil
import sys
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.commands.stress import stress
from risk_pipeline.core.errors import InputError
from risk_pipeline.warehouse import warehouse_path, writing
from risk_pipeline_tests.measures.credit import plain
from risk_pipeline_tests.measures.credit.markets import all_weeks, products, simulated_quotes

QUOTES = simulated_quotes(n_weeks=110).replace(
    {"ticker": {"F002": "=1+1", "F004": "Łódź"}, "sector": {"Sector 1": "[bold]Oil :smile: [/gas]"}}
)
WEEKS = all_weeks(QUOTES)


def data_folder(folder, quotes):
    results = products(quotes)
    stored = {"raw_cds_spreads": quotes} | {name: each.rows for name, each in results.items()}
    with writing(warehouse_path(folder)) as connection:
        for name, rows in stored.items():
            connection.register("new_rows", rows)
            connection.execute(f"INSERT INTO {name} BY NAME SELECT * FROM new_rows")
        connection.executemany(
            "INSERT INTO exclusions VALUES ('global_risk_factor', ?, ?, ?)",
            results["global_risk_factor"].exclusions,
        )
    positions = "ticker,notional\nF001,10000000\nF003,-2000000\nGONE,5000000\n"
    (folder / "credit_positions.csv").write_text(positions)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return data_folder(tmp_path_factory.mktemp("stress"), QUOTES)


@pytest.fixture
def run(folder, capsys):
    def printed(folder=folder, output=None, week=None, shock=None, replay=None, csv=False, **more):
        stress(folder, output, week, shock, replay, csv, **more)
        return capsys.readouterr()

    return printed


def rows(printed):
    return pd.read_csv(io.StringIO(printed.out), index_col="item")


def test_a_shock_moves_each_firm_by_its_beta(run):
    printed = run(week=WEEKS[100].date() + timedelta(days=3), shock=2, csv=True)
    found = rows(printed)

    known = products(QUOTES, WEEKS[[100]])
    beta = known["firm_decompositions"].rows.set_index("ticker").at["F001", "beta"]
    move = 2 * known["global_risk_factor"].rows.at[0, "standard_deviation"] * beta
    start = QUOTES.query("ticker == 'F001' and week == @WEEKS[100]")["spread_bp"].iloc[-1]
    assert found.at["F001", "stressed_spread_bp"] == pytest.approx(start * np.exp(move))
    assert found.at["total", "profit"] == pytest.approx(found["profit"][["F001", "F003"]].sum())
    assert found["kind"].value_counts().to_dict() == {"firm": 49, "sector": 4, "portfolio": 1}
    assert "'=1+1" in found.index
    assert "GONE, notional 5,000,000 (no quote in this week)" in printed.err


def test_a_replay_repeats_each_firms_move_from_close_to_close(run):
    found = rows(run(replay=WEEKS[7].date(), csv=True))
    expected = plain.closing_returns(QUOTES).loc[WEEKS[7]].drop("=1+1")
    assert found["log_return"][expected.index].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize("scenario", [{"shock": 3}, {"replay": WEEKS[20].date()}])
def test_later_data_changes_nothing(run, tmp_path, scenario):
    cut_off = data_folder(tmp_path, QUOTES[QUOTES["week"] <= WEEKS[90]])
    assert run(cut_off, csv=True, **scenario) == run(week=WEEKS[90].date(), csv=True, **scenario)


def test_the_summary_shows_names_as_typed_and_the_total(run):
    total = rows(run(csv=True)).at["total", "profit"]
    text = run().out
    assert f"Week of {WEEKS[-1]:%Y-%m-%d}, shock +3 sd" in text
    assert "[bold]Oil :smile: [/gas]" in text
    assert f"Portfolio: loss of {-total:,.0f} on 2 of 3 positions." in text
    assert "Not priced, so not in the total: GONE" in text


def test_a_firm_with_no_beta_yet_moves_as_its_sector_does(run):
    found = rows(run(week=WEEKS[50].date(), csv=True))
    assert found.at["F001", "source"] == "its sector"
    assert found.at["F001", "log_return"] == found.at["Sector 0", "log_return"] > 0


def test_another_output_folder_and_no_positions(run, folder, tmp_path):
    shutil.copytree(folder / "output", tmp_path / "elsewhere")
    assert "list positions in credit_positions.csv" in run(tmp_path, tmp_path / "elsewhere").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"week": WEEKS[90].date(), "replay": WEEKS[91].date()}, "not yet known"),
        ({"replay": WEEKS[0].date()}, "has no sector returns"),
        ({"week": WEEKS[17].date()}, f"needs 42 weeks.*nearest week is {WEEKS[42].date()}"),
        ({"shock": 1, "replay": WEEKS[5].date()}, "Give one of them"),
        ({"shock": float("nan")}, "standard deviations"),
        ({"shock": 300}, "standard deviations"),
        ({"sector": "Sector 9"}, "no sector 'Sector 9'.*Sector"),
        ({"sector": "Sector 0", "move": "50", "equities": False}, "Write 50%"),
        ({"sector": "Sector 0", "move": "-100%", "equities": False}, "above -1"),
        ({"firms": ["F001"], "move": "-20%"}, "no daily equity returns"),
        ({"firms": ["F001"]}, "go together"),
        ({"firms": ["F001"], "move": "-0.2", "shock": 2}, "credit spreads"),
    ],
)
def test_refusals(run, arguments, words):
    with pytest.raises(InputError, match=words):
        run(**arguments)


def test_a_missing_folder_or_factor_is_refused(run, tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        run(tmp_path / "absent")
    with writing(warehouse_path(tmp_path)):
        pass
    with pytest.raises(InputError, match="no global risk factor"):
        run(tmp_path)


def test_a_csv_is_utf8_under_any_code_page(folder, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "cp1252", errors="backslashreplace")
    monkeypatch.setattr(sys, "stdout", terminal)
    stress(folder, None, None, None, None, csv=True)
    assert ",Łódź," in terminal.buffer.getvalue().decode()


def test_each_member_of_a_sector_widens_by_what_is_asked_and_other_firms_follow(run):
    found = rows(run(sector="sector 0", move="50%", equities=False, csv=True))
    assert found.at["Sector 0", "log_return"] == pytest.approx(np.log(1.5))
    assert found.query("sector == 'Sector 0'")["log_return"].tolist() == pytest.approx(
        [np.log(1.5)] * 13
    )
    past = plain.firm_returns(QUOTES)[-52:]
    members = past[QUOTES.query("sector == 'Sector 0'")["ticker"].unique()].mean(axis=1)
    slope = np.polyfit(members, past["F030"], 1)[0]
    assert found.at["F030", "log_return"] == pytest.approx(slope * np.log(1.5))


def test_the_api_gives_the_commands_figures(run, folder):
    warehouse = risk_pipeline.open(folder)
    found = warehouse.stress_credit(replay=WEEKS[7], positions={"F001": 1e7, "F003": -2e6})
    assert found.profit == pytest.approx(
        rows(run(replay=WEEKS[7].date(), csv=True))["profit"]["total"]
    )


def test_with_no_equities_a_sectors_move_is_of_spreads(run):
    scenario = {"sector": "Sector 0", "move": "50%", "csv": True}
    assert run(**scenario).out == run(**scenario, equities=False).out
