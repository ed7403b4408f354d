import csv
import json

import openpyxl
import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.commands import export as command
from risk_pipeline_tests.running import cli, edit_csv, query, update

NAMES = ["<script>", "=1+1", "O'Neil & Söhne", "https://example.com", "@SUM(A1)"]


@pytest.fixture
def named(market):
    edit_csv(market / "firms.csv", lambda rows: rows.assign(name=(NAMES * len(rows))[: len(rows)]))
    update(market, only="credit")
    return market


def test_names_appear_as_typed_and_never_as_formulas(named):
    assert set(NAMES) <= set(risk_pipeline.open(named).table("firms")["name"])
    for file_format in ("xlsx", "parquet", "csv"):
        cli("export", named, "--format", file_format, "--table", "firms")

    cells = list(openpyxl.load_workbook(named / "output/risk.xlsx")["firms"]["C"])
    assert set(NAMES) <= {cell.value for cell in cells}
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    assert set(NAMES) <= set(pd.read_parquet(named / "output/export/firms.parquet")["name"])
    with (named / "output/export/firms.csv").open(encoding="utf-8-sig") as file:
        written = {row["name"] for row in csv.DictReader(file)}
    assert {"<script>", "'=1+1", "O'Neil & Söhne", "'@SUM(A1)"} <= written


@pytest.mark.parametrize("file_format", ["csv", "parquet", "xlsx"])
def test_numbers_dates_and_lists_come_back(tiny_folder, tmp_path, file_format):
    command.export(tiny_folder, None, file_format, [], tmp_path)
    if file_format == "xlsx":
        read = pd.read_excel(tmp_path / "risk.xlsx", "global_risk_factor", engine="openpyxl")
    else:
        read = getattr(pd, f"read_{file_format}")(tmp_path / f"global_risk_factor.{file_format}")
    stored = "SELECT week, value, loadings FROM global_risk_factor ORDER BY week"
    weeks, values, loadings = zip(*query(tiny_folder / "output", stored), strict=True)
    assert list(pd.to_datetime(read["week"]).dt.date) == list(weeks)
    assert list(read["value"]) == pytest.approx(values, abs=1e-15)
    last = read["loadings"].iloc[-1]
    assert (json.loads(last) if isinstance(last, str) else list(last)) == loadings[-1]


def test_a_table_too_long_for_a_sheet_is_never_cut(tiny_folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(command, "_SHEET_ROWS", 1000)
    with pytest.raises(risk_pipeline.InputError, match="parquet"):
        command.export(tiny_folder, None, "xlsx", ["raw_cds_spreads"], tmp_path)
    command.export(tiny_folder, None, "xlsx", [], tmp_path)
    assert "raw_cds_spreads" in capsys.readouterr().out
    assert "raw_cds_spreads" not in openpyxl.load_workbook(tmp_path / "risk.xlsx").sheetnames


def test_an_unknown_table_suggests_the_nearest(tiny_folder):
    assert "'rolling_r2'?" in cli("export", tiny_folder, "--table", "roling_r2", status=2).stderr
