"""The problems of the benchmark. Each has a constant that can be varied, and a reference that follows it."""
