"""What awkward rates cost, each beside an easy call that asks for as much.

python benchmarks/rates.py
"""

import numpy as np
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline
from timing import median_time, ms, print_machine, print_table

import liesym as ls

INFLOW = "-> X; b(t)\nX -> ; 0.01*X"
GROWTH = "N -> 2 N; 0.1*exp(0.05*w(t))*N\nN -> ; 0.05*N"
CHAIN = """
-> A; 3*(1 + sin(t)/2)*exp(-t/100)
A -> B; k*(1 + 0.3*cos(1.41*t))*A
B -> ; 1e-6*B
"""


def comparisons():
    inflow, growth, chain = (ls.solve(ls.reactions(x)).compile() for x in (INFLOW, GROWTH, CHAIN))
    days, table = np.arange(3651.0), np.random.default_rng(0).uniform(1, 2, 3651)
    steps, lines = PPoly(table[None, :-1], days), make_interp_spline(days, table, k=1)
    weather, times = growth(w=CubicSpline(days[:101], 10 * table[:101])), np.linspace(1, 99, 9000)
    yield (
        "Ten years of a daily table: `table[int(t)]`, against its spline",
        lambda _: inflow(b=lambda t: table[int(t)]).mean(3650, 0),
        lambda _: inflow(b=steps).mean(3650, 0),
    )
    yield (
        "The same by `np.interp`",
        lambda _: inflow(b=lambda t: np.interp(t, days, table)).mean(3650, 0),
        lambda _: inflow(b=lines).mean(3650, 0),
    )
    yield (
        "9,000 values of `t0`, against 9,000 of `t`",
        lambda _: weather.mean(100, 1, times),
        lambda _: weather.mean(times, 1),
    )
    yield (
        "A chain with a varying rate of 1e6, against one of 1",
        lambda _: chain(k=1e6).mean(20, {"A": 10}),
        lambda _: chain(k=1).mean(20, {"A": 10}),
    )


def main():
    print_machine()
    rows = []
    for label, *calls in comparisons():
        awkward, easy = map(median_time, calls)
        rows.append([label, ms(awkward), f"{awkward / easy:.1f}"])
    print_table(["Call", "Time", "Ratio"], rows)


if __name__ == "__main__":
    main()
