"""The tail paper's full-sample tables, their intervals, and a backtest."""

from risk_pipeline.measures.tail.studies.assemble import TAIL_TABLES, tail_studies

__all__ = ["TAIL_TABLES", "tail_studies"]
