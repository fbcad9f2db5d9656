"""A system of explicit equations, solved block by block in the order of their dependence."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.utilities.iterables import strongly_connected_components

from liesym.derivation.integration.definite import integrate
from liesym.derivation.integration.primitive import Primitive, nesting
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge, exceeds, size
from liesym.derivation.integration.work import Budget, OutOfWork, spend
from liesym.derivation.odes.chain import Link, links_in
from liesym.derivation.odes.integrator import Integrator, constant_ratio
from liesym.derivation.odes.linear import linear_parts, solve_coupled, solve_scalar
from liesym.derivation.odes.riccati import quadratic_parts, solve_riccati

_MAX_RATE_SIZE = 2500
_MAX_VALUE_SIZE = 6000
_MAX_NESTING = 5
_MAX_BLOCK = 8
#: A chain with this many links is not solved link by link.
_LONG_CHAIN = 3
#: What the rules may spend on one system; later blocks stay as integrals, or as equations.
_MAX_WORK = 30_000
#: What a block may spend in any case, if it needs no other.
_MIN_WORK = 2000

_Result = TypeVar("_Result")


def solve_system(
    rates: Mapping[sp.Expr, sp.Expr],
    integrator: Integrator,
    initial: Mapping[sp.Expr, sp.Expr] | None = None,
    known: Mapping[sp.Expr, sp.Expr] | None = None,
) -> dict[sp.Expr, sp.Expr]:
    """Each function of time in working form, or itself where only its equation defines it.

    ``rates`` maps the functions to their derivatives. They start at 0, or at ``initial``.
    ``known`` gives those that have been found by other means. The values may hold the
    integrator's abbreviations.
    """
    symbols = {function: sp.Dummy(f"g{k:04}") for k, function in enumerate(rates)}
    system = _System(
        {symbols[function]: rate.xreplace(symbols) for function, rate in rates.items()},
        {symbols[function]: (initial or {}).get(function, sp.S.Zero) for function in rates},
        {symbol: function for function, symbol in symbols.items()},
        integrator,
    )
    for function, value in (known or {}).items():
        system.values[symbols[function]] = system.explicit[symbols[function]] = value
    return {function: integrator.explicit(value) for function, value in system.solved().items()}


def attempt(
    rule: Callable[[], _Result | None], integrator: Integrator, budget: Budget | None = None
) -> _Result | None:
    """The rule's result within the budget, or None with no conditions left behind."""
    known, result = len(integrator.conditions), None
    with suppress(TooLarge, OutOfWork), (budget or Budget(_MAX_WORK)).charged():
        result = rule()
    if result is None:
        del integrator.conditions[known:]
    return result


