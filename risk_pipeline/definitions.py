"""Dagster definitions: `defs` for a deployment of its own, `definitions_for` to join another."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from risk_pipeline.assets.assembly import build_definitions, deployment_definitions
from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.location import served_folder, served_output
from risk_pipeline.core.errors import InputError

__all__ = ["definitions_for", "defs"]


def definitions_for(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    key_prefix: str | Sequence[str] = (),
) -> dg.Definitions:
    """One data folder's assets, checks, jobs, schedule and sensor, for `Definitions.merge`.

    `key_prefix` starts each asset's key, and the name of everything else. No executor is set for
    the deployment.
    """
    prefix = (key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix)
    if not all(re.fullmatch(r"\w+", piece, re.ASCII) for piece in prefix):
        raise InputError(
            f"key_prefix is {key_prefix!r}. Use letters, digits and _, or a list of such names."
        )
    kept = Path(output).resolve() if output else None
    return deployment_definitions(
        Deployment(Path(folder).resolve(), kept, prefix, one_process=False)
    )


@dg.definitions
def defs() -> dg.Definitions:
    """For the folder `$RISK_PIPELINE_DATA`, else for the demo."""
    return build_definitions(served_folder(), served_output())
