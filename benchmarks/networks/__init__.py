"""Helpers of the leak and demand benchmarks, which the tests and the examples also use."""
