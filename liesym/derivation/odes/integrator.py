"""Integration from a fixed start, shared by the equations of one system."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.derivation.integration.conditions import off_the_cut
from liesym.derivation.integration.definite import integrate
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.terms import (
    content,
    expanded_terms,
    in_order,
    rebuilt,
    reduced,
)
from liesym.derivation.integration.tidy import merged, tidy
from liesym.derivation.integration.waves import over_a_wave


@dataclass(frozen=True)
class Identity:
    """The integral of rate * shape from the start is ``value``, though no rule would find it."""

    rate: sp.Expr
    shape: sp.Expr
    value: sp.Expr


@dataclass(frozen=True)
class SecondOrder:
    """A Riccati equation as a linear one: ``unknown`` is ``ratio``, a formula in y and y'."""

    unknown: sp.Expr
    ratio: sp.Expr
    damping: sp.Expr
    stiffness: sp.Expr
    """With these, y'' + damping y' + stiffness y = 0."""
    initial: tuple[sp.Expr, sp.Expr]
    """y and y' at the start."""
    kind: str = ""
    """The classical equation to which it reduces, such as "Kummer"."""


class Integrator:
    """Integrates in time, and keeps the conditions that its results assume.

    A function whose integrals are known from its differential equation goes under a name
    until the system is solved, so that those integrals can be recognised. A long one keeps
    its name until ``written_out``. Only with ``special`` do the rules go on to the equations that
    need a fundamental matrix, which give long formulas that are slow to evaluate.
    """

    def __init__(self, time: sp.Symbol, start: sp.Expr, special: bool = False) -> None:
        self.special = special
        #: Whether a response may stay one open integral, whose integrand also holds the time.
        self.convolves = False
        self.time = time
        self.start = start
        self.times = (time, *in_order(start.free_symbols))
        self.conditions: list[sp.Basic] = []
        self.identities: list[Identity] = []
        self.second_order: list[SecondOrder] = []
        self.abbreviations: dict[sp.Expr, sp.Expr] = {}
        self._definitions: dict[sp.Expr, sp.Expr] = {}

    def named(self, definition: sp.Expr) -> sp.Expr:
        """A function of time that stands for the definition."""
        name = sp.Function(f"<named {len(self._definitions)}>")(self.time)
        self._definitions[name] = definition
        return name

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        """The expression with its named functions written out."""
        return expression.xreplace(self._definitions)

    def abbreviated(self, definition: sp.Expr) -> sp.Expr:
        """A function of time that stands for the definition, also in integrals and results."""
        if not definition.has(self.time):
            return definition
        name = sp.Function(f"<abbreviation {len(self.abbreviations)}>")(self.time)
        self.abbreviations[name] = definition
        return name

    def written_out(self, expression: sp.Basic) -> sp.Basic:
        """The expression with its abbreviations replaced, at whatever times they are taken."""
        return written_out(expression, self.abbreviations)

    def tidy(self, expression: sp.Expr) -> sp.Expr:
        """The expression with like terms collected and exponents merged."""
        return tidy(expression, *self.times)

    def exp(self, exponent: sp.Expr) -> sp.Expr:
        """The exponential, with logarithms turned into powers."""
        return merged(sp.exp(exponent, evaluate=False), *self.times)

    def integral(self, f: sp.Expr) -> sp.Expr:
        """The integral of f from the start to the present."""
        known = sp.S.Zero
        if f.has(*self._definitions, *self.abbreviations):
            known, f = self._by_identities(f)
        f = self.explicit(f)
        waves = over_a_wave(f, self.time) if self.special and self.start == 0 else None
        # Over a sum of two waves, the general rules would spend the budget and find nothing.
        if waves is None or not waves[1].is_Add:
            found = integrate(f, self.time, self.start, self.time)
            if waves is None or not found.value.has(Primitive):
                self.conditions += found.conditions
                return known + found.value
        value, y = waves
        self.conditions.append(off_the_cut(y, y))
        return known + value - value.xreplace({self.time: self.start})

    def _by_identities(self, f: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        terms, known = expanded_terms(f, self.time), sp.S.Zero
        names = [*self._definitions, *self.abbreviations]
        for identity in self.identities:
            matching = [k for k in terms if not (k / identity.shape).has(*names)]
            cofactor = rebuilt({kernel / identity.shape: terms[kernel] for kernel in matching})
            if self.special and cofactor.has(sp.log):
                cofactor = self.tidy(cofactor)
            multiple = constant_ratio(cofactor, identity.rate, self.time)
            if multiple is not None:
                known += multiple * identity.value
                terms = {kernel: terms[kernel] for kernel in terms if kernel not in matching}
        return known, rebuilt(terms)


def written_out(expression: sp.Basic, definitions: Mapping[sp.Expr, sp.Expr]) -> sp.Basic:
    """The expression with each named function of time replaced by its definition."""
    calls = {
        call: definition.xreplace({name.args[0]: call.args[0]})
        for name, definition in definitions.items()
        for call in expression.atoms(name.func)
    }
    if calls and isinstance(expression, sp.Gt):
        # SymPy would spend long on the real part and the sign of such a formula, and find neither.
        left, is_complex = expression.lhs, isinstance(expression.lhs, sp.re)
        left = (left.args[0] if is_complex else left).xreplace(calls)
        return sp.Gt(sp.re(left, evaluate=False) if is_complex else left, 0, evaluate=False)
    return expression.xreplace(calls)


def time_factors(entries: Sequence[sp.Expr], t: sp.Symbol) -> list[tuple[sp.Expr, list[sp.Expr]]]:
    """Write a vector as a sum of functions of t times constant vectors, no two of them parallel."""
    tables = [expanded_terms(entry, t) for entry in entries]
    groups: dict[tuple[sp.Expr, ...], sp.Expr] = {}
    for kernel in in_order({kernel for table in tables for kernel in table}):
        column = {
            sp.Integer(k): reduced(row[kernel]) for k, row in enumerate(tables) if kernel in row
        }
        common, direction = content(column)
        key = tuple(direction.get(k, sp.S.Zero) for k in range(len(tables)))
        groups[key] = groups.get(key, sp.S.Zero) + common * kernel
    return [(rate, list(direction)) for direction, rate in groups.items()]


def constant_ratio(top: sp.Expr, bottom: sp.Expr, t: sp.Symbol) -> sp.Expr | None:
    """top / bottom, if that does not depend on t."""
    factors = time_factors([top, bottom], t)
    if len(factors) != 1 or factors[0][1][1] == 0:
        return None
    return reduced(factors[0][1][0] / factors[0][1][1])
