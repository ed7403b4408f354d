"""Point-in-time splits of credit, portfolio and tail risk."""
