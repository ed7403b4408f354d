"""The body of each command of `risk-pipeline`."""
