"""Which data folder the UI and the daemon serve."""

import os
from datetime import date
from pathlib import Path

DATA_VARIABLE = "RISK_PIPELINE_DATA"
OUTPUT_VARIABLE = "RISK_PIPELINE_OUTPUT"
DEMO_FOLDER = Path("data/demo")


def served_folder() -> Path:
    """The folder that the environment names, else the demo, which is written if it is absent."""
    if named := os.environ.get(DATA_VARIABLE):
        return Path(named).resolve()
    if not DEMO_FOLDER.exists():
        from risk_pipeline.simulation import write_demo

        write_demo(DEMO_FOLDER, date.today())
    return DEMO_FOLDER.resolve()


def served_output() -> Path | None:
    named = os.environ.get(OUTPUT_VARIABLE)
    return Path(named).resolve() if named else None
