"""Screens daily returns for false prices. Each verdict carries the date on which it
became known.
"""

from risk_pipeline.market.screening.findings import as_known, screen_returns

__all__ = ["as_known", "screen_returns"]
