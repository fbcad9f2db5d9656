"""The search for an antiderivative: a fixed list of rules, tried to a fixed depth."""

from dataclasses import dataclass

import sympy as sp

from liesym.derivation.integration.check import agree
from liesym.derivation.integration.elementary import power_law, quasi_polynomial, tabulated
from liesym.derivation.integration.primitive import Primitive, nesting
from liesym.derivation.integration.rational import rational
from liesym.derivation.integration.substitution import substitutions
from liesym.derivation.integration.terms import (
    Terms,
    TooLarge,
    content,
    exceeds,
    expanded_terms,
    in_order,
    may_jump,
    outer_terms,
    rebuilt,
    size,
    split_exponential,
)
from liesym.derivation.integration.work import remembered, spend

_MAX_DEPTH = 3
_MAX_KERNEL_SIZE = 400
_MAX_PARTS_STEPS = 12
_RULES = (tabulated, quasi_polynomial, power_law, rational)
#: Functions that are simpler once differentiated, in the order in which parts removes them.
_BY_PARTS = (Primitive, sp.uppergamma, sp.expint, sp.Ei, sp.erf, sp.erfc, sp.erfi, sp.atan, sp.log)
_BRANCHED = (sp.log, sp.atan, sp.uppergamma, sp.expint, sp.Ei)


@dataclass(frozen=True)
class Antiderivative:
    """The integrand is the derivative of ``closed`` plus the terms in ``left``."""

    closed: sp.Expr
    left: Terms


def antiderivative(integrand: sp.Expr, u: sp.Symbol) -> Antiderivative:
    """Integrate what the rules can, and confirm it by differentiating."""
    try:
        found = _search(integrand, u, _MAX_DEPTH)
        spend(3 * size(found.closed))
        if found.closed == 0 or agree(found.closed.diff(u) + rebuilt(found.left), integrand):
            return found
    except TooLarge:
        pass
    return Antiderivative(sp.S.Zero, {integrand: sp.S.One})


def _search(integrand: sp.Expr, u: sp.Symbol, depth: int) -> Antiderivative:
    whole = _termwise(outer_terms(integrand, u), u, depth)
    try:
        opened = _expanded(rebuilt(whole.left), u, depth)
    except TooLarge:
        return whole
    closed, left = whole.closed + opened.closed, opened.left
    refused: set[sp.Expr] = set()
    for _ in range(_MAX_PARTS_STEPS if depth else 0):
        factor = _next_by_parts(left, refused, u)
        if factor is None:
            break
        if step := _by_parts(left, factor, u, depth):
            closed, left = closed + step.closed, step.left
        else:
            refused.add(factor)
    if closed == whole.closed and len(whole.left) == 1 and not _has_sum_of_modes(*whole.left):
        return whole
    return Antiderivative(closed, left)


def _has_sum_of_modes(kernel: sp.Expr) -> bool:
    """Whether exponentials are added, each of which must later be merged with its own decay."""
    return any(factor.is_Add and factor.has(sp.exp) for factor in sp.Mul.make_args(kernel))


def _termwise(terms: Terms, u: sp.Symbol, depth: int) -> Antiderivative:
    found = {kernel: _of_kernel(kernel, u, depth) for kernel in terms}
    closed = sp.Add(*(terms[kernel] * F for kernel, F in found.items() if F is not None))
    return Antiderivative(closed, {k: terms[k] for k, F in found.items() if F is None})


def _expanded(integrand: sp.Expr, u: sp.Symbol, depth: int) -> Antiderivative:
    """Integrate term by term, then try the rest in groups, any of which may be one derivative."""
    single = _termwise(expanded_terms(integrand, u), u, depth)
    groups = _termwise(_regrouped(single.left, u), u, depth)
    return Antiderivative(single.closed + groups.closed, groups.left)


