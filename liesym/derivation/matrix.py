"""U(t) as a matrix, for operators that act on finitely many states.

A spin j acts on the monomials x^(2j - k) y^k, where its matrices have no square roots. The result
is then scaled to the orthonormal states.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import TypeAlias

import sympy as sp

from liesym.algebra.linear import LinearMap
from liesym.algebra.space import Space
from liesym.derivation.linear_flow import solved_directly, summed, transported
from liesym.derivation.product import Product
from liesym.errors import ModelError, UnsupportedError
from liesym.operators.family import Family, Monomial, Terms
from liesym.operators.fermion import ANNIHILATE, CREATE, Fermion
from liesym.operators.matrices import Matrices
from liesym.operators.pauli import Ladders, Pauli
from liesym.operators.spin import Spin
from liesym.operators.superoperators import Superoperators
from liesym.operators.tensor import Tensor, parts_of

Spins: TypeAlias = float | sp.Rational | Sequence[float | sp.Rational] | None

#: Nobody reads a larger matrix of formulas, and it takes minutes to write.
_MAX_STATES = 64
_PAULI = ([[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -sp.I], [sp.I, 0]], [[1, 0], [0, -1]])
_LADDERS = (_PAULI[0], [[0, 1], [0, 0]], [[0, 0], [1, 0]], _PAULI[3])
_FERMION = ([[1, 0], [0, 1]], [[0, 0], [1, 0]], [[0, 1], [0, 0]], [[0, 0], [0, 1]])


def propagator_matrix(
    product: Product, spin: Spins, coefficients: Callable[[], Sequence[sp.Expr]]
) -> sp.ImmutableMatrix:
    """The entries U[to, from], in the order of the states of a generated solver."""
    family = product.family
    sizes = _spin_sizes(family, spin)
    norms = _norms(family, sizes)
    is_rotation = isinstance(family, Spin) and {*map(len, product.generator)} == {1}
    if is_rotation and len(sizes) == 1:
        U = _symmetric_power(_entries(product, [2], 2, coefficients), sizes[0] - 1)
    else:
        U = _entries(product, sizes, len(norms), coefficients)
    return sp.ImmutableMatrix(*U.shape, lambda i, j: norms[j] / norms[i] * U[i, j])


def factor_matrices(product: Product) -> list[sp.Matrix] | None:
    """The matrix of each factor X_i, or None unless the operators fix the number of states."""
    if not all(isinstance(part, Matrices | Pauli | Fermion) for part in _parts(product.family)):
        return None
    _norms(product.family, [])
    return [sp.Matrix(_matrix(product.family, factor, [])) for factor in product.factors]


def _norms(family: Family, sizes: list[int]) -> list[sp.Expr]:
    """What each state is multiplied by to have length 1."""
    norms, is_density = [sp.S.One], isinstance(family, Superoperators)
    for size, is_spin in _sites(family, sizes):
        if (len(norms) * size) ** (1 + is_density) > _MAX_STATES:
            raise UnsupportedError(
                f"A matrix of formulas may have at most {_MAX_STATES} states. For numbers, use "
                "solution.compile() and its propagator."
            )
        own = [math.comb(size - 1, k) if is_spin else 1 for k in range(size)]
        norms = [norm * sp.sqrt(square) for norm in norms for square in own]
    return [row / column for row in norms for column in norms] if is_density else norms


def _entries(
    product: Product, sizes: list[int], states: int, coefficients: Callable[[], Sequence[sp.Expr]]
) -> sp.Matrix:
    space = product.algebra._space
    actions = [_action(space, _matrix(space.family, factor, sizes)) for factor in product.factors]
    U = solved_directly(summed(product, actions, states), product.model.time)
    if U is not None:
        return U
    flows = list(zip(product.unknowns, actions, strict=True))[::-1]
    columns = transported(product, flows, [{j: {0: 1}} for j in range(states)], coefficients())
    return sp.Matrix(states, states, lambda i, j: columns[j].get(i, 0))


def _symmetric_power(U: sp.Matrix, n: int) -> sp.Matrix:
    """What U does to the monomials of degree n, if it takes x to a x + c y and y to b x + d y."""
    a, b, c, d = U

    def entry(i: int, j: int) -> sp.Expr:
        return sp.Add(
            *(
                math.comb(n - j, k)
                * math.comb(j, i - k)
                * sp.Mul(a ** (n - j - k), c**k, b ** (j - i + k), d ** (i - k))
                for k in range(max(0, i - j), min(i, n - j) + 1)
            )
        )

    return sp.Matrix(n + 1, n + 1, entry)


def _parts(family: Family) -> tuple[Family, ...]:
    return parts_of(family.inner if isinstance(family, Superoperators) else family)


def _spin_sizes(family: Family, spin: Spins) -> list[int]:
    """The number 2j + 1 of states of each spin."""
    if not all(isinstance(part, Matrices | Pauli | Fermion | Spin) for part in _parts(family)):
        raise UnsupportedError(
            "matrix is for matrices and for Pauli, spin and fermion operators, which act on "
            "finitely many states. For modes or counts use solution.heisenberg or solution.pgf, "
            "or solution.compile() and its propagator with max_count=."
        )
    number = sum(len(part.spins) for part in _parts(family) if isinstance(part, Spin))
    if spin is None and not number:
        return []
    if not number:
        raise ModelError("This model has no spin operators. Leave out spin=.")
    given = spin if isinstance(spin, Iterable) and not isinstance(spin, str) else [spin]
    try:
        doubled = [2 * float(sp.sympify(j, strict=True)) for j in given]
    except (TypeError, ValueError):
        doubled = []
    if len(doubled) not in (1, number) or not all(x >= 0 and x.is_integer() for x in doubled):
        several = f", or {number} of them" if number > 1 else ""
        raise ModelError(f"matrix needs spin= as one of 0, 1/2, 1, ...{several}, not {spin!r}.")
    return [int(x) + 1 for x in doubled] * (number // len(doubled))


def _sites(family: Family, sizes: list[int]) -> Iterator[tuple[int, bool]]:
    """The number of states of each site, and whether it is a spin."""
    for part in _parts(family):
        if isinstance(part, Spin):
            yield from ((size, True) for size in sizes)
        elif isinstance(part, Matrices):
            yield part.size, False
        else:
            yield from ((2, False) for _ in part.identity)


def _matrix(family: Family, terms: Terms, sizes: list[int]) -> sp.SparseMatrix:
    if isinstance(family, Superoperators):
        # On the rows of rho laid end to end, A rho B is the Kronecker product of A and B^T.
        sides = ([_matrix(family.inner, {side: 1}, sizes) for side in pair] for pair in terms)
        pieces = (x * _kronecker(A, B.T) for (A, B), x in zip(sides, terms.values(), strict=True))
        return reduce(operator.add, pieces)
    total = sp.SparseMatrix.zeros(math.prod(size for size, _ in _sites(family, sizes)))
    for monomial, value in terms.items():
        pairs = zip(
            _parts(family), monomial if isinstance(family, Tensor) else [monomial], strict=True
        )
        total += value * reduce(_kronecker, (A for pair in pairs for A in _local(*pair, sizes)))
    return total


def _action(space: Space, A: sp.SparseMatrix) -> LinearMap:
    columns = (space.convert(dict(enumerate(A.col(j)))) for j in range(A.cols))
    return {j: column for j, column in enumerate(columns) if column}


def _kronecker(A: sp.SparseMatrix, B: sp.SparseMatrix) -> sp.SparseMatrix:
    n, pairs = B.rows, ((a, b) for a in A.todok().items() for b in B.todok().items())
    entries = {(i * n + k, j * n + m): x * y for ((i, j), x), ((k, m), y) in pairs}
    return sp.SparseMatrix(A.rows * n, A.rows * n, entries)


def _local(family: Family, monomial: Monomial, sizes: list[int]) -> Iterator[sp.SparseMatrix]:
    """The matrix of a monomial on each of the family's sites."""
    if isinstance(family, Matrices):
        yield sp.SparseMatrix(family.size, family.size, {monomial: 1})
    elif isinstance(family, Pauli):
        letters = _LADDERS if isinstance(family, Ladders) else _PAULI
        yield from (sp.SparseMatrix(letters[letter]) for letter in monomial)
    elif isinstance(family, Fermion):
        for k, letter in enumerate(monomial):
            # The Jordan-Wigner string of each later ladder operator passes through this mode.
            strings = sum(later in (CREATE, ANNIHILATE) for later in monomial[k + 1 :])
            yield sp.SparseMatrix(_FERMION[letter]) * sp.SparseMatrix.diag(1, (-1) ** strings)
    else:
        for site, size in enumerate(sizes):
            n = size - 1
            up = {(k - 1, k): k for k in range(1, size)}
            z = {(k, k): sp.Rational(n, 2) - k for k in range(size)}
            down = {(k + 1, k): n - k for k in range(n)}
            own = (
                sp.SparseMatrix(size, size, (up, z, down)[i % 3])
                for i in monomial
                if i // 3 == site
            )
            yield math.prod(own, start=sp.SparseMatrix.eye(size))
