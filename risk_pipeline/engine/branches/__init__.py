"""The branches: what each table reads, and the model that it calls."""

from risk_pipeline.engine.branches.credit import CREDIT
from risk_pipeline.engine.branches.forecasts import FORECASTS
from risk_pipeline.engine.branches.network import NETWORK
from risk_pipeline.engine.branches.spillovers import SPILLOVERS
from risk_pipeline.engine.branches.systemic import SYSTEMIC
from risk_pipeline.engine.branches.tail import TAIL

BRANCHES = {
    branch.name: branch
    for branch in (CREDIT, NETWORK, TAIL, FORECASTS, SYSTEMIC, SPILLOVERS)
    if branch.products
}
BRANCH_OF = {product.name: branch for branch in BRANCHES.values() for product in branch.products}
