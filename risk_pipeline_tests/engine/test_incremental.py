"""A run computes what is out of date and no more, and ends equal to a rebuild from nothing."""

import random
import shutil
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import pytest

from risk_pipeline.engine.check_results import FRESHNESS, BrokenInvariantError, check_results
from risk_pipeline.engine.loading import load_context
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.credit.model import tables as credit_tables
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline_tests.running import (
    SMALL_TODAY,
    TINY,
    TINY_SETTINGS,
    TINY_TABLES,
    assert_same,
    dump,
    edit_csv,
    query,
    tiny_market,
    update,
)

SPREADS, PRICES = "cds/spreads_2023.csv", "equities/prices_2023.csv"
RETURNS = "equities_monthly/returns_2023.csv"
FROM_SPREADS = {"cds_models", "network_nodes", "networks", "composite_stress", "group_stress"}
FROM_SPREADS |= {table for table in TINY_TABLES if MEASURE_OF[table].name.startswith("credit_")}


def tables(written):
    return {table: starts for table, starts in written.items() if table in MEASURE_OF}


def weeks(first, count):
    return {first + timedelta(weeks=later) for later in range(count)}


def scale(path, column, day, factor, firms=1):
    def change(rows):
        chosen = rows.index[rows["date"] == str(day)][:firms]
        assert len(chosen)
        rows.loc[chosen, column] = (rows.loc[chosen, column].astype(float) * factor).astype(str)
        return rows

    edit_csv(path, change)


def assert_equals_rebuild(folder, scratch):
    shutil.rmtree(scratch, ignore_errors=True)
    update(folder, scratch, report=False)
    assert_same(dump(scratch), dump(folder / "output"))


def test_with_nothing_changed_nothing_is_computed(market):
    (market / SPREADS).touch()
    assert update(market) == {}


def test_a_new_week_computes_that_week(market):
    tiny_market(market, SMALL_TODAY + timedelta(weeks=1))
    written = tables(update(market, today=date(2023, 10, 2)))
    assert set(written) == TINY_TABLES
    for table, starts in written.items():
        weekly = MEASURE_OF[table].period == "week"
        assert starts == {SMALL_TODAY if weekly else date(2023, 9, 1)}, table


def test_a_corrected_quote_recomputes_the_windows_that_hold_it(market, tmp_path):
    week = date(2023, 5, 1)
    scale(market / SPREADS, "spread_bp", week + timedelta(2), 1.5, firms=6)
    # The quote is in two weekly returns, and a window of W returns holds either for W + 1 weeks.
    written = tables(update(market))
    assert {table: written[table] for table in written if MEASURE_OF[table] is CREDIT} == {
        "raw_cds_spreads": {week},
        "weekly_sector_returns": weeks(week, 2),
        "global_risk_factor": weeks(week, 12),  # one more, to judge a break
        "rolling_r2": weeks(week, 13),
        "firm_decompositions": weeks(week, 15),
        "credit_changes": weeks(week, 16),
    }
    assert {table for table in written if MEASURE_OF[table] is not CREDIT} == FROM_SPREADS
    assert_equals_rebuild(market, tmp_path / "rebuilt")


def test_a_corrected_price_refits_the_windows_that_hold_it(market):
    # Returns change on the 6th and 7th of June, the first two of all. A window holds 43.
    scale(market / PRICES, "price", date(2023, 6, 6), 1.05)
    days = query(market / "output", "SELECT DISTINCT date, week FROM var_models ORDER BY date")
    assert tables(update(market, only="network", report=False))["var_models"] == {
        week for _, week in days[:2]
    }


def test_new_weights_refit_nothing(market, tmp_path):
    edit_csv(market / "portfolio.csv", lambda rows: rows.assign(weight=range(1, len(rows) + 1)))
    assert set(tables(update(market))) == {
        *("portfolio_risk", "risk_contributions", "portfolio_changes"),
        *("risk_forecasts", "forecast_contributions", "forecast_backtests", "forecast_changes"),
    }
    assert_equals_rebuild(market, tmp_path / "rebuilt")


