"""Closure under the commutator, structure, choice of order, and exp(ad)."""
