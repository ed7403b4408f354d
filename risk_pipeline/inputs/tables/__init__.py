"""Turns a laid-out table into one file's dated series, in standard units, and caches them."""
