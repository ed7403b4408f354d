"""Which firms endanger the system: MES, ΔCoVaR and SRISK."""

from risk_pipeline.engine.branches.network import NETWORK
from risk_pipeline.engine.products import Branch
from risk_pipeline.models.systemic.parameters import READS
from risk_pipeline.periods import Period

SYSTEMIC = Branch(
    name="systemic",
    period=Period.WEEK,
    reads=READS,
    needs="daily prices or returns in equities/",
    parts=lambda _: ("equities", "portfolio"),
    follows=(NETWORK,),
    products=(),
)