def _regrouped(terms: Terms, u: sp.Symbol) -> Terms:
    """Gather the terms that share their exponential, integrals, denominators and radicals."""
    groups: dict[sp.Expr, Terms] = {}
    for kernel, constant in terms.items():
        # Sifted, because SymPy does not cancel exp(x + y) / exp(x + y).
        common, own = sp.sift(sp.Mul.make_args(kernel), _is_shared, binary=True)
        shared, rest = (sp.Mul(*common), sp.Mul(*own)) if common else (kernel, sp.S.One)
        groups.setdefault(shared, {})[rest] = constant
    regrouped = {}
    for shared, group in groups.items():
        scale, inner = content({kernel: group[kernel] for kernel in in_order(group)})
        regrouped[shared * rebuilt(inner)] = scale
    return regrouped


def _is_shared(factor: sp.Expr) -> bool:
    base, power = factor.as_base_exp()
    return base is sp.E or base.is_Add or isinstance(base, _BY_PARTS) or not power.is_Integer


@remembered
def _of_kernel(kernel: sp.Expr, u: sp.Symbol, depth: int) -> sp.Expr | None:
    if exceeds(kernel, _MAX_KERNEL_SIZE) or may_jump(kernel, u):
        return None
    spend(2 * size(kernel))
    for rule in _RULES:
        found = rule(kernel, u)
        if found is not None and not _may_cross_a_cut(found, u):
            return found
    for change in substitutions(kernel, u) if depth else ():
        inner = _search(change.integrand, change.variable, depth - 1)
        if not inner.left and not _may_cross_a_cut(found := change.undo(inner.closed), u):
            return found
    return None


def _may_cross_a_cut(expression: sp.Expr, u: sp.Symbol) -> bool:
    """Whether a many-valued function is taken along a complex path, where it could jump."""
    arguments = [f.args[-1] for f in expression.atoms(*_BRANCHED)]
    arguments += [p.base for p in expression.atoms(sp.Pow) if not p.exp.is_integer]
    return any(argument.has(u) and argument.has(sp.I) for argument in arguments)


def _next_by_parts(terms: Terms, refused: set[sp.Expr], u: sp.Symbol) -> sp.Expr | None:
    """The deepest and highest power of an integral, or of a function defined by one."""
    factors = {
        factor
        for kernel in terms
        if not may_jump(kernel, u)
        for factor in sp.Mul.make_args(split_exponential(kernel, u)[0])
        if _is_simpler_differentiated(factor, u)
    }

    def priority(factor: sp.Expr) -> tuple[int, int, int]:
        base, power = factor.as_base_exp()
        return -nesting(base), _BY_PARTS.index(base.func), -power

    return min(in_order(factors - refused), key=priority, default=None)


def _is_simpler_differentiated(factor: sp.Expr, u: sp.Symbol) -> bool:
    base, power = factor.as_base_exp()
    if isinstance(base, Primitive) and base.args[0].has(u):
        return False
    return isinstance(base, _BY_PARTS) and power in range(1, 5)


def _by_parts(terms: Terms, factor: sp.Expr, u: sp.Symbol, depth: int) -> Antiderivative | None:
    """Remove a factor from the terms that hold it, if what multiplies it has an antiderivative."""
    holding = {k: constant for k, constant in terms.items() if factor in sp.Mul.make_args(k)}
    cofactor = _search(rebuilt({k / factor: c for k, c in holding.items()}), u, depth - 1)
    if cofactor.left or cofactor.closed.has(factor.as_base_exp()[0]):
        return None
    others = {kernel: constant for kernel, constant in terms.items() if kernel not in holding}
    rest = _expanded(rebuilt(others) - cofactor.closed * factor.diff(u), u, depth)
    # Trading one open integral for another gains something only if it removes a level of nesting.
    if not isinstance(factor.as_base_exp()[0], Primitive) and any(
        kernel not in others and not kernel.has(*_BY_PARTS) for kernel in rest.left
    ):
        return None
    return Antiderivative(cofactor.closed * factor + rest.closed, rest.left)
