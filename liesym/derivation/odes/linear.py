"""Linear equations g' = A(t) g + B(t), by variation of constants."""

from collections.abc import Sequence

import sympy as sp

from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.terms import summands
from liesym.derivation.integration.tidy import merged
from liesym.derivation.odes.fundamental import commuting_flow, fundamental, steady_response
from liesym.derivation.odes.integrator import Integrator, constant_ratio


def linear_parts(
    rates: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]
) -> tuple[sp.Matrix, sp.Matrix] | None:
    """A and B, or None if the rates are not linear in the unknowns."""
    rows: list[list[sp.Expr]] = []
    for rate in rates:
        rows.append([])
        for unknown in unknowns:
            rows[-1].append(rate.diff(unknown))
            if rows[-1][-1].has(*unknowns):
                return None
    return sp.Matrix(rows), sp.Matrix(rates).xreplace(dict.fromkeys(unknowns, sp.S.Zero))


def solve_scalar(
    growth: sp.Expr, source: sp.Expr, integrator: Integrator, initial: sp.Expr = sp.S.Zero
) -> sp.Expr:
    """Solve g' = growth g + source."""
    if growth == 0:
        return initial + integrator.integral(source)
    exponent = integrator.integral(growth)
    level = constant_ratio(source, growth, integrator.time)
    if level is not None:
        return (initial + level) * integrator.exp(exponent) - level
    decay = integrator.exp(-exponent)
    weighted = source * decay
    if source.has(sp.Pow) and any(not power.exp.is_Rational for power in decay.atoms(sp.Pow)):
        # Symbolic powers cancel only once they are joined.
        times = integrator.times
        weighted = sp.Add(*(merged(term * decay, *times) for term in summands(source, *times)))
    accumulated = integrator.integral(weighted)
    return integrator.exp(exponent) * (initial + accumulated)


def solve_coupled(
    matrix: sp.Matrix, source: sp.Matrix, integrator: Integrator, initial: sp.Matrix
) -> list[sp.Expr] | None:
    """Solve a block whose matrix commutes with itself, or else has a known fundamental matrix."""
    found = commuting_flow(matrix, integrator)
    if found is None:
        return _by_fundamental(matrix, source, integrator, initial) if integrator.special else None
    flow, clocks = found
    forward = flow.xreplace(clocks)
    driven = _convolution(flow, clocks, source, integrator) if any(source) else source
    if driven is None:
        backward = flow.xreplace({tau: -clock for tau, clock in clocks.items()})
        driven = forward * (backward * source).applyfunc(integrator.integral)
    return list(forward * initial + driven)


def _by_fundamental(
    matrix: sp.Matrix, source: sp.Matrix, integrator: Integrator, initial: sp.Matrix
) -> list[sp.Expr] | None:
    found = fundamental(matrix, integrator) if matrix.rows == 2 or not any(source) else None
    if found is None:
        return None
    if not any(source):
        return [integrator.abbreviated(entry) for entry in found.matrix * initial]
    # The rules can integrate an elementary Y, so it goes without a name.
    Y = found.matrix.applyfunc(integrator.abbreviated) if found.kind else found.matrix
    t = integrator.time
    if integrator.convolves and (steady := steady_response(matrix, source, t)) is not None:
        return list(steady + Y * (initial - steady.subs(t, integrator.start)))
    backward = Y.adjugate() * integrator.exp(-integrator.integral(matrix.trace()))
    return list(Y * (initial + (backward * source).applyfunc(integrator.integral)))


def _convolution(
    flow: sp.Matrix, clocks: dict[sp.Symbol, sp.Expr], source: sp.Matrix, integrator: Integrator
) -> sp.Matrix | None:
    """The response to the source as one integral, which leaves no cos^2 + sin^2, if it closes."""
    t, now = integrator.time, sp.Dummy("now")
    since = flow.xreplace({tau: clock.xreplace({t: now}) - clock for tau, clock in clocks.items()})
    known = len(integrator.conditions)
    response = (since * source).applyfunc(integrator.integral)
    is_open = any(integral.args[0].has(now) for integral in response.atoms(Primitive))
    if is_open and not integrator.convolves:
        del integrator.conditions[known:]
        return None
    integrator.conditions[:] = [condition.xreplace({now: t}) for condition in integrator.conditions]
    return response.xreplace({now: t})
