"""Writing the solution as a person would."""

import itertools
from collections.abc import Sequence

import sympy as sp

from liesym.operators.expressions import all_names


def presented(u: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """With one exponential in a product, powers for exp(c log x), and named bound variables."""
    u = u.replace(lambda node: node.is_Mul, _one_exponential)
    u = u.replace(sp.exp, lambda exponent: _with_powers(exponent, variables))
    taken = all_names([u, *variables])
    bound = {y for integral in u.atoms(sp.Integral) for y in integral.variables if y.is_Dummy}
    for y in sp.ordered(bound):
        name = next(n for k in itertools.count() if (n := f"{y.name}_{k}") not in taken)
        taken.add(name)
        u = u.xreplace({y: sp.Symbol(name, real=True)})
    return u


def _one_exponential(product: sp.Mul) -> sp.Expr:
    exponentials, rest = sp.sift(product.args, lambda x: isinstance(x, sp.exp), binary=True)
    return sp.Mul(*rest, sp.exp(sp.Add(*(factor.exp for factor in exponentials))))


def _with_powers(exponent: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    powers = sp.S.One
    for logarithm in sp.ordered(exponent.atoms(sp.log)):
        slot = sp.Dummy()
        form = exponent.xreplace({logarithm: slot})
        power = form.diff(slot)
        is_plain = power != 0 and not power.has(slot, *variables)
        if is_plain and (logarithm.has(*variables) or power.is_Rational):
            powers *= logarithm.args[0] ** power
            exponent = form.xreplace({slot: sp.S.Zero})
    return powers * sp.exp(exponent)


def with_real_waves(u: sp.Expr) -> sp.Expr:
    """A real function of real symbols, with sines and cosines for its imaginary exponentials."""

    def by_euler(exponent: sp.Expr) -> sp.Expr:
        if not exponent.has(sp.I):
            return sp.exp(exponent)
        growth, turn = sp.expand(exponent).as_independent(sp.I, as_Add=True)
        angle = sp.expand(turn / sp.I)
        return sp.exp(growth) * (sp.cos(angle) + sp.I * sp.sin(angle))

    real = sp.expand_mul(u.replace(sp.exp, by_euler))
    return u if real.has(sp.I) else real
