"""Checking the backward equations against the reactions, and their solution against integration."""

import cmath
import math
import random
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import sympy as sp

from liesym.derivation.stages import Derivation
from liesym.derivation.verification.evaluation import Evaluator
from liesym.derivation.verification.sample import Sample, draw_for
from liesym.derivation.verification.trajectory import TOLERANCE, compare, integrate
from liesym.errors import UnsupportedError, VerificationError
from liesym.operators.atoms import survey

# Closed forms may cancel badly and still be right.
_DIGITS = 40


def check_characteristics(derivation: Derivation) -> dict[str, float]:
    """The errors of the equations and of their solution, if the derivation shows them."""
    if not derivation.needs_characteristics:
        return {}
    population = derivation.problem_between_events.population
    sample = draw_for(survey(population.formulas), population.time, [])
    rng = random.Random(0)
    # Complex, so that a formula on the wrong side of a branch cut is caught.
    point = {
        z: cmath.rect(rng.uniform(0.5, 0.9), rng.uniform(0.5, 2.5)) for z in derivation.variables
    }
    sample = replace(sample, parameters=sample.parameters | point)  # type: ignore[arg-type]
    slopes = _slopes(derivation, sample)
    return {
        "characteristics against the action of H": _action_error(derivation, slopes, sample),
        "solved layers against integration": _solution_error(derivation, slopes, sample),
    }


Slopes = Callable[[float, np.ndarray], list[complex]]
"""The derivatives of each psi_j and of phi, from the earlier time and their values."""


def _slopes(derivation: Derivation, sample: Sample) -> Slopes:
    backward, evaluate = derivation.backward, sample.evaluator()
    formulas = [evaluate.formula(equation.rhs) for equation in backward.equations]

    def slopes(time: float, values: np.ndarray) -> list[complex]:
        point = dict(zip(backward.unknowns, values.tolist(), strict=True))
        point[backward.start] = float(time)
        return [formula(point) for formula in formulas]

    return slopes


def _action_error(derivation: Derivation, slopes: Slopes, sample: Sample) -> float:
    """H multiplies z^n by c + sum of n_j v_j / z_j. The transitions give that factor directly."""
    model, transitions = derivation.model, derivation.all_transitions
    assert transitions is not None
    z = dict(zip(model.species, derivation.variables, strict=True))
    terms = [transitions.gain]
    for reaction in transitions.reactions:
        steps = [z[name] ** step for name, step in reaction.change]
        batches = [law.pgf(z[name]) for name, law in reaction.batches]
        terms += [reaction.rate * sp.Mul(*steps, *batches), -reaction.rate]
    rng, evaluate, worst = random.Random(1), sample.evaluator(), 0.0
    ends = np.array([*(sample.parameters[x] for x in z.values()), 1.0])
    for time in sample.times():
        counts = {sp.Symbol(name): rng.randrange(1, 9) for name in model.species}
        direct = [evaluate(term, {model.time: time, **counts}) for term in terms]
        found = -np.dot([*counts.values(), 1], slopes(time, ends) / ends)
        error = abs(found - sum(direct)) / (math.fsum(map(abs, direct)) or 1)
        if not error <= TOLERANCE:
            raise VerificationError(
                f"The characteristics do not reproduce H: their relative error is {error:.1e}. "
                "Do not use this solution."
            )
        worst = max(worst, float(error))
    return worst


def _solution_error(derivation: Derivation, slopes: Slopes, sample: Sample) -> float:
    backward, t = derivation.backward, derivation.model.time
    end, ends = sample.times()[-1], [sample.parameters[z] for z in derivation.variables]
    edges = [end, *(edge for edge in reversed(sample.edges) if edge < end)]
    trajectory = integrate(slopes, [*ends, 0.0], edges)
    if trajectory.edges[-1] != 0:
        raise UnsupportedError(
            "verify cannot integrate the characteristics back to t = 0. "
            "Verify the model with undefined rate functions instead."
        )
    values = cache(lambda time: trajectory.values(time).tolist())
    named = {f.name: lambda s, k=k: values(s)[k] for k, f in enumerate(backward.unknowns)}
    errors = [0.0]
    for k, formula in enumerate(derivation.characteristics):
        earlier = 0.0 if k == len(ends) else 0.23 * end
        parameters = sample.parameters | {backward.start: earlier}
        evaluate = Evaluator(sample.functions | named, parameters, edges[::-1], _DIGITS)
        name = str(backward.unknowns[k])
        errors.append(compare(name, formula, values(earlier)[k], evaluate, {t: end}))
    return max(errors)
