"""exp(M tau) for a constant matrix whose eigenvalues solve linear or quadratic equations."""

from itertools import product

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from liesym.derivation.integration.check import agree
from liesym.derivation.integration.conditions import as_real
from liesym.derivation.integration.elementary import any_square_root
from liesym.derivation.integration.rational import irreducible_constants
from liesym.derivation.integration.terms import in_order, reduced
from liesym.derivation.integration.work import remembered

_TAU = sp.Dummy("tau")
_MAX_SIZE = 8
#: Exact arithmetic grows quickly with size * parameters; beyond this the equations are kept.
_MAX_SYMBOLIC_LOAD = 18


def oscillates(square: sp.Expr) -> bool:
    """Whether a squared growth rate is evidently not positive."""
    return square != 0 and any(as_real(x).is_nonpositive for x in (square, reduced(square)))


def plainest_square(square: sp.Expr) -> sp.Expr:
    """A squared growth rate in the form that shows it to oscillate, or else in the shorter."""
    return min(reduced(square), square, key=lambda x: (not oscillates(x), sp.count_ops(x)))


def even_and_odd(square: sp.Expr, tau: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """cosh(k tau) and sinh(k tau)/k for k^2 = square, in real form."""
    if square == 0:
        return sp.S.One, tau
    if oscillates(square):
        frequency = any_square_root(-square)
        return sp.cos(frequency * tau), sp.sin(frequency * tau) / frequency
    growth = any_square_root(square)
    return sp.cosh(growth * tau), sp.sinh(growth * tau) / growth


def matrix_exponential(matrix: sp.Matrix, tau: sp.Symbol) -> sp.Matrix | None:
    """exp(matrix * tau) as a sum over the spectral projectors, or None."""
    found = _exponential(sp.ImmutableMatrix(matrix), _TAU)
    return None if found is None else sp.Matrix(found.xreplace({_TAU: tau}))


def in_waves(matrix: sp.Matrix, tau: sp.Symbol) -> sp.Matrix | None:
    """exp(matrix * tau) in cos and sin, or cosh and sinh, by Euler's or Rodrigues's formula."""
    centre = reduced(matrix.trace() / matrix.rows)
    M = (matrix - centre * sp.eye(matrix.rows)).applyfunc(reduced)
    square = sp.Add(*(reduced(M[i, j] * M[j, i]) for i, j in product(range(M.rows), repeat=2))) / 2
    square = plainest_square(square)
    even, odd = even_and_odd(square, tau)
    if M.rows == 2 and M[0, 1] * M[1, 0] != 0:
        return sp.exp(centre * tau) * (even * sp.eye(2) + odd * M)
    if M.rows == 3 and square != 0 and sp.expand(M.det(method="berkowitz")) == 0:
        plane = (M * M).applyfunc(lambda x: reduced(sp.expand(x))) / square
        return sp.exp(centre * tau) * (sp.eye(3) + odd * M + (even - 1) * plane)
    return None


@remembered
def _exponential(matrix: sp.ImmutableMatrix, tau: sp.Symbol) -> sp.Matrix | None:
    if matrix.is_diagonal():
        return sp.diag(*(sp.exp(entry * tau) for entry in matrix.diagonal()))
    if series := _terminating_series(matrix, tau):
        return series
    s = sp.Dummy("s")
    constants = in_order({c for entry in matrix for c in irreducible_constants(entry, s)})
    if matrix.rows > _MAX_SIZE or matrix.rows * len(constants) > _MAX_SYMBOLIC_LOAD:
        return None
    unmask = {sp.Dummy(f"c{k:02}"): constant for k, constant in enumerate(constants)}
    masked = matrix.xreplace({constant: mask for mask, constant in unmask.items()})
    exact = DomainMatrix.from_Matrix(masked).to_field()
    characteristic = sp.Poly.from_list(exact.charpoly(), s, domain=exact.domain)
    total = sp.zeros(matrix.rows)
    for factor, multiplicity in characteristic.factor_list()[1]:
        if factor.degree() > 2:
            return None
        block = factor**multiplicity
        others = characteristic.quo(block)
        projector = _evaluated(others * others.invert(block), exact).xreplace(unmask)
        coefficients = [c.xreplace(unmask) for c in factor.monic().all_coeffs()[1:]]
        for function, weight in _modes(matrix, coefficients, multiplicity, tau):
            total += function * (weight * projector).applyfunc(reduced)
    # A repeated quadratic factor may hide a Jordan block, and masked constants may be related.
    sides = zip(
        [*total.diff(tau), *total.xreplace({tau: sp.S.Zero})],
        [*(matrix * total), *sp.eye(matrix.rows)],
        strict=True,
    )
    return total if all(agree(a + 1, b + 1) for a, b in sides) else None


def _terminating_series(matrix: sp.Matrix, tau: sp.Symbol) -> sp.Matrix | None:
    term = total = sp.eye(matrix.rows)
    for k in range(1, min(matrix.rows, _MAX_SIZE) + 1 if reduced(matrix.trace()) == 0 else 0):
        term = (term * matrix / k).applyfunc(reduced)
        if not any(term):
            return total
        total = total + term * tau**k
    return None


def _evaluated(polynomial: sp.Poly, matrix: DomainMatrix) -> sp.Matrix:
    identity = DomainMatrix.eye(matrix.shape[0], matrix.domain)
    total = DomainMatrix.zeros(matrix.shape, matrix.domain)
    for coefficient in polynomial.all_coeffs():
        total = total * matrix + identity * matrix.domain.from_sympy(coefficient)
    return total.to_Matrix()


def _modes(
    matrix: sp.Matrix, coefficients: list[sp.Expr], multiplicity: int, tau: sp.Symbol
) -> list[tuple[sp.Expr, sp.Matrix]]:
    """Functions of tau and their matrices, on the subspace of one monic factor."""
    identity = sp.eye(matrix.rows)
    centre = reduced(-coefficients[0] / len(coefficients))
    shifted = matrix - centre * identity
    if len(coefficients) == 1:
        return [
            (tau**k * sp.exp(centre * tau), shifted**k / sp.factorial(k))
            for k in range(multiplicity)
        ]
    square = reduced(centre**2 - coefficients[1])
    if square == 0 or oscillates(square):
        even, odd = even_and_odd(square, tau)
        return [(sp.exp(centre * tau) * even, identity), (sp.exp(centre * tau) * odd, shifted)]
    # Exponentials, because a decay times a cosh would overflow where their product does not.
    root = any_square_root(square)
    return [(sp.exp((centre + k) * tau), (identity + shifted / k) / 2) for k in (root, -root)]
