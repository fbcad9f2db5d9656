"""Planning a solver, printing its expressions, and rendering its module."""
