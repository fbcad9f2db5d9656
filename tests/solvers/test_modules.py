"""The generated text itself."""

import inspect
import os
import pydoc
import runpy
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.typing import ArrayLike
from solvers.reference import master_equation
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.pauli import SigmaX, SigmaY, SigmaZ
from sympy.physics.quantum.spin import Jx, Jz

import liesym as ls
from liesym.codegen.analysis.calculus import slope
from liesym.codegen.emitting.writer import Writer
from liesym.codegen.planning.code import Function
from liesym.models.loading import example_names

ROOT = Path(__file__).parents[2]
t, n, w = sp.symbols("t n w")
a = BosonOp("a")
R, L, M = ls.jump("R", 1, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    solutions = [ls.solve(ls.example(name)) for name in example_names()]
    solutions += [
        ls.solve(ls.example("pure-birth"), truncate=30),
        ls.solve(ls.reactions("-> 2 A; piecewise(k, mod(t, P) < W, 0)\nA -> B; A\nB -> A; B")),
        ls.solve(ls.reactions("-> X; k*t^0.5*(N - X)\nX -> ; max(sin(t), 1e-20)*X\nN = 5")),
        ls.solve(ls.reactions("X -> 3 X; X")),
        ls.solve(ls.reactions("-> geometric(2) X; t\nX -> 3 X; X")),
        ls.solve(ls.reactions("-> X; 1 + X^2"), truncate=3),
        ls.solve(t * SigmaZ() + w * SigmaX() + SigmaY(), t, schrodinger=True),
        ls.solve(t * Jz + w * Jx, t, schrodinger=True),
        ls.solve(Dagger(a) * a + sp.cos(t) * (a**2 + Dagger(a) ** 2), t, schrodinger=True),
        ls.solve(sp.Matrix([[-t, w], [t, -w]]), t),
    ]
    path = tmp_path_factory.mktemp("solvers")
    for index, solution in enumerate(solutions):
        solution.to_python(path / f"solver_{index}.py")
    return path


def test_modules_run_their_own_usage_with_only_numpy_and_scipy(folder):
    script = """
        import pathlib, pickle, sys, textwrap, warnings
        sys.modules.update(dict.fromkeys(["liesym", "sympy", "jinja2", "mpmath"]))
        warnings.simplefilter("error")
        for path in sorted(pathlib.Path().glob("solver_*.py")):
            module = __import__(path.stem)
            names = {"Solver": module.Solver}
            exec(textwrap.dedent(module.__doc__.split("Usage:")[1].split("\\n\\n")[0]), names)
            copy = pickle.loads(pickle.dumps(names["solver"]))
            print((copy.coefficients(0.5) if copy.basis else copy.mean(0.5, None)).size)
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    sizes = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout.split()
    assert len(sizes) == len(list(folder.glob("solver_*.py")))


@pytest.mark.parametrize(
    "arguments",
    [
        ["check", "--isolated"],
        ["check", "--config", ROOT / "pyproject.toml"],
        ["format", "--diff", "--config", ROOT / "pyproject.toml"],
    ],
)
def test_modules_pass_ruff(folder, arguments):
    command = [sys.executable, "-m", "ruff", *arguments, "--no-cache", "."]
    assert subprocess.run(command, cwd=folder, check=False).returncode == 0


def test_the_models_own_text_is_as_in_the_snapshot():
    text = ls.solve(ls.example("birth-death")).to_python()
    own = (
        text[text.index("Model:") : text.index("# Numerical")] + text[text.index("class Solver(") :]
    )
    assert own == (Path(__file__).parent / "birth-death.snapshot").read_text()


def test_a_module_holds_only_the_routines_that_it_uses():
    text = ls.solve(ls.reactions("X -> ; X")).to_python()
    for name in ("Network", "ClusteredPart", "RateFunctions", "MatrixFlow", "saddle_point"):
        assert name not in text


def test_output_is_the_same_under_any_hash_seed():
    script = """
        import hashlib, liesym as ls
        for name in ("growing-epidemic", "seasonal-population", "tandem-queue", "call-centre"):
            print(hashlib.sha256(ls.solve(ls.example(name)).to_python().encode()).hexdigest())
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    first, second = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert first == second


def test_compile_runs_the_same_text():
    solution = ls.solve(ls.example("epidemic"))
    assert inspect.getsource(inspect.getmodule(solution.compile())) == solution.to_python()


def test_a_changed_default_reaches_the_next_solver():
    solution = ls.solve(ls.reactions("-> X; k\nk = 1"))
    assert solution.compile()().mean(1, None) == pytest.approx(1)
    solution.model.parameters["k"], solution.model.initial["X"] = 3, 2
    assert solution.compile()().mean(1, None) == pytest.approx(5)


def test_a_failed_write_leaves_the_file(tmp_path, monkeypatch):
    target = tmp_path / "solver.py"
    target.write_text("kept")
    monkeypatch.setattr(os, "replace", lambda *_: open(tmp_path / "absent" / "file"))  # noqa: SIM115
    with pytest.raises(ls.LiesymError, match="Cannot write"):
        ls.solve(ls.example("epidemic")).to_python(target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize(
    "names",
    [
        ("lambda", "np", "values", "I"),
        ("µ", "μ", "x0", "self"),
        ('"""; raise SystemExit #', "a\nraise SystemExit", "back\\", "{x}'\0"),
        ("t0", "span", "breakpoints", "Solver"),
    ],
)
def test_names_stay_text(names, tmp_path):
    first, second, function, count = (
        *map(sp.Symbol, names[:2]),
        sp.Function(names[2]),
        sp.Symbol(names[3]),
    )
    death = ls.operator(names[0] + "!", ls.jump("L", count, {count: -1}) - ls.jump("M", count))
    H = first * function(t) * (ls.jump(names[1] + "?", 1, {count: 1}) - 1) + second * death
    ls.solve(H, t).to_python(tmp_path / "solver.py")
    solver = runpy.run_path(tmp_path / "solver.py")["Solver"](
        dict(zip(names, (2, 1, 3), strict=False))
    )
    assert solver.mean(1, {names[3]: 0}) == pytest.approx(6 * (1 - np.exp(-1)))


@pytest.mark.parametrize("basis", [None, "minimal", [1, R, L, M], [M, L, R, 1]])
def test_operators_in_any_basis_give_the_same_distribution(basis):
    b, d = sp.Function("b")(t), sp.Function("d")(t)
    solver = ls.solve(b * (R - 1) + d * (L - M), t, basis=basis).compile()({b: np.exp, d: np.sqrt})
    transitions = [((1,), np.exp, lambda n: 1), ((-1,), np.sqrt, lambda n: n)]
    expected = master_equation(transitions, (4,), (35,), 0.5, 1.5)
    np.testing.assert_allclose(solver.pmf(1.5, 4, 34, t0=0.5), expected, atol=1e-10)


FORMULAS = st.recursive(
    st.sampled_from([t, w, sp.Integer(-2), sp.Rational(1, 3), sp.Rational(-7, 10), sp.pi]),
    lambda inner: st.one_of(
        st.builds(lambda x, y: x + y, inner, inner),
        st.builds(lambda x, y: x * y - 1, inner, inner),
        st.builds(lambda x, y: -x / (2 + y**2), inner, inner),
        st.builds(lambda x, y: (1 + x**2) ** sp.sin(y), inner, inner),
        st.builds(lambda f, x: f(x), st.sampled_from([sp.cos, sp.atan, sp.sech, sp.tanh]), inner),
        st.builds(lambda x, y: sp.Piecewise((x, (t < 1) & (w > t)), (y, True)), inner, inner),
    ),
    max_leaves=25,
)


@settings(max_examples=60)
@given(FORMULAS)
def test_printed_formulas_and_their_slopes_have_sympys_values(formula):
    writer, names = Writer(t, ["w"]), {"np": np}
    writer.function(Function("f", "t, values", "A formula.", [formula, slope(formula, w)]))
    exec(writer.functions["f"], names)
    point = {t: sp.Rational(3, 10), w: sp.Rational(7, 10)}
    expected = [float(x.subs(point).evalf(30)) for x in (formula, formula.diff(w))]
    assert names["f"](0.3, {"w": 0.7}) == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_help_shows_a_signature_that_can_be_read():
    Solver = ls.solve(ls.reactions("-> N; 1; N -> ; N")).compile()
    assert "(self, t: 'ArrayLike', initial: 'NamedCounts | None'," in pydoc.render_doc(Solver.pmf)
    assert get_type_hints(Solver.pmf)["t"] == ArrayLike
