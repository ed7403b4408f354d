"""What a measure is written with: its declaration, the run context and cache keys."""
