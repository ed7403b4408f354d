"""The measure's part of the report."""
