"""Benchmarks, one module for each topic of `spearstar bench`."""
