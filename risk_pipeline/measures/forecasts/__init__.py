"""Forecasts of the portfolio's risk, and their backtest."""
