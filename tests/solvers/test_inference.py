import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from operator import methodcaller

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from solvers.reference import arrivals_and_deaths, births_and_deaths, solver_of

BRANCHING = "N -> 2 N; b*N | N -> ; d*N"
TIMES = [0.5, 1.0, 2.25, 2.3, 4.0]


@pytest.mark.parametrize(
    ("b", "d", "a", "counts"),
    [
        (0.5, 0.3, 2, [3, 5, 9, 9, 14]),
        (0.4, 0.4, 2, [3, 5, 9, 9, 14]),
        (0.4, 0.4 + 1e-7, 0.3, [3, 5, 9, 9, 14]),
        (0.5, 0.3, 0, [3, 5, 9, 9, 14]),
        (0.5, 0, 1, [3, 5, 9, 9, 14]),
        (0.7, 0.4, 0, [1, 1, 30]),
        (0.7, 0.4, 0, [1, 150]),
        (1e-12, 0.4, 1e-8, [10, 5]),
    ],
)
def test_gradient_with_immigration_against_mpmath(b, d, a, counts):
    times = TIMES[: len(counts)]
    value, gradient = solver_of(f"{BRANCHING} | -> N; a")(a=a, b=b, d=d).loglik_grad(times, counts)

    def loglik(b, d, a):
        steps = zip(counts[1:], counts, np.diff(TIMES), strict=False)
        return mp.fsum(
            mp.log(births_and_deaths(end, start, b, d, span, a)) for end, start, span in steps
        )

    with mp.workdps(60):
        point, step = [mp.mpf(b), mp.mpf(d), mp.mpf(a)], mp.mpf(10) ** -12
        assert value == pytest.approx(float(loglik(*point)), rel=1e-10)
        for index, name in enumerate("bda"):
            moved = [x + step * (i == index) for i, x in enumerate(point)]
            assert gradient[name] == pytest.approx(
                float((loglik(*moved) - loglik(*point)) / step), rel=1e-6
            )


@pytest.mark.parametrize(
    ("r", "d"), [(0.2, 0.5), (0, 0.5), (1e-9, 0.5), (-0.5, 0.5), (1e-5, 1e-6), (0, 0)]
)
def test_gradient_where_closed_forms_divide_by_zero(r, d):
    counts = [3, 5, 9, 9, 14]
    gradient = solver_of("-> N; b*exp(r*t) | N -> ; d*N")(b=3, r=r, d=d).loglik_grad(TIMES, counts)[
        1
    ]

    def loglik(b, r, d):
        total = 0
        for end, start, t, t0 in zip(counts[1:], counts, TIMES[1:], TIMES, strict=False):
            mean = mp.quad(lambda u, t=t: b * mp.exp(r * u - d * (t - u)), [t0, t])
            total += mp.log(arrivals_and_deaths(end, start, d * (mp.mpf(t) - t0), mean))
        return total

    with mp.workdps(50):
        point, step = [mp.mpf(3), mp.mpf(r), mp.mpf(d) + mp.mpf(10) ** -30], mp.mpf(10) ** -12
        for index, name in enumerate("brd"):
            moved = [x + step * (i == index) for i, x in enumerate(point)]
            assert gradient[name] == pytest.approx(
                float((loglik(*moved) - loglik(*point)) / step), rel=1e-6
            )


@pytest.mark.parametrize(
    "text",
    [
        "S -> I; a*exp(b*t)*S | I -> ; c*I | S = 40; I = 5",
        "-> A; 9*a | A -> B; b*(1 + sin(c*t))*A | B -> A; c*B | B -> ; a*B | A = 9",
        "A -> B; a*A | B -> C; a*B | C -> A; b*t^c*C | A = 12",
        "-> 3 X; 4*a*(1 + b*cos(t)) | X -> ; c*X",
        "-> geometric(5*b) X; 4*a | X -> ; c*t*X | X -> 2 X; a*X/9",
        "-> X; piecewise(30*a, t < 3.1*b, 9*c) | X -> ; X",
        "-> X; piecewise(30*a, t < 3.1*b, 0) | X -> 2 X; piecewise(c, t > 3.1*b, 0)*X | X -> ; X/5",
        "-> X; 9*piecewise(a, mod(t, b) < c*b, 0.1) | X -> ; max(c, t/4)*X",
        "-> X; 9*a + 9/(1 + exp(-900*c*(t - 3*b))) + (t > 2)*c*sqrt(t - 2) | X -> ; X",
        "-> 2 A + B; 3*a | A -> B; b*A | B -> ; c*B",
        "-> geometric(4*a) A; 2 | A -> B; b*A | B -> ; c*t*B",
        "-> X; a*(20 - X) | X -> ; b*t^c*X",
    ],
)
def test_gradient_of_every_kind_of_model(text):
    kind, values = solver_of(text), {"a": 0.7, "b": 0.47, "c": 0.35}
    path = kind(values).sample(TIMES, None, rng=3)[0]
    value, gradient = kind(values).loglik_grad(TIMES, path)
    states = [dict(zip(kind.species, row, strict=True)) for row in path]
    steps = zip(states[1:], TIMES[1:], states, TIMES, strict=False)
    assert value == pytest.approx(sum(kind(values).logpmf(*step) for step in steps), rel=1e-10)
    for name in values:
        moved = kind({**values, name: values[name] + 1e-4 * np.array([-2, -1, 1, 2])})
        difference = moved.loglik(TIMES, path) @ [1, -8, 8, -1] / 12e-4
        assert gradient[name] == pytest.approx(difference, rel=1e-6, abs=1e-7)


