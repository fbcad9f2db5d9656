"""ls.likelihood beside code written for one model, fits from rough starts, and coverage.

    python benchmarks/fits.py FOLDER [speed] [fits] [coverage]

FOLDER holds cav.csv, demerec.csv, npas4.csv and woodpecker.csv. Times are processor times.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import expit, gammaln
from timing import ms, print_machine, print_table

import liesym as ls

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from inference import published

TRENDS = {"onset": 0.05, "progression": -0.03, "severe_death": 0.08}
CAV_STEPS = [(0, 1), (0, 3), (1, 0), (1, 2), (1, 3), (2, 1), (2, 3)]


def timed(call, repeats=5):
    """The result, and the median time."""
    times = []
    for _ in range(repeats):
        before = time.process_time()
        result = call()
        times.append(time.process_time() - before)
    return result, np.median(times)


def woodpecker_recursion(folder, top=30):
    """A forward recursion for that one model, with all that the data fix worked out beforehand."""
    frame, n = pd.read_csv(folder / "woodpecker.csv"), np.arange(top + 1)
    sites = frame.groupby("site").first()
    frame = frame.dropna(subset="count")
    cell = (frame.year.to_numpy() - 2004) * len(sites) + sites.index.get_indexer(frame.site)
    y, date, effort = (frame[name].to_numpy() for name in ("count", "date", "effort"))
    ways = np.zeros((cell.max() // len(sites) + 1, len(sites), top + 1))
    np.add.at(
        ways.reshape(-1, top + 1), cell, stats.binom.logpmf(y[:, None], n, 0.5) + n * np.log(2)
    )
    visit = np.c_[0 * y + 1, date, date**2, effort, effort**2]
    site = np.c_[0 * sites.elev + 1, sites.elev, sites.elev**2, sites.forest, 1 / sites.length]

    def loglik(v):
        logit, log_mean = (
            x @ [v[f"{c}{k}"] for k in range(5)] for x, c in ((visit, "b"), (site, "a"))
        )
        missed = np.bincount(cell, -np.logaddexp(0, logit), ways[..., 0].size)
        chances = np.exp(ways + missed.reshape(*ways.shape[:2], 1) * n)
        arrive = stats.poisson.pmf(n, np.exp(v["gain"]))
        step = stats.binom.pmf(n, n[:, None], expit(v["survival"])) @ np.triu(
            arrive[n - n[:, None]]
        )
        p, total = (
            np.exp(np.outer(log_mean, n) - np.exp(log_mean)[:, None] - gammaln(n + 1)),
            y @ logit,
        )
        for year, chance in enumerate(chances):
            p = (p @ step if year else p) * chance
            total, p = total + np.log(p.sum(axis=1)).sum(), p / p.sum(axis=1, keepdims=True)
        return total

    return loglik


def cav_by_solve_ivp(folder):
    frame = pd.read_csv(folder / "cav.csv")
    state = frame.state.map({"Well": 0, "Mild": 1, "Severe": 2, "Dead": 3}).to_numpy()
    years, (sources, targets) = frame.years.to_numpy(), np.transpose(CAV_STEPS)

    def loglik(v):
        rates = np.array([v[name] for name in published.CAV_VALUES])
        trends = np.array([v.get(f"{name}_trend", 0) for name in published.CAV_VALUES])

        def generator(t):
            q = np.zeros((4, 4))
            q[sources, targets] = rates * np.exp(trends * t)
            return q - np.diag(q.sum(axis=1))

        total = 0
        for k in np.flatnonzero(np.diff(frame.patient) == 0):
            span, start = years[k : k + 2], np.eye(4)[state[k]]
            p = solve_ivp(lambda t, p: p @ generator(t), span, start, rtol=1e-8, atol=1e-11).y[
                :, -1
            ]
            total += np.log(p @ generator(span[1])[:, 3] if state[k + 1] == 3 else p[state[k + 1]])
        return total

    return loglik


def speed(folder):
    text, trends = published.CAV, {f"{name}_trend": x for name, x in TRENDS.items()}
    for name in TRENDS:
        text = text.replace(f"{name}*", f"{name}*exp({name}_trend*t)*")
    survey = {"t": [1, 2, 3, 4], "seen": 100 * published.SURVEY_COUNTS}
    workloads = {
        "Woodpeckers": (
            lambda copies: published.woodpecker(folder, copies),
            published.WOODPECKER_VALUES,
            woodpecker_recursion(folder),
        ),
        "cav with trends": (
            lambda copies: published.cav(folder, text, copies),
            published.CAV_VALUES | trends,
            cav_by_solve_ivp(folder),
        ),
        "Demerec": (lambda _: published.demerec(folder), {"m": 10.8}, None),
        "Npas4": (lambda _: published.npas4(folder), published.NPAS4_VALUES, None),
        "Survey, to 9,800 counted": (
            lambda _: ls.likelihood(ls.reactions(published.SURVEY), survey),
            {"scale": 100, "w": 0.2636, "p": 0.2},
            None,
        ),
    }
    header = ["Parameters", "liesym", "Baseline", "Gradient / value", "Ten times the subjects"]
    print_table(["Data", *header], [[name, *speed_row(*x)] for name, x in workloads.items()])


def speed_row(make, values, baseline):
    likelihood = make(1)
    value, seconds = timed(lambda: likelihood(values))
    gradient = timed(lambda: likelihood.grad(values))[1] / seconds
    if baseline is None:
        return [len(values), ms(seconds), "", f"{gradient:.1f}", ""]
    expected, theirs = timed(lambda: baseline(values), 3)
    assert abs(value - expected) < 1e-7 * abs(expected), (value, expected)
    larger = make(10)
    growth = timed(lambda: larger(values), 3)[1] / seconds
    return [len(values), ms(seconds), ms(theirs), f"{gradient:.1f}", f"{growth:.1f}"]


def fits(folder):
    npas4 = {"resting": 0.01, "induced": 0.1, "off": 0.1, "leak": 0.1, "transcription": 1}
    cases = [
        (published.demerec, {"m": 1}, -163.454039),
        (published.cav, dict.fromkeys(published.CAV_VALUES, 1), -3968.7979 / 2),
        (published.npas4, npas4, -2110.23),
        (published.woodpecker, dict.fromkeys(published.WOODPECKER_VALUES, 0), -8008.54652),
    ]
    rows = []
    for make, start, known in cases:
        likelihood = make(folder)
        fit, seconds = timed(lambda: likelihood.fit(start), 1)  # noqa: B023
        assert fit.converged and fit.loglik > known - 5e-3, fit
        rows.append([make.__name__, len(start), f"{fit.loglik:.4f}", known, ms(seconds)])
    print_table(["Data", "Parameters", "Log-likelihood", "Published", "Time"], rows)


def coverage(_, replicates=200):
    """Surveys of 40 sites over 4 years, simulated with NumPy alone."""
    text = "-> N; b; N -> ; mu*N; N ~ poisson(first); observe y ~ binomial(N, p)"
    model, truth = ls.solve(ls.reactions(text)), {"b": 2, "mu": 0.5, "first": 6, "p": 0.6}
    rng, stays = np.random.default_rng(1), np.exp(-truth["mu"])
    year, site, _ = np.indices((4, 40, 2)).reshape(3, -1)
    hits = np.zeros((2, len(truth)))
    for _ in range(replicates):
        counts = [rng.poisson(truth["first"], 40)]
        for _ in range(3):
            arrivals = rng.poisson(truth["b"] / truth["mu"] * (1 - stays), 40)
            counts.append(rng.binomial(counts[-1], stays) + arrivals)
        y = rng.binomial(np.array(counts)[year, site], truth["p"])
        likelihood = ls.likelihood(model, {"t": year, "site": site, "y": y}, by="site")
        fit = likelihood.fit({"b": 1, "mu": 1, "first": 3, "p": 0.5})
        for k, (name, value) in enumerate(truth.items()):
            low, high = fit.interval(name)
            hits[:, k] += (
                low <= value <= high,
                abs(fit.values[name] - value) <= 1.96 * fit.errors[name],
            )
    kinds = zip(("Profile, 95%", "1.96 standard errors"), hits / replicates, strict=True)
    print_table(
        [f"{replicates} surveys", *truth], [[x, *(f"{y:.1%}" for y in row)] for x, row in kinds]
    )


def main():
    parts = {part.__name__: part for part in (speed, fits, coverage)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    options = parser.parse_args()
    print_machine()
    for name in options.parts:
        parts[name](options.folder)


if __name__ == "__main__":
    main()
