"""The stationary law of a product that decays, made by individuals who only change their state.

For one such individual, say a gene, the balance equations of its state and the product's count are
banded. Past the count at which decay outruns the quickest production, probabilities fall faster
than Poisson's, so the equations can be cut off with no effect on those that are asked for.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import LinAlgError, solve_banded

from liesym.kernels.branching.compounding import composed
from liesym.kernels.branching.moments import common_period
from liesym.kernels.branching.question import COMPLEX_STEP, Question
from liesym.kernels.branching.series import Box, Series
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.laws import Law
from liesym.kernels.quadrature.rates import checked_rates, checked_slopes

# Each jump on the way to the pinned state adds a rounding error, so there may be only so many.
MOST_JUMPS = 2e6
# Past so many unknowns, or copies of the individual, the backward equations are the better way.
MOST_UNKNOWNS = 10**6
MOST_COPIES = 1000
# The equations are cut off this many of Poisson's standard deviations, and so many more levels,
# past both the highest mean and the last count that is asked for.
SPARE_DEVIATIONS = 10
SPARE_LEVELS = 30
# The mean by which levels are scaled is at least this, for a product that is never made.
LEAST_SCALING_MEAN = 1e-100
# A drift this small is underflow, and says nothing of rounding.
UNDERFLOWED_DRIFT = 1e-305
# A state with no more than this share of the time cannot be told from one that is left for good.
LEAST_STATE_SHARE = 1e-12


def _has_that_form(question: Question) -> bool:
    job, process, statements = question.job, question.process, question.statements
    if job.t0[0] > -np.inf or statements.events or question.starts:
        return False
    if len(process.layers) != 2 or common_period(job, process, statements):
        return False
    (product, *others), states = process.layers
    if others or question.names != statements.species[product : product + 1]:
        return False
    shapes: dict[int | None, Sequence[list[tuple[int, str]]]]
    shapes = {product: [[]], **dict.fromkeys(states, ([(0, "1")], [(0, "1"), (1, "1")]))}
    return question.founders[:, states].max() <= MOST_COPIES and all(
        sorted((kind == product, text) for kind, text in x.leaves) in shapes.get(x.source, ())
        for x in process.channels
    )


def stationary_grids(question: Question, box: Box) -> tuple[Array, Array] | None:
    """Jets [jet, case, count] of the probabilities over exp(scales), and those scales.

    The result is None if the model is not of this kind.
    """
    if not _has_that_form(question):
        return None
    job, first = question.job, np.zeros(1, int)
    rates = checked_rates(job, first, job.t[None])[:, 0, 0]
    slopes = checked_slopes(job, first, job.t[None])[..., 0, 0] if job.wrt else ()
    copies, jets = question.founders[:, question.process.layers[1]].sum(axis=1), list[Array]()
    for own in (rates, *(rates + 1j * COMPLEX_STEP * slope for slope in slopes)):
        try:
            terms, scales = _one_copy(question, own, box[0])
        except LinAlgError:
            return None
        if (copies != 1).any():
            terms, scales = terms * np.exp(scales), 0 * scales
        one, grids = Series(terms, terms[0] - 1), np.zeros((len(copies), *box), terms.dtype)
        for grid, count in zip(grids, copies, strict=True):
            power = (
                terms
                if count == 1
                else composed(Law("binomial", count, np.ones(())), one, box).terms
            )
            grid[: len(power)] = power
        jets.append(grids.imag / COMPLEX_STEP if jets else grids)
    return np.array(jets), scales


def _one_copy(question: Question, rates: Array, length: int) -> tuple[Array, Array]:
    """It raises a LinAlgError where the law does not exist, or rounding would spoil it."""
    (product,), states = question.process.layers
    size, decay = len(states), 0
    moves = np.zeros((2, size, size), rates.dtype)  # [number made, to, from]
    for rate, source, leaves in question.process.channels:
        if source == product:
            decay += rates[rate]
        else:
            to = next(kind for kind, _ in leaves if kind != product)
            moves[len(leaves) - 1, states.index(to), states.index(source)] += rates[rate]
    leaving, highest = moves.sum(axis=(0, 1)), moves[1].real.sum(axis=0).max() / np.real(decay)
    levels = max(length, highest) + SPARE_DEVIATIONS * np.sqrt(highest) + SPARE_LEVELS
    if not levels * size**2 < MOST_UNKNOWNS:
        raise LinAlgError
    levels, middle = int(levels), size
    # Row middle + i - j of column j holds the entry (i, j) of minus the generator.
    bands = np.zeros((3 * size, levels, size), rates.dtype)
    row, column = np.indices((size, size))
    bands[middle + row - column, :, column] = -moves[0][..., None]
    bands[middle + size + row - column, :-1, column] -= moves[1][..., None]
    bands[0] -= decay * np.arange(levels)[:, None]
    bands[middle] -= bands.sum(axis=0)
    # Past the highest mean, each level is scaled by Poisson's law, which keeps the tail in range.
    ratios = np.maximum(np.arange(1, levels) / max(highest, LEAST_SCALING_MEAN), 1)
    scales = -np.append(0, np.log(ratios).cumsum())
    bands[middle + size + row - column, :-1, column] += moves[1][..., None] * (1 - ratios)
    bands[0, 1:] /= ratios[:, None]
    # One likely state is pinned to 1: the likeliest state of the individual, at its mean count.
    switching = (moves.sum(axis=0) - np.diag(leaving)).real
    shares = np.linalg.solve(switching + 1, np.ones(size))
    means = np.linalg.solve(np.real(decay) * np.eye(size) - switching, moves[1].real @ shares)
    pin = int(means[shares.argmax()] / shares.max()) * size + shares.argmax()
    bands, unit = bands.reshape(3 * size, -1), np.zeros(levels * size)
    unit[pin] = bands[middle, pin].real
    bands[middle, pin] += unit[pin]
    weights = solve_banded((2 * size - 1, size), bands, unit, check_finite=False)
    # A rounding error of each diagonal entry, all of one sign, changes the weights this much.
    drift = solve_banded((2 * size - 1, size), bands, bands[middle] * weights, check_finite=False)
    is_accurate = (abs(drift) <= MOST_JUMPS * weights.real + UNDERFLOWED_DRIFT).all()
    if not is_accurate or shares.min() <= LEAST_STATE_SHARE:
        raise LinAlgError
    by_level = weights.reshape(levels, size).sum(axis=1)
    return by_level[:length] / (by_level @ np.exp(scales)), scales[:length]
