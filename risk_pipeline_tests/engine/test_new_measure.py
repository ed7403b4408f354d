"""A measure that the package knows only by its declaration and its migration."""

import os
import re
import shutil
import subprocess
import sys

import dagster as dg
import pytest

from risk_pipeline.warehouse import migrations
from risk_pipeline_tests.dispersion import MIGRATION
from risk_pipeline_tests.running import query


def test_it_reaches_the_assets_the_status_the_limits_and_the_report(market, tmp_path):
    sql = shutil.copytree(migrations.SQL_FOLDER, tmp_path / "sql")
    (sql / f"{migrations.current_version() + 1:04}_dispersion.sql").write_text(MIGRATION)
    with (market / "risk.toml").open("a") as settings:
        settings.write('[dispersion]\nddof = 0\n[[limits]]\nfigure = "dispersion"\nmax = 0.001\n')

    def command(name):
        return subprocess.check_output(
            [sys.executable, "-m", "risk_pipeline_tests.dispersion", name, market],
            env=os.environ | {"SQL_WITH_DISPERSION": str(sql)},
            text=True,
        )

    assert re.search(r"return_dispersion +no rows\n.*not computed yet", command("status"))
    command("run")

    output = market / "output"
    expected = query(
        output,
        """SELECT week, stddev_pop(total) FROM (
               SELECT week, ticker, sum(simple_return) total FROM raw_equity_returns GROUP BY ALL)
           GROUP BY week ORDER BY week""",
    )
    breaches = query(output, "SELECT date, value FROM limit_breaches ORDER BY date")
    assert len(expected) > 10
    assert breaches == [(week, pytest.approx(value)) for week, value in expected]

    page = (output / "report.html").read_text()
    assert page.index('data-figure="dispersion"') < page.index("Dispersion by week")
    with dg.DagsterInstance.from_config(str(output / "dagster")) as instance:
        weeks = instance.get_materialized_partitions(dg.AssetKey("return_dispersion"))
    assert weeks == {str(week) for week, _ in expected}
