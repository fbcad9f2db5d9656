"""exp(x A) for a sparse exact matrix A, one column at a time, from minimal polynomials."""

import math
from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from liesym.algebra import polynomials
from liesym.algebra.laurent import Laurent, Ring
from liesym.algebra.linear import Frame, LinearMap, Vector, add_to, apply, combine, plus, scaled
from liesym.algebra.polynomials import Polynomial
from liesym.algebra.spectrum import coupled_blocks, eigenvalues
from liesym.errors import UnsupportedError
from liesym.operators.field import Field
from liesym.operators.scalars import (
    IMAGINARY_UNIT,
    Scalar,
    conjugate,
    inverse,
    is_rational,
    leading_rational,
    rational,
    to_sympy,
)

Column = dict[int, Laurent]
"""A vector whose coordinates are functions."""

# cos(k x) is a polynomial of degree k in cos(x); past this it is shorter as a function of its own.
_MAX_HARMONIC = 6


class Flow:
    """Applies exp(x A). Columns are found when first needed."""

    def __init__(self, matrix: LinearMap, x: sp.Expr, ring: Ring, field: Field) -> None:
        self._matrix, self._x, self._ring, self._field = matrix, x, ring, field
        self._columns: dict[int, Column] = {}
        self._generators: dict[tuple[str, sp.Expr], tuple[int, ...]] = {}

    def apply(self, vector: Column) -> Column:
        moved = [index for index in vector if index in self._matrix]
        if not moved:
            return vector
        result = {index: value for index, value in vector.items() if index not in self._matrix}
        copied = set()
        for j in moved:
            for i, entry in self.column(j).items():
                if i not in copied:
                    copied.add(i)
                    result[i] = dict(result.get(i, ()))
                self._ring.add_product(result[i], entry, vector[j])
        return {index: value for index, value in result.items() if value}

    def column(self, index: int) -> Column:
        if index not in self._columns:
            column: Column = {}
            for function, vector in self._modes({index: 1}):
                for row, value in vector.items():
                    add_to(column.setdefault(row, {}), function, value)
            self._columns[index] = {row: entry for row, entry in column.items() if entry}
        return self._columns[index]

    def _modes(self, start: Vector) -> list[tuple[Laurent, Vector]]:
        """Functions of x and constant vectors whose products add up to exp(x A) start."""
        powers, minimal = _krylov(self._matrix, start)
        modes, rest = [], minimal
        for value in self._eigenvalues if any(minimal[:-1]) else [0]:
            cofactor, multiplicity = polynomials.deflate(minimal, value)
            if not multiplicity:
                continue
            rest = polynomials.deflate(rest, value)[0]
            projector = _projector(cofactor, value, multiplicity)
            vector = combine(dict(enumerate(projector)), powers)
            function = self._exponential(value)
            for order in range(1, multiplicity + 1):
                modes.append((function, vector))
                if order < multiplicity:
                    function = {m + self._power: c for m, c in function.items()}
                    vector = plus(apply(self._matrix, vector), vector, -value)
                    vector = scaled(vector, rational(1, order))
        return modes + (self._root_sums(minimal, rest, powers) if len(rest) > 1 else [])

    @cached_property
    def _power(self) -> int:
        return self._ring.generator(self._x)

    @cached_property
    def _eigenvalues(self) -> list[Scalar]:
        return eigenvalues(self._matrix, self._field)

    @cached_property
    def _is_triangular(self) -> bool:
        return all(len(block) == 1 for block in coupled_blocks([self._matrix]))

    def _exponential(self, value: Scalar) -> Laurent:
        """exp(value x), in the functions that keep a real matrix's exponential real."""
        if not value:
            return {0: 1}
        if self._is_triangular:
            return self._growth(value, self._eigenvalues)
        real, imaginary = _parts(value)
        reals, imaginaries = zip(*map(_parts, self._eigenvalues), strict=True)
        is_boost = not any(j in column for j, column in self._matrix.items())
        growth = self._wave(real, reals, True) if is_boost else self._growth(real, reals)
        return self._ring.product(growth, self._wave(imaginary, imaginaries, False))

    def _growth(self, rate: Scalar, rates: Sequence[Scalar]) -> Laurent:
        if not rate:
            return {0: 1}
        unit, multiple = _as_multiple(rate, rates, limit=10_000)
        if ("exp", unit) not in self._generators:
            self._generators["exp", unit] = (self._ring.exponential(unit * self._x),)
        return {multiple * self._generators["exp", unit][0]: 1}

    def _wave(self, rate: Scalar, rates: Sequence[Scalar], hyperbolic: bool) -> Laurent:
        """exp(rate x) if hyperbolic, else exp(i rate x), by de Moivre's formula."""
        result: Laurent = {0: 1}
        if not rate:
            return result
        unit, multiple = _as_multiple(rate, rates, limit=_MAX_HARMONIC)
        key = ("cosh" if hyperbolic else "cos", unit)
        if key not in self._generators:
            self._generators[key] = self._ring.wave(unit * self._x, hyperbolic)
        cosine, sine = self._generators[key]
        phase = 1 if hyperbolic else IMAGINARY_UNIT
        for _ in range(abs(multiple)):
            result = self._ring.product(
                result, {cosine: 1, sine: phase if multiple > 0 else -phase}
            )
        return result

    def _root_sums(
        self, minimal: Polynomial, rest: Polynomial, powers: list[Vector]
    ) -> list[tuple[Laurent, Vector]]:
        """The residues of exp(r x) (r - A)^-1 at the roots r of ``rest``, which have no formula."""
        r = sp.Dummy("r", dummy_index=0)

        def written(polynomial: Polynomial) -> sp.Expr:
            return sp.Add(*(to_sympy(value) * r**power for power, value in enumerate(polynomial)))

        if len(polynomials.gcd(rest, polynomials.derivative(rest))) > 1:
            raise UnsupportedError(
                f"exp(ad) needs the repeated roots of {written(rest)}, which have no formula. "
                "Put that operator last in basis=, where its exponential is not needed."
            )
        polynomial, slope = sp.PurePoly(written(rest), r), written(polynomials.derivative(minimal))
        modes = []
        for n in range(len(powers)):
            residue = sp.Lambda(r, r**n * sp.exp(r * self._x) / slope)
            function = {self._ring.generator(sp.RootSum.new(polynomial, residue)): 1}
            modes.append((function, combine(dict(enumerate(minimal[n + 1 :])), powers)))
        return modes


