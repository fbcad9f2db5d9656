"""Models: from operators, reaction text, SBML and the built-in gallery."""
