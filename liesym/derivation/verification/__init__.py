"""A numerical check of a solution that shares nothing with its derivation."""
