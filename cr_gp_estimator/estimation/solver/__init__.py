"""Gauss-Newton, elimination, marginals and the window. It knows blocks and factors, not rods or sensors."""
