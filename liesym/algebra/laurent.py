"""Fast polynomials in unknowns, their exponentials, and their sines and cosines."""

from collections.abc import Iterator

import sympy as sp

from liesym.operators.scalars import Scalar, TooLargeError, has_parameters, inverse, size, to_sympy

Laurent = dict[int, Scalar]
"""Coefficients by monomial. A monomial packs one signed exponent a generator into an integer, so
that multiplying monomials is adding integers."""

_BITS = 32
_HALF = 1 << (_BITS - 1)
_MAX_WORK = 3_000_000
# So many generators make a monomial twice as slow to add and to hash.
_GENERATORS_A_STEP = 150
SHORTER = (
    "If you gave basis=, leave it out, or list raising, diagonal, then lowering operators. "
    "Otherwise lower any truncation; a model of counts or modes also has ls.direct."
)


class Ring:
    """Hands out generators, and multiplies with sin^2 reduced by cos^2 + sin^2 = 1."""

    def __init__(self) -> None:
        self._meanings: list[sp.Expr] = []
        self._exponentials: set[int] = set()
        self._cosines: set[int] = set()
        self._sine_signs: dict[int, int] = {}
        self._tangents: dict[int, tuple[type, sp.Expr]] = {}
        self._bias = self._squared_sines = self._work = self._step = 0

    def generator(self, meaning: sp.Expr) -> int:
        """The monomial of a new generator with no relations."""
        monomial = 1 << (_BITS * len(self._meanings))
        self._meanings.append(meaning)
        self._bias += _HALF * monomial
        return monomial

    def exponential(self, exponent: sp.Expr) -> int:
        self._exponentials.add(len(self._meanings))
        return self.generator(exponent)

    def wave(self, angle: sp.Expr, hyperbolic: bool) -> tuple[int, int]:
        """The cosine and the sine."""
        index = len(self._meanings)
        functions = (sp.cosh, sp.sinh) if hyperbolic else (sp.cos, sp.sin)
        self._tangents[index + 1] = (sp.tanh if hyperbolic else sp.tan), angle
        cosine, sine = (self.generator(function(angle)) for function in functions)
        self._cosines.add(index)
        self._sine_signs[index + 1] = -1 if hyperbolic else 1
        self._squared_sines |= 2 * sine
        return cosine, sine

    def add_product(self, target: Laurent, left: Laurent, right: Laurent, sign: int = 1) -> None:
        self._step = _cost(left) + _cost(right) + len(self._meanings) // _GENERATORS_A_STEP + 1
        self._work += len(left) * len(right) * self._step
        if self._work > _MAX_WORK:
            raise TooLargeError(
                f"The equations in this order need more than {_MAX_WORK} operations. {SHORTER}"
            )
        for a, x in left.items():
            signed = x if sign == 1 else -x
            for b, y in right.items():
                self._add_term(target, a + b, signed * y)

    def _add_term(self, target: Laurent, monomial: int, value: Scalar) -> None:
        # The bias keeps negative exponents from borrowing bits of their neighbours.
        if self._squared_sines and (squares := (monomial + self._bias) & self._squared_sines):
            self._work += 2 * self._step
            index = squares.bit_length() // _BITS
            monomial -= 2 << (_BITS * index)
            value = value * self._sine_signs[index]
            self._add_term(target, monomial, value)
            self._add_term(target, monomial + (2 << (_BITS * (index - 1))), -value)
        elif total := value + target.get(monomial, 0):
            target[monomial] = total
        else:
            del target[monomial]

    def product(self, left: Laurent, right: Laurent) -> Laurent:
        result: Laurent = {}
        self.add_product(result, left, right)
        return result

    def reciprocal(self, polynomial: Laurent, allow_cosines: bool) -> Laurent | None:
        """The inverse of a number times exponentials, and cosines if allowed; else None."""
        if len(polynomial) != 1:
            return None
        ((monomial, value),) = polynomial.items()
        invertible = all(
            index in self._exponentials or (allow_cosines and index in self._cosines)
            for index, _ in _powers(monomial)
        )
        return {-monomial: inverse(value)} if invertible and not has_parameters(value) else None

    def to_sympy(self, polynomial: Laurent) -> sp.Expr:
        """A sum in which each reciprocal of a sum stands once."""
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        for monomial, value in polynomial.items():
            factors, exponents, divisors = [to_sympy(value)], [], []
            powers = dict(_powers(monomial))
            for index, (tangent, angle) in self._tangents.items():
                if index in powers and powers.get(index - 1, 0) < 0:
                    del powers[index]
                    powers[index - 1] += 1
                    factors.append(tangent(angle))
            for index, power in powers.items():
                meaning = self._meanings[index]
                if index in self._exponentials:
                    exponents.append(power * meaning)
                elif meaning.is_Pow and meaning.base.is_Add and meaning.exp == -1:
                    divisors.append(meaning**power)
                else:
                    factors.append(meaning if power == 1 else meaning**power)
            if exponents:
                factors.append(sp.exp(sp.Add(*exponents)))
            groups.setdefault(sp.Mul(*divisors), []).append(_flat_product(factors))
        return sp.Add(*(sp.Mul(sp.Add(*terms), divisor) for divisor, terms in groups.items()))


def _cost(polynomial: Laurent) -> int:
    """What arithmetic with a typical coefficient costs, beyond that with an integer."""
    value = next(reversed(polynomial.values()), 0)
    return 0 if type(value) is int else 3 * size(value)


def _flat_product(factors: list[sp.Expr]) -> sp.Expr:
    """SymPy leaves a product inside the product when it meets sqrt(a b) twice."""
    product = sp.Mul(*factors)
    is_nested = product.is_Mul and any(factor.is_Mul for factor in product.args)
    return sp.Mul(*product.args) if is_nested else product


def _powers(monomial: int) -> Iterator[tuple[int, int]]:
    while monomial:
        index = ((monomial & -monomial).bit_length() - 1) // _BITS
        power = ((monomial >> (_BITS * index)) + _HALF) % (2 * _HALF) - _HALF
        yield index, power
        monomial -= power << (_BITS * index)
