"""Real funds: dated holdings with cash, currencies, benchmarks and standing scenarios."""
