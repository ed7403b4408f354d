"""What has no partitions: it is computed whole from the warehouse, after the branches."""

from risk_pipeline.engine.wholes.inventory import INVENTORY
from risk_pipeline.engine.wholes.limits import LIMITS
from risk_pipeline.engine.wholes.report import REPORT
from risk_pipeline.engine.wholes.studies import CREDIT_STUDIES, TAIL_STUDIES

WHOLES = {whole.name: whole for whole in (INVENTORY, CREDIT_STUDIES, TAIL_STUDIES, LIMITS, REPORT)}
