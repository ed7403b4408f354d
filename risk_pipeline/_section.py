"""The base of every table of `risk.toml`."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen settings that refuse unknown keys. Field descriptions become the reference page."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
