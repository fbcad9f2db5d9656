"""Derive, export and solve with an installed liesym that has none of its extras."""

import math
import runpy
import sys
from pathlib import Path

import liesym as ls

assert Path(ls.__file__).is_relative_to(sys.prefix), f"{ls.__file__} is not the installed copy"

solution = ls.solve(ls.example("birth-death"))
solution.verify()
assert r"\end{document}" in solution.to_latex()
solution.to_python("solver.py")

# From here on, importing liesym fails: the generated module has to do without it.
sys.modules.update({name: None for name in sys.modules if name.partition(".")[0] == "liesym"})
solver = runpy.run_path("solver.py")["Solver"](b=2, d=1)
assert math.isclose(solver.pmf(1.0, 0, max_count=5)[0], math.exp(2 * math.expm1(-1)))
