"""Two coupled linear equations, through the equation of second order for one combination.

For Y' = B Y, put Y_0 = u exp(integral of B_00). Then u'' + p u' + q u = 0, with
p = B_00 - B_11 - B_01'/B_01 and q = -B_01 B_10. A change of variable and the removal of the first
derivative leave D^2 v = I v, and the form of I says which functions solve it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import sympy as sp

from liesym.derivation.integration.check import agree
from liesym.derivation.integration.conditions import positive
from liesym.derivation.integration.elementary import any_square_root
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.terms import (
    NOT_FINITE,
    exceeds,
    may_jump,
    powers_of_zero,
    reduced,
)
from liesym.derivation.integration.tidy import merged
from liesym.derivation.odes.integrator import Integrator, time_factors
from liesym.derivation.odes.special import Solutions, log_derivative, solutions_of
from liesym.derivation.odes.variables import Variable, X, cancelled, variables_for

_MAX_SIZE = 400
#: Hypergeometric functions with whole parameters are slow to evaluate in more digits.
_DIGITS = 24
_LOG = sp.Dummy("log")


@dataclass(frozen=True)
class Fundamental:
    """The solution Y of Y' = A Y that starts as the identity."""

    matrix: sp.Matrix
    kind: str = ""
    """The classical equation that gave it, such as "Kummer"."""


def by_special_functions(matrix: sp.Matrix, integrator: Integrator) -> Fundamental | None:
    """The fundamental matrix of two equations, if some combination obeys a classical equation."""
    t = integrator.time
    if exceeds(sp.Tuple(*matrix), _MAX_SIZE) or may_jump(sp.Tuple(*matrix), t):
        return None
    components = [sp.Matrix([[0, 1], [1, 0]]), sp.eye(2)]
    solve = partial(_in_frame, matrix, t=t, start=integrator.start)
    found = list(filter(None, map(solve, components)))
    found = found or list(islice(filter(None, map(solve, _frames(matrix, t))), 1))
    if not found:
        return None
    # The row that is not the unknown holds derivatives, so each may be shorter in its own frame.
    upper, above = min(found, key=lambda pair: sp.count_ops(pair[0].matrix.row(0)))
    lower, below = min(found, key=lambda pair: sp.count_ops(pair[0].matrix.row(1)))
    integrator.conditions += [*above, *below]
    return Fundamental(sp.Matrix([upper.matrix.row(0), lower.matrix.row(1)]), lower.kind)


def _in_frame(
    matrix: sp.Matrix, frame: sp.Matrix, t: sp.Symbol, start: sp.Expr
) -> tuple[Fundamental, list[sp.Basic]] | None:
    """Y and what it assumes, with the first row of the frame as the unknown."""
    integrator = Integrator(t, start)
    B = (frame * matrix * frame.inv()).applyfunc(integrator.tidy)
    found = _solved(B, frame, integrator) if B[0, 1] != 0 else None
    if found and _solves(found.matrix, matrix, integrator):
        return found, integrator.conditions
    return None


def _frames(matrix: sp.Matrix, t: sp.Symbol) -> Iterator[sp.Matrix]:
    """Changes of basis whose first row may serve as the unknown where neither component does.

    A zero of B_01 is a singular point of the equation for u. A left eigenvector of a varying part
    leaves that part out of B_01.
    """
    entries = [matrix[0, 0] - matrix[1, 1], matrix[0, 1], matrix[1, 0]]
    for rate, (gap, upper, lower) in time_factors(entries, t):
        if rate.has(t) and upper != 0:
            root = any_square_root(gap**2 + 4 * upper * lower)
            slopes = [(gap + root) / (2 * upper), (gap - root) / (2 * upper)]
        else:
            slopes = [-lower / gap] if rate.has(t) and gap != 0 else []
        for slope in dict.fromkeys(filter(None, map(reduced, slopes))):
            yield sp.Matrix([[slope, 1], [1, 0]])


def _solved(B: sp.Matrix, frame: sp.Matrix, integrator: Integrator) -> Fundamental | None:
    t = integrator.time
    p = B[0, 0] - B[1, 1] - relative_growth(B[0, 1], t)
    normal = p**2 / 4 + p.diff(t) / 2 + merged(B[0, 1] * B[1, 0], t)
    if sp.Tuple(normal, *B).has(sp.Derivative):
        # An arbitrary function is of no classical type.
        return None
    for variable in variables_for(normal, t):
        shift = 0 if variable.is_exponential else 1
        invariant = variable.of_x(normal) / variable.pace**2 + sp.Rational(shift, 4)
        damping = variable.of_x(p) / variable.pace - shift
        if invariant.has(t) or damping.has(t):
            continue
        at_zero = cancelled(damping).xreplace({X: sp.S.Zero}) if shift else sp.S.Zero
        level = reduced(at_zero) if not _is_singular(at_zero) else sp.S.Zero
        is_ordinary = level == -1 and not _has_pole(variable.of_x(normal))
        may_vanish = is_ordinary or variable.value.xreplace({t: integrator.start}) == 0
        ways = [
            (way, cancelled(log_derivative(way.envelope) - (damping - level) / 2))
            for way in solutions_of(invariant, _LOG, may_vanish)
        ]
        ways.sort(key=lambda pair: sp.count_ops(reduced(pair[1] + pair[0].modes[0].power)))
        for way, growth in ways:
            # A complex exponential would carry the argument round a branch point.
            if (way.kind == "Gauss" or way.wronskian is None) and variable.pace.has(sp.I):
                continue
            if factors := _assembled(B, way, growth, level, variable, integrator):
                # Multiplied out, the values at the start would fill pages.
                Y = (frame.inv() * factors[0]).applyfunc(integrator.tidy)
                Y = _with_tanh(Y * (factors[1] * frame).applyfunc(_shortest))
                if way.kind == "Euler":
                    Y = Y.applyfunc(integrator.tidy)
                is_constant = way.kind == "Euler" and variable.is_exponential
                return Fundamental(Y, "" if is_constant else way.kind)
    return None


