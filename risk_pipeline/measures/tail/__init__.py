"""Catastrophic and idiosyncratic value at risk (Serguieva, Bozhkov and Yu, 2009)."""
