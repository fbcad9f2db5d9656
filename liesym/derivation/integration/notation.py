"""Translation between SymPy's notation and the working form of the integrator."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.integration.nested import integral
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.terms import TooLarge, outer_terms, split_exponential
from liesym.derivation.integration.tidy import balanced, merged, tidy
from liesym.operators.expressions import integration_variables

_RECIPROCALS = {sp.sech: sp.cosh, sp.csch: sp.sinh, sp.sec: sp.cos, sp.csc: sp.sin}


def working_form(expression: sp.Basic) -> sp.Basic:
    """Read floats as the decimals typed, and integrals as constants times ``Primitive``s."""
    if expression.is_Float:
        return sp.Rational(repr(float(expression)))
    if not expression.args:
        return expression
    parts = [working_form(part) for part in expression.args]
    if expression.func in _RECIPROCALS:
        return 1 / _RECIPROCALS[expression.func](*parts)
    if isinstance(expression, sp.exp) and expression.has(sp.log):
        return (
            merged(sp.exp(*parts), *parts[0].free_symbols) if parts[0].free_symbols else expression
        )
    if isinstance(expression, sp.Integral) and all(len(limit) == 3 for limit in parts[1:]):
        value = parts[0]
        for limit in parts[1:]:
            value = _separated(value, *limit)
        return value
    return expression if tuple(parts) == expression.args else expression.func(*parts)


def _separated(f: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    try:
        terms = outer_terms(f, u)
    except TooLarge:
        terms = {f: sp.S.One}
    return sp.Add(*(c * Primitive.of(kernel, u, lower, upper) for kernel, c in terms.items()))


def names_in(expressions: Iterable[sp.Basic]) -> frozenset[str]:
    """The names of the free symbols and undefined functions, which bound variables must avoid."""
    together = sp.Tuple(*expressions)
    return frozenset(atom.name for atom in together.free_symbols | together.atoms(AppliedUndef))


def bound_variables(taken: frozenset[str]) -> Iterator[sp.Symbol]:
    """u, v, w, u_1, v_1, ... without the names that are taken."""
    for index in count():
        for letter in "uvw":
            name = f"{letter}_{index}" if index else letter
            if name not in taken:
                yield sp.Symbol(name)


def presented(
    expression: sp.Basic, times: tuple[sp.Symbol, ...], taken: frozenset[str]
) -> sp.Basic:
    """The tidy form with SymPy ``Integral``s, each holding the exponential that multiplied it."""
    if isinstance(expression, sp.Expr):
        expression = tidy(expression, *times)
    return in_notation(expression, times, taken)


def in_notation(
    expression: sp.Basic, times: tuple[sp.Symbol, ...], taken: frozenset[str]
) -> sp.Basic:
    """The expression with SymPy ``Integral``s, and no exponential split into two that overflow."""
    result = with_integrals(expression, times, taken)
    return balanced(result, *times, *integration_variables(result))


def with_integrals(
    expression: sp.Basic, times: tuple[sp.Symbol, ...], taken: frozenset[str]
) -> sp.Basic:
    """The expression with SymPy ``Integral``s, and otherwise as it stands."""
    if not expression.has(Primitive):
        return expression
    if isinstance(expression, Primitive):
        return _integral(expression, sp.S.One, times, taken)
    if expression.is_Mul:
        rest, exponent = split_exponential(expression, *times)
        hosts = [f for f in sp.Mul.make_args(rest) if _takes_exponential(f, times)]
        if exponent != 0 and len(hosts) == 1:
            inside = _integral(hosts[0], sp.exp(exponent), times, taken)
            return with_integrals(rest / hosts[0], times, taken) * inside
    return expression.func(*(with_integrals(part, times, taken) for part in expression.args))


def _takes_exponential(factor: sp.Expr, times: tuple[sp.Symbol, ...]) -> bool:
    if not isinstance(factor, Primitive):
        return False
    return split_exponential(factor.args[0], factor.args[1], *times)[1] != 0


@lru_cache(maxsize=1024)
def _integral(
    primitive: Primitive, factor: sp.Expr, times: tuple[sp.Symbol, ...], taken: frozenset[str]
) -> sp.Expr:
    u = next(bound_variables(taken))
    inner_times, inner_taken = (*times, u), taken | {u.name}
    integrand = _merged_throughout(factor * primitive.at(u), inner_times)
    limits = (with_integrals(limit, times, taken) for limit in primitive.args[2:])
    return integral(with_integrals(integrand, inner_times, inner_taken), (u, *limits))


def _merged_throughout(integrand: sp.Expr, times: tuple[sp.Symbol, ...]) -> sp.Expr:
    """The integrand with its exponents tidied. A symbolic power of a fraction stays whole."""

    def is_whole(factor: sp.Expr) -> bool:
        return factor.is_Pow and factor.base.is_Mul and factor.base.has(sp.Add)

    inner = {
        exponential: merged(exponential, *times)
        for total in integrand.atoms(sp.Add)
        for term in total.args
        for exponential in sp.Mul.make_args(term)
        if isinstance(exponential, sp.exp) and not exponential.has(Primitive)
    }
    whole, rest = sp.sift(sp.Mul.make_args(integrand.xreplace(inner)), is_whole, binary=True)
    return sp.Mul(*whole) * merged(sp.Mul(*rest), *times)
