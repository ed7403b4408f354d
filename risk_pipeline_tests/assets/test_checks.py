"""No check is one that cannot fail, or cannot pass."""

import shutil

import duckdb
import pytest

from risk_pipeline.engine.check_results import CHECKS, check_results
from risk_pipeline.engine.loading import load_context
from risk_pipeline_tests.running import SMALL_TODAY

LATEST = """(SELECT max("partition") FROM partition_log WHERE asset = '{table}')"""
# The tiny market is short and ends in its crisis, so these flags may rightly be up.
CURES = {
    "no_flags": "SET explosive = false",
    "leverage_is_low": "SET high_leverage = false",
    "no_cautions": "SET flagged = false",
    "credit_book_risk.no_cautions": "SET caution = NULL, proxied_share = 0",
    "values_are_exact": "SET caution = NULL",
    "book_backtests.backtest_passes": "SET failing = false",
    "same_members": "SET is_break = false",
    "prices_confirmed": "SET unconfirmed = false",
    "weight_covered": "SET weight_covered = 1",
    "fits_converged": "SET converged = true",
    "moves_are_confirmed": """SET catastrophic_unconfirmed = false,
                                  idiosyncratic_unconfirmed = false""",
}
# By `table.check` or by check: a statement, or what follows UPDATE and the check's table.
DAMAGE = {
    "loadings_and_shares_are_valid": "SET loadings = [0.5, 0.5]",
    "r2_is_a_fraction": "SET r2 = 1.01",
    "shares_sum_to_one": "SET sectorial = sectorial + 1e-6",
    "global_risk_factor.interval_holds_the_estimate": "SET share_1_low = share_1 + 0.01",
    "rolling_r2.interval_holds_the_estimate": "SET r2_high = r2 - 0.01",
    "firm_decompositions.interval_holds_the_estimate": "SET systemic_low = -0.01",
    "parts_add_up": "SET members = members + 0.01 * (1 + abs(value))",
    "stands_for_the_market": "SET dominant = 'Energy'",
    "same_members": "SET is_break = true",
    "credit_book_risk.figures_in_order": "SET value_at_risk = 2, expected_shortfall = 1",
    "credit_book_risk.no_cautions": "SET caution = 'not priced: A'",
    "credit_book_parts.parts_add_up": "SET share = 0.001",
    "credit_book_backtests.backtest_passes": f"""INSERT INTO {{table}}
        SELECT {LATEST}, 'A', 2, 1, true, 9, 9, 0.09, 0, true, 'failing'""",
    "values_are_exact": "SET caution = 'its holdings are old'",
    "every_book_forecast": f"INSERT INTO exclusions VALUES ('{{table}}', {LATEST}, 'A', 'no rate')",
    "book_forecasts.no_cautions": "SET flagged = true, caution = 'a price may prove false'",
    "book_contributions.shares_add_up": "SET share = share * 1.001",
    "scenarios_priced": "SET loss = NULL, caution = 'no rate'",
    "history_kept": """INSERT INTO run_files BY NAME
        SELECT 'old' AS run_id, 'portfolio' AS part, 'portfolio.csv' AS path, 'other' AS sha256;
        INSERT INTO revisions SELECT '{table}', day, day, 'value_at_risk', NULL, 1, 2, '', 'old',
            run_id, started_at
        FROM runs, unnest([DATE '2023-07-03', DATE '2023-09-04']) AS days(day)""",
    "variances_add_up": "SET total = total * 1.001",
    "coverage": f"""INSERT INTO exclusions BY NAME SELECT '{{table}}' AS asset,
                        {LATEST} AS "partition", 'A' AS item, 'gone' AS reason;
                    DELETE FROM {{table}}""",
    "solver_converged": "SET converged = false",
    "no_flags": "SET explosive = true",
    "weight_covered": "SET weight_covered = 0.5",
    "prices_confirmed": "SET unconfirmed = true",
    "closing_times": """CREATE OR REPLACE MACRO lead_lag(day) AS TABLE
                        SELECT 'A' AS follower, 'B' AS leader, true AS closes_apart""",
    "factors_converged": "SET converged = false",
    "leverage_is_low": "SET high_leverage = true",
    "moves_are_confirmed": "SET catastrophic_unconfirmed = true",
    "tail_backtest_passes": "SET failing = true",
    "figures_in_order": "SET expected_shortfall = shortfall_threshold - 1",
    "no_cautions": "SET flagged = true",
    "forecast_contributions.shares_add_up": "SET share = share * 1.001",
    "backtest_passes": "SET failing = true",
    "firm_systemic_risk.shares_add_up": "SET srisk_share = srisk_share * 1.001",
    "no_look_ahead": "SET fitted_until = date + 1",
    "ratios_in_range": "SET absorption_ratio = 1.01",
    "srisk_keeps_its_firms": f"SET srisk = NULL WHERE week = {LATEST}",
    "fits_converged": "SET converged = false",
    "market_is_related": "SET correlation = 0",
    "median_beta_is_plausible": "SET beta = 4",
    "values_match_the_books": "SET book_equity = debt / 20, market_cap = debt",
    "no_doubts": "SET doubt = 'it is odd'",
    "amounts_are_converted": """INSERT INTO exclusions BY NAME SELECT 'firm_systemic_risk' AS asset,
        max(week) AS "partition", 'A' AS item, 'no SRISK: fx/ has no rate' AS reason
        FROM {table}""",
    "groups_add_up": "SET srisk_share = srisk_share * 1.001",
    "causes_add_up": "SET risk = risk + 1",
    "composite_stress.parts_add_up": "SET firms_part = firms_part + 0.001",
    "keeps_its_segments": """INSERT INTO exclusions BY NAME SELECT 'composite_stress' AS asset,
        max(week) AS "partition", 'credit' AS item, '' AS reason FROM composite_stress""",
    "spillovers_add_up": "SET net = net + 0.001",
    "within_limits": """INSERT INTO limit_breaches VALUES
        ('2023-09-18', '2023-09-18', 'sector_r2', 'Energy', 0.9, 'max', 0.8, false, true)""",
    "inputs_keep_arriving": "SET last_date = last_date - 30",
}


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: f"{check.table}.{check.name}")
def test_each_check_passes_and_can_fail(request, tmp_path, check):
    folder = request.getfixturevalue(
        "funds_run" if check.table.startswith("book_") else "tiny_folder"
    )

    def violations_after(changes):
        sql = changes.get(f"{check.table}.{check.name}") or changes.get(check.name, "SELECT 1")
        sql = "UPDATE {table} " + sql if sql.startswith("SET") else sql
        with duckdb.connect(tmp_path / "risk.duckdb") as connection:
            connection.execute(sql.replace("{table}", check.table))
        return check_results(load_context(folder, tmp_path, SMALL_TODAY), [check])[0].violations

    shutil.copy(folder / "output/risk.duckdb", tmp_path)
    assert violations_after(CURES) == 0
    assert violations_after(DAMAGE) > 0
