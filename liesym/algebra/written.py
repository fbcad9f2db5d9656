"""The basis that the terms of H give as they were written, with their brackets."""

from collections.abc import Iterator

import sympy as sp

from liesym.algebra import selection
from liesym.algebra.closure import Limits, closure
from liesym.algebra.grouping import by_term, by_transition, group
from liesym.algebra.linear import Span, Vector, scaled
from liesym.algebra.space import Space
from liesym.algebra.structure import Structure
from liesym.operators.atoms import is_scalar
from liesym.operators.family import Terms
from liesym.operators.normal_form import normal_form
from liesym.operators.scalars import leading_rational

# Past two copies of sl(2), a product of rotations has equations of many pages. The terms are then
# taken apart into raising, diagonal and lowering operators.
_MAX_ROTATIONS = 6


def written_operators(H: sp.Expr) -> Iterator[sp.Expr]:
    """The operators that H adds up, without their scalar coefficients.

    A sum of operators stays whole unless its members have symbolic coefficients of their own.

    >>> k, t = sp.symbols("k t")
    >>> A, B, C = sp.symbols("A B C", commutative=False)
    >>> sorted(written_operators(k * (A + B) + t * (A + k * C) / 2), key=str)
    [A, A + B, C]
    """
    for term in sp.Add.make_args(H) if not H.is_Matrix else ():
        operator = sp.Mul(*(f for f in sp.Mul.make_args(term) if not is_scalar(f)))
        if operator.is_Add and not _is_numeric(operator):
            yield from written_operators(operator)
        else:
            yield operator


def _is_numeric(operator: sp.Expr) -> bool:
    if is_scalar(operator) or operator.is_Matrix:
        return not operator.free_symbols
    if operator.is_Add or operator.is_Mul or operator.is_Pow:
        return all(map(_is_numeric, operator.args))
    return not isinstance(operator, sp.Piecewise)


def terms_of(space: Space, H: sp.Expr, t: sp.Symbol) -> list[Vector]:
    """The constant operators in H. The space learns each, so that it is shown as written."""
    vectors = []
    operators = list(written_operators(H)) or [H]
    if len(operators) == 1 and operators[0].is_Add:
        operators = list(written_operators(operators[0]))
    for operator in operators:
        terms = normal_form(operator, space.family)
        if operator.is_Matrix or not _is_numeric(operator) or _varies(terms, t):
            vectors += pieces_of(space, terms, t)
        elif vector := space.convert(terms):
            if len(vector) > 1 or not operator.is_Add:
                space.learn(operator, vector)
            vectors.append(space.normalised(vector))
    return vectors


def _varies(terms: Terms, t: sp.Symbol) -> bool:
    return any(value.has_free(t) for value in terms.values())


def pieces_of(space: Space, terms: Terms, t: sp.Symbol) -> list[Vector]:
    """One operator for each scalar coefficient, with the sign that it was given."""
    pieces = []
    for piece in group(space, terms, t).by_parameter:
        unit, first = space.normalised(piece), next(iter(piece))
        is_reversed = leading_rational(unit[first]) * leading_rational(piece[first]) < 0
        pieces.append(scaled(unit, -1) if is_reversed and not space.recognise(unit) else unit)
    return pieces


def term_basis(space: Space, terms: list[Vector], limits: Limits) -> list[Vector]:
    """The terms and their brackets, in the order of the product."""
    if len(space.span(terms)) == 1 and not space.recognise(terms[0]):
        parts = by_transition(space, terms[:1]) or by_term(terms[:1])
        terms = [space.normalised(part) for part in parts]
    vectors = selection.by_simplicity(space, _with_brackets(space, sorted(terms, key=len), limits))
    structure = Structure(space, vectors)
    # The usual order gives the simplest equations, but it may ask for complex combinations.
    usual = selection.ordered(structure, keep_whole=True)
    places = [structure.frame.express(vector) for vector in usual]
    if all(len(place) == 1 for place in places):
        return [vectors[index] for (index,) in places]
    if len(vectors) > _MAX_ROTATIONS and not structure.is_solvable:
        return usual
    derived = Span(structure.derived)
    return [vectors[i] for i in sorted(range(len(vectors)), key=lambda i: {i: 1} in derived)]


def _with_brackets(space: Space, terms: list[Vector], limits: Limits) -> list[Vector]:
    """A basis of the algebra made of whole brackets, where ``closure`` may return remainders."""
    whole, chosen = space.span(closure(space, terms, limits)), space.span()
    basis = generators = newest = chosen.extend(terms)
    if (one := space.convert(space.family.one())) in whole and space.family.kind != "matrix":
        # Otherwise the identity comes in as the difference of two factors, such as N and N + 1/2.
        basis = basis + chosen.extend([one])
    while newest and len(chosen) < len(whole):
        brackets = [B for X in generators for Y in newest if (B := space.bracket(X, Y))]
        newest = chosen.extend(map(space.normalised, sorted(brackets, key=len)))
        basis = basis + newest
    return basis
