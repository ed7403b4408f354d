"""Networks of returns, volatilities and CDS spreads."""

from risk_pipeline.engine.branches.credit import CREDIT
from risk_pipeline.engine.branches.network import NETWORK
from risk_pipeline.engine.products import Branch
from risk_pipeline.models.spillovers.parameters import READS
from risk_pipeline.periods import Period

SPILLOVERS = Branch(
    name="spillovers",
    period=Period.WEEK,
    reads=READS,
    needs="daily prices in equities/, or spreads in cds/",
    parts=lambda _: ("equities", "portfolio", "cds"),
    follows=(NETWORK, CREDIT),
    products=(),
)
