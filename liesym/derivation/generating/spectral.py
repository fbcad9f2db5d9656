"""exp(M tau) as a sum over eigenvalues, for matrices that are too large for the ordinary rules."""

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from liesym.derivation.integration.rational import irreducible_constants
from liesym.derivation.integration.terms import in_order, reduced

_MAX_SIZE = 16
#: The characteristic polynomial grows quickly with size * parameters.
_MAX_SYMBOLIC_LOAD = 36
ROOT = sp.Dummy("x")


def triangular_column(matrix: sp.Matrix, column: int, tau: sp.Expr) -> list[sp.Expr]:
    """One column, for a lower triangular matrix with distinct entries on its diagonal.

    Each weight is a right times a left eigenvector, so along a chain it is a single product.
    """
    size, M = matrix.rows, matrix.tolist()
    terms: list[list[sp.Expr]] = [[] for _ in range(size)]
    for k in range(column, size):
        right, left = {k: sp.S.One}, {k: sp.S.One}
        for i in range(k + 1, size):
            right[i] = _divided([(M[i][j], x) for j, x in right.items()], M[k][k] - M[i][i])
        for j in reversed(range(column, k)):
            left[j] = _divided([(M[i][j], x) for i, x in left.items()], M[k][k] - M[j][j])
        mode = sp.exp(M[k][k] * tau)
        for i, weight in right.items():
            terms[i].append(sp.Mul(weight, left[column], mode))
    return [sp.Add(*row) for row in terms]


def _divided(flows: list[tuple[sp.Expr, sp.Expr]], gap: sp.Expr) -> sp.Expr:
    """The sum of rate * weight over the gap, with one spelling for a gap and its negative."""
    flows = [(rate, weight) for rate, weight in flows if rate]
    factors = flows[0] if len(flows) == 1 else [sp.Add(*(rate * x for rate, x in flows))]
    sign = -1 if gap.could_extract_minus_sign() else 1
    return sp.Mul(sign, *factors, 1 / (sign * gap))


def exponential_column(matrix: sp.Matrix, column: int, tau: sp.Expr) -> list[sp.Expr] | None:
    """One column, as the residues of exp(x tau) (x - M)^-1."""
    constants = in_order({c for entry in matrix for c in irreducible_constants(entry, ROOT)})
    if matrix.rows > _MAX_SIZE or matrix.rows * len(constants) > _MAX_SYMBOLIC_LOAD:
        return None
    unmask = {sp.Dummy(f"c{k:02}"): constant for k, constant in enumerate(constants)}
    exact = DomainMatrix.from_Matrix(matrix.xreplace({c: mask for mask, c in unmask.items()}))
    coefficients = exact.charpoly()
    characteristic = sp.Poly.from_list(coefficients, ROOT, domain=exact.domain)
    factors = [(q.as_expr(), power) for q, power in characteristic.factor_list()[1]]
    factors = [(q.xreplace(unmask), power) for q, power in factors if q.has(ROOT)]
    if any(power > 1 and sp.degree(q, ROOT) > 1 for q, power in factors):
        return None
    scale = sp.Mul(*(sp.LC(q, ROOT) ** power for q, power in factors))
    return [
        sp.Add(*(_residues(scale * top.xreplace(unmask), factors, q, tau) for q, _ in factors))
        for top in _adjugate_column(exact, coefficients, column)
    ]


def _adjugate_column(matrix: DomainMatrix, characteristic: list, column: int) -> sp.Matrix:
    """A column of the adjugate of x - M, by Horner's rule on the characteristic polynomial."""
    size = matrix.shape[0]
    unit = DomainMatrix.eye(size, matrix.domain)[:, column]
    term, total = unit, sp.zeros(size, 1)
    for k in range(size):
        total += term.to_Matrix() * ROOT ** (size - 1 - k)
        term = matrix * term + unit * characteristic[k + 1]
    return total


def _residues(
    top: sp.Expr, factors: list[tuple[sp.Expr, int]], q: sp.Expr, tau: sp.Expr
) -> sp.Expr:
    """The sum of the residues at the roots of one factor of the denominator."""
    power = dict(factors)[q]
    others = sp.Mul(*(other**k for other, k in factors if other != q))
    weight = reduced(top / (others * q.diff(ROOT) ** power))
    if sp.degree(q, ROOT) > 1:
        return root_sum(q, weight * sp.exp(ROOT * tau))
    root, total = reduced(-q.xreplace({ROOT: sp.S.Zero}) / q.diff(ROOT)), sp.S.Zero
    for k in range(power):
        value = reduced(weight.diff(ROOT, k).xreplace({ROOT: root})) / sp.factorial(k)
        total += value * tau ** (power - 1 - k) / sp.factorial(power - 1 - k)
    return total * sp.exp(root * tau)


def root_sum(polynomial: sp.Expr, summand: sp.Expr) -> sp.Expr:
    """The sum over the roots ``ROOT`` of a polynomial."""
    if summand == 0:
        return sp.S.Zero
    return UnfactoredRootSum(polynomial, sp.Lambda(ROOT, summand), ROOT)


class UnfactoredRootSum(sp.RootSum):
    """SymPy's own factors its polynomial at every substitution, which can take seconds."""

    __slots__ = ()

    def __new__(cls, polynomial: sp.Expr, summand: sp.Lambda, root: sp.Symbol) -> sp.Expr:
        if not polynomial.free_symbols - {root}:
            return sp.RootSum(polynomial, summand, root, auto=False)
        if not summand.expr.has(*summand.variables):
            return sp.degree(polynomial, root) * summand.expr
        return cls._new(sp.PurePoly(polynomial, root), summand, auto=False)
