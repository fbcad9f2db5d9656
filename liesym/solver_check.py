"""Checking a generated solver against the derivation that is shown, on a small case.

A solver never multiplies the factors exp(g_i X_i), because large ones overflow. Over a short time
they are small, so here they are multiplied, with the g_i from the shown equations.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from liesym.codegen.planning.parameters import variables_of
from liesym.codegen.planning.sites import matrix_sizes, place_of, sites_of, words_of
from liesym.derivation.product import Product
from liesym.derivation.stages import Derivation
from liesym.derivation.verification.sample import Sample, draw, draw_for
from liesym.derivation.verification.trajectory import TOLERANCE, integrate, solve_numerically
from liesym.errors import UnsupportedError, VerificationError
from liesym.kernels.solvers.sites import Sites
from liesym.operators.atoms import survey
from liesym.operators.conserved import Sectors
from liesym.operators.family import Terms
from liesym.operators.normal_form import normal_form
from liesym.protocol import Solver, SolverType

Numbers = np.ndarray
Comparison = tuple[str, ArrayLike, ArrayLike]
"""A method's name, what the solver gives, and what the derivation gives."""

# The solver of a larger algebra takes longer to write than all other checks take to run.
_MAX_DIMENSION = 40
_MAX_STATES = 25_000
# The case ends before any |g_i| passes this. Modes are cut off, so theirs must stay smaller.
_LARGEST_G, _LARGEST_G_OF_MODES = 0.5, 0.02
# Factors that small carry nothing from the lowest two levels of a mode to this one and back.
_LEVELS = 12
# The radii for Cauchy's formula. Around z = 1, large counts need a smaller circle: the first is
# taken on which the last term of the series is negligible.
_POINTS, _AROUND_ZERO, _AROUND_ONE, _NEGLIGIBLE = 8, 0.05, (5e-3, 5e-4, 5e-5, 5e-6), 1e-13


def check_solver(derivation: Derivation, compiled: Callable[[], SolverType]) -> dict[str, float]:
    """The largest error of the solver, or nothing if there is no small case that it takes."""
    product = derivation.finite_at_hand
    if product is None and (derivation.population is None or derivation.events):
        return {}
    if product is not None and product.algebra.dimension > _MAX_DIMENSION:
        return {}
    try:
        solver_type = compiled()
    except UnsupportedError:
        return {}
    for drawn in _samples(derivation, product):
        sample = _in_sector(product, drawn) if product else drawn
        given = {x.name: value for x, value in sample.parameters.items()} | sample.functions
        values = {name: given[name] for name in solver_type.parameters}
        try:
            found = list(_comparisons(derivation, product, sample, solver_type(values)))
        except (ValueError, ZeroDivisionError):
            # Arbitrary values can make a rate negative or a count fractional.
            continue
        if not found:
            return {}
        shown = "the product of the factors" if product else "the characteristics"
        return {f"generated solver against {shown}": max(_error(*x, shown) for x in found)}
    return {}


def _error(method: str, given: ArrayLike, expected: ArrayLike, shown: str) -> float:
    error = np.max(np.abs(np.subtract(given, expected)) / (1 + np.abs(expected)), initial=0)
    if not error <= TOLERANCE:
        raise VerificationError(
            f"The generated solver's {method} differs from {shown} by {error:.1e}. "
            "Do not use this solver."
        )
    return float(error)


def _samples(derivation: Derivation, product: Product | None) -> Iterator[Sample]:
    """Arbitrary values, then smaller ones, and then the model's own defaults."""
    model = derivation.model
    variables = variables_of(model, product)
    sample = draw_for(survey([*variables.values()]), model.time, [])
    own = draw(product, derivation.conditions) if product else None
    own = own or draw_for(survey(model._formulas()), model.time, [])
    parameters = sample.parameters | own.parameters
    sample = Sample(parameters, sample.functions | own.functions, own.edges)
    yield sample
    yield replace(sample, parameters={x: value / 2 for x, value in parameters.items()})
    defaults = {x: model.parameters.get(x.name, 2) for x in parameters}
    yield replace(sample, parameters=defaults)


