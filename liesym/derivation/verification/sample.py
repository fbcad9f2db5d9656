"""Arbitrary but reproducible values for the parameters and rate functions of a model."""

import itertools
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from liesym.derivation.product import Product
from liesym.derivation.verification.evaluation import Evaluator
from liesym.errors import UnsupportedError
from liesym.operators.atoms import Survey, survey
from liesym.operators.recognition import read_relations
from liesym.operators.validation import parameters_of

_ATTEMPTS = 40


@dataclass(frozen=True)
class Sample:
    parameters: dict[sp.Symbol, float]
    functions: dict[str, Callable[[float], complex]]
    edges: list[float]
    """0, the times at which a rate switches, and a time past them."""

    def evaluator(self) -> Evaluator:
        return Evaluator(self.functions, self.parameters, self.edges)

    def times(self) -> list[float]:
        """One time in each interval."""
        return [a + 0.61 * (b - a) for a, b in itertools.pairwise(self.edges)]


def everything_in(product: Product) -> Survey:
    """The parts of H, of the basis and of the relations, and the symbols of conserved operators."""
    related = [value for _, _, value in read_relations(product.model.relations)]
    return survey([product.model.generator, *product.algebra.basis, *related, *product.conserved])


def draw(product: Product, conditions: Sequence[sp.Basic]) -> Sample:
    """Values under which the conditions hold. The model's defaults may be special cases."""
    return draw_for(everything_in(product), product.model.time, conditions)


def draw_for(found: Survey, t: sp.Symbol, conditions: Sequence[sp.Basic]) -> Sample:
    """The same, for the parameters and rate functions of any formulas."""
    symbols = [symbol for symbol in parameters_of(found) if symbol != t]
    names = sorted(found.function_names())
    on_parameters = [
        c for c in conditions if c.free_symbols <= set(symbols) and not c.has(AppliedUndef)
    ]
    for seed in range(_ATTEMPTS):
        rng = random.Random(seed)
        parameters = {symbol: _value(symbol, rng) for symbol in symbols}
        evaluate = Evaluator({}, parameters)
        if all(evaluate.formula(condition)({}) for condition in on_parameters):
            functions = {name: _rate_function(rng) for name in names}
            switches = _switching_times(found, t, evaluate)
            return Sample(parameters, functions, [0.0, *switches, max(switches, default=0.0) + 1])
    raise UnsupportedError(
        f"verify found no parameter values with {on_parameters}. Give some of them numbers."
    )


def _value(symbol: sp.Symbol, rng: random.Random) -> float:
    size = rng.randrange(2, 6) if symbol.is_integer else rng.uniform(0.3, 1.3)
    if (symbol.is_even and size % 2) or (symbol.is_odd and not size % 2):
        size += 1
    return -size if symbol.is_nonpositive else size


def _rate_function(rng: random.Random) -> Callable[[float], complex]:
    level, depth, frequency, phase = (rng.uniform(0.3, 0.9) for _ in range(4))
    return lambda time: level * (1 + depth * math.sin(4 * frequency * time + 6 * phase))


def _switching_times(found: Survey, t: sp.Symbol, evaluate: Evaluator) -> list[float]:
    """The positive zeros of those conditions and kinks that are linear in time."""
    times = set()
    for scalar in found.scalars:
        for node in scalar.atoms(Relational, sp.Heaviside, sp.Abs, sp.sign):
            level = node.lhs - node.rhs if isinstance(node, Relational) else node.args[0]
            slope = level.diff(t)
            if slope != 0 and not slope.has(t) and not level.has(AppliedUndef):
                times.add((-evaluate(level, {t: 0.0}) / evaluate(slope, {})).real)
    return sorted(time for time in times if 0 < time < math.inf)
