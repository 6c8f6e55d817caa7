"""What the tests and the benchmarks share: invented plants, judges and the public records."""
