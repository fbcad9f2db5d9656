"""Differential operators acting on the derivatives of delta functions.

Those states span a module in which every operator has a finite image, whatever its coefficients:
f d^n = sum over k of C(n, k) (-1)^k f^(k)(a) d^(n - k), for derivatives d^n of the delta at a.
"""

import itertools
import math
import random
from functools import cache

import sympy as sp

from liesym.derivation.product import Product
from liesym.derivation.verification.actions import Action, Representation, State, acting
from liesym.derivation.verification.evaluation import Evaluator
from liesym.operators.atoms import is_of_position, kind_of
from liesym.operators.differential import Differential
from liesym.operators.expressions import exact

# Positive, where every power and logarithm is real, and wide enough to tell shapes apart.
_PLACES = (0.5, 2.0)
# Many places already tell operators apart, and higher derivatives would only cost digits.
_MAX_ORDER = 2


class Distributions(Representation):
    """A state is a point, and the order in each variable of a derivative of the delta there."""

    def __init__(self, product: Product, evaluate: Evaluator, family: Differential) -> None:
        super().__init__(product, evaluate)
        self._family = family
        self._places = [sp.Dummy(x.name) for x in family.variables]

    def state(self, rng: random.Random, spread: int) -> State:
        point = tuple(rng.uniform(*_PLACES) for _ in self._places)
        return point, tuple(rng.randint(0, _MAX_ORDER) for _ in self._places)

    def action(self, operator: sp.Expr, time: float = 0.0) -> Action:
        return self.untruncated(self._family.adopted(operator), time)

    def untruncated(self, node: sp.Basic, time: float) -> Action:
        if is_of_position(node):
            return self._multiplication(node, time)
        if not kind_of(node):
            return super().untruncated(node, time)
        ((_, step),), unit = self._family.read(node), complex(self._family.unit)
        return acting(lambda state: [((state[0], tuple(map(int.__add__, state[1], step))), unit)])

    def _multiplication(self, node: sp.Expr, time: float) -> Action:
        function = exact(node).xreplace(
            dict(zip(self._family.positions, self._places, strict=True))
        )

        @cache
        def derivative(point: tuple[float, ...], orders: tuple[int, ...]) -> complex:
            formula = function.diff(*zip(self._places, orders, strict=True))
            where = dict(zip(self._places, point, strict=True))
            return self._evaluate(formula, where | {self._product.model.time: time})

        def step(state: State) -> list[tuple[State, complex]]:
            point, orders = state
            return [
                (
                    (point, tuple(map(int.__sub__, orders, k))),
                    math.prod(map(math.comb, orders, k)) * (-1) ** sum(k) * derivative(point, k),
                )
                for k in itertools.product(*(range(order + 1) for order in orders))
            ]

        return acting(step)
