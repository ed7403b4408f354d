"""A simulated market whose true shares and tails are known."""

from risk_pipeline.simulation.demo import write_demo
from risk_pipeline.simulation.sizes import DEMO, MarketSize

__all__ = ["DEMO", "MarketSize", "write_demo"]
