"""The measures: what each table reads, and the model that it calls."""

from risk_pipeline.measures.credit.steps import CREDIT
from risk_pipeline.measures.forecasts.steps import FORECASTS
from risk_pipeline.measures.network.steps import NETWORK
from risk_pipeline.measures.spillovers.steps import SPILLOVERS
from risk_pipeline.measures.systemic.steps import SYSTEMIC
from risk_pipeline.measures.tail.steps import TAIL

MEASURES = {
    measure.name: measure
    for measure in (CREDIT, NETWORK, TAIL, FORECASTS, SYSTEMIC, SPILLOVERS)
    if measure.tables
}
MEASURE_OF = {table.name: measure for measure in MEASURES.values() for table in measure.tables}
