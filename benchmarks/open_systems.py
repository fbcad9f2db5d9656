"""A damped, driven oscillator in a thermal bath, beside QuTiP's mesolve.

Run it with ``python benchmarks/open_systems.py``. It needs the ``dev`` extra.
"""

import time
from functools import partial

import numpy as np
import qutip
import sympy as sp
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from timing import ms, print_machine, print_table

import liesym as ls

LEVELS, PERIODS = 100, 50
DAMPING, THERMAL, DRIVE, FREQUENCY = 0.05, 2.0, 0.2, 0.95
# These tolerances keep mesolve's own error below 1e-8.
OPTIONS = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**7}


def timed(call):
    before = time.process_time()
    result = call()
    return time.process_time() - before, result


def compiled():
    t, a = sp.Symbol("t"), BosonOp("a")
    H = Dagger(a) * a + DRIVE * sp.cos(FREQUENCY * t) * (a + Dagger(a))
    bath = [(DAMPING * (THERMAL + 1), a), (DAMPING * THERMAL, Dagger(a))]
    return ls.solve(ls.lindblad(H, t, bath)).compile()()


def with_mesolve(rho, times):
    a = qutip.destroy(LEVELS).to("csr")
    H = [a.dag() * a, [DRIVE * (a + a.dag()), lambda t: np.cos(FREQUENCY * t)]]
    bath = [np.sqrt(DAMPING * (THERMAL + 1)) * a, np.sqrt(DAMPING * THERMAL) * a.dag()]
    return np.array([x.full() for x in qutip.mesolve(H, rho, times, bath, options=OPTIONS).states])


def main():
    print_machine()
    preparation, solver = timed(compiled)
    print(f"Deriving and compiling: {ms(preparation)}\n")
    rho, times = qutip.coherent_dm(LEVELS, 3), 2 * np.pi * np.arange(PERIODS + 1)
    theirs, expected = timed(lambda: with_mesolve(rho, times))
    rows = []
    for name, asked in (("The last", slice(-1, None)), ("One a period", slice(None))):
        runs = [timed(partial(solver.evolve, rho.full(), times[asked])) for _ in range(3)]
        ours, difference = sorted(x for x, _ in runs)[1], abs(runs[0][1] - expected[asked]).max()
        rows.append([name, ms(ours), ms(theirs), f"{theirs / ours:.0f}", f"{difference:.0e}"])
    print_table(["Density matrices", "liesym", "mesolve", "Ratio", "Largest difference"], rows)


if __name__ == "__main__":
    main()
