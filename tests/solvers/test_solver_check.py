"""verify() compares the generated solver with the derivation, and fails on a spoiled one."""

import doctest
import inspect

import pytest
import sympy as sp
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.pauli import SigmaX, SigmaZ

import liesym as ls
from liesym.protocol import Solver

t, k = sp.symbols("t k", real=True)
a = BosonOp("a")
MODELS = {
    "counts": lambda: ls.reactions("-> X; k\nX -> Y; t*X\nY -> ; Y"),
    "inflow factor": lambda: ls.reactions("-> X; k\nX -> 2 X; t*X\nX -> ; X"),
    "no finite algebra": lambda: ls.reactions("X -> X + Y; k*X\nY -> 2 Y; Y\nY -> ; t*Y"),
    "two levels": lambda: ls.Model(k * SigmaZ() + t * SigmaX(), t, schrodinger=True),
    "mode": lambda: ls.Model(k * Dagger(a) * a + (1 + t) * (a + Dagger(a)), t, schrodinger=True),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_solver_with_a_wrong_rate_fails(name, monkeypatch):
    solution = ls.solve(MODELS[name]())
    assert any("generated solver" in check for check in solution.verify().errors)
    # Only the rates are spoiled, so the solver's own coefficients may well stay right.
    before, heading, after = solution.to_python().partition("def _rates(")
    spoiled = before + heading + after.replace('values["k"]', '1.01 * values["k"]', 1)
    monkeypatch.setattr(solution, "to_python", lambda: spoiled)
    with pytest.raises(ls.VerificationError, match="generated solver"):
        solution.verify()


def test_a_solver_with_wrong_probabilities_alone_fails(monkeypatch):
    solution = ls.solve(MODELS["counts"]())
    text = solution.to_python()
    spoiled = text + "\n    def pmf(self, t, *rest):\n        return super().pmf(1.01 * t, *rest)\n"
    monkeypatch.setattr(solution, "to_python", lambda: spoiled)
    with pytest.raises(ls.VerificationError, match="pmf differs from the product"):
        solution.verify()


def test_the_protocol_has_the_arguments_of_the_generated_methods():
    solvers = [ls.solve(MODELS[name]()).compile() for name in ("counts", "two levels")]
    methods = {name: x for name, x in vars(Solver).items() if inspect.isfunction(x)}
    for name in sorted(methods.keys() - {"__init__", "__subclasshook__"}):
        declared = list(inspect.signature(methods[name]).parameters)
        for generated in (getattr(x, name) for x in solvers if hasattr(x, name)):
            found = list(inspect.signature(generated).parameters)
            assert found == declared[: len(found)], name


@pytest.mark.parametrize("name", ["counts", "two levels"])
def test_the_examples_in_a_generated_module_run(name):
    module = inspect.getmodule(ls.solve(MODELS[name]()).compile())
    (generated,) = module.Solver.__bases__
    (test,) = doctest.DocTestFinder(recurse=False).find(generated, globs=dict(vars(module)))
    result = doctest.DocTestRunner().run(test)
    assert result.attempted >= 2 and not result.failed