class _System:
    def __init__(
        self,
        rates: dict[sp.Symbol, sp.Expr],
        initial: dict[sp.Symbol, sp.Expr],
        functions: dict[sp.Symbol, sp.Expr],
        integrator: Integrator,
    ) -> None:
        self.rates = rates
        self.initial = initial
        self.functions = functions
        self.integrator = integrator
        self.needs = {g: _among(rate, rates) for g, rate in rates.items()}
        self.values: dict[sp.Symbol, sp.Expr] = {}
        #: The values that later equations take in full; they refer to the others by name.
        self.explicit: dict[sp.Symbol, sp.Expr] = {}
        self.links: dict[sp.Symbol, Link] = {}
        self.budget = Budget(_MAX_WORK)

    def solved(self) -> dict[sp.Expr, sp.Expr]:
        edges = [(g, other) for g, needs in self.needs.items() for other in needs]
        blocks = strongly_connected_components((list(self.rates), edges))
        singles = [block[0] for block in blocks if len(block) == 1]
        if len(singles) > _LONG_CHAIN:
            self.links = links_in(
                self.rates, self.needs, self.initial, singles, self.integrator.time
            )
        depths: dict[sp.Symbol, int] = {}
        for block in blocks:
            below = [depths.get(other, 0) for g in block for other in self.needs[g]]
            depths |= dict.fromkeys(block, 1 + max(below, default=0))
        # The budget goes to the simplest equations first.
        for block in sorted(blocks, key=lambda block: depths[block[0]]):
            if unsolved := [g for g in self.rates if g in block and g not in self.values]:
                self._solve(unsolved)
        return {function: self.values[g] for g, function in self.functions.items()}

    def _solve(self, block: list[sp.Symbol]) -> None:
        zeros = {g: value for g, value in self.explicit.items() if value == 0}
        at_rest = {**zeros, **dict.fromkeys(block, sp.S.Zero)}
        values: list[sp.Expr] | None
        if all(self.initial[g] == 0 and self.rates[g].xreplace(at_rest) == 0 for g in block):
            values = [sp.S.Zero] * len(block)
        elif chained := self._chained(block[0]):
            values = chained
        else:
            values = self._within_budget(block, [self.rates[g].xreplace(zeros) for g in block])
        if values is not None:
            self.explicit.update(zip(block, values, strict=True))
        self.values.update(zip(block, values or self._by_name(block, zeros), strict=True))

    def _chained(self, g: sp.Symbol) -> list[sp.Expr] | None:
        """The single integral for a link of a long chain, unless an early link closes anyway."""
        link = self.links.get(g)
        if link is None or all(
            other.k < _LONG_CHAIN for other in self.links.values() if other.head == link.head
        ):
            return None
        if link.k < _LONG_CHAIN and not sp.Tuple(link.head.source, link.rate).has(AppliedUndef):
            values = self._within_budget([g], [self.rates[g]])
            if values and not values[0].has(Primitive):
                return values
        try:
            return [link.value(self.integrator)]
        except TooLarge:
            return None

    def _within_budget(self, block: list[sp.Symbol], rates: list[sp.Expr]) -> list[sp.Expr] | None:
        """The values by the rules, leaving no conditions behind if they fail."""
        needs = {g for g in _among(sp.Tuple(*rates), self.rates) if g not in block}
        if len(block) > _MAX_BLOCK or not needs <= set(self.explicit):
            return None
        if not needs:
            self.budget.left = max(self.budget.left, _MIN_WORK)
        if self.budget.left <= 0:
            return None
        full = sp.Tuple(*rates).xreplace(self.explicit)
        if exceeds(full, _MAX_RATE_SIZE) or nesting(full) >= _MAX_NESTING:
            return None

        def rule() -> list[sp.Expr] | None:
            spend(size(full))
            values = self._along_another(block, needs) or self._by_rules(block, list(full))
            if values is None or exceeds(sp.Tuple(*values), _MAX_VALUE_SIZE):
                return None
            return [self.integrator.tidy(value) for value in values]

        return attempt(rule, self.integrator, self.budget)

    def _along_another(self, block: list[sp.Symbol], needs: set[sp.Symbol]) -> list[sp.Expr] | None:
        """Integrate over another unknown h instead of time, where g' = F(h) h'."""
        if len(block) > 1 or len(needs) != 1 or block[0] in self.needs[block[0]]:
            return None
        (g,), (h,) = block, needs
        if self.needs[h] not in ([], [h]) or self.needs[g] != [h]:
            return None
        gradient = constant_ratio(self.rates[g], self.rates[h], self.integrator.time)
        if gradient is None or (self.needs[h] and gradient.has(h)):
            return None
        found = integrate(gradient, h, self.initial[h], h)
        if found.conditions or found.value.has(Primitive, sp.log):
            return None
        return [self.initial[g] + found.value.xreplace(self.explicit)]

    def _by_rules(self, block: list[sp.Symbol], rates: list[sp.Expr]) -> list[sp.Expr] | None:
        initial = sp.Matrix([self.initial[g] for g in block])
        if linear := linear_parts(rates, block):
            matrix, source = linear
            if len(block) > 1:
                return solve_coupled(matrix, source, self.integrator, initial)
            return [solve_scalar(matrix[0], source[0], self.integrator, initial[0])]
        quadratic = quadratic_parts(rates[0], block[0]) if len(block) == 1 else None
        unknown = self.functions[block[0]]
        value = quadratic and solve_riccati(unknown, quadratic, self.integrator, initial[0])
        return None if value is None else [value]

    def _by_name(self, block: list[sp.Symbol], zeros: dict[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
        """An integral over the other unknowns, if the equation is scalar and linear."""
        g, t, start = block[0], self.integrator.time, self.integrator.start
        is_short = len(block) == 1 and not exceeds(self.rates[g], _MAX_VALUE_SIZE)
        linear = linear_parts([self.rates[g].xreplace(zeros)], block) if is_short else None
        if linear is None:
            return [self.functions[g] for g in block]
        growth, source = (part[0].xreplace(self.functions) for part in linear)
        exponent = open_integral(growth, t, start, t)
        accumulated = open_integral(source * sp.exp(-exponent), t, start, t)
        return [sp.exp(exponent) * (self.initial[g] + accumulated)]


def _among(expression: sp.Basic, unknowns: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    present = expression.free_symbols
    return [g for g in unknowns if g in present]
