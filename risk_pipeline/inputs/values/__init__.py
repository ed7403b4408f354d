"""Turns one cell or header into a number, a date, a unit or a name."""
