"""Estimated credit splits of firms without CDS, from their stock, sector and size."""
