"""Choosing the kernels and the formulas that make up a solver."""
