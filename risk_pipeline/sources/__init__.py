"""Pulls from databases and from Yahoo into ordinary files of the data folder."""

from risk_pipeline.sources.pulling import Pull, pull, pull_all

__all__ = ["Pull", "pull", "pull_all"]
