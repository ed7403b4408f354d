"""One data folder's place in a Dagster deployment: its keys and names."""

from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.loading import last_usable_context, load_context
from risk_pipeline.framework.context import RunContext
from risk_pipeline.operation_settings import Source


@dataclass(frozen=True)
class Deployment:
    folder: Path
    output: Path | None = None
    prefix: tuple[str, ...] = ()
    # False where the deployment's executor may give each step a process of its own.
    one_process: bool = True

    def run_context(self) -> RunContext:
        return load_context(self.folder, self.output)

    def context_to_show(self) -> RunContext:
        """Definitions must load after a mistake in `risk.toml`, or no run could tell of it."""
        try:
            return self.run_context()
        except InputError:
            if last := last_usable_context(self.folder, self.output):
                return last
            raise

    def key(self, table: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, *table.split(".")])

    def source_key(self, source: Source) -> dg.AssetKey:
        return self.key(f"sources.{source.name}")

    def name(self, name: str) -> str:
        """The prefixed name of a job, step, group, schedule, sensor or resource."""
        return "_".join([*self.prefix, name])
