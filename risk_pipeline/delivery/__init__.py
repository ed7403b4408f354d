"""Sends results and failures to people, by e-mail and by webhook."""

from risk_pipeline.delivery.outbox import Receipt, deliver, send_tests

__all__ = ["Receipt", "deliver", "send_tests"]
