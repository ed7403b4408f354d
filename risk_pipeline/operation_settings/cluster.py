"""The `[cluster]` table of `risk.toml`."""

from pydantic import Field

from risk_pipeline.core.settings_section import SettingsSection


class ClusterSettings(SettingsSection):
    """Where the autoregression's windows are fitted. No result depends on it."""

    scheduler: str | None = Field(None, min_length=1)
    """Address of a Dask scheduler, such as `tcp://127.0.0.1:8786`. Needs the `dask` extra. Without
    it, local threads do the work."""
    timeout_seconds: float = Field(30, gt=0, le=86_400)
    """How long to wait for an answer from the scheduler, and for it to have a worker."""
