"""Private. The tail paper's full-sample tables, their intervals, and a backtest."""

from risk_pipeline.models.tail.studies.assemble import tail_studies

__all__ = ["tail_studies"]
