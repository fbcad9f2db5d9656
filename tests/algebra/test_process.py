"""What shows only from outside: imports, hash seeds, progress and interruption."""

import io
import os
import subprocess
import sys

import pytest
import sympy as sp
from operator_families import A, a, t

import liesym as ls
from liesym import progress

DERIVATIONS = """
import sympy as sp
import liesym as ls
from operator_families import FAMILIES, t
for name in ("epidemic", "seasonal-population", "tandem-queue"):
    solution = ls.solve(ls.example(name))
    print(sp.srepr([*solution.basis, *solution.equations]))
for family in FAMILIES.values():
    terms = [sp.Symbol(f"k{i}") * t ** (i % 3) * X for i, X in enumerate(family.pool[:4])]
    solution = family.solve(sum(terms[1:], terms[0]))
    definitions = [getattr(X, "definition", X) for X in solution.basis]
    print(sp.srepr([*definitions, *solution.equations]))
"""


def run(program, seed="0"):
    paths = os.pathsep.join(sys.path)
    environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": paths}
    command = [sys.executable, "-c", program]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_import_loads_nothing_heavy():
    loaded = run("import sys, liesym; print(*sys.modules)").split()
    heavy = {"numpy", "scipy", "jinja2", "matplotlib", "libsbml", "sympy.physics"}
    assert "liesym.solution" in loaded
    assert not heavy.intersection(loaded)


def test_derivations_do_not_depend_on_the_hash_seed():
    first, second = (run(DERIVATIONS, seed) for seed in "12")
    assert "Derivative" in first
    assert first == second


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Impatient(Terminal):
    def write(self, text):
        if "liesym" in text:
            raise KeyboardInterrupt
        return super().write(text)


@pytest.fixture
def parametric(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    return ls.Model(A * a + sp.cos(t) * (a + A) ** 2, t)


def test_progress_shows_on_a_terminal_and_is_wiped(parametric, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    ls.solve(parametric)
    shown = sys.stderr.getvalue()
    assert "liesym: closing the algebra, dimension" in shown
    assert shown.endswith(" \r")


def test_progress_stays_out_of_a_pipe(parametric, capsys):
    ls.solve(parametric)
    assert capsys.readouterr() == ("", "")


def test_an_interrupted_derivation_can_be_resumed(parametric, monkeypatch):
    solution, expected = ls.solve(parametric), ls.solve(parametric).equations
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", Impatient())
        with pytest.raises(KeyboardInterrupt):
            _ = solution.equations
    assert solution.equations == expected
