"""Closed forms over an interval from t0 to t, where they are quick and can keep their digits."""

import itertools
from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from liesym.codegen.analysis.calculus import SPAN, START, affine_parts, with_constant_functions
from liesym.codegen.analysis.signs import UnprovedError, all_of, finite, non_negative
from liesym.codegen.analysis.stability import stabilised
from liesym.codegen.planning.code import Call, Function
from liesym.derivation.integration import definite_integral

Term = tuple[int, int, int, int]
"""(to, from, rate, weight) of a linear system."""

_TRACKED = (
    sp.exp,
    expm1,
    sp.log,
    log1p,
    sp.sin,
    sp.cos,
    sp.sinh,
    sp.cosh,
    sp.tanh,
    sp.atan,
    sp.erf,
)
# Past this many operations, quadrature is as quick.
_MAX_OPERATIONS = 200


def is_trackable(formula: sp.Basic) -> bool:
    return all(
        (node.is_Atom and node not in (sp.I, sp.nan, sp.zoo))
        or node.is_Add
        or node.is_Mul
        or node.is_Pow
        or isinstance(node, _TRACKED)
        for node in sp.preorder_traversal(formula)
    )


def since_start(rate: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """A rate as a function of SPAN, with numbers for any rate functions."""
    return with_constant_functions(rate).xreplace({t: START + SPAN})


def where_valid(
    rates: Iterable[sp.Expr], conditions: Iterable[sp.Basic], t: sp.Symbol, signed: bool = False
) -> Function:
    """The function that says where closed forms hold. Raises ``UnprovedError``."""
    check = finite if signed else non_negative
    found = [each for rate in rates for each in check(with_constant_functions(rate), t)]
    for condition in conditions:
        found += _throughout(condition, t)
    summary = "Whether the rates are valid, and the closed forms hold, from t0 to t."
    return Function("_holds", "t0, t, values", summary, all_of(found))


def _throughout(condition: sp.Basic, t: sp.Symbol) -> list[sp.Basic]:
    if not condition.has(SPAN):
        # A division by zero shows in the error bound by itself.
        return [] if isinstance(condition, sp.Ne) else [condition]
    if not isinstance(condition, sp.Gt | sp.Ge | sp.Lt | sp.Le):
        raise UnprovedError
    margin, fixed = condition.gts - condition.lts, sp.Dummy()
    margin = margin.xreplace({SPAN: t - fixed, START: fixed})
    if affine_parts(margin, t) is None:
        margin = sp.factor(margin)
    strictly = isinstance(condition, sp.Gt | sp.Lt)
    found = non_negative(margin, t, strictly)
    return [
        each.func(*(x.xreplace({fixed: START}) for x in each.args), evaluate=False)
        if each.args
        else each
        for each in found
    ]


def closed_integral(rate: sp.Expr, t: sp.Symbol) -> tuple[sp.Expr, list[sp.Basic]]:
    """The integral from t0 to t, and its conditions. Raises ``UnprovedError``."""
    solver = _Variation(sp.Matrix([since_start(rate, t)]))
    return stabilised(solver.exponent(0), t), solver.conditions


def closed_system(
    size: int, terms: Sequence[Term], rates: Sequence[sp.Expr], t: sp.Symbol, skip: tuple = ()
) -> Call | None:
    """Variation of constants down a system with no cycle, leaving out the entry ``skip``."""
    shifted = [since_start(rate, t) for rate in rates]
    if size > 5 or not all(map(is_trackable, shifted)):
        return None
    matrix = sp.zeros(size)
    for to, source, rate, weight in terms:
        matrix[to, source] += weight * shifted[rate]
    try:
        solver = _Variation(matrix)
        entries = {(i, i): solver.exponent(i) for i in range(size)}
        for place in itertools.permutations(range(size), 2):
            entries[place[0], place[1]] = 0 if place == skip else solver.entry(*place)
        formulas = {place: stabilised(x, t) for place, x in entries.items() if x != 0}
        if sp.count_ops(list(formulas.values())) > _MAX_OPERATIONS:
            return None
        holds = where_valid(rates, solver.conditions, t)
    except UnprovedError:
        return None
    summary = "The solution for one individual, with logarithms on its diagonal."
    function = Function("_closed", "t0, t, span, values", summary, [*formulas.values()])
    return Call("ClosedForm", tuple(formulas), function, holds)


class _Variation:
    """Y' = matrix Y with Y = 1 at SPAN = 0."""

    def __init__(self, matrix: sp.Matrix) -> None:
        self.matrix, self.conditions = matrix, list[sp.Basic]()
        self._known: dict[tuple[int, int], sp.Expr | None] = {}
        self._exponents = [self._integral(matrix[i, i]) for i in range(matrix.rows)]

    def exponent(self, state: int) -> sp.Expr:
        return self._exponents[state]

    def entry(self, to: int, source: int) -> sp.Expr:
        if to == source:
            return sp.exp(self.exponent(to))
        if (to, source) not in self._known:
            self._known[to, source] = None
            feeders = [k for k in range(self.matrix.rows) if k != to and self.matrix[to, k] != 0]
            if any(self.matrix[k, to] != 0 for k in feeders):
                raise UnprovedError
            self._known[to, source] = sp.Add(*(self._through(to, k, source) for k in feeders))
        if (found := self._known[to, source]) is None:
            raise UnprovedError
        return found

    def _through(self, to: int, feeder: int, source: int) -> sp.Expr:
        rate, own = self.matrix[to, feeder], self.exponent(to)
        gap = self.matrix[feeder, feeder] - self.matrix[to, to]
        if feeder == source and gap != 0 and not (share := sp.cancel(rate / gap)).has(SPAN, START):
            first, second = self.exponent(feeder), own
            if first != 0 and second != 0:
                return share * sp.exp(second) * expm1(first - second, evaluate=False)
            return share * (1 if second == 0 else -1) * expm1(first + second, evaluate=False)
        integrand = rate * self.entry(feeder, source) * sp.exp(-own)
        return self._integral(integrand.replace(expm1, lambda x: sp.exp(x) - 1), sp.exp(own))

    def _integral(self, integrand: sp.Expr, factor: sp.Expr = sp.S.One) -> sp.Expr:
        u = sp.Dummy("u")
        found = definite_integral(factor * integrand.xreplace({SPAN: u}), u, 0, SPAN)
        if not is_trackable(found.value) or sp.count_ops(found.value) > _MAX_OPERATIONS:
            raise UnprovedError
        self.conditions += found.conditions
        return found.value
