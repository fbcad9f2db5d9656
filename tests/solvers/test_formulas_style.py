"""The short module of formulas, against the full solver and against exact laws."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sympy.physics.quantum.pauli import SigmaX, SigmaZ

import liesym as ls
from liesym.cli import main
from liesym.models.loading import example_names

t, Delta, Omega, v = sp.symbols("t Delta Omega v", real=True)
QUANTUM = {
    "rabi": (Delta * SigmaZ() / 2 + Omega * SigmaX() / 2, {"Delta": 0.4, "Omega": 2.0}),
    "landau-zener": (v * (t - 4) * SigmaZ() / 2 + Omega * SigmaX() / 2, {"v": 2.0, "Omega": 1.0}),
}


def loaded(solution):
    namespace = {}
    exec(solution.to_python(style="formulas"), namespace)
    return namespace


def of_text(text):
    return loaded(ls.solve(ls.reactions(text)))


def agree(first, second):
    np.testing.assert_allclose(first, second, rtol=0, atol=1e-8)


@pytest.fixture(scope="module")
def solutions():
    quantum = {name: ls.solve(H, t, schrodinger=True) for name, (H, _) in QUANTUM.items()}
    return {name: ls.solve(ls.example(name)) for name in example_names()} | quantum


@pytest.mark.parametrize("name", example_names())
def test_the_gallery_agrees_with_the_full_solver(solutions, name):
    solution = solutions[name]
    module, solver = loaded(solution), solution.compile()()
    initial = dict.fromkeys(solver.species, 1)
    top = 12 if len(initial) < 3 else 3
    agree(module["mean"](9.0, initial), solver.mean(9.0, initial))
    agree(module["pmf"](1.5, initial, top), solver.pmf(1.5, initial, top))
    if solver.basis:
        agree(module["coefficients"](1.5), solver.coefficients(1.5))


@pytest.mark.parametrize("name", QUANTUM)
def test_two_levels_agree_with_the_full_solver(solutions, name):
    values, module = QUANTUM[name][1], loaded(solutions[name])
    solver = solutions[name].compile()(values)
    for time in (1.0, 8.0):
        agree(module["coefficients"](time, **values), solver.coefficients(time))
        agree(module["propagator"](time, **values), solver.propagator(time))


def test_the_propagator_passes_the_poles_of_a_resonant_drive(solutions):
    U = loaded(solutions["rabi"])["propagator"](7.0, Delta=0, Omega=2)
    agree(U, np.cos(7) * np.eye(2) - 1j * np.sin(7) * np.array([[0, 1], [1, 0]]))


def test_modules_are_short_and_pass_ruff(solutions, tmp_path):
    for place, solution in enumerate(solutions.values()):
        text = solution.to_python(tmp_path / f"model_{place}.py", style="formulas")
        assert len(text.splitlines()) <= 150
        assert "import liesym" not in text
    rules = ["--isolated", "--line-length=100", "--select=E,F,W,I,B,UP,SIM,C4,RET,RUF059"]
    command = [sys.executable, "-m", "ruff", "check", *rules, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_probabilities_follow_from_the_shown_coefficients(solutions):
    module = loaded(solutions["call-centre"])
    module["coefficients"] = lambda t, **parameters: np.array([3.0, 0.0])
    agree(module["pmf"](1.0, 0, 10), stats.poisson(3).pmf(range(11)))


@pytest.mark.parametrize("gap", [0, 1e-9])
def test_a_closed_form_gives_way_where_it_would_divide_by_zero(solutions, gap):
    values, solution = {"mu1": 2, "mu2": 2 + gap}, solutions["tandem-queue"]
    expected = solution.compile()(values).pmf(9.0, {"A": 2}, 8)
    agree(loaded(solution)["pmf"](9.0, {"A": 2}, 8, **values), expected)


def test_probabilities_hold_where_the_equations_divide_by_zero():
    text = "A -> B; k*exp(-t)*A\nA -> ; r*A\nB -> ; mu*exp(-t)*B\nC -> 2 C; b*C\n-> 2 B; 1"
    solution, values = ls.solve(ls.reactions(text)), {"k": 2, "mu": 2, "r": 1, "b": 1}
    expected = solution.compile()(values).pmf(1.0, {"A": 2}, 3)
    agree(loaded(solution)["pmf"](1.0, {"A": 2}, 3, **values), expected)


def test_a_mean_that_starts_tiny_keeps_its_digits(solutions):
    agree(loaded(solutions["fluctuation-test"])["mean"](40.0), [400])


def test_a_callable_may_jump_before_anything_has_happened(solutions):
    means = loaded(solutions["birth-death"])["mean"](9.0, 0, b=lambda t: 100 * (t > 5.3), d=0)
    agree(means, [370])


def test_a_heavy_tail_keeps_the_chance_of_extinction():
    law = of_text("N -> 2 N; 2*N\nN -> ; N")["pmf"](30.0, 1, 3)
    agree(law, [0.5, 0, 0, 0])


def test_events_random_starts_and_observations():
    module = of_text(
        """
        X -> ; mu*X
        X ~ poisson(4)
        every 0.1 from 0.1 until 0.3: X = X + poisson(10*time)
        at time >= 0.2: X = binomial(X, 0.5)
        observe seen ~ binomial(X, 0.25)
        mu = 1
        """
    )
    mean = ((4 * np.exp(-0.1) + 1) * np.exp(-0.1) + 2) / 2 * np.exp(-0.1) + 3
    agree(module["mean"](0.3), [mean])
    agree(module["mean"](1.3), [mean / np.e])
    agree(module["pmf"](0.3, None, 9), stats.poisson(mean).pmf(range(10)))
    agree(module["pmf"](0.3, None, {"seen": 9}), stats.poisson(mean / 4).pmf(range(10)))


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("exp(-(t - 70)^2/0.01)", 0.1 * np.sqrt(np.pi)),
        ("5*(t > 30)*(t < 30.1)", 0.5),
        ("(sin(t) > 0.99)", 16 * 2 * np.arccos(0.99)),
        ("0.05*t^(-0.5)", 1.0),
    ],
)
def test_integration_stops_at_the_breakpoints(rate, area):
    module = of_text(f"-> X; {rate}")
    agree(module["mean"](100.0, 0), [area])
    agree(module["pgf"](0.0, 100.0, 0), np.exp(-area))


def test_parameters_keep_their_names_and_defaults():
    module = of_text("-> X; lambda*g*phi*mean\nX -> ; (l + s + state + psi)*b(t)*X\nlambda = 2")
    signature = inspect.signature(module["mean"]).parameters
    assert signature["lambda_"].default == 2
    values = dict.fromkeys(["g", "phi", "mean", "l", "s", "state", "psi"], 1)
    assert set(signature) == {"t", "initial", "lambda_", "b", *values}
    law = stats.poisson(0.5 * (1 - np.exp(-4)))
    agree(module["pmf"](1.0, 0, 4, b=lambda t: 1, **values), law.pmf(range(5)))


def test_bad_arguments_are_refused(solutions):
    module = loaded(solutions["oral-dose"])
    with pytest.raises(ValueError, match="among"):
        module["mean"](1.0, {"Gut": 1})
    with pytest.raises(ValueError, match="starts at 0"):
        module["pmf"](-1.0, None, 2)


def test_what_it_cannot_express_is_refused():
    solution = ls.solve(ls.reactions("N -> 2 N; N^2"), truncate=3)
    with pytest.raises(ls.UnsupportedError, match="default style"):
        solution.to_python(style="formulas")
    with pytest.raises(ls.ModelError, match="formulas"):
        solution.to_python(style="short")


def test_the_command_line_writes_it(solutions, tmp_path):
    main(["generate", "epidemic", "--style", "formulas", "-o", str(tmp_path / "epidemic.py")])
    expected = solutions["epidemic"].to_python(style="formulas")
    assert (tmp_path / "epidemic.py").read_text() == expected


CHANNELS = [
    *("-> A; {}", "-> geometric(2) B; {}", "A -> B; {}*A", "B -> A; {}*B", "A -> ; {}*A"),
    *("B -> ; {}*B", "B -> 2 B; {}*B/3", "A -> A + B; {}*A"),
]
RATES = st.sampled_from(["1", "2", "(1 + sin(3*t))", "t", "(t < 1)", "exp(-t)"])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=6)
@given(st.dictionaries(st.sampled_from(CHANNELS), RATES, min_size=2, max_size=4))
def test_random_models_agree_with_the_master_equation(rates):
    model = ls.reactions("\n".join(line.format(rate) for line, rate in rates.items()))
    initial = dict.fromkeys(model.species, 1)
    direct = ls.direct(model, 30)()
    expected, lost = direct.pmf(1.2, initial, 4), direct.lost_mass(1.2, initial)
    found = loaded(ls.solve(model))["pmf"](1.2, initial, 4)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8 + lost)


def test_a_fractional_start_is_refused_only_where_it_is_used():
    solution = ls.solve(ls.reactions("X -> ; X; X = 2.5"))
    module = loaded(solution)
    agree(module["pmf"](1, 3, 3), stats.binom.pmf(range(4), 3, np.exp(-1)))
    for call in (
        module["mean"],
        lambda *given: module["pgf"](0.5, *given),
        solution.compile()().mean,
    ):
        with pytest.raises(ValueError, match="model's own"):
            call(1, None)
