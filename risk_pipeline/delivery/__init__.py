"""Sends results and failures to people, by e-mail and by webhook."""

from risk_pipeline.delivery.outbox import Receipt, deliver, send_tests, waiting_messages
from risk_pipeline.delivery.supervision import Supervisor

__all__ = ["Receipt", "Supervisor", "deliver", "send_tests", "waiting_messages"]
