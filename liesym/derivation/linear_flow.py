"""Y' = A(t) Y with Y(0) = 1, solved as it stands or as the product of exponentials.

Entries that come straight from the linear equation have none of the poles of the coordinates g_i,
and are real where A is real. The product serves where that equation has no formula.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import sympy as sp

from liesym.algebra.flow import Column, Flow
from liesym.algebra.laurent import Ring
from liesym.algebra.linear import LinearMap
from liesym.derivation.integration.notation import in_notation, names_in, presented, working_form
from liesym.derivation.integration.terms import exceeds
from liesym.derivation.integration.tidy import circular, tidy
from liesym.derivation.odes.fundamental import fundamental
from liesym.derivation.odes.integrator import Integrator
from liesym.derivation.odes.system import attempt, solve_system
from liesym.derivation.product import Product
from liesym.operators.scalars import TooLargeError, to_sympy

#: Longer entries are left as they come, because multiplying them out is slow and seldom shortens.
_MAX_REWRITTEN_SIZE = 400
#: Each column of a larger triangular block takes seconds, where the product takes none.
_MAX_BLOCK = 16
#: Nobody reads formulas with more terms than this, and SymPy takes minutes to write them.
_MAX_TERMS = 5000
#: The most nodes that all the copies of one coefficient may add. Nested integrals reach millions.
_MAX_WRITTEN_SIZE = 100_000


def summed(product: Product, actions: Sequence[LinearMap], size: int) -> sp.Matrix:
    """The matrix of H, from that of each factor."""
    total = sp.zeros(size)
    for rate, action in zip(product.rates, actions, strict=True):
        for j, column in action.items():
            for i, value in column.items():
                total[i, j] += rate * to_sympy(value)
    return total


def solved_directly(A: sp.Matrix, t: sp.Symbol) -> sp.Matrix | None:
    """Y in closed form or in quadratures, or None if the rules do not reach it."""
    A = A.applyfunc(lambda entry: circular(working_form(entry)))
    Y, taken = sp.zeros(A.rows), names_in([t, *A])
    for states in (A.applyfunc(lambda x: int(x != 0)) + sp.eye(A.rows)).connected_components():
        block = _block(A[states, states], t) if len(states) <= _MAX_BLOCK else None
        if block is None:
            return None
        for (i, j), entry in block.todok().items():
            Y[states[i], states[j]] = in_notation(_in_waves(entry, t), (t,), taken)
    return Y


def _block(A: sp.Matrix, t: sp.Symbol) -> sp.Matrix | None:
    """Y in working form, for states that are all linked."""
    source = sp.zeros(A.rows, 1)
    if len(A.strongly_connected_components()) == 1:
        integrator = Integrator(t, sp.S.Zero, special=True)
        if found := attempt(partial(fundamental, A, integrator), integrator):
            return found.matrix
        if any(sp.expand_mul(total) for total in sp.ones(1, A.rows) * A):
            return None
        # Each column of Y sums to 1, so a rate that is the same from all other states is a source.
        rows = ([x for j, x in enumerate(A.row(i)) if j != i] for i in range(A.rows))
        source = sp.Matrix([max(row, key=row.count) for row in rows])
        A = (A - source * sp.ones(1, A.rows)).applyfunc(sp.expand_mul)
    unknowns = sp.Matrix([sp.Function(f"<state {k}>")(t) for k in range(A.rows)])
    rates, columns = dict(zip(unknowns, A * unknowns + source, strict=True)), []
    for start in unknowns:
        integrator = Integrator(t, sp.S.Zero, special=True)
        integrator.convolves = True
        column = sp.Tuple(*solve_system(rates, integrator, {start: sp.S.One}).values())
        if column.has(*(unknown.func for unknown in unknowns)):
            return None
        columns.append(integrator.written_out(column))
    return sp.Matrix(columns).T


def _in_waves(entry: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The entry in cos and sin where it may oscillate, or in cosh and sinh if that is shorter."""
    if exceeds(entry, _MAX_REWRITTEN_SIZE):
        return entry
    if (turned := _underdamped(entry, t)) is not None:
        return turned
    exponents = {exponential.exp for exponential in entry.atoms(sp.exp) if exponential.has(t)}
    waves = {sp.exp(x): sp.cosh(x) + sp.sinh(x) for x in exponents if -x in exponents}
    return min(tidy(entry.xreplace(waves), t), entry, key=sp.count_ops) if waves else entry