@pytest.mark.parametrize(
    ("old", "new", "redone"),
    [
        ("r2_window_weeks = 12", "r2_window_weeks = 11", {"rolling_r2", "credit_changes"}),
        (
            "[tail]",
            "[tail]\nconfidence = 0.975",
            {"idiosyncratic_var", "tail_changes", "tail_forecasts", "tail_forecast_backtest"},
        ),
        (
            "[network]",
            "[network]\nhorizon_days = 2",
            {
                *("var_covariance_arrays", "connectedness", "portfolio_risk", "risk_contributions"),
                *("portfolio_changes", "network_nodes", "networks", "group_risk"),
            },
        ),
        ("[network]", "[operations]\nstale_after_days = 3\n[network]", set()),
    ],
)
def test_a_setting_redoes_only_what_reads_it(market, old, new, redone):
    (market / "risk.toml").write_text(TINY_SETTINGS.replace(old, new))
    assert set(tables(update(market, report=False))) == redone


def test_a_removed_measure_leaves_no_rows_and_its_figures_are_kept_as_revisions(market, tmp_path):
    factors = query(market / "output", "SELECT week, value FROM global_risk_factor ORDER BY 1")
    shutil.rmtree(market / "cds")
    written = tables(update(market, allow_removal=("cds",)))
    # The networks share their weeks, and those that only the spreads reached are gone.
    assert max(written.pop("volatility_models")) < TINY.equities_start
    assert max(written.pop("group_risk")) < TINY.equities_start
    links = {"sovereign_links", "firm_sovereign_links"}
    of_spreads = {table.name for table in CREDIT.tables} | FROM_SPREADS | links
    assert set(written) >= of_spreads
    # Only its spread confirmed the crash of the firm that failed in the last week.
    assert {week for table in set(written) - of_spreads for week in written[table]} == {
        date(2023, 9, 18)
    }
    update(market, tmp_path / "rebuilt", report=False)
    kept, rebuilt = dump(market / "output"), dump(tmp_path / "rebuilt")
    # The groups' rows did not change, so their log still says that cds/ was read beside them.
    for log in (kept["partition_log"], rebuilt["partition_log"]):
        del log["parts"]
    assert_same(rebuilt, kept)
    removed = """SELECT date, old_value FROM revisions
                 WHERE figure = 'global_factor' AND new_value IS NULL ORDER BY 1"""
    assert query(market / "output", removed) == factors

    update(tiny_market(market), only="credit", report=False)
    restored = """SELECT date, new_value FROM revisions
                  WHERE figure = 'global_factor' AND new_value = old_value ORDER BY 1"""
    assert query(market / "output", restored) == factors


def test_a_mistyped_future_date_adds_no_weeks_and_is_named(market):
    ticker = query(market / "output", "SELECT min(ticker) FROM raw_cds_spreads")[0][0]
    (market / "cds/typo.csv").write_text(f"date,ticker,spread_bp\n2132-09-22,{ticker},90\n")
    assert tables(update(market, only="credit")) == {}
    [verdict] = check_results(load_context(market), [FRESHNESS])
    assert "cds/typo.csv has a date in the future" in verdict.summary
    assert "cds/ ends on 2023-09-22" in verdict.summary


def test_a_revision_keeps_both_values_and_the_audit_trail_names_the_file(market):
    output, week = market / "output", date(2023, 8, 7)
    value = "SELECT value FROM global_risk_factor WHERE week = ?"
    checksum = """SELECT sha256 FROM partition_files
                  WHERE asset = 'global_risk_factor' AND "partition" = ? AND path = ?"""
    [(old,)], old_file = query(output, value, week), query(output, checksum, week, SPREADS)
    scale(market / SPREADS, "spread_bp", week, 1.5, firms=24)
    update(market, only="credit", report=False)
    [(new,)] = query(output, value, week)
    assert new > old + 0.1
    revision = """SELECT old_value, new_value, run_id <> old_run_id FROM revisions
                  WHERE figure = 'global_factor' AND date = ?"""
    assert query(output, revision, week) == [(old, new, True)]
    assert query(output, "SELECT min(date) FROM revisions") == [(week,)]
    on_disk = query(output, "SELECT sha256(content) FROM read_blob(?)", str(market / SPREADS))
    assert query(output, checksum, week, SPREADS) == on_disk != old_file
    assert query(output, checksum, week - timedelta(7), SPREADS) == old_file


