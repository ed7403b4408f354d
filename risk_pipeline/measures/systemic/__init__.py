"""Which firms endanger the system: MES, ΔCoVaR and SRISK."""
