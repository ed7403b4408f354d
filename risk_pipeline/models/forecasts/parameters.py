"""The `[forecasts]` table of `risk.toml`."""

from risk_pipeline._section import Section


class ForecastSettings(Section):
    """Forecasts of the portfolio's risk, and their backtest."""


READS: dict[str, tuple[str, ...]] = {}
