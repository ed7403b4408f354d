"""Reads the small tables with a row per ticker: firms, the portfolio and credit positions."""
