"""The settings for running unattended: the schedule, the sources and the recipients."""

from risk_pipeline.operation_settings.cluster import ClusterSettings
from risk_pipeline.operation_settings.recipients import Email, Webhook
from risk_pipeline.operation_settings.schedule import OperationSettings
from risk_pipeline.operation_settings.sources import Source, Sources

__all__ = ["ClusterSettings", "Email", "OperationSettings", "Source", "Sources", "Webhook"]
