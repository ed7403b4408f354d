"""Damaged files: each is named, with advice, and a run that meets one tells of it."""

import json
import random

import duckdb
import pytest

from risk_pipeline_tests.running import assert_same, dump, main
from risk_pipeline_tests.small_folders import spreads


def overwrite(path, at):
    path.chmod(0o644)
    with path.open("r+b") as file:
        file.seek(at)
        file.write(b"\xa5" * 64)


def test_overwritten_bytes_are_found_unless_they_lie_in_free_space(desk):
    warehouse, found = desk.output / "risk.duckdb", 0
    whole, tables = warehouse.read_bytes(), dump(desk.output)
    assert main("verify", desk.folder).stdout.endswith("1 edition. Nothing is damaged.\n")
    for at in random.Random(1).sample(range(len(whole) - 64), 8):
        warehouse.write_bytes(whole)
        overwrite(warehouse, at)
        done = main("verify", desk.folder)
        if done.returncode == 0:
            assert_same(tables, dump(desk.output))
            continue
        found += 1
        for refusal in (done, main("status", desk.folder)):
            assert refusal.returncode == 1
            assert f"{warehouse} is damaged" in refusal.stderr
    assert found


def test_the_damaged_table_is_named(desk):
    warehouse = desk.output / "risk.duckdb"
    with duckdb.connect(warehouse) as connection:
        [(block,)] = connection.execute(
            "SELECT max(block_id) FROM pragma_storage_info('rolling_r2')"
        ).fetchall()
    overwrite(warehouse, 3 * 4096 + block * 2**18 + 100)
    done = main("status", desk.folder, "--check", "--json")
    (problem,) = json.loads(done.stdout)["problems"]
    assert (done.returncode, problem["kind"]) == (1, "damage")
    assert "rolling_r2" in problem["message"]


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_truncated_warehouse_gets_advice(desk, share):
    warehouse = desk.output / "risk.duckdb"
    cut = warehouse.read_bytes()[: int(share * warehouse.stat().st_size)]
    warehouse.write_bytes(cut)
    for command in ("run", "status", "verify", "report", "export"):
        done = main(command, desk.folder)
        assert done.returncode == 1
        assert f"{warehouse} is damaged" in done.stderr
        assert "Restore it from a backup" in done.stderr
    assert "Restore it from a backup" in desk.heard()[1]
    assert warehouse.read_bytes() == cut


def test_rows_deleted_by_hand_are_found_and_the_advice_mends_them(desk):
    with duckdb.connect(desk.output / "risk.duckdb") as connection:
        connection.execute("DELETE FROM rolling_r2 WHERE week = '2023-03-20' AND sector = 'Energy'")
    done = main("verify", desk.folder)
    assert done.returncode == 1
    assert "rolling_r2 has more or fewer rows than were written, in 1 week" in done.stderr
    main("run", desk.folder, *done.stderr.split("`")[1].split()[3:])
    assert main("verify", desk.folder).returncode == 0


def test_every_damaged_edition_is_named(desk):
    assert main("publish", desk.folder, "--name", "Q1").returncode == 0
    files = [desk.output / "editions/Q1/risk.duckdb", next(desk.output.glob("editions/*/*.gz"))]
    for file in files:
        overwrite(file, 20)
    done = main("verify", desk.folder)
    assert done.returncode == 1
    assert all(f"The edition {file.parent.name} is damaged" in done.stderr for file in files)


def test_damaged_dagster_storage_gets_advice_that_works(desk):
    spreads(13).to_csv(desk.folder / "cds/spreads.csv", index=False)
    for name in ("history/runs/index.db", "history/runs.db"):
        file = desk.output / "dagster" / name
        file.write_bytes(file.read_bytes()[:50_000])
        for command in ("run", "verify"):
            done = main(command, desk.folder)
            assert done.returncode == 1
            assert f"Dagster's storage is damaged: {file}" in done.stderr
        assert f"move {desk.output / 'dagster'} away" in desk.heard()[1]
    (desk.output / "dagster").rename(desk.output / "damaged")
    assert main("run", desk.folder).returncode == 0
    assert desk.heard()[0] == "recovered"
