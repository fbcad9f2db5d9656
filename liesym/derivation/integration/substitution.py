"""Changes of variable w = w(u) that leave an integrand in w alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp

from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.terms import (
    constant_and_kernel,
    expanded_terms,
    in_order,
    linear_terms,
    rebuilt,
    reduced,
    slope,
)

_MAX_CANDIDATES = 8
_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh)


@dataclass(frozen=True)
class Substitution:
    """An integrand in a new variable, and the way back for its antiderivative."""

    integrand: sp.Expr
    variable: sp.Symbol
    undo: Callable[[sp.Expr], sp.Expr]


def substitutions(kernel: sp.Expr, u: sp.Symbol) -> Iterator[Substitution]:
    """The changes of variable that fit the kernel, the most direct first."""
    for inner in _inner_functions(kernel, u)[:_MAX_CANDIDATES]:
        if found := _chain_rule(kernel, inner, u):
            yield found
    if found := _exponential(kernel, u):
        yield found
    if found := _root(kernel, u):
        yield found


def _inner_functions(kernel: sp.Expr, u: sp.Symbol) -> list[sp.Expr]:
    """What the factors are functions of, and the factors themselves."""
    found = []
    for factor in in_order(sp.Mul.make_args(kernel)):
        base, power = factor.as_base_exp()
        if base is sp.E:
            terms = linear_terms(power, u)
            curved = {shape: constant for shape, constant in terms.items() if shape != u}
            found += [power, rebuilt(curved), *curved]
        else:
            found += [] if isinstance(base, sp.tanh) else [base]
            if base.is_Add:
                found += linear_terms(base, u)
            elif base.is_Function and not isinstance(base, Primitive):
                found += base.args
    return [inner for inner in dict.fromkeys(found) if inner.has(u) and inner != u]


def _chain_rule(kernel: sp.Expr, inner: sp.Expr, u: sp.Symbol) -> Substitution | None:
    w = sp.Dummy("w")
    if rate := slope(inner, u):
        if not inner.is_Add:
            return None
        integrand = kernel.xreplace({inner: w}).xreplace(
            {u: (w - inner.xreplace({u: sp.S.Zero})) / rate}
        )
        return Substitution(integrand / rate, w, lambda result: result.xreplace({w: inner}))
    gradient = inner.diff(u)
    for form in dict.fromkeys([gradient, rebuilt(expanded_terms(gradient, u))]):
        scale, derivative = constant_and_kernel(form, u)
        constant, quotient = constant_and_kernel(kernel / derivative, u)
        integrand = constant * quotient.xreplace({inner: w})
        if scale != 0 and not integrand.has(u):
            return Substitution(integrand / scale, w, lambda result: result.xreplace({w: inner}))
    return None


def _exponential(kernel: sp.Expr, u: sp.Symbol) -> Substitution | None:
    """w = exp(a u + b): for logistic and hyperbolic rates, and exponentials of exponentials."""
    kernel = kernel.replace(
        lambda part: isinstance(part, _HYPERBOLIC) and part.has(u),
        lambda f: f.rewrite(f.func, sp.exp, deep=False),
    )
    outermost = sp.Mul.make_args(kernel)
    inner = in_order(
        {e.exp for f in outermost for part in f.args for e in part.atoms(sp.exp) if slope(e.exp, u)}
    )
    if not inner or kernel.has(Primitive) or inner[0].has(sp.I):
        return None
    if (argument := common_exponent(inner, u)) is None:
        return None
    nested = any(e.exp.has(sp.exp) for e in outermost if isinstance(e, sp.exp))
    if not nested and argument.diff(u).could_extract_minus_sign():
        argument = -argument
    rate, w = argument.diff(u), sp.Dummy("w", positive=True)

    def undo(result: sp.Expr) -> sp.Expr:
        powers = {p: sp.exp(p.exp * argument) for p in result.atoms(sp.Pow) if p.base == w}
        return result.xreplace({**powers, sp.log(w): argument, w: sp.exp(argument)})

    integrand = in_powers_of(kernel, argument, u, w)
    return None if integrand.has(u) else Substitution(integrand / (rate * w), w, undo)


def common_exponent(exponents: list[sp.Expr], u: sp.Symbol) -> sp.Expr | None:
    """A linear function of whose slope the exponents' slopes are all whole multiples."""
    ratios = [reduced(exponent.diff(u) / exponents[0].diff(u)) for exponent in exponents]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    return exponents[0] / sp.ilcm(1, *(ratio.q for ratio in ratios))


def in_powers_of(f: sp.Expr, argument: sp.Expr, u: sp.Symbol, w: sp.Symbol) -> sp.Expr:
    """f with its exponentials of u written as powers of w = exp(argument)."""

    def in_w(exponential: sp.Expr) -> sp.Expr:
        terms = linear_terms(exponential.exp, u)
        power = reduced(terms.pop(u, sp.S.Zero) / argument.diff(u))
        offset = reduced(terms.pop(sp.S.One, sp.S.Zero) - power * argument.xreplace({u: sp.S.Zero}))
        return w**power * sp.exp(offset + rebuilt(terms))

    return f.replace(lambda part: isinstance(part, sp.exp) and part.has(u), in_w)


def _root(kernel: sp.Expr, u: sp.Symbol) -> Substitution | None:
    """w = u^(1/n), where fractional powers of u stand inside other functions."""
    powers = [p.exp for p in kernel.atoms(sp.Pow) if p.base == u and not p.exp.is_Integer]
    if not powers or not all(power.is_Rational for power in powers):
        return None
    n, w = sp.ilcm(1, *(power.q for power in powers)), sp.Dummy("w", positive=True)
    integrand = n * w ** (n - 1) * kernel.xreplace({u: w**n})
    return Substitution(integrand, w, lambda result: result.xreplace({w: sp.root(u, n)}))
