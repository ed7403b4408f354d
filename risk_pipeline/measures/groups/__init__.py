"""Risk by country, region and sector, and the link between sovereigns and their firms."""
