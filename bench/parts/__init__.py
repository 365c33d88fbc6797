"""The parts of the benchmark. Each has a `measure` that adds figures for one data set."""