def test_numbers_that_break_an_invariant_are_not_stored(market, monkeypatch):
    honest = credit_tables.firm_decompositions

    def faulty(*arguments):
        result = honest(*arguments)
        return replace(result, rows=result.rows.assign(idiosyncratic=0.99))

    before = dump(market / "output", ["firm_decompositions"])
    monkeypatch.setattr(credit_tables, "firm_decompositions", faulty)
    with pytest.raises(BrokenInvariantError, match="shares_sum_to_one"):
        update(market, force=True, only="credit")
    assert_same(before, dump(market / "output", ["firm_decompositions"]))


def test_studies_wait_while_their_history_is_partly_out_of_date(market):
    before = dump(market / "output", ["study.credit_sector_statistics"])
    scale(market / SPREADS, "spread_bp", date(2023, 5, 3), 1.5, firms=24)
    scale(market / SPREADS, "spread_bp", date(2023, 9, 6), 1.5, firms=24)
    written = update(market, start=date(2023, 9, 18), only="credit")
    assert not any(table.startswith("study.credit") for table in written)
    assert_same(before, dump(market / "output", ["study.credit_sector_statistics"]))
    assert "out of date" in (market / "output/report.html").read_text()


def _any(rng, path, column):
    lines = path.read_text().splitlines()
    return rng.choice(lines[1:]).split(",")[lines[0].split(",").index(column)]


def _append(rng, folder):
    part = rng.choice([SPREADS, PRICES])
    last = max(line[:10] for line in (folder / part).read_text().splitlines()[1:])
    later = date.fromisoformat(last) + timedelta(rng.randint(1, 12))
    fresh = tiny_market(folder.parent / "later", date(2024, 1, 1)) / part
    rows = [row for row in fresh.read_text().splitlines()[1:] if last < row[:10] <= str(later)]
    with (folder / part).open("a") as file:
        file.writelines(f"{row}\n" for row in rows)


def _correct(rng, folder):
    part, column = rng.choice([(SPREADS, "spread_bp"), (PRICES, "price"), (RETURNS, "return")])
    scale(folder / part, column, _any(rng, folder / part, "date"), 0.9, rng.randint(1, 9))


def _drop_firm(rng, folder):
    path = folder / rng.choice([SPREADS, PRICES, RETURNS])
    ticker = _any(rng, path, "ticker")
    edit_csv(path, lambda rows: rows[rows["ticker"] != ticker])


def _drop_days(rng, folder):
    path = folder / rng.choice([SPREADS, PRICES])
    days = sorted({line[:10] for line in path.read_text().splitlines()[1:]})
    first = rng.choice([0, rng.randrange(len(days)), len(days) - 8])
    edit_csv(path, lambda rows: rows[~rows["date"].isin(days[first : first + 8])])


def _drop_file(rng, folder):
    names = ["equities_monthly/returns_2022.csv", "portfolio.csv", "credit_positions.csv"]
    (folder / rng.choice(names)).unlink(missing_ok=True)


def _move_sector(rng, folder):
    ticker = _any(rng, folder / SPREADS, "ticker")
    edit_csv(
        folder / "firms.csv",
        lambda rows: rows.assign(sector=rows["sector"].mask(rows["ticker"] == ticker, "Other")),
    )


def _change_setting(rng, folder):
    table, key, values = rng.choice(
        [
            ("credit", "min_coverage", [0.6, 1]),
            ("credit", "min_sector_firms", [2, 6]),
            ("credit", "min_peers", [2, 3]),
            ("network", "lags", [1, 2]),
            ("network", "horizon_days", [3, 5]),
            ("network", "min_coverage", [0.7, 1]),
            ("tail", "significance", [0.01, 0.2]),
            ("tail", "tail_fraction", [0.15, 0.2]),
        ]
    )
    changed = TINY_SETTINGS.replace(f"[{table}]", f"[{table}]\n{key} = {rng.choice(values)}")
    (folder / "risk.toml").write_text(changed)


EDITS = [_append, _correct, _drop_firm, _drop_days, _drop_file, _move_sector, _change_setting]


@pytest.mark.parametrize("seed", range(2))
def test_any_sequence_of_edits_ends_equal_to_a_rebuild(market, tmp_path, seed):
    rng, run = random.Random(seed), partial(update, market, allow_removal=("all",))
    for count, edit in enumerate(rng.sample(EDITS, len(EDITS))):
        edit(rng, market)
        if rng.random() < 0.3:
            run(start=date(2023, 8, 1), end=date(2023, 8, 20), report=False)
        if count % 2 == 0:
            run()
            assert_equals_rebuild(market, tmp_path / "rebuilt")
