"""The fuzzer and what it is aimed at. `benchmarks.fuzz` runs it."""
