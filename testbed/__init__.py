"""What the tests and the benchmarks both use. It is not part of the installed package."""
