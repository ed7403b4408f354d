"""Joins all files of a part into clean spreads, returns and levels."""
