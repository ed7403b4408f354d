"""Editions: what was published, kept unchanged in `output/editions/`.

Each update that changes a figure leaves an automatic edition, with its headline figures, breaches
and report. `publish` makes a named one, with the whole warehouse.
"""

from risk_pipeline.editions.store import Edition, edition_names, find_edition, verify_editions

__all__ = ["Edition", "edition_names", "find_edition", "verify_editions"]
