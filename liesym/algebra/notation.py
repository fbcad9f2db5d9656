"""Writing an operator in the operators that the user wrote."""

import itertools
from collections.abc import Sequence

import sympy as sp

from liesym.algebra.linear import Vector
from liesym.algebra.space import Space
from liesym.operators.atoms import kind_of, outermost_named
from liesym.operators.family import Terms
from liesym.operators.normal_form import BurstFunction, normal_form

# Products of two are tried as well, while there are few enough of them.
_MAX_PAIRED = 6


def own_operators(
    space: Space, expressions: Sequence[sp.Expr], t: sp.Symbol | None = None
) -> list[tuple[sp.Expr, Vector]]:
    """Constant operators that the writer of the expressions would know, the best known first."""
    named = [X for expression in expressions for X in outermost_named(expression)]
    atoms = [
        node
        for expression in expressions
        for node in sp.preorder_traversal(expression)
        if kind_of(node) not in (None, "matrix")
    ]
    singles = list(dict.fromkeys([*named, *atoms]))
    names = list(dict.fromkeys(named)) if len(set(named)) <= _MAX_PAIRED else []
    pairs = [X * Y for X, Y in itertools.combinations_with_replacement(names, 2)]
    others = (
        [] if space.family.kind == "matrix" else [*_relatives(space, singles), sp.S.One, *pairs]
    )
    found = []
    for operator in [*singles, *others]:
        terms = normal_form(operator, space.family)
        is_constant = not any(value.has(BurstFunction, t or ()) for value in terms.values())
        if is_constant and (vector := space.convert(terms)):
            found.append((operator, vector))
    return found


def _relatives(space: Space, written: list[sp.Expr]) -> list[sp.Expr]:
    """The rest of a set that the user has begun, such as Jy beside Jx."""
    familiar = space.family.familiar()
    return familiar if set(familiar) & set(written) else []


def spanned_by(
    space: Space, known: Sequence[tuple[sp.Expr, Vector]], vectors: Sequence[Vector]
) -> list[tuple[sp.Expr | None, Vector]]:
    """A basis of the vectors' span: the known operators that lie in it, then unnamed ones."""
    whole, chosen = space.span(vectors), space.span()
    named: list[tuple[sp.Expr | None, Vector]] = [
        (operator, vector) for operator, vector in known if vector in whole and chosen.add(vector)
    ]
    return named + [(None, vector) for vector in chosen.extend(whole.basis())]


def combination(
    space: Space, basis: Sequence[tuple[sp.Expr | None, Vector]], weights: Sequence[sp.Expr]
) -> sp.Expr:
    """The weighted sum, with the members that have no name written out in normal form."""
    named = []
    rest: Terms = {}
    for (operator, vector), weight in zip(basis, weights, strict=True):
        if operator is not None:
            named.append(weight * operator)
            continue
        for monomial, value in space.terms(vector).items():
            term = weight * value
            if sp.denom(value).free_symbols:
                # The member's scale is arbitrary, and its divisor would be a false pole.
                term = min(sp.expand_mul(term, deep=False), term, key=sp.count_ops)
            rest[monomial] = rest.get(monomial, 0) + term
    total = space.family.expression(rest)
    return total if total.is_Matrix and not named else sp.Add(*named, total if rest else 0)
