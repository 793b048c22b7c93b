"""Batched SE(3), and cubic interpolation on it."""
