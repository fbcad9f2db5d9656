"""The fundamental matrix of Y' = A(t) Y, where A is one of the kinds that have a formula."""

from itertools import combinations

import sympy as sp

from liesym.derivation.integration.switching import stretches, switches_in
from liesym.derivation.integration.terms import expanded_terms, may_jump, reduced, split_exponential
from liesym.derivation.integration.tidy import circular, merged
from liesym.derivation.odes.exponential import in_waves, matrix_exponential
from liesym.derivation.odes.integrator import Integrator, time_factors
from liesym.derivation.odes.second_order import Fundamental, by_special_functions

#: An entry of a product of k matrices of size n has n^(k - 1) terms.
_MAX_PRODUCT_TERMS = 128

Clocks = dict[sp.Symbol, sp.Expr]


def commuting_flow(matrix: sp.Matrix, integrator: Integrator) -> tuple[sp.Matrix, Clocks] | None:
    """The flow of commuting constant matrices times rates, in a symbol for each integral."""
    factors = time_factors(list(matrix), integrator.time)
    constants = [sp.Matrix(*matrix.shape, entries) for _, entries in factors]
    if any(any((a * b - b * a).applyfunc(reduced)) for a, b in combinations(constants, 2)):
        return None
    flow, clocks = sp.eye(matrix.rows), {}
    for (rate, _), constant in zip(factors, constants, strict=True):
        tau = sp.Dummy("tau")
        if integrator.special and rate.as_independent(integrator.time, as_Add=False)[0].has(sp.I):
            # With the i in the matrix, an oscillation comes out in sines and cosines.
            rate, constant = rate / sp.I, sp.I * constant
        is_turning = integrator.special and matrix.rows <= 3 and constant.has(sp.I)
        exponential = in_waves(constant, tau) if is_turning else None
        if exponential is None:
            exponential = matrix_exponential(constant, tau)
        if exponential is None:
            return None
        flow, clocks[tau] = flow * exponential, integrator.tidy(integrator.integral(rate))
    return flow, clocks


def fundamental(matrix: sp.Matrix, integrator: Integrator) -> Fundamental | None:
    """Y, if A commutes with itself in some rotating frame, is classical, or is so in pieces."""
    matrix = matrix.applyfunc(circular)
    if found := _in_rotating_frame(matrix, integrator):
        return found
    if switches_in(sp.Tuple(*matrix), integrator.time):
        return _in_pieces(matrix, integrator)
    return by_special_functions(matrix, integrator) if matrix.rows == 2 else None


def _in_rotating_frame(matrix: sp.Matrix, integrator: Integrator) -> Fundamental | None:
    t, n = integrator.time, matrix.rows
    for phases in dict.fromkeys([(sp.S.Zero,) * n, _phases(matrix, t)]):
        if found := commuting_flow(_turned(matrix, phases, t), integrator):
            now = sp.diag(*map(sp.exp, phases))
            Y = now * found[0].xreplace(found[1]) * now.inv().subs(t, integrator.start)
            return Fundamental(Y.applyfunc(lambda entry: _joined(entry, integrator)))
    return None


def _turned(matrix: sp.Matrix, phases: tuple[sp.Expr, ...], t: sp.Symbol) -> sp.Matrix:
    """The matrix for the states divided by the exponentials of their phases."""
    turned = sp.Matrix(*matrix.shape, lambda i, j: matrix[i, j] * sp.exp(phases[j] - phases[i]))
    return turned - sp.diag(*(phase.diff(t) for phase in phases))


def steady_response(matrix: sp.Matrix, source: sp.Matrix, t: sp.Symbol) -> sp.Matrix | None:
    """A solution of y' = A y + source, if A is constant in a frame and the source is waves.

    For a wave w with w'' = -k^2 w, the equation y' + M y = w has y = (M^2 + k^2)^-1 (M w - w').
    """
    if may_jump(sp.Tuple(*source), t):
        return None
    phases, identity = _phases(matrix, t), sp.eye(matrix.rows)
    A, frame = _turned(matrix, phases, t).applyfunc(reduced), sp.diag(*map(sp.exp, phases))
    total = sp.zeros(matrix.rows, 1)
    for rate, direction in time_factors(list(frame.inv() * source), t):
        for term in sp.Add.make_args(rate):
            wave, exponent = split_exponential(term, t)
            M, square = exponent.diff(t) * identity - A, -wave.diff(t, 2) / wave
            operator = (M * M + square * identity).applyfunc(sp.expand)
            if operator.has(t) or (determinant := reduced(sp.expand(operator.det()))) == 0:
                return None
            gain = operator.adjugate() * (M * wave - wave.diff(t) * identity) / determinant
            total += sp.exp(exponent) * gain * sp.Matrix(direction)
    return frame * total


def _joined(entry: sp.Expr, integrator: Integrator) -> sp.Expr:
    """The entry tidied, with an exponential that all its terms share in front."""
    entry = integrator.tidy(entry)
    common, total = entry.as_independent(integrator.time, as_Add=False)
    rests, exponents = zip(*(split_exponential(x) for x in sp.Add.make_args(total)), strict=True)
    if len(set(exponents)) > 1 or len(rests) == 1:
        return entry
    return merged(sp.exp(exponents[0]), *integrator.times) * sp.Add(*(common * x for x in rests))


def phase_of(rate: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The exponent of the rate's first term; 0 if it may jump, which its derivative would miss."""
    phase = split_exponential(next(iter(expanded_terms(rate, t)), sp.S.One), t)[1]
    return sp.S.Zero if may_jump(phase, t) else phase


def _phases(matrix: sp.Matrix, t: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Exponents, one a state, whose differences are those of the couplings along a tree."""
    phases: dict[int, sp.Expr] = {}
    for root in reversed(range(matrix.rows)):
        pending = [] if root in phases else [root]
        phases.setdefault(root, sp.S.Zero)
        for j in pending:
            for i in range(matrix.rows):
                if i not in phases and (matrix[i, j] != 0 or matrix[j, i] != 0):
                    step = (
                        phase_of(matrix[i, j], t)
                        if matrix[i, j] != 0
                        else -phase_of(matrix[j, i], t)
                    )
                    phases[i] = phases[j] + step
                    pending.append(i)
    return tuple(phases[i] for i in range(matrix.rows))


def _in_pieces(matrix: sp.Matrix, integrator: Integrator) -> Fundamental | None:
    """The product over the stretches between breakpoints, each for as long as it has lasted."""
    t, start = integrator.time, integrator.start
    pieces = stretches(sp.Tuple(*matrix), t, (start, sp.oo))
    if pieces is None or matrix.rows ** (len(pieces) - 1) > _MAX_PRODUCT_TERMS:
        return None
    total, kinds, conditions = sp.eye(matrix.rows), [], []
    for piece in pieces:
        if switches_in(piece.formula, t):
            return None
        begin = piece.clip(start)
        own = Integrator(t, begin if begin.is_number else sp.Dummy("begin"), special=True)
        found = fundamental(sp.Matrix(*matrix.shape, piece.formula), own)
        if found is None:
            return None
        limits = {t: piece.clip(t)} | ({} if begin.is_number else {own.start: begin})
        total = found.matrix.xreplace(limits) * total
        conditions += [condition.xreplace(limits) for condition in own.conditions]
        kinds.append(found.kind)
    integrator.conditions += [*conditions, sp.Ge(t, start)]
    return Fundamental(total, max(kinds))
