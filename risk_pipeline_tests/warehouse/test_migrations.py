import shutil

import duckdb
import pytest

import risk_pipeline
from risk_pipeline.warehouse import migrations
from risk_pipeline.warehouse.catalog import catalog
from risk_pipeline_tests.running import assert_same, cli, dump, main, query

VERSION = "SELECT value FROM warehouse_info WHERE key = 'format_version'"


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """The path of the next release's migration, for the test to write."""
    catalog()  # Cached from the real files, before the folder is swapped.
    folder = shutil.copytree(migrations.SQL_FOLDER, tmp_path / "sql")
    monkeypatch.setattr(migrations, "SQL_FOLDER", folder)
    return folder / f"{migrations.current_version() + 1:04d}_later.sql"


def test_an_older_warehouse_is_migrated_whole_when_it_is_opened(market, next_release):
    before = dump(market / "output")
    next_release.write_text("ALTER TABLE rolling_r2 ADD COLUMN added INTEGER DEFAULT 7;")
    assert set(risk_pipeline.open(market).table("rolling_r2")["added"]) == {7}
    assert query(market / "output", VERSION) == [(str(int(next_release.name[:4])),)]
    after = dump(market / "output")
    del before["warehouse_info"], after["warehouse_info"]
    assert_same(before, after)


def test_a_copy_in_the_old_format_is_kept_before_a_migration(market, next_release):
    old, version = (market / "output/risk.duckdb").read_bytes(), migrations.current_version()
    next_release.write_text("DELETE FROM rolling_r2;")
    assert main("verify", market).returncode == 0
    assert list(market.glob("output/before_upgrade*")) == []
    risk_pipeline.open(market)
    assert (market / f"output/before_upgrade.format_{version}.duckdb").read_bytes() == old


def test_a_failed_migration_changes_nothing(market, next_release):
    before = dump(market / "output")
    next_release.write_text("DELETE FROM rolling_r2; SELECT error('broken');")
    with pytest.raises(duckdb.Error, match="broken"):
        risk_pipeline.open(market)
    assert_same(before, dump(market / "output"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("UPDATE warehouse_info SET value = '99' WHERE key = 'format_version'", "newer release"),
        ("DROP TABLE warehouse_info", "not a risk-pipeline warehouse"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_untouched(market, change, words):
    path = market / "output/risk.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute(change)
    content = path.read_bytes()
    assert words in cli("run", market, "--force", status=2).stderr
    with pytest.raises(risk_pipeline.InputError, match=words):
        risk_pipeline.open(market)
    assert path.read_bytes() == content


def test_every_table_view_macro_and_column_is_described():
    for relation in catalog().values():
        assert relation.description, relation.name
        for column in relation.columns:
            assert column.description, f"{relation.name}.{column.name}"
