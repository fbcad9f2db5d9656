"""The Fock elements of one mode under a master equation that is quadratic in a and a^+.

The evolution sends r = (q, p) to X r + d and adds Gaussian noise of covariance Y. So it sends the
characteristic function chi(k) = Tr rho exp(i k.r) to chi(X^T k) exp(i k.d - k Y k / 2); see
Weedbrook et al., Rev. Mod. Phys. 84, 621 (2012). An orthogonal map takes the Fock elements to the
coefficients of chi in Hermite functions. No step cancels, and no level is cut off on the way.
"""

from collections.abc import Iterator

import numpy as np

from liesym.kernels.core.arrays import FITS_MEMORY, Array, chunks
from liesym.kernels.core.batch import Job
from liesym.kernels.core.validation import check_grid
from liesym.kernels.quadrature.picard import MatrixFlow

# Hermite functions of twice this degree reach where their recurrence underflows.
MOST_CHANNEL_LEVELS = 500
# A Hermite function is below 1e-16 this far beyond its turning point, whatever its degree.
HERMITE_TAIL = 7.6
# A Gaussian is below 1e-16 at this many standard deviations.
GAUSSIAN_TAIL = 8.6
# An imaginary or negative part of the moments below this fraction is rounding.
ROUNDED_MOMENT = 1e-11


def channel_moments(job: Job, forms: Array) -> tuple[Array, Array, Array] | None:
    """X, d and Y for each row, or None unless X and d are real and Y is positive.

    `forms` holds, for each rate, the G of x G x / 2, where x = (a^+ ., . a, a ., . a^+, 1).
    """
    # The rows give x by its action on the Wigner function, in (q, p, d/dq, d/dp, 1).
    wigner, ladders = np.eye(5, dtype=complex), np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)
    wigner[:4, :4] = np.block([[ladders, -ladders / 2], [ladders.conj(), ladders.conj() / 2]])
    terms = wigner.T @ forms @ wigner
    # The equations of (q, p, 1), and then those of the four entries of Y.
    equations, same = np.zeros((len(forms), 7, 7), complex), np.eye(2)
    equations[:, :2, :3] = -terms[:, 2:4][:, :, [0, 1, 4]]
    equations[:, 3:, 3:] = [np.kron(A, same) + np.kron(same, A) for A in equations[:, :2, :2]]
    equations[:, 3:, 2] = terms[:, 2:4, 2:4].reshape(-1, 4)
    is_real = abs(equations.imag).max() <= ROUNDED_MOMENT * abs(equations).max()
    flow = MatrixFlow(equations.real if is_real else equations).solve(job)
    if not np.isfinite(flow).all():
        raise ValueError("The state overflows floating point; ask for a shorter interval.")
    noise, rounding = flow[:, 3:, 2].real.reshape(-1, 2, 2), ROUNDED_MOMENT * abs(flow).max((1, 2))
    if (np.maximum(abs(flow.imag).max((1, 2)), -np.linalg.eigvalsh(noise)[:, 0]) > rounding).any():
        return None
    return flow[:, :2, :2].real, flow[:, :2, 2].real, noise


def through_channel(rho: Array, X: Array, d: Array, Y: Array) -> Array:
    """[row, m, n] for the levels of `rho`."""
    # X = after diag(scales) before, with two rotations, which only change the phases of rho.
    after, scales, before = np.linalg.svd(X)
    for rotation in (after, before.swapaxes(1, 2)):
        sign = np.sign(np.linalg.det(rotation))
        rotation[:, :, 1] *= sign[:, None]
        scales[:, 1] *= sign
    d, Y = np.einsum("rji,rj->ri", after, d), after.swapaxes(1, 2) @ Y @ after
    levels, used = len(rho), np.argwhere(rho).max(initial=0) + 1
    result = np.empty((len(X), levels, levels), complex)
    for rows in chunks(len(X), 4 * levels**2, FITS_MEMORY):
        starts = _to_hermite(rho[:used, :used] * _rotation_phases(before[rows], used))
        moments = zip(starts, scales[rows], d[rows], Y[rows], strict=True)
        ends = np.array([_scaled_and_blurred(*each, 2 * levels - 1) for each in moments])
        result[rows] = _from_hermite(ends) * _rotation_phases(after[rows], levels)
    return result


def _rotation_phases(rotations: Array, levels: int) -> Array:
    turns = np.exp(1j * np.outer(np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0]), range(levels)))
    return turns[:, :, None] * turns[:, None, :].conj()