def _underdamped(entry: sp.Expr, t: sp.Symbol) -> sp.Expr | None:
    """The entry with each root such as sqrt(c^2 - 4 w^2) as i times a frequency, if the i cancels.

    Both forms hold for all parameters. Where a square, a number or every term is subtracted, the
    oscillation is the usual case.
    """
    roots = {}
    for power in entry.atoms(sp.Pow):
        if power.exp.is_Rational and power.exp.q == 2 and not power.base.has(t, sp.I):
            square = sp.expand(power.base)
            terms = [term.as_coeff_Mul() for term in sp.Add.make_args(square)]
            taken_away = [x for c, x in terms if c < 0]
            is_square = (x == 1 or (x.is_Pow and x.exp == 2) for x in taken_away)
            if square.free_symbols and (len(taken_away) == len(terms) or any(is_square)):
                roots[power] = sp.I**power.exp.p * (-square) ** power.exp
    if not roots:
        return None

    turned = entry.xreplace(roots)
    waves = {x: _by_euler(x) for x in turned.atoms(sp.exp) - entry.atoms(sp.exp)}
    turned = tidy(turned.xreplace(waves), t)
    is_plain = entry.has(sp.I) or not turned.has(sp.I)
    return turned if is_plain and sp.count_ops(turned) <= 2 * sp.count_ops(entry) else None


def _by_euler(exponential: sp.Expr) -> sp.Expr:
    growth, turn = sp.expand_mul(exponential.exp).as_independent(sp.I, as_Add=True)
    angle = sp.factor_terms(sp.expand_mul(turn / sp.I))
    return sp.exp(growth) * (sp.cos(angle) + sp.I * sp.sin(angle))


def tidy_sum(total: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """A sum of entries with like terms joined, and in cos and sin if it then has no i."""
    if not total.has(sp.I) or exceeds(total, _MAX_REWRITTEN_SIZE):
        return total
    waves = {x: _by_euler(x) for x in total.atoms(sp.exp) if x.has(sp.I)}
    real = presented(working_form(sp.expand_mul(total.xreplace(waves))), (t,), names_in([t, total]))
    return min(total, real, key=sp.count_ops) if real.has(sp.I) else real


def transported(
    product: Product,
    flows: Sequence[tuple[sp.Expr, LinearMap]],
    starts: Sequence[Column],
    coefficients: Sequence[sp.Expr],
) -> list[dict[int, sp.Expr]]:
    """Each start after exp(g A) for each pair of an unknown g and a matrix A, in turn."""
    values, ring = dict(zip(product.unknowns, coefficients, strict=True)), Ring()
    for g, action in flows:
        flow = Flow(action, g, ring, product.algebra._space.field)
        starts = [flow.apply(column) for column in starts]
        if sum(len(x) - 1 for column in starts for x in column.values()) > _MAX_TERMS:
            raise TooLargeError(
                "No closed form was found, and in the coefficients g_i the result has more than "
                f"{_MAX_TERMS} terms. For numbers, use solution.compile() and its evolve or "
                "propagator."
            )
    columns = [{i: ring.to_sympy(x) for i, x in column.items()} for column in starts]
    values = _short_enough(values, [x for column in columns for x in column.values()])
    return [
        {i: _without_false_poles(x.xreplace(values)) for i, x in column.items()}
        for column in columns
    ]


def _short_enough(values: dict[sp.Expr, sp.Expr], entries: list[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """The values to write into the entries. A long one that is used often keeps its name g_i(t)."""
    uses = Counter(node for x in entries for node in sp.preorder_traversal(x) if node in values)
    return {g: values[g] for g, n in uses.items() if not exceeds(values[g], _MAX_WRITTEN_SIZE // n)}


def _without_false_poles(weight: sp.Expr) -> sp.Expr:
    """Cancel the tangents of the coordinates, as in cosh x tanh^2 x + 1 / cosh x = cosh x."""
    if (
        not weight.has(sp.tan, sp.tanh)
        or weight.has(sp.Integral)
        or exceeds(weight, _MAX_REWRITTEN_SIZE)
    ):
        return weight
    result = weight
    for tan, sin, cos, sign in ((sp.tan, sp.sin, sp.cos, 1), (sp.tanh, sp.sinh, sp.cosh, -1)):
        quotients = {x: sin(*x.args) / cos(*x.args) for x in result.atoms(tan)}
        result = sp.expand_mul(result.xreplace(quotients))
        squares = {
            x: x.base ** (x.exp % 2) * (sign - sign * cos(*x.base.args) ** 2) ** (x.exp // 2)
            for x in result.atoms(sp.Pow)
            if isinstance(x.base, sin) and x.exp.is_Integer and x.exp > 1
        }
        result = sp.expand_mul(sp.expand_multinomial(result.xreplace(squares)))
    return min(result, weight, key=sp.count_ops)
