"""Likelihoods beside BirDePy 2.0.0, their gradients, and their growth with the observations.

    python -m venv peers && peers/bin/pip install birdepy==2.0.0
    python benchmarks/likelihood.py --cranes whooping-crane.csv --birdepy peers/bin/python

The file has the columns year and count. BirDePy runs in its own environment, in the same run.
"""

import argparse
import json
import subprocess

import numpy as np
from scipy.special import gammaln
from timing import median_time, ms, print_machine, print_table

import liesym as ls

BIRTH, DEATH = 0.1902, 0.1506
BIRDEPY = """
import json, sys, time
import birdepy, numpy as np
years, counts, rates = json.load(sys.stdin)
steps = list(zip(counts, counts[1:], np.diff(years).tolist()))
found = {}
# The Galton-Watson method is exact for linear rates.
for method in ("gwa", "expm"):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        chances = [birdepy.probability(*s, rates, model="linear", method=method) for s in steps]
        times.append(time.perf_counter() - start)
    found[method] = [min(times), float(np.log(chances).sum())]
print(json.dumps(found))
"""
MODELS = {
    "Births and deaths": ("N -> 2 N; b*N\nN -> ; d*N", {"b": 1.0, "d": 1.0}, {"N": 300}),
    "Seasonal arrivals": (
        "-> N; b*(1 + a*sin(w*t + p))\nN -> ; d*N",
        {"b": 50.0, "a": 0.5, "w": 6.0, "p": 1.0, "d": 1.0},
        {"N": 50},
    ),
    "Seasonal births, immigration": (
        "N -> 2 N; b*(1 + a*cos(2*pi*t + p))*N\nN -> ; d*N\n-> N; v",
        {"b": 0.4, "a": 0.8, "p": 1.0, "d": 0.9, "v": 20.0},
        {"N": 40},
    ),
    "Births, seasonal immigration": (
        "N -> 2 N; b*N\nN -> ; d*N\n-> N; v*(1 + a*cos(2*pi*t + p))",
        {"b": 0.4, "a": 0.8, "p": 1.0, "d": 0.9, "v": 20.0},
        {"N": 40},
    ),
    "Two stages": (
        "-> A; v*exp(r*t)\nA -> B; k*A\nB -> ; d*B",
        {"v": 30.0, "r": 0.01, "k": 0.5, "d": 0.4},
        {"A": 60, "B": 70},
    ),
}


def solver_of(text):
    return ls.solve(ls.reactions(text)).compile()


def formula(birth, death, years, counts):
    """Kendall's sum, written for this one model and with no checks."""
    growth = np.exp((birth - death) * np.diff(years))[:, None]
    die = death * (growth - 1) / (birth * growth - death)
    grow, n, m = die * birth / death, counts[:-1, None], counts[1:, None]
    logs, lines = gammaln(np.arange(1.0, counts.max() + 2)), np.arange(1, counts.max() + 1)
    j = np.minimum(lines, np.minimum(n, m))
    terms = logs[n] - logs[j] - logs[n - j] + logs[m - 1] - logs[j - 1] - logs[m - j]
    terms += j * np.log((1 - die) * (1 - grow)) + (n - j) * np.log(die) + (m - j) * np.log(grow)
    return np.log((np.exp(terms) * (j == lines)).sum(axis=1)).sum()


def cranes(path, interpreter):
    years, counts = np.loadtxt(path, int, delimiter=",", skiprows=1).T
    Solver = solver_of(MODELS["Births and deaths"][0])
    own = median_time(lambda k: Solver(b=BIRTH + 1e-9 * k, d=DEATH).loglik(years, counts))
    rows = [["liesym", ms(own), f"{Solver(b=BIRTH, d=DEATH).loglik(years, counts):.4f}", 1]]
    plain = median_time(lambda k: formula(BIRTH + 1e-9 * k, DEATH, years, counts))
    value = formula(BIRTH, DEATH, years, counts)
    rows.append(["NumPy formula", ms(plain), f"{value:.4f}", f"{plain / own:.1f}"])
    if interpreter:
        given = json.dumps([years.tolist(), counts.tolist(), [BIRTH, DEATH]])
        output = subprocess.check_output([interpreter, "-c", BIRDEPY], input=given, text=True)
        for method, (seconds, value) in json.loads(output.splitlines()[-1]).items():
            rows.append([f"BirDePy, {method}", ms(seconds), f"{value:.4f}", f"{seconds / own:.0f}"])
    print_table(["Whooping cranes", "Time", "Log-likelihood", "Time / liesym's"], rows)


def gradient_cost(text, values, initial):
    solver, times = solver_of(text)(values), np.linspace(0.25, 25, 100)
    path = solver.sample(times, initial, rng=1)[0]
    plain = median_time(lambda _: solver.loglik(times, path))
    with_gradient = median_time(lambda _: solver.loglik_grad(times, path))
    return [len(values), ms(plain), f"{with_gradient / plain:.1f}"]


def growth(size):
    solver = solver_of(MODELS["Seasonal arrivals"][0])(MODELS["Seasonal arrivals"][1])
    times = np.cumsum(np.random.default_rng(1).uniform(0.05, 0.5, size))
    path = solver.sample(times, 50, rng=1)[0]
    seconds = median_time(lambda _: solver.loglik(times, path))
    return [f"{size:,}", ms(seconds), f"{1e6 * seconds / size:.2g} µs"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cranes", help="the CSV file of yearly counts")
    parser.add_argument("--birdepy", help="a Python interpreter that has BirDePy")
    options = parser.parse_args()
    print_machine()
    if options.cranes:
        cranes(options.cranes, options.birdepy)
    rows = [[name, *gradient_cost(*model)] for name, model in MODELS.items()]
    print_table(["100 observations", "Parameters", "loglik", "loglik_grad / loglik"], rows)
    print_table(["Observations", "loglik", "Each"], [growth(10**k) for k in (2, 3, 4, 5)])


if __name__ == "__main__":
    main()
