"""Experiments that drive the solver: the paper's, benchmarks and scaling."""
