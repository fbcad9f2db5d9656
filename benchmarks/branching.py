"""Models with offspring of another species, beside the methods that their fields use.

python benchmarks/branching.py
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats
from scipy.integrate import solve_ivp
from timing import median_time, ms, print_machine, print_table

import liesym as ls

ATOL = 1e-11
# Each call is repeated for this long, to outlast the bursts of other load on a shared machine.
SECONDS = 4


def master_marginal(transitions, start, shape, t, method):
    """The law of the last species. Transitions are (change, rate(t) or None, weight(*counts))."""
    states = np.indices(shape).reshape(len(shape), -1)
    size, terms = states.shape[1], {}
    for change, rate, weight in transitions:
        weights, ends = weight(*states) + np.zeros(size), states + np.array(change)[:, None]
        inside = ((ends >= 0) & (ends < np.array(shape)[:, None])).all(axis=0)
        places = np.ravel_multi_index(ends[:, inside], shape), np.flatnonzero(inside)
        gain = sparse.csr_array((weights[inside], places), (size, size))
        terms[rate] = terms.get(rate, 0) + gain - sparse.diags_array(weights)
    constant, ((rate, varying),) = terms.pop(None), terms.items()
    first = np.zeros(shape)
    first[start] = 1
    found = solve_ivp(
        lambda time, p: constant @ p + rate(time) * (varying @ p),
        (0, t),
        first.ravel(),
        method,
        t_eval=[t],
        rtol=1e-8,
        atol=ATOL,
        **({"jac": lambda time, _: constant + rate(time) * varying} if method == "BDF" else {}),
    )
    return found.y.reshape(-1, shape[-1]).sum(axis=0)


def two_stage(x, method):
    transitions = [
        ((1, 0), lambda t: 2 * (1 + np.sin(2 * np.pi * t / 24) / 2), lambda M, P: 1),
        ((-1, 0), None, lambda M, P: M),
        ((0, 1), None, lambda M, P: 10 * x * M),
        ((0, -1), None, lambda M, P: P / 10),
    ]
    return master_marginal(transitions, (0, 0), (23, 701), 24, method)


def driven_gene(x, method):
    transitions = [
        ((1, 0), lambda t: (1 + 0.8 * np.sin(2 * np.pi * t / 10)) / 2, lambda on, M: 1 - on),
        ((-1, 0), None, lambda on, M: on),
        ((0, 1), None, lambda on, M: 60 * x * on),
        ((0, -1), None, lambda on, M: M),
    ]
    return master_marginal(transitions, (0, 0), (2, 121), 10, method)


def outbreak(x, method):
    transitions = [
        ((1, 0, 0), lambda t: 0.1 + 0.4 / (1 + np.exp((t - 10) / 2)), lambda E, sick, C: sick),
        ((-1, 1, 1), None, lambda E, sick, C: E / 3),
        ((0, -1, 0), None, lambda E, sick, C: x * sick / 4),
    ]
    return master_marginal(transitions, (0, 2, 0), (51, 56, 151), 30, method)


def beta_poisson(x, _):
    """The stationary telegraph gene by Gauss-Jacobi quadrature, the method of txburst."""
    nodes, weights = special.roots_jacobi(50, 2 - 1, 0.5 * x - 1)
    chances = stats.poisson.pmf(np.arange(61)[:, None], 20 * (1 + nodes))
    return np.log(chances @ weights / weights.sum())


def quadrature_and_fft(x, _):
    """Bursts with splicing by 60-point quadrature on the unit torus, the method of Monod."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    span = 10 * (1 + 1 / 0.7)
    ages, u = span * (nodes + 1) / 2, np.exp(-2j * np.pi * np.arange(100) / 100) - 1
    spliced = (np.exp(-0.7 * ages) - np.exp(-ages)) / 0.3
    burst = 10 * (u[:, None, None] * np.exp(-ages) + u[:51, None] * spliced)
    return np.fft.irfft2(np.exp(x * span / 2 * (burst / (1 - burst)) @ weights), (100, 100))


