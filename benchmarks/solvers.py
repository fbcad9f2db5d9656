"""Generated solvers beside solve_ivp, and beside a formula written for the one model.

python benchmarks/solvers.py
"""

import tracemalloc
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from timing import median_time, ms, print_machine, print_table
from workloads import WORKLOADS

import liesym as ls


def integrate(workload, method, x):
    terms, first = workload.equation(x, 1)

    def jacobian(t, _):
        return sum(rate(t) * matrix for rate, matrix in terms)

    options = {"jac": jacobian} if method in ("BDF", "Radau") else {}
    if method == "LSODA":
        options = dict(zip(("lband", "uband"), workload.bands, strict=True))
    return solve_ivp(
        lambda t, p: sum(rate(t) * (matrix @ p) for rate, matrix in terms),
        (0, workload.t),
        first,
        method,
        t_eval=[workload.t],
        rtol=1e-8,
        atol=1e-11,
        **options,
    ).y[:, -1]


def fastest_method(workload):
    # Without narrow bands, the implicit methods take tens of seconds.
    methods = ["RK45", "DOP853", *(["LSODA", "BDF", "Radau"] if workload.bands else [])]
    calls = {method: partial(integrate, workload, method) for method in methods}
    times = {
        m: median_time(lambda k, call=call: call(1 + 1e-6 * k), 0.2) for m, call in calls.items()
    }
    return min(times, key=times.get), min(times.values())


def timed(function, t, scale=1):
    return median_time(lambda k: function(1 + 1e-6 * k, t, scale))


def peak_memory(function, t, scale):
    tracemalloc.start()
    function(1.0, t, scale)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    print_machine()
    speeds, scalings = [], []
    for workload in WORKLOADS:
        Solver, t = ls.solve(ls.reactions(workload.text)).compile(), workload.t
        solve = partial(workload.solve, Solver)
        found, direct = solve(1.0, t, 1), integrate(workload, "DOP853", 1.0)
        np.testing.assert_allclose(found, workload.formula(1.0, t, 1), rtol=1e-8, atol=1e-300)
        np.testing.assert_allclose(found.max(), direct.max(), rtol=1e-2)
        method, slow = fastest_method(workload)
        own, formula = timed(solve, t), timed(workload.formula, t)
        ratios = f"{slow / own:.0f}", f"{own / formula:.1f}"
        speeds.append([workload.name, ms(own), f"{ms(slow)} ({method})", ms(formula), *ratios])
        late = f"{timed(solve, 1000.0) / timed(solve, 1.0):.2f}" if workload.bands else ""
        memory = peak_memory(solve, t, 10) / peak_memory(solve, t, 1)
        scalings.append([workload.name, late, f"{timed(solve, t, 10) / own:.1f}", f"{memory:.1f}"])
    header = [
        "Workload",
        "liesym",
        "solve_ivp",
        "Formula",
        "solve_ivp / liesym",
        "liesym / formula",
    ]
    print_table(header, speeds)
    header = ["Workload", "t = 1000 / t = 1", "Time at 10 times the counts", "Memory at 10 times"]
    print_table(header, scalings)
    print_table(["Call", "10,000 sets at once", "10,000 calls", "Ratio"], sweeps())


def sweeps():
    rows, factors = [], np.linspace(0.5, 1.5, 10_000)
    for label, workload, name, value, ask in (
        ("A, pmf", WORKLOADS[0], "a", 1, lambda solver: solver.pmf(30, 0, 100)),
        ("B, logpmf", WORKLOADS[1], "b", 1000, lambda solver: solver.logpmf(900, 10, 200)),
        ("C, mean", WORKLOADS[2], "lambda0", 0.01, lambda solver: solver.mean(20, {"S": 200})),
    ):
        Solver = ls.solve(ls.reactions(workload.text)).compile()

        def call(x, Solver=Solver, name=name, value=value, ask=ask):
            return ask(Solver({name: value * x}))

        together = median_time(lambda _, call=call: call(factors))
        apart = len(factors) * median_time(lambda k, call=call: call(1 + 1e-6 * k))
        rows.append([label, ms(together), ms(apart), f"{apart / together:.0f}"])
    return rows


if __name__ == "__main__":
    main()
