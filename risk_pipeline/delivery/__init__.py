"""Tells people of results and of trouble, by e-mail and by webhook."""

from risk_pipeline.delivery.outbox import Receipt, deliver, send_tests

__all__ = ["Receipt", "deliver", "send_tests"]
