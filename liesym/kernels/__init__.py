"""Numerical routines in plain NumPy and SciPy, whose text goes into generated solvers.

A generated module receives the top-level definitions that it reaches, in one namespace. So names
are unique across these files, and an optional feature is an object that the model plugs in.
"""
