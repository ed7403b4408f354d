"""Sums and regressions by group. Numbers only."""
