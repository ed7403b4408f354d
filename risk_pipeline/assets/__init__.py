"""The engine's tables as Dagster assets, checks, jobs and a schedule."""
