"""The fundamental matrix of the small linear system that one individual obeys."""
