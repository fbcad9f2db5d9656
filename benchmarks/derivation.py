"""Time the step from operators to explicit Wei-Norman equations, beside symdyn 0.1.0.

    python -m venv peers && peers/bin/pip install symdyn==0.1.0
    python benchmarks/derivation.py --symdyn peers/bin/python

Every run is a fresh process, so no cache is warm. Imports and the writing of H are not timed.
liesym starts from H, and must close, order and derive. symdyn does only the last of these, so it
is handed an ordered basis as integer structure constants: liesym's, or for sl(n) the usual one row
by row, on which symdyn is several times quicker. Times are the least processor time of the repeats.
"""

import argparse
import json
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable

SYMDYN = """
import json, sys, time
import numpy as np
from symdyn.algebra import Algebra
gamma = np.array(json.load(sys.stdin))
start = time.process_time()
Algebra(gamma).get_decoupled_differential_equations()
print(json.dumps({"seconds": time.process_time() - start}))
"""

IMPORT = """
import json, time
start = time.process_time()
import {}
print(json.dumps({{"seconds": time.process_time() - start}}))
"""


def epidemic() -> Callable:
    import sympy as sp

    import liesym as ls

    t, S, I = sp.symbols("t S I")
    recovery = ls.jump("rho", I, {I: -1}) - ls.jump("I", I)
    infection = ls.jump("tau", S, {S: -1, I: 1}) - ls.jump("S", S)
    H = sp.Function("gamma")(t) * recovery + sp.Function("lambda")(t) * infection
    return lambda: ls.solve(H, t)


def special_linear(size: int) -> Callable:
    """A traceless matrix with an undefined function of time in every free entry."""
    import sympy as sp

    import liesym as ls

    t = sp.Symbol("t")
    H = sp.Matrix(size, size, lambda i, j: sp.Function(f"a_{i}{j}")(t))
    H[-1, -1] -= H.trace()
    return lambda: ls.solve(H, t)


def pure_birth(truncate: int) -> Callable:
    import liesym as ls

    model = ls.example("pure-birth")
    return lambda: ls.solve(model, truncate=truncate)


def ising_closure(sites: int) -> Callable:
    from sympy.physics.quantum.pauli import SigmaX, SigmaZ

    import liesym as ls

    fields = [SigmaX(i) for i in range(1, sites + 1)]
    bonds = [SigmaZ(i) * SigmaZ(i + 1) for i in range(1, sites)]
    return lambda: ls.close(fields + bonds)


CASES: dict[str, Callable[[], Callable]] = {
    "epidemic": epidemic,
    "sl(3)": lambda: special_linear(3),
    "sl(4)": lambda: special_linear(4),
    "pure birth, m = 9": lambda: pure_birth(9),
    "pure birth, m = 19": lambda: pure_birth(19),
    "sl(6)": lambda: special_linear(6),
    "pure birth, m = 100": lambda: pure_birth(100),
    "Ising chain of 6, closure": lambda: ising_closure(6),
}
COMPARED = list(CASES)[:5]


def measure(case: str) -> dict:
    """Run one case in this process."""
    derive = CASES[case]()
    start = time.process_time()
    result = derive()
    getattr(result, "equations", None)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    algebra = getattr(result, "algebra", result)
    record = {
        "seconds": seconds,
        "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "dimension": algebra.dimension,
    }
    if case in COMPARED:
        size = algebra.basis[0].rows if algebra.basis[0].is_Matrix else 0
        record["gamma"] = structure_constants(row_by_row(size) if size else algebra)
    return record


def row_by_row(size: int):
    """sl(n) as upper matrix units, differences of neighbouring diagonal ones, and lower ones."""
    import sympy as sp

    import liesym as ls

    def unit(row: int, column: int) -> sp.Matrix:
        return sp.Matrix(size, size, lambda i, j: int((i, j) == (row, column)))

    upper = [unit(i, j) for i in range(size) for j in range(i + 1, size)]
    diagonal = [unit(i, i) - unit(i + 1, i + 1) for i in range(size - 1)]
    return ls.close([*upper, *diagonal, *(X.T for X in reversed(upper))])


def structure_constants(algebra) -> list:
    table = algebra.commutator_table()
    constants = [[[entry.coeff(Z) for Z in table.labels] for entry in row] for row in table.entries]
    if not all(value.is_Integer for plane in constants for row in plane for value in row):
        raise ValueError("The comparison needs integer structure constants.")
    return [[list(map(int, row)) for row in plane] for plane in constants]


def fastest(command: list[str], repeats: int, given: str = "") -> dict:
    runs = (
        subprocess.run(command, input=given, stdout=subprocess.PIPE, text=True, check=True)
        for _ in range(repeats)
    )
    return min((json.loads(run.stdout) for run in runs), key=lambda record: record["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--symdyn", metavar="PYTHON", help="an interpreter that has symdyn")
    parser.add_argument("--repeats", type=int, default=5, help="runs of liesym (default: 5)")
    parser.add_argument("--symdyn-repeats", type=int, default=1, help="runs of symdyn (default: 1)")
    parser.add_argument("--case", choices=CASES, help="run this case alone, and print JSON")
    options = parser.parse_args()
    if options.case:
        print(json.dumps(measure(options.case)))
        return

    print(f"Python {platform.python_version()} on {platform.machine()}")
    print(f"{'case':26}{'dimension':>10}{'liesym':>11}{'memory':>9}{'symdyn':>10}{'ratio':>7}")
    for case in CASES:
        ours = fastest([sys.executable, __file__, "--case", case], options.repeats)
        line = f"{case:26}{ours['dimension']:10}{1000 * ours['seconds']:8.1f} ms"
        line += f"{ours['megabytes']:6.0f} MB"
        if options.symdyn and case in COMPARED:
            command = [options.symdyn, "-c", SYMDYN]
            theirs = fastest(command, options.symdyn_repeats, json.dumps(ours["gamma"]))["seconds"]
            line += f"{theirs:8.2f} s{theirs / ours['seconds']:7.0f}"
        print(line, flush=True)
    for module in ("sympy", "liesym"):
        record = fastest([sys.executable, "-c", IMPORT.format(module)], options.repeats)
        print(f"{'import ' + module:36}{1000 * record['seconds']:8.1f} ms")


if __name__ == "__main__":
    main()
