"""The parse cache saves work and never changes an answer."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.tables import batches, cache
from risk_pipeline_tests.inputs.files import write

FILES = {
    "cds/a.csv": "date,ticker,spread,sector,recovery\n2014-10-13,A,80,Energy,0.4\n",
    "cds/b.csv": "date,ticker,spread,sector,recovery\n2014-10-14,a,81,ENERGY,0.4\n",
    "cds/c.csv": "Date,B\n2014-10-13,20\n",
}


@pytest.fixture
def reread(tmp_path, monkeypatch):
    """Reads through the cache, checks against a plain read, and returns the files parsed."""
    write(tmp_path, FILES)
    parsed, unpack = [], batches.unpack
    monkeypatch.setattr(batches, "unpack", lambda file: parsed.append(file.name) or unpack(file))

    def read(**settings):
        plain = DataFolder(tmp_path, InputSettings(**settings)).cds()
        parsed.clear()
        cached = DataFolder(tmp_path, InputSettings(**settings), tmp_path / "cache").cds()
        assert cached.rows.equals(plain.rows)
        assert cached.files == plain.files
        return [name.removeprefix("cds/") for name in parsed]

    return read


def test_only_what_changed_is_parsed_again(tmp_path, reread, monkeypatch):
    assert reread() == ["a.csv", "b.csv", "c.csv"]
    assert reread() == []
    write(tmp_path, FILES | {"cds/b.csv": FILES["cds/b.csv"].replace("81", "82")})
    assert reread() == ["b.csv"]
    assert reread(stale_days=5) == []
    assert reread(files={"c.csv": {"spread_unit": "percent"}}) == ["c.csv"]
    monkeypatch.setattr(cache, "reader_version", lambda: "next")
    assert reread() == ["a.csv", "b.csv", "c.csv"]


def test_an_edit_that_keeps_size_and_time_is_seen(tmp_path, reread, monkeypatch):
    monkeypatch.setattr(cache, "_CLOCK_TICK_SECONDS", -60)
    reread()
    path = tmp_path / "cds/c.csv"
    before = path.stat()
    path.write_text(FILES["cds/c.csv"].replace("20\n", "30\n"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert reread() == ["c.csv"]


def test_dead_entries_are_pruned(tmp_path, reread):
    reread()
    (tmp_path / "cds/a.csv").unlink()
    assert reread() == []
    stored = b"".join(path.read_bytes() for path in (tmp_path / "cache/cds").iterdir())
    assert b"cds/b.csv" in stored
    assert b"cds/a.csv" not in stored


def test_damage_anywhere_only_costs_time(tmp_path, reread):
    reread()
    (pack,) = (tmp_path / "cache/cds").glob("*.pack")
    data = pack.read_bytes()
    for at in range(0, len(data), 53):
        pack.write_bytes(data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :])
        reread()
    pack.write_bytes(data[:100])
    assert len(reread()) == 3
    assert reread() == []


def test_a_cache_that_cannot_be_written(tmp_path, reread):
    (tmp_path / "cache").write_text("a file is in the way")
    assert len(reread()) == len(reread()) == 3


def test_readers_that_evict_each_other_all_get_their_own_answer(tmp_path):
    write(tmp_path, {"cds/a.csv": "Date,A\n2014-10-13,8\n"})

    def spread(unit):
        folder = DataFolder(tmp_path, InputSettings(spread_unit=unit), tmp_path / "cache")
        return folder.cds().rows["spread_bp"].item()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(spread, ["bp", "percent"] * 15)) == [8, 800] * 15
