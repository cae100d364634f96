"""How busy the driver keeps its workers. `python -m benchmarks.throughput --help` has the parts."""
