"""The Discrete Stochastic Model Test Suite of Evans, Gillespie and Wilkinson."""

import csv

import numpy as np
import pytest

import liesym as ls

LINEAR = [1, 2, 3, 5, 6, 7, 9, 11, 13, 17, 19, 20, 22, 23, 24, 28, 37]


def check(solver, folder):
    with open(folder / f"{folder.name}-results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    times = [float(row["time"]) for row in rows]
    variances = np.diagonal(solver.covariance(times, None), axis1=1, axis2=2)
    for kind, found in (("mean", solver.mean(times, None)), ("sd", np.sqrt(variances))):
        for name, values in zip(solver.species, found.T, strict=True):
            for row, value in zip(rows, values, strict=True):
                printed = float(row[f"{name}-{kind}"])
                # The files have five decimals, but at most seven significant digits.
                last_digit = max(1e-5, 10.0 ** (len(str(int(printed))) - 7))
                assert abs(value - printed) <= last_digit, (name, kind, row["time"])


@pytest.mark.parametrize("level", ["l2v4", "l3v2"])
@pytest.mark.parametrize("case", LINEAR)
def test_linear_cases(reference_data, case, level):
    folder = reference_data / "dsmts" / f"{case:05}"
    check(ls.solve(ls.load(folder / f"{case:05}-sbml-{level}.xml")).compile()(), folder)


@pytest.mark.parametrize("case", [30, 34])
def test_dimerisation(reference_data, case):
    folder = reference_data / "dsmts" / f"{case:05}"
    check(ls.direct(ls.load(folder / f"{case:05}-sbml-l3v2.xml"), 100)(), folder)