def _in_sector(product: Product, sample: Sample) -> Sample:
    """With each conserved operator at its value in the state that has level 1 on every site."""
    if not isinstance(family := product.family, Sectors):
        return sample
    kinds, values = tuple(kind for kind, _ in sites_of(family, product.model)), {}
    sizes = tuple(3 if kind == "spin" else 2 for kind in kinds)
    for symbol, operator in product.conserved.items():
        form = normal_form(operator, family.inner).items()
        terms = [(0, complex(x), words_of(family, m)) for m, x in form]
        diagonal = Sites(kinds, terms).matrices(sizes, 1)[0].diagonal()
        values[symbol] = float(diagonal.reshape(sizes)[(1,) * len(sizes)].real)
    return replace(sample, parameters=sample.parameters | values)


def _comparisons(
    derivation: Derivation, product: Product | None, sample: Sample, solver: Solver
) -> Iterator[Comparison]:
    end, g = sample.times()[-1], np.zeros(0, complex)
    if product is not None:
        has_modes = bool(solver.species) and derivation.population is None
        end, g = _short_case(derivation, sample, _LARGEST_G_OF_MODES if has_modes else _LARGEST_G)
        if not product.conserved:
            yield "coefficients", solver.coefficients(end), g
    if derivation.population is not None:
        yield from _of_counts(derivation, product, sample, solver, end, g)
    elif product is not None and hasattr(solver, "evolve"):
        yield from _of_states(product, sample, solver, end, g)


def _short_case(derivation: Derivation, sample: Sample, largest: float) -> tuple[float, Numbers]:
    """A time up to which the g_i are small, and their values then."""
    trajectory = solve_numerically(derivation.product, derivation.equations, sample)
    end = 0.9 * trajectory.edges[-1]
    while np.abs(trajectory.values(np.linspace(0, end, 9))).max() > largest:
        end *= 0.8
    return end, trajectory.values(end)[: derivation.algebra.dimension]


def _of_states(
    product: Product, sample: Sample, solver: Solver, end: float, g: Numbers
) -> Iterator[Comparison]:
    """U on a vector, where modes hold at most one quantum and spins are 1."""
    family, evaluate = product.family, sample.evaluator()
    asked = sizes = matrix_sizes(family)
    if not sizes:
        kinds = tuple(kind for kind, _ in sites_of(family, product.model))
        asked = tuple(3 if kind == "spin" else 2 for kind in kinds)
        sizes = tuple({"spin": 3, "boson": _LEVELS, "count": _LEVELS}.get(x, 2) for x in kinds)
    if math.prod(sizes) > _MAX_STATES:
        return

    def matrix(X: Terms) -> sparse.csr_array:
        weights = [complex(evaluate(value, {})) for value in X.values()]
        if matrix_sizes(family):
            places = zip(*(place_of(family, monomial) for monomial in X), strict=True)
            return sparse.csr_array((weights, tuple(places)), shape=(math.prod(sizes),) * 2)
        terms = [(0, w, words_of(family, m)) for m, w in zip(X, weights, strict=True)]
        return Sites(kinds, terms).matrices(sizes, 1)[0]

    vector, corner = np.random.default_rng(0).uniform(size=asked), tuple(map(slice, asked))
    if product.conserved:
        vector *= (np.indices(asked) == 1).all(axis=0)
    state = np.zeros(sizes, complex)
    state[corner] = vector
    for X, amount in zip(product.factors[::-1], g[::-1], strict=True):
        state = expm_multiply(amount * matrix(X), state.ravel()).reshape(sizes)
    yield "evolve", solver.evolve(vector, end), state[corner]