class Workload(NamedTuple):
    """The parameter x is near 1. `ask` takes a solver, a scale for one count, and atol."""

    name: str
    text: str
    ask: Callable
    baseline: Callable
    methods: tuple[str, ...]
    # The least ratio of the baseline's time to that of liesym.
    goal: float
    # How closely the baseline is known to agree.
    agreement: float = 1e-7


WORKLOADS = [
    Workload(
        "D. Two-stage expression",
        "-> M; 2*(1 + sin(2*pi*t/24)/2)\nM -> ; M\nM -> M + P; 10*x*M\nP -> ; P/10",
        lambda solver, scale, atol: solver.pmf(24, {}, 700 * scale, species="P", atol=atol),
        two_stage,
        ("RK45", "DOP853"),
        100,
    ),
    Workload(
        "E. Driven gene",
        "Off -> On; (1 + 0.8*sin(2*pi*t/10))/2*Off\nOn -> Off; On\nOn -> On + M; 60*x*On\nM -> ; M",
        lambda solver, scale, atol: solver.pmf(10, {"Off": 1}, 120 * scale, species="M", atol=atol),
        driven_gene,
        ("RK45", "DOP853", "BDF"),
        10,
    ),
    Workload(
        "F. Outbreak",
        "I -> I + E; (0.1 + 0.4/(1 + exp((t - 10)/2)))*I\nE -> I + C; E/3\nI -> ; x*I/4",
        lambda solver, scale, atol: solver.pmf(30, {"I": 2}, 150 * scale, species="C", atol=atol),
        outbreak,
        ("RK45", "DOP853"),
        1000,
    ),
    Workload(
        "G. Stationary gene",
        "Off -> On; 0.5*x*Off\nOn -> Off; 2*On\nOn -> On + M; 40*On\nM -> ; M",
        lambda solver, scale, _: solver.logpmf(
            {"M": np.arange(60 * scale + 1)}, 0, {"Off": 1}, -np.inf
        ),
        beta_poisson,
        ("quadrature",),
        1 / 5,
    ),
    Workload(
        "H. Bursts with splicing",
        "-> geometric(10) U; x\nU -> S; U\nS -> ; 0.7*S",
        lambda solver, scale, atol: solver.pmf(
            0, {}, {"U": 99, "S": 100 * scale - 1}, -np.inf, species=["U", "S"], atol=atol
        ),
        quadrature_and_fft,
        ("quadrature and FFT",),
        1 / 3,
        agreement=1e-3,
    ),
]


def timed(workload, Solver, scale, atol):
    return median_time(lambda k: workload.ask(Solver(x=1 + 1e-6 * k), scale, atol), SECONDS)


def baseline_time(workload, method, expected):
    results = []
    seconds = median_time(
        lambda k: results.append(workload.baseline(1 + 1e-9 * k, method)), SECONDS, fewest=1
    )
    np.testing.assert_allclose(results[0], expected, atol=workload.agreement)
    return seconds


def main():
    print_machine()
    rows = []
    for workload in WORKLOADS:
        Solver = ls.solve(ls.reactions(workload.text)).compile()
        expected, time = workload.ask(Solver(x=1), 1, 0), partial(timed, workload, Solver)
        slow, method = min((baseline_time(workload, m, expected), m) for m in workload.methods)
        quick, exact, larger = time(1, ATOL), time(1, 0), time(10, ATOL)
        ratios = slow / quick, workload.goal, exact / quick, larger / quick
        rows.append(
            [workload.name, ms(quick), f"{ms(slow)} ({method})", *map("{:.3g}".format, ratios)]
        )
    header = ["Workload", "liesym", "Baseline", "Baseline / liesym", "Goal"]
    print_table([*header, "Default accuracy / atol", "Ten times the counts"], rows)


if __name__ == "__main__":
    main()
