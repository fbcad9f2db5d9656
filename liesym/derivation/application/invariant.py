"""Factors of higher order, on functions that stay in a family with few parameters."""

import sympy as sp

from liesym.derivation.application.operator import NoFormula, Operator, solved
from liesym.derivation.odes.exponential import matrix_exponential
from liesym.operators.shapes import Expansion, Factor, Shape, ShapeError, expansion

# Enough for a polynomial of degree 30; a series that is longer is taken never to end.
_MAX_SHAPES = 32
# An exponent that still gains terms after this many rounds gains them for ever.
_MAX_ROUNDS = 4
_MAX_EXPONENT_TERMS = 16
# The derivatives of a formula swell quickly with their order.
_MAX_DEGREE = 6


def exponential_on(X: Operator, s: sp.Symbol, f: sp.Expr) -> sp.Expr:
    """exp(s X) f, in a finite space of functions, or term by term in one of exponents."""
    try:
        return _in_a_finite_space(X, s, f)
    except (NoFormula, ShapeError):
        terms = sp.Add.make_args(sp.expand_mul(f, deep=False))
    if len(terms) > 1:
        return sp.Add(*(exponential_on(X, s, term) for term in terms))
    constant, rest = f.as_independent(*X.variables, as_Add=False)
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(rest)]
    try:
        return constant * sp.exp(moved_exponent(X, s, _logarithm(powers)))
    except NoFormula:
        degrees = {x: n for x, n in powers if x in X.variables and n.is_Integer and n > 0}
        if not degrees or sum(degrees.values()) > _MAX_DEGREE:
            raise
    # x^n is the nth derivative of exp(k x) with respect to k, at k = 0.
    waves = {x: sp.Dummy() for x in degrees}
    exponent = _logarithm([(base, power) for base, power in powers if base not in degrees])
    moved = sp.exp(moved_exponent(X, s, exponent + sp.Add(*(k * x for x, k in waves.items()))))
    moved = moved.diff(*((waves[x], n) for x, n in degrees.items()), simplify=False)
    moved = moved.xreplace(dict.fromkeys(waves.values(), sp.S.Zero))
    if moved.has(sp.nan, sp.zoo):
        raise NoFormula
    return constant * moved


def _logarithm(powers: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    return sp.Add(*(power * sp.log(base) for base, power in powers))


def _function(shape: Shape, X: Operator) -> sp.Expr:
    return sp.Mul(*map(Factor.at, shape, X.variables))


def _expanded(f: sp.Expr, X: Operator) -> Expansion:
    terms = ((shape, sp.expand(value)) for shape, value in expansion(f, X.variables).items())
    return {shape: value for shape, value in terms if value != 0}


def _in_a_finite_space(X: Operator, s: sp.Symbol, f: sp.Expr) -> sp.Expr:
    start = expansion(f, X.variables)
    shapes, images = list(start), []
    for shape in shapes:
        images.append(_expanded(X(_function(shape, X)), X))
        shapes += [new for new in images[-1] if new not in shapes]
        if len(shapes) > _MAX_SHAPES:
            raise NoFormula
    matrix = sp.Matrix([[image.get(shape, 0) for image in images] for shape in shapes])
    row = sp.Matrix([[_function(shape, X) for shape in shapes]])
    term = total = sp.Matrix([start.get(shape, 0) for shape in shapes])
    for order in range(1, len(shapes) + 1):
        term = (matrix * term * s / order).expand()
        if not any(term):
            return row.dot(total)
        total += term
    if (exponential := matrix_exponential(matrix, s)) is None:
        raise NoFormula
    return row.dot(exponential * total.xreplace({s: sp.S.Zero}))


def moved_exponent(X: Operator, s: sp.Symbol, exponent: sp.Expr) -> sp.Expr:
    """The logarithm of exp(s X) exp(Q), if finitely many coefficients of Q change."""
    changes: dict[Shape, sp.Symbol] = {}
    for _ in range(_MAX_ROUNDS):
        change = sp.Add(*(weight * _function(shape, X) for shape, weight in changes.items()))
        try:
            rates = _expanded(X.on_exponential(exponent + change), X)
        except ShapeError:
            raise NoFormula from None
        if rates.keys() <= changes.keys():
            equations = {weight: rates.get(shape, sp.S.Zero) for shape, weight in changes.items()}
            values = solved(equations, [sp.S.Zero] * len(changes), s)
            return exponent + change.xreplace(dict(zip(equations, values, strict=True)))
        changes |= {shape: sp.Dummy() for shape in rates if shape not in changes}
        if len(changes) > _MAX_EXPONENT_TERMS:
            break
    raise NoFormula
