"""Jumps and bosons: polynomials in z and d/dz acting on the generating function."""

import itertools
import math
from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from liesym.errors import NotClosedError
from liesym.operators.family import Family, Monomial, Products, Terms, unit_powers
from liesym.operators.named import Burst, Jump, check_stays_non_negative


class Weyl(Family):
    """The monomial ``(p, q)`` is z^p (d/dz)^q, with one power a species in each tuple.

    It sends the state n to n (n - 1) ... (n - q + 1) times the state n + p - q.
    """

    kind = "weyl"

    def __init__(
        self,
        species: Sequence[str],
        counts: Mapping[str, sp.Symbol],
        modes: Mapping[str, sp.Expr],
    ) -> None:
        self.species = tuple(species)
        self.counts = tuple(counts.get(name) or sp.Symbol(name) for name in species)
        self.uses_bosons = bool(modes) and not counts
        self._modes = dict(modes)
        self.identity = ((0,) * len(species),) * 2

    def knows(self, atom: sp.Basic) -> bool:
        if isinstance(atom, Jump | Burst):
            return all(count in self.counts for count in atom.counts)
        return str(atom.name) in self.species

    def read(self, atom: sp.Basic) -> Terms:
        if isinstance(atom, Jump):
            return self._read_jump(atom)
        unit = unit_powers(len(self.species), self.species.index(str(atom.name)))
        zero = self.identity[0]
        return {(zero, unit) if atom.is_annihilation else (unit, zero): sp.S.One}

    def _read_jump(self, jump: Jump) -> Terms:
        if not jump.is_polynomial:
            reaction = jump.name.removeprefix("gain_").removeprefix("loss_")
            raise NotClosedError(
                f"The rate {jump.weight} of {reaction} is not a polynomial in the counts, so "
                "the model has no finite Lie algebra. Use ls.direct(model, max_count), which "
                "integrates the master equation."
            )
        change = [jump.change.get(count, 0) for count in self.counts]
        terms = {}
        for lowered, value in falling_factorials(jump.weight, self.counts).items():
            raised = tuple(power + step for power, step in zip(lowered, change, strict=True))
            if min(raised, default=0) < 0:
                check_stays_non_negative(jump)
            terms[raised, lowered] = value
        return terms

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        # Leibniz: d^q z^r = sum over k of C(q, k) r! / (r - k)! z^(r - k) d^(q - k).
        (p, q), (r, s) = left, right
        raised, lowered = tuple(map(int.__add__, p, r)), tuple(map(int.__add__, q, s))
        overlaps = tuple(map(min, q, r))
        if not any(overlaps):
            return [((raised, lowered), 1)]
        return [
            (
                (tuple(map(int.__sub__, raised, k)), tuple(map(int.__sub__, lowered, k))),
                math.prod(map(math.comb, q, k)) * math.prod(map(math.perm, r, k)),
            )
            for k in itertools.product(*(range(overlap + 1) for overlap in overlaps))
        ]

    def evidently_commute(self, left: Monomial, right: Monomial) -> bool:
        return not any(map(min, left[1], right[0])) and not any(map(min, left[0], right[1]))

    def write(self, monomial: Monomial) -> sp.Expr:
        if monomial == self.identity:
            return sp.S.One
        return self._write_bosons(monomial) if self.uses_bosons else self._write_jump(monomial)

    def _write_bosons(self, monomial: Monomial) -> sp.Expr:
        boson = type(next(iter(self._modes.values())))
        labels = [self._modes[name].name if name in self._modes else name for name in self.species]
        return sp.Mul(
            *(
                boson(label, annihilates) ** power
                for annihilates, powers in zip((False, True), monomial, strict=True)
                for label, power in zip(labels, powers, strict=True)
            )
        )

    def _write_jump(self, monomial: Monomial) -> Jump:
        powers = list(zip(self.counts, *monomial, strict=True))
        weight = sp.Mul(*(count - k for count, _, q in powers for k in range(q)))
        steps = [(count, p - q) for count, p, q in powers if p != q]
        steps.sort(key=lambda step: step[0].name)
        return Jump(self._jump_name(*monomial), weight, sp.Tuple(*steps))

    def _jump_name(self, raised: tuple[int, ...], lowered: tuple[int, ...]) -> str:
        made, used = self.describe(raised), self.describe(lowered)
        if raised == lowered:
            return f"count_{used}"
        if not used or not made:
            return f"add_{made}" if made else f"remove_{used}"
        return f"jump_{used}_to_{made}"

    def describe(self, powers: tuple[int, ...]) -> str:
        """One side of a reaction as part of a name, such as ``S_2I``."""
        pairs = zip(powers, self.species, strict=True)
        return "_".join(f"{power if power > 1 else ''}{name}" for power, name in pairs if power)

    def is_diagonal(self, monomial: Monomial) -> bool:
        return monomial[0] == monomial[1]

    def source(self, monomial: Monomial) -> tuple:
        return monomial[1]

    def elementary(self) -> list[sp.Expr]:
        zero, size = self.identity[0], len(self.species)
        units = (unit_powers(size, index) for index in range(size))
        return [self.write(m) for u in units for m in ((u, zero), (zero, u), (u, u))]

    def exits(self) -> list[list[dict[Monomial, int]]]:
        units = [unit_powers(len(self.species), index) for index in range(len(self.species))]
        return [
            [{(end, unit): 1, (unit, unit): -1} for unit in units if unit != end]
            for end in [self.identity[0], *reversed(units)]
        ]

    def degree(self, monomial: Monomial) -> int:
        return sum(monomial[0]) + sum(monomial[1])

    def order(self, monomial: Monomial) -> tuple:
        raised, lowered = monomial
        return sum(lowered), sum(raised), lowered[::-1], raised[::-1]


def falling_factorials(
    weight: sp.Expr, counts: Sequence[sp.Symbol]
) -> dict[tuple[int, ...], sp.Expr]:
    """The coefficients of a polynomial in the products of n (n - 1) ... (n - q + 1)."""
    if not counts:
        return {(): weight}
    result: dict[tuple[int, ...], sp.Expr] = {}
    for powers, value in sp.Poly(weight, *counts).terms():
        for orders in itertools.product(*(range(min(1, power), power + 1) for power in powers)):
            ways = math.prod(stirling(n, k) for n, k in zip(powers, orders, strict=True) if n > 1)
            result[orders] = result.get(orders, 0) + ways * value
    return {orders: value for orders, value in result.items() if value != 0}
