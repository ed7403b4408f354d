"""The index's indicators and their aggregation. Numbers only."""