def _krylov(matrix: LinearMap, start: Vector) -> tuple[list[Vector], Polynomial]:
    """The independent vectors v, Av, A^2 v, ..., and the least polynomial p with p(A) v = 0."""
    frame, powers, vector = Frame(), [], start
    while frame.add(vector):
        powers.append(vector)
        vector = apply(matrix, vector)
    relation = frame.express(vector)
    return powers, [*(-relation.get(k, 0) for k in range(len(powers))), 1]


def _projector(cofactor: Polynomial, root: Scalar, multiplicity: int) -> Polynomial:
    """The multiple of ``cofactor`` that is 1 modulo (y - root)^multiplicity."""
    if len(cofactor) == 1:
        return [1]
    scale = inverse(polynomials.divide(cofactor, [-root, 1])[1][0])
    projector: Polynomial = [value * scale for value in cofactor]
    term, modulus = list(projector), [1]
    for _ in range(1, multiplicity):
        # Each step cancels the next Taylor coefficient at the root.
        term = polynomials.multiply(term, [-root, 1])
        modulus = polynomials.multiply(modulus, [-root, 1])
        excess = polynomials.divide([projector[0] - 1, *projector[1:]], modulus)[0]
        error = polynomials.divide(excess, [-root, 1])[1] or [0]
        projector = [a - error[0] * b for a, b in zip([*projector, 0], term, strict=True)]
    return projector


def _parts(value: Scalar) -> tuple[Scalar, Scalar]:
    """a and b with value = a + i b. They need not be real for exp(a + i b) to split."""
    mirrored = conjugate(value)
    half = rational(1, 2)
    return (value + mirrored) * half, (mirrored - value) * half * IMAGINARY_UNIT


def _as_multiple(value: Scalar, others: Sequence[Scalar], limit: int) -> tuple[sp.Expr, int]:
    """A unit that ``value`` shares with its rational multiples, and how many of it it is."""
    sign = 1 if leading_rational(value) > 0 else -1
    scale = inverse(value * sign)
    ratios = [ratio for other in others if other and is_rational(ratio := other * scale)]
    multiple = math.lcm(*(int(ratio.denominator) for ratio in ratios))
    if max(map(abs, ratios)) * multiple > limit:
        multiple = 1
    return to_sympy(value * rational(sign, multiple)), sign * multiple
