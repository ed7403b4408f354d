"""Networks of returns, volatilities and CDS spreads."""
