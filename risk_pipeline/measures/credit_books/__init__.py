"""Books of credit default swaps: their risk, its split, and their hedge."""
