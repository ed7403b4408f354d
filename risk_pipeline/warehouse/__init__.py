"""The DuckDB file: connections, migrations, transactions and the partition log."""

from risk_pipeline.warehouse.connection import reading, warehouse_path, writing
from risk_pipeline.warehouse.migrations import create_schema

__all__ = ["create_schema", "reading", "warehouse_path", "writing"]
