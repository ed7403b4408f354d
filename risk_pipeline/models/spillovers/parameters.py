"""The `[spillovers]` table of `risk.toml`."""

from risk_pipeline._section import Section


class SpilloverSettings(Section):
    """Networks of returns, volatilities and CDS spreads."""


READS: dict[str, tuple[str, ...]] = {}
