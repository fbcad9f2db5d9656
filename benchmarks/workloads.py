"""Three models, each as reaction text, as a sparse master equation and as a NumPy formula.

Every function takes a factor near 1 on one rate, a time t, and a scale for the counts.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular, toeplitz
from scipy.special import gammaln


def _generator(weights, shift):
    """Probability moves from each state to the one `shift` places on."""
    size = len(weights)
    moved = weights[: size - shift] if shift > 0 else weights[-shift:]
    return sparse.diags_array([moved, -weights], offsets=[-shift, 0], format="csr")


def _point(size, place):
    vector = np.zeros(size)
    vector[place] = 1
    return vector


class PureBirth:
    """House's Figure 1."""

    name, t, bands = "A. Pure birth", 30.0, (1, 0)
    text = "-> N; a\nN -> 2 N; b/(1 + t)*N\nb = 1"

    def solve(Solver, x, t, scale):
        return Solver(a=x).pmf(t, 0, 100 * scale)

    def equation(x, scale):
        n = np.arange(100 * scale + 1.0)
        terms = [(lambda t: x, _generator(n**0, 1)), (lambda t: 1 / (1 + t), _generator(n, 1))]
        return terms, _point(len(n), 0)

    def formula(x, t, scale):
        k = np.arange(1, 100 * scale + 2.0)
        tails = x * t * (t / (1 + t)) ** (k - 1) / k
        column = np.append(0, k[:-1] * np.diff(tails))
        matrix = toeplitz(column, np.zeros(len(k)))
        matrix.flat[:: len(k) + 1] = np.maximum(k - 1, 1)
        first = np.exp(-x * t) * _point(len(k), 0)
        return solve_triangular(matrix, first, lower=True, check_finite=False)


class Arrivals:
    name, t, bands = "B. Seasonal arrivals", 10.0, (1, 1)
    text = "-> N; b*(1 + sin(2*pi*t)/2)\nN -> ; d*N\nd = 1"

    def solve(Solver, x, t, scale):
        return Solver(b=1000 * scale * x).pmf(t, 200 * scale, 1400 * scale)

    def equation(x, scale):
        n = np.arange(1400 * scale + 1.0)

        def rate(t):
            return 1000 * scale * x * (1 + np.sin(2 * np.pi * t) / 2)

        terms = [(rate, _generator(n**0, 1)), (lambda t: 1, _generator(n, -1))]
        return terms, _point(len(n), 200 * scale)

    def formula(x, t, scale):
        w, stay, n, start = 2 * np.pi, np.exp(-t), np.arange(1400 * scale + 1.0), 200 * scale
        wave = (np.sin(w * t) - w * np.cos(w * t) + w * stay) / (1 + w * w)
        mean, logs = 1000 * scale * x * (1 - stay + wave / 2), gammaln(n + 1)
        k = n[: start + 1]
        ways = logs[start] - logs[: start + 1] - logs[start::-1]
        survivors = np.exp(ways - k * t + (start - k) * np.log1p(-stay))
        return np.convolve(np.exp(n * np.log(mean) - mean - logs), survivors)[: len(n)]


class Epidemic:
    name, t, bands = "C. Growing epidemic", 20.0, None
    text = "S -> I; lambda0*exp(r*t)*S\nI -> ; gamma*I\nr = 0.2; gamma = 0.1"
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def solve(Solver, x, t, scale):
        return Solver(lambda0=0.01 * x).pmf(t, {"S": 200 * scale}, 200 * scale).ravel()

    def equation(x, scale):
        size = 200 * scale + 1
        s, i = np.indices((size, size), float).reshape(2, -1)
        kept = np.flatnonzero(s + i < size)
        infection, recovery = (
            m[kept][:, kept] for m in (_generator(s, 1 - size), _generator(i, -1))
        )
        terms = [(lambda t: 0.01 * x * np.exp(0.2 * t), infection), (lambda t: 0.1, recovery)]
        return terms, _point(len(kept), -1)

    def formula(x, t, scale):
        u, n, start = t * (Epidemic.nodes + 1) / 2, np.arange(200 * scale + 1), 200 * scale
        exposure, logs = 0.05 * x * np.expm1(0.2 * t), gammaln(n + 1.0)
        density = 0.01 * x * np.exp(0.2 * u - 0.05 * x * np.expm1(0.2 * u) - 0.1 * (t - u))
        ill = density @ Epidemic.weights * t / 2
        gone = logs[start] + n[::-1] * np.log(-np.expm1(-exposure) - ill) - logs[::-1]
        gone = np.lib.stride_tricks.sliding_window_view(
            np.append(gone, np.full(start, -np.inf)), len(n)
        )
        return np.exp((-n * exposure - logs)[:, None] + (n * np.log(ill) - logs) + gone).ravel()


WORKLOADS = (PureBirth, Arrivals, Epidemic)
