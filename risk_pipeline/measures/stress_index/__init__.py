"""How stressed the system is: a composite index after the ECB's CISS."""