def _beam_splitter(levels: int) -> Iterator[tuple[tuple[Array, Array], tuple[Array, Array], Array]]:
    """For each total s: the places (m, s - m), the places (j, s - j), and the matrix [m, j].

    It writes psi_m(x) psi_n(y) in the psi_j(u) psi_k(v), with u, v = (x + y, x - y) / sqrt(2).
    The mean of the recurrences in m and in n is stable (Risbo, J. Geodesy 70, 383, 1996).
    """
    block, low = np.ones((1, 1)), 0
    for total in range(2 * levels - 1):
        j = np.arange(total + 1)
        m = j[max(0, total - levels + 1) : levels]
        if total:
            wide = np.zeros((len(block) + 2, total + 2))
            wide[1:-1, 1:-1] = block
            first, second = wide[:, :-1] * np.sqrt(j), wide[:, 1:] * np.sqrt(total - j)
            block = np.sqrt(m)[:, None] * (first + second)[m - low]
            block += np.sqrt(total - m)[:, None] * (first - second)[m - low + 1]
            block, low = block / (total * np.sqrt(2)), m[0]
        yield (m, total - m), (j, total - j), block


def _to_hermite(rho: Array) -> Array:
    """The c of chi(sqrt(2) w) = sqrt(pi) sum of c[j, k] psi_j(w_1) psi_k(w_2), for each row."""
    degrees = 2 * rho.shape[-1] - 1
    result = np.zeros((len(rho), degrees, degrees), complex)
    for (m, n), (j, k), block in _beam_splitter(rho.shape[-1]):
        result[:, j, k] = rho[:, m, n] @ block * 1j ** (j % 4)
    return result


def _from_hermite(coefficients: Array) -> Array:
    levels = (coefficients.shape[-1] + 1) // 2
    result = np.zeros((len(coefficients), levels, levels), complex)
    for (m, n), (j, k), block in _beam_splitter(levels):
        result[:, m, n] = coefficients[:, j, k] * 1j ** (-j % 4) @ block.T
    return result


def _hermite_functions(points: Array, count: int) -> Array:
    # Half of the Gaussian comes last, so that the first functions do not underflow.
    half = np.exp(-(points**2) / 4)
    values = np.zeros((count + 1, len(points)))
    values[1] = half * np.pi**-0.25
    for j in range(1, count):
        values[j + 1] = (2 / j) ** 0.5 * points * values[j] - (1 - 1 / j) ** 0.5 * values[j - 1]
    return values[1:] * half


def _scaled_and_blurred(start: Array, scales: Array, d: Array, Y: Array, degrees: int) -> Array:
    """The Hermite coefficients after the channel, by the trapezoidal rule.

    That rule is exact to rounding once its grid resolves all frequencies of the integrand.
    """
    reach_in, reach = np.sqrt(2 * np.array([len(start), degrees])) + HERMITE_TAIL
    variances = np.maximum(2 * Y.diagonal(), np.finfo(float).tiny)
    across = np.sqrt(np.maximum(4 * np.linalg.det(Y), 0) / variances[::-1])
    width = 1 / np.max([abs(scales) / reach_in, across / GAUSSIAN_TAIL, [1 / reach] * 2], axis=0)
    band = reach + reach_in * abs(scales) + np.sqrt(2) * abs(d) + GAUSSIAN_TAIL * np.sqrt(variances)
    steps = 2 * np.pi / band
    counts = [int(count) + 1 for count in width / steps]
    check_grid(4, *(max(2 * count, degrees) for count in counts))
    u, v = (step * np.arange(-n, n + 1) for step, n in zip(steps, counts, strict=True))
    table = _hermite_functions(np.concatenate([u, v, scales[0] * u, scales[1] * v]), degrees)
    out_u, out_v, in_u, in_v = np.split(table, np.cumsum([len(u), len(v), len(u)]), axis=1)
    chi = _on_both_sides(in_u[: len(start)].T, start, in_v[: len(start)].T)
    chi *= np.exp(-(Y[0, 0] * u**2)[:, None] - 2 * Y[0, 1] * np.outer(u, v) - Y[1, 1] * v**2)
    chi *= np.outer(*(np.exp(1j * np.sqrt(2) * x * w) for x, w in zip(d, (u, v), strict=True)))
    return _on_both_sides(out_u, chi * steps.prod(), out_v)


def _on_both_sides(left: Array, middle: Array, right: Array) -> Array:
    """left middle right^T. The outer two are real, which halves the arithmetic."""
    half = (right @ np.ascontiguousarray(middle.T).view(float)).view(complex)
    return (left @ np.ascontiguousarray(half.T).view(float)).view(complex)