def _shortest(constant: sp.Expr) -> sp.Expr:
    return min(constant, reduced(constant), key=sp.count_ops)


def relative_growth(f: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """f'/f, factor by factor so that each cancels."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(f) if factor.has(t))
    return sp.Add(
        *(e.diff(t) * sp.log(base) if e.has(t) else e * base.diff(t) / base for base, e in powers)
    )


def _is_singular(value: sp.Expr) -> bool:
    return value.has(*NOT_FINITE) or any(p.base == 0 for p in value.atoms(sp.Pow))


def _has_pole(f: sp.Expr) -> bool:
    return _is_singular(cancelled(f).xreplace({X: sp.S.Zero}))


def _assembled(
    B: sp.Matrix,
    way: Solutions,
    growth: sp.Expr,
    level: sp.Expr,
    variable: Variable,
    integrator: Integrator,
) -> tuple[sp.Matrix, sp.Matrix] | None:
    """Two solutions as columns, and the inverse of that matrix at the start.

    They come from u = X^(power - level/2) F exp(integral of growth d log X).
    """
    t, start, pace = integrator.time, integrator.start, variable.pace
    powers = [reduced(mode.power - level / 2) for mode in way.modes]
    # Whole powers may pass through X = 0. Any others are scaled to start at 1.
    is_entire = not variable.is_exponential and all(e.is_Integer and e >= 0 for e in powers)
    log = variable.log_since(start)
    columns, scales = [], []
    for mode, power in zip(way.modes, powers, strict=True):
        whole = X**power if is_entire else sp.S.One
        own = reduced(cancelled(pace * whole * (power + growth + mode.own)))
        slope = own * mode.function + sp.powsimp(pace * whole * mode.weight) * mode.neighbour
        columns.append([whole * mode.function, slope / B[0, 1]])
        scales.append(sp.S.Zero if is_entire else power * log)
    basis = sp.Matrix(columns).T.applyfunc(variable.of_t).xreplace({_LOG: log})
    if way.wronskian is None:
        determinant = basis[0, 0] * basis[1, 1] - basis[0, 1] * basis[1, 0]
    else:
        spare = X ** (-level if is_entire else -sum(mode.power for mode in way.modes))
        determinant = variable.of_t(pace * spare * way.wronskian / way.envelope**2) / B[0, 1]
    first = sp.Tuple(*basis, determinant).xreplace({t: start})
    zeros = powers_of_zero(first)
    first = first.xreplace(zeros)
    a, b, c, d, determinant = first.xreplace(
        {F: sp.S.One for F in first.atoms(sp.hyper) if F.argument == 0}
    )
    if sp.Tuple(a, b, c, d, 1 / determinant, *scales).has(*NOT_FINITE):
        return None
    if way.wronskian is None and agree(a * d, b * c):
        return None
    exponent = integrator.integral(B[0, 0] + variable.of_t(reduced(cancelled(pace * growth))))
    integrator.conditions += [*way.conditions, *(positive(power.exp) for power in zeros)]
    if not (is_entire or variable.is_exponential):
        integrator.conditions.append(positive(sp.exp(log)))
    envelopes = sp.diag(*(integrator.exp(exponent + scale) for scale in scales))
    return basis * envelopes, sp.Matrix([[d, -b], [-c, a]]) / determinant


def _with_tanh(Y: sp.Matrix) -> sp.Matrix:
    """The logistic argument of a hypergeometric function as (1 + tanh)/2."""
    arguments: dict[sp.Expr, sp.Expr] = {}
    for x in (function.argument for function in Y.atoms(sp.hyper)):
        for e in x.atoms(sp.exp):
            logistic, half = -e / (-e - 1), sp.tanh(e.exp / 2) / 2
            arguments |= {logistic: sp.S.Half + half, 1 - logistic: sp.S.Half - half}
    return Y.xreplace(arguments)


def _solves(Y: sp.Matrix, matrix: sp.Matrix, integrator: Integrator) -> bool:
    """A numerical check of the equation and of the start, on one column that mixes both."""
    t, mix = integrator.time, sp.Matrix([3, 5])
    if Y.has(*NOT_FINITE):
        return False
    first = Y.xreplace({t: integrator.start})
    first = first.xreplace(powers_of_zero(first))
    pairs = list(zip((Y * mix).diff(t), matrix * Y * mix, strict=True))
    if not first.has(Primitive, *NOT_FINITE):
        pairs += zip(first * mix, mix, strict=True)
    return all(agree(left, right, points=1, digits=_DIGITS) for left, right in pairs)
