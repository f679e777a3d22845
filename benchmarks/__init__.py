"""Studies of speed, level and power. Run one with ``python -m benchmarks.<name>``."""
