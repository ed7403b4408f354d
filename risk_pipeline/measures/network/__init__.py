"""Portfolio risk split by a rolling lasso vector autoregression."""
