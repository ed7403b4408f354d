"""The Dagster definitions, for the folder `$RISK_PIPELINE_DATA`, else for the demo."""

import dagster as dg

from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.assets.location import served_folder, served_output

__all__ = ["defs"]


@dg.definitions
def defs() -> dg.Definitions:
    return build_definitions(served_folder(), served_output())
