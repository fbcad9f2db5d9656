"""Ways to split H into constant operators with scalar coefficients."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import sympy as sp
from sympy.simplify.fu import TR8

from liesym.algebra.linear import Vector, add_to
from liesym.algebra.space import Space
from liesym.operators.expressions import switches
from liesym.operators.family import Monomial, Terms
from liesym.operators.scalars import to_sympy
from liesym.operators.weyl import Weyl

# A product that would expand into more terms than this is kept as one function.
_MAX_EXPANSION = 64
# The search for scalings costs the cube of the number of terms.
_MAX_SCALED_TERMS = 16


@dataclass(frozen=True)
class Groups:
    """H split in two ways."""

    by_time: dict[sp.Expr, Vector]
    """H is the sum of each function of time times its operator, which may hold parameters."""
    by_parameter: list[Vector]
    """Those operators split further, until they hold only numbers."""


def group(space: Space, terms: Terms, t: sp.Symbol) -> Groups:
    pieces: dict[tuple[sp.Expr, sp.Expr], Vector] = {}
    for monomial in sorted(terms, key=space.family.order):
        for summand in summands(terms[monomial]):
            factors = sp.Mul.make_args(summand)
            functions, fixed = sp.sift(factors, lambda f: t in f.free_symbols, binary=True)
            numbers, constants = sp.sift(fixed, _is_surd, binary=True)
            piece = pieces.setdefault((sp.Mul(*functions), sp.Mul(*constants)), {})
            add_to(piece, {monomial: math.prod(map(space.field.convert, numbers))})
    by_time: dict[sp.Expr, Vector] = {}
    for (function, constant), piece in pieces.items():
        add_to(by_time.setdefault(function, {}), piece, space.field.convert(constant))
    by_time = {function: vector for function, vector in by_time.items() if vector}
    return Groups(by_time, [piece for piece in pieces.values() if piece])


def regrouped(space: Space, terms: Terms, t: sp.Symbol) -> Groups | None:
    """H with each function of time in one form, if that leaves fewer independent operators.

    As written, (1 + t)^2 and 1 + 2 t + t^2 are unrelated, and the operators that they multiply
    may close only as a sum.
    """
    if max(map(_expanded_size, terms.values()), default=0) > _MAX_EXPANSION:
        return None
    usual = group(space, terms, t)
    if len(usual.by_time.keys() - {sp.S.One}) < 2:
        return None
    others = (
        group(space, {monomial: rewrite(value) for monomial, value in terms.items()}, t)
        for rewrite in (_multiplied_out, lambda x: sp.factor_terms(sp.cancel(x)))
    )
    best = min(usual, *others, key=lambda groups: len(space.span(groups.by_time.values())))
    return None if best is usual else best


def _multiplied_out(value: sp.Expr) -> sp.Expr:
    """With cases as a sum of switches, and products of waves as sums of single waves."""
    value = value.replace(
        sp.Piecewise, lambda *cases: sp.Add(*(x * switch for x, switch in switches(cases)))
    )
    return sp.expand(TR8(sp.expand(value)))


def _expanded_size(value: sp.Basic) -> int:
    """About how many terms there are once the value is multiplied out."""
    sizes = [_expanded_size(argument) for argument in value.args]
    if value.is_Pow and value.exp.is_Rational:
        power = min(math.ceil(abs(value.exp)), _MAX_EXPANSION)
        return math.comb(sizes[0] + power - 1, power)
    if isinstance(value, sp.sin | sp.cos):
        return 1 + sizes[0]
    return sum(sizes) if value.is_Add else math.prod(sizes)


def _is_surd(factor: sp.Expr) -> bool:
    is_root = factor.is_Pow and factor.base.is_Rational and factor.exp == sp.S.Half
    return bool(factor.is_Rational or factor is sp.I or is_root)


def summands(coefficient: sp.Expr) -> list[sp.Expr]:
    """Multiply out sums and products, but nothing inside a power or a function."""
    if coefficient.is_Add:
        return [summand for term in coefficient.args for summand in summands(term)]
    if coefficient.is_Mul and any(factor.is_Add for factor in coefficient.args):
        choices = [summands(factor) for factor in coefficient.args]
        if math.prod(map(len, choices)) <= _MAX_EXPANSION:
            return [sp.Mul(*choice) for choice in itertools.product(*choices)]
    return [coefficient]


def by_term(vectors: Iterable[Vector]) -> list[Vector]:
    return [{monomial: 1} for monomial in dict.fromkeys(m for v in vectors for m in v)]


def by_order(vector: Vector) -> list[Vector]:
    """For a differential operator: the diffusion, and the drift with the potential."""
    parts: dict[bool, Vector] = {}
    for monomial, value in vector.items():
        parts.setdefault(sum(monomial[1]) > 1, {})[monomial] = value
    return list(parts.values())


def by_weight(space: Space, vector: Vector) -> list[Vector]:
    """The parts that scale alike, such as x D^2 + D, whose terms alone would never close.

    The scalings are those terms, and brackets of two, that have every term as an eigenvector.
    """
    terms = by_term([vector])
    pairs = itertools.combinations(terms[:_MAX_SCALED_TERMS], 2)
    scalings = [
        images
        for scaling in filter(None, [*terms, *(space.bracket(*pair) for pair in pairs)])
        for images in [[space.bracket(scaling, term) for term in terms]]
        if all(image.keys() <= term.keys() for image, term in zip(images, terms, strict=True))
    ]
    parts: dict[tuple[sp.Expr, ...], Vector] = {}
    for index, (monomial, value) in enumerate(vector.items()):
        weight = tuple(to_sympy(images[index].get(monomial, 0)) for images in scalings)
        parts.setdefault(weight, {})[monomial] = value
    return list(parts.values())


def by_transition(space: Space, vectors: Iterable[Vector]) -> list[Vector]:
    """One Markov generator for each change of state; nothing if probability is not conserved."""
    family = space.family
    change: Callable[[Monomial], Hashable] = _change if isinstance(family, Weyl) else tuple
    result: list[Vector] = []
    for vector in vectors:
        if not space.conserves_probability(vector):
            return []
        transitions: dict[Hashable, Vector] = {}
        for monomial, value in vector.items():
            if not family.is_diagonal(monomial):
                loss = (family.source(monomial),) * 2
                add_to(transitions.setdefault(change(monomial), {}), {monomial: 1, loss: -1}, value)
        result += transitions.values()
    return result


def _change(monomial: Monomial) -> tuple[int, ...]:
    return tuple(map(int.__sub__, *monomial))
