from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline.simulation import firms, write_demo
from risk_pipeline.simulation.economy import default_day
from risk_pipeline.simulation.owned_folder import MANIFEST
from testbed.sizes import PAPERS, PAPERS_TODAY, SMALL

TODAY = date(2023, 9, 25)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != MANIFEST
    }


def stamps(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def read(folder, part):
    return pd.concat(pd.read_csv(path) for path in sorted((folder / part).iterdir()))


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        (date(2019, 2, 6), date(2022, 1, 12)),
        (date(2023, 8, 20), date(2023, 8, 21)),
        (date(2023, 9, 25), date(2024, 1, 1)),
        (date(2023, 12, 27), date(2026, 3, 3)),
    ],
)
def test_a_later_day_adds_rows_and_changes_none(tmp_path, earlier, later):
    write_demo(tmp_path / "grown", earlier, SMALL)
    before = contents(tmp_path / "grown")
    write_demo(tmp_path / "grown", later, SMALL)
    after = contents(tmp_path / "grown")
    write_demo(tmp_path / "fresh", later, SMALL)

    assert after != before
    assert all(after[name].startswith(content) for name, content in before.items())
    assert after == contents(tmp_path / "fresh")


@pytest.mark.parametrize(
    ("today", "friday", "month_end"),
    [
        (date(2023, 10, 1), "2023-09-22", "2023-08-31"),
        (date(2023, 10, 2), "2023-09-29", "2023-09-30"),
        (date(2023, 10, 7), "2023-09-29", "2023-09-30"),
    ],
)
def test_it_ends_with_the_last_complete_week(tmp_path, today, friday, month_end):
    write_demo(tmp_path, today, SMALL)
    for part in ("cds", "equities", "indicators", "market_index", "market_caps"):
        assert read(tmp_path, part)["date"].max() == friday
    assert read(tmp_path, "equities_monthly")["date"].max() == month_end


def test_only_files_that_gain_rows_are_rewritten(tmp_path):
    write_demo(tmp_path, date(2023, 9, 18), SMALL)
    before = stamps(tmp_path)
    write_demo(tmp_path, date(2023, 9, 24), SMALL)
    assert stamps(tmp_path) == before

    write_demo(tmp_path, date(2023, 9, 25), SMALL)
    changed = {name for name, stamp in stamps(tmp_path).items() if stamp != before[name]}
    daily = {"spreads_2023.csv", "prices_2023.csv", "values_2023.csv", "markets.csv", "index.csv"}
    assert changed == {*daily, MANIFEST}


def test_edited_and_added_files_are_left_alone(tmp_path):
    write_demo(tmp_path, TODAY, SMALL)
    mine = ["risk.toml", "cds/spreads_2023.csv", "cds/spreads_2024.csv", "notes.txt"]
    for name in mine:
        (tmp_path / name).write_text("mine")

    for today in (date(2024, 6, 3), date(2022, 6, 6)):
        write_demo(tmp_path, today, SMALL)
        assert [(tmp_path / name).read_text() for name in mine] == ["mine"] * 4


def test_an_earlier_day_leaves_no_files_from_its_future(tmp_path):
    write_demo(tmp_path / "back", date(2025, 2, 3), SMALL)
    write_demo(tmp_path / "back", TODAY, SMALL)
    write_demo(tmp_path / "fresh", TODAY, SMALL)
    assert contents(tmp_path / "back") == contents(tmp_path / "fresh")


def test_someone_elses_folder_is_refused_untouched(tmp_path):
    (tmp_path / "firms.csv").write_text("mine")
    with pytest.raises(InputError, match=r"did not write, such as firms\.csv"):
        write_demo(tmp_path, TODAY, SMALL)
    with pytest.raises(InputError, match="is a file"):
        write_demo(tmp_path / "firms.csv", TODAY, SMALL)
    with pytest.raises(InputError, match="Cannot write"):
        write_demo(tmp_path / "firms.csv" / "demo", TODAY, SMALL)
    assert [path.name for path in tmp_path.iterdir()] == ["firms.csv"]
    assert (tmp_path / "firms.csv").read_text() == "mine"


def test_a_folder_with_only_output_is_taken_and_marked(tmp_path):
    (tmp_path / "output").mkdir()
    write_demo(tmp_path, TODAY, SMALL)
    assert "SIMULATED" in (tmp_path / "SIMULATED.txt").read_text()


@pytest.mark.parametrize("damage", ["{", "[1]", '{"a": 1}', '{"../a": []}'])
def test_a_damaged_manifest_is_refused(tmp_path, damage):
    (tmp_path / MANIFEST).write_text(damage)
    with pytest.raises(InputError, match="damaged"):
        write_demo(tmp_path, TODAY, SMALL)


@pytest.mark.parametrize("renames_done", range(6))
def test_an_interrupted_update_is_finished_by_the_next(tmp_path, monkeypatch, renames_done):
    write_demo(tmp_path / "cut", date(2023, 9, 18), SMALL)
    rename, left = Path.replace, iter(range(renames_done))

    def rename_until_interrupted(source, target):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", rename_until_interrupted)
        write_demo(tmp_path / "cut", TODAY, SMALL)

    for name in ("cut", "fresh"):
        write_demo(tmp_path / name, date(2023, 10, 9), SMALL)
    assert contents(tmp_path / "cut") == contents(tmp_path / "fresh")


def test_one_firm_defaults_and_one_starts_late_in_each_daily_market(tmp_path):
    write_demo(tmp_path, TODAY, SMALL)
    for part, start in (("cds", SMALL.cds_start), ("equities", SMALL.equities_start)):
        spans = read(tmp_path, part).groupby("ticker")["date"].agg(["min", "max"])
        assert (spans["min"] > str(start)).sum() == 1
        assert spans.loc[spans["max"] < "2023-09-22", "max"].tolist() == [str(default_day(SMALL))]


def test_the_listed_firms_have_ranges_published_accounts_and_links(tmp_path):
    write_demo(tmp_path, TODAY, SMALL)
    prices, sheets = read(tmp_path, "equities"), read(tmp_path, "balance_sheets")
    assert ((prices["low"] < prices["price"]) & (prices["price"] < prices["high"])).all()
    assert sorted(set(sheets["published"])) == ["2023-05-10", "2023-08-09"]

    links = pd.read_csv(tmp_path / "firms.csv", index_col="ticker")["cds_ticker"].dropna()
    assert links.is_unique
    assert 1 < len(links) < SMALL.assets
    stock, cds = (
        read(tmp_path, part).groupby("ticker")["date"].max().idxmin()
        for part in ("equities", "cds")
    )
    assert links[stock] == cds


def test_the_papers_size_has_the_papers_spans(tmp_path):
    write_demo(tmp_path, PAPERS_TODAY, replace(PAPERS, cds_firms=11, assets=3, stocks=5))
    days_of_returns = read(tmp_path, "equities")["date"].nunique() - 1
    assert days_of_returns - 153 + 1 == 956
    assert read(tmp_path, "equities_monthly")["date"].nunique() == 264
    assert read(tmp_path, "cds")["date"].nunique() == 522 * 5


def test_tickers_and_names_are_unique_at_ten_times_the_papers_size():
    size = replace(PAPERS, cds_firms=7_600, stocks=18_790)
    everyone = pd.concat(
        [firms.cds_firms(size), firms.listed_firms(size), firms.monthly_firms(size)]
    )
    assert everyone["ticker"].is_unique
    assert everyone["name"].is_unique
