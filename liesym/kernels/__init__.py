"""Numerical routines in plain NumPy and SciPy, whose text goes into generated solvers."""
