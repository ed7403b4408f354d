"""What has no partitions: it is computed whole from the warehouse, after the measures."""

from risk_pipeline.engine.unpartitioned.inventory import INVENTORY
from risk_pipeline.engine.unpartitioned.limits import LIMITS
from risk_pipeline.engine.unpartitioned.report import REPORT
from risk_pipeline.engine.unpartitioned.studies import STUDIES

TABLE_GROUPS = {group.name: group for group in (INVENTORY, *STUDIES, LIMITS, REPORT)}
GROUP_OF = {table: group for group in TABLE_GROUPS.values() for table in group.tables}
