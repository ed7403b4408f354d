"""A whole measure, written outside the package: how far apart the stocks' weekly returns lie.

Run as a module, it registers itself and then acts as the `risk-pipeline` command.
"""

import os
from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.core.settings_section import SettingsSection
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable, Section
from risk_pipeline.exhibits.first_screen import Headlines, ReportPart
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.tables import Table
from risk_pipeline.measures.network.declaration import NETWORK
from risk_pipeline.registry import register
from risk_pipeline.warehouse import migrations

MIGRATION = """
CREATE TABLE return_dispersion (week DATE NOT NULL, dispersion DOUBLE);
COMMENT ON TABLE return_dispersion IS 'One row per week: how far apart the returns lie.';
COMMENT ON COLUMN return_dispersion.week IS 'The Monday.';
COMMENT ON COLUMN return_dispersion.dispersion IS 'The standard deviation across stocks.';
"""


class DispersionSettings(SettingsSection):
    ddof: int = 1
    """What is taken from the number of stocks to give the variance's divisor."""


def dispersion(step):
    weekly = step.read("raw_equity_returns").groupby(["week", "ticker"])["simple_return"].sum()
    spread = weekly.groupby("week").std(ddof=step.settings.dispersion.ddof)
    return Result(spread.reset_index(name="dispersion"))


def section(history):
    rows = history.frame("FROM return_dispersion WHERE week <= $week ORDER BY week DESC")
    columns = [Column("week", "Week", formats.day), Column("dispersion", "Spread", formats.percent)]
    table = DataTable("dispersion-weeks", "Dispersion by week", "", rows, columns, "")
    return Section("dispersion", "How far apart the returns lie", "", [table])


DISPERSION = Measure(
    name="dispersion",
    period=Period.WEEK,
    follows=(NETWORK,),
    inputs=("equities",),
    needs=NETWORK.needs,
    settings={"dispersion": DispersionSettings},
    tables=(
        Table(
            "return_dispersion",
            dispersion,
            lambda _: {"raw_equity_returns": 0},
            key=("week",),
            settings=("ddof",),
        ),
    ),
    figures={"dispersion": Figure("Dispersion", "return_dispersion", "a week", "fraction", "week")},
    figures_query="""SELECT 'return_dispersion' AS asset, week AS "partition", week AS date,
                            'dispersion' AS figure, dispersion AS value FROM return_dispersion""",
    report=ReportPart(section, headlines=Headlines("Stocks apart", ("dispersion",))),
)

if __name__ == "__main__":
    migrations.SQL_FOLDER = Path(os.environ["SQL_WITH_DISPERSION"])
    register(DISPERSION)

    from risk_pipeline.cli import main

    main()
