"""Integrals over the times at which newcomers arrive."""
