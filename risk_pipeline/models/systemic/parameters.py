"""The `[systemic]` table of `risk.toml`."""

from risk_pipeline._section import Section


class SystemicSettings(Section):
    """Which firms endanger the system: MES, ΔCoVaR and SRISK."""


READS: dict[str, tuple[str, ...]] = {}