def test_gradient_with_offspring_of_another_species():
    kind, values = (
        solver_of("-> M; a*t | M -> M + P; b*M | M -> ; M | P -> ; c*P"),
        {"a": 0.7, "b": 2, "c": 0},
    )
    times, path = [0, 1, 1.5], {"M": [2, 1, 2], "P": [0, 3, 4]}
    gradient = kind(values).loglik_grad(times, path)[1]
    for name, value in values.items():
        moved = kind({**values, name: value + 1e-3 * np.arange(4)}).loglik(times, path)
        assert gradient[name] == pytest.approx(moved @ [-11, 18, -9, 2] / 6e-3, rel=1e-6)


def test_gradient_in_a_rate_of_zero_in_a_network():
    kind = solver_of("A -> B; A | B -> A; k*B | -> B; m | B -> ; B")
    path = {"A": [9, 6, 2, 2, 0], "B": [0, 2, 3, 3, 1]}
    gradient = kind(k=0, m=0).loglik_grad(TIMES, path)[1]
    for name in "km":
        moved = kind({"k": 0, "m": 0, name: 1e-4 * np.arange(4)}).loglik(TIMES, path)
        assert gradient[name] == pytest.approx(moved @ [-11, 18, -9, 2] / 6e-4, rel=1e-6)


def test_one_overwhelming_derivative_leaves_the_others_right():
    gradient = solver_of(f"{BRANCHING} | -> N; a")(a=3, b=3, d=0).loglik_grad([0, 120], [1, 150])[1]
    by_shape = float(mp.digamma(151) - mp.digamma(2) - 360)
    assert gradient == {
        "a": pytest.approx(by_shape / 3),
        "b": pytest.approx(-240 - by_shape / 3),
        "d": np.inf,
    }


@pytest.mark.parametrize("text", [BRANCHING, "-> 2 N; b(t) | N -> ; d*N"])
def test_evenly_spaced_observations(text):
    counts, solver = [3, 5, 9, 9], solver_of(text)(b=[0.5, 1], d=0.3)
    steps = [solver.loglik_grad([0, 2], counts[i : i + 2]) for i in range(3)]
    value, gradient = solver.loglik_grad([7, 9, 11, 13], counts)
    assert_allclose(value, sum(step[0] for step in steps))
    assert_allclose(gradient["d"], sum(step[1]["d"] for step in steps))


def test_an_impossible_path():
    value, gradient = solver_of(BRANCHING)(b=0, d=1).loglik_grad([0, 1], [2, 3])
    assert value == -np.inf
    assert np.isnan(gradient["b"])


def test_a_callable_has_no_derivative_and_a_number_in_its_place_has():
    kind = solver_of("-> X; b(t) | X -> ; d(t)*X")
    with_number = kind(b=2, d=0.3).loglik_grad([0, 1], [2, 3])[1]
    assert kind(b=lambda t: 2, d=0.3).loglik_grad([0, 1], [2, 3])[1] == {
        "d": pytest.approx(with_number["d"])
    }


def test_lists_arrays_and_pandas_agree():
    solver = solver_of("S -> I; S/3 | I -> ; I/2")()
    table = pd.DataFrame({"t": [0, 1, 2.5], "S": [9, 7, 4], "I": [1, 2, 3]}, index=[7, 8, 9])
    expected = solver.loglik([0, 1, 2.5], {"S": [9, 7, 4], "I": [1, 2, 3]})
    assert solver.loglik(table.t, table) == expected
    assert solver.loglik(table.t, [[9, 1], [7, 2], [4, 3]]) == expected
    assert solver.loglik(table.t, {"S": table.S.astype("Int64"), "I": table.I * 1.0}) == expected
    with pytest.raises(ValueError, match="missing.*row 1"):
        solver.loglik(table.t, {"S": table.S, "I": pd.array([1, None, 3], dtype="Int64")})
    assert solver.loglik([0], table[:1]) == 0


def test_whooping_cranes(reference_data):
    table, kind = pd.read_csv(reference_data / "data" / "whooping-crane.csv"), solver_of(BRANCHING)

    def objective(x):
        value, gradient = kind(b=x[0], d=x[1]).loglik_grad(table["year"], table["count"])
        return -value, [-gradient["b"], -gradient["d"]]

    fit = minimize(objective, [0.5, 0.5], jac=True, bounds=[(1e-6, None)] * 2)
    assert_allclose([*fit.x, -fit.fun], [0.1902, 0.1506, -186.2494], atol=5e-5)


def test_a_sweep_in_spawned_processes_and_in_threads():
    kind, ask = solver_of(BRANCHING), methodcaller("loglik", TIMES, [3, 5, 9, 9, 14])
    births = np.linspace(0.1, 1, 8)
    expected, solvers = ask(kind(b=births, d=0.2)), [kind(b=b, d=0.2) for b in births]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_allclose(list(pool.map(ask, solvers)), expected)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(ask, solvers[:1] * 40)) == {ask(solvers[0])}
    assert pickle.loads(pickle.dumps(kind)) is kind


def test_samples_are_correlated_in_time_and_cost_nothing_per_event():
    paths = solver_of("-> X; 10^9 | X -> ; X")().sample([1e6, 1e6 + 1], 0, 20_000, rng=1)[..., 0]
    assert paths.mean() == pytest.approx(1e9, abs=1e3)
    assert np.corrcoef(paths.T)[0, 1] == pytest.approx(np.exp(-1), abs=0.03)
