"""Reproduces the experiments of Teetaert et al. (arXiv 2510.01381) into docs/paper.md."""