def _of_counts(
    derivation: Derivation,
    product: Product | None,
    sample: Sample,
    solver: Solver,
    end: float,
    g: Numbers,
) -> Iterator[Comparison]:
    """Taylor coefficients of the generating function along one direction, at z = 0 and z = 1."""
    species, population = derivation.model.species, derivation.population
    count = 0 if population is None or population.vacancies else 1
    direction = np.random.default_rng(0).uniform(0.5, 1, len(species))
    circle = np.outer(direction, np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS))
    for radius in _AROUND_ONE:
        z = np.hstack([_AROUND_ZERO * circle, 1 + radius * circle])
        *psi, phi = _transport(derivation, product, sample, z, end, g)
        values = (np.exp(phi) * np.prod(psi, axis=0) ** count).reshape(2, _POINTS)
        series = np.fft.fft(values) / _POINTS
        if abs(series[1, -1]) < _NEGLIGIBLE:
            break
    else:
        raise ValueError("The counts are too large for a small case.")
    at_zero, at_one = series[:, :3] / np.array([[_AROUND_ZERO], [radius]]) ** np.arange(3)

    initial = dict.fromkeys(species, count)
    means = solver.mean(end, initial)
    yield "mean", direction @ means, at_one[1]
    pairs = solver.covariance(end, initial) + np.outer(means, means) - np.diag(means)
    yield "covariance", direction @ pairs @ direction / 2, at_one[2]
    if 3 ** len(species) <= _MAX_STATES:
        states = np.indices((3,) * len(species)).reshape(len(species), -1).T
        terms = solver.pmf(end, initial, 2).ravel() * np.prod(direction**states, axis=1)
        yield "pmf", np.bincount(states.sum(axis=1), terms)[:3], at_zero


def _transport(
    derivation: Derivation,
    product: Product | None,
    sample: Sample,
    z: Numbers,
    end: float,
    g: Numbers,
) -> Numbers:
    """Each psi_j and then phi, at the points that are the columns of z.

    Each factor is a vector field, and moves the points. The characteristics give an inflow
    factor, and everything where no product is exact for all counts.
    """
    state = start = np.vstack([z, np.zeros(z.shape[1])])
    is_exact = product is not None and not product.truncate
    is_exact = is_exact and all(sum(q) <= 1 for X in derivation.product.factors for _, q in X)
    if not is_exact or derivation.product.inflow is not None:
        backward = derivation.backward
        edges = [end, *(edge for edge in reversed(sample.edges) if edge < end)]
        slopes = [equation.rhs for equation in backward.equations]
        state = _followed(slopes, (backward.start, *backward.unknowns), sample, start, edges)
    if is_exact:
        state, variables = np.vstack([z, state[-1]]), [sp.Dummy() for _ in range(len(z) + 2)]
        for X, amount in zip(derivation.product.factors, g.tolist(), strict=True):
            slopes = _field(X, variables[1:-1], amount)
            state = _followed(slopes, variables, sample, state, [0.0, 1.0])
    return state


def _field(X: Mapping[tuple, sp.Expr], z: Sequence[sp.Symbol], amount: complex) -> list[sp.Expr]:
    slopes = [sp.S.Zero] * (len(z) + 1)
    for (raised, lowered), value in X.items():
        place = lowered.index(1) if any(lowered) else -1
        slopes[place] += amount * value * sp.Mul(*map(sp.Pow, z, raised))
    return slopes


def _followed(
    slopes: Sequence[sp.Expr],
    variables: Sequence[sp.Expr],
    sample: Sample,
    start: Numbers,
    edges: Sequence[float],
) -> Numbers:
    """The solution from each column of ``start``. The first of the variables is the time."""
    formulas = list(map(sample.evaluator().formula, slopes))

    def derivative(time: float, values: Numbers) -> list[complex]:
        columns = values.reshape(start.shape).T.tolist()
        points = [dict(zip(variables, [float(time), *x], strict=True)) for x in columns]
        return [formula(point) for formula in formulas for point in points]

    trajectory = integrate(derivative, start.ravel().tolist(), edges)
    if trajectory.edges[-1] != edges[-1]:
        raise ValueError("The flow has a pole.")
    return trajectory.values(edges[-1]).reshape(start.shape)
