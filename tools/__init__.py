"""Benchmarks and the commands behind the manual's figures. Not installed."""
