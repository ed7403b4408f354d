"""Forecasts of the portfolio's risk, and their backtest."""

from risk_pipeline.engine.branches.network import NETWORK
from risk_pipeline.engine.products import Branch
from risk_pipeline.models.forecasts.parameters import READS
from risk_pipeline.periods import Period

FORECASTS = Branch(
    name="forecasts",
    period=Period.WEEK,
    reads=READS,
    needs="daily prices or returns in equities/",
    parts=lambda _: ("equities", "portfolio"),
    follows=(NETWORK,),
    products=(),
)
