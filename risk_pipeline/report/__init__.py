"""The weekly report: one HTML file that needs no network."""

from risk_pipeline.report.page import render_books, render_report

__all__ = ["render_books", "render_report"]
