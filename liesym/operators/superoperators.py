"""Linear maps on density matrices: sums of sandwiches rho -> A rho B."""

import itertools
import math
from functools import cached_property

import sympy as sp

from liesym.operators.atoms import kind_of
from liesym.operators.family import Family, Monomial, Products, Terms
from liesym.operators.matrices import Matrices
from liesym.operators.named import Commutation, Dissipator, Sandwich
from liesym.operators.normal_form import normal_form
from liesym.operators.pauli import pauli_component, site_name
from liesym.operators.tensor import parts_of


class Superoperators(Family):
    """The monomial ``(A, B)`` is rho -> A rho B, for two monomials of the family ``inner``."""

    kind = "superoperator"

    def __init__(self, inner: Family) -> None:
        self.inner = inner
        self.has_modes = parts_of(inner)[0].kind == "weyl"

    def one(self) -> Terms:
        return _pairs(self.inner.one(), self.inner.one())

    def knows(self, atom: sp.Basic) -> bool:
        factors = (x.as_base_exp()[0] for side in atom.content for x in sp.Mul.make_args(side))
        parts = parts_of(self.inner)
        return all(
            x == 1 or any(part.kind == kind_of(x) and part.knows(x) for part in parts)
            for x in factors
        )

    def read(self, atom: sp.Basic) -> Terms:
        return _pairs(*(normal_form(side, self.inner) for side in atom.content))

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        before = self.inner.multiply(left[0], right[0])
        after = self.inner.multiply(right[1], left[1])
        return [((A, B), x * y) for (A, x), (B, y) in itertools.product(before, after)]

    def evidently_commute(self, left: Monomial, right: Monomial) -> bool:
        return all(map(self.inner.evidently_commute, left, right))

    def adjoint_action(self, monomial: Monomial, observable: Monomial) -> Products:
        """B X A, since the mean of X in A rho B is the mean of that in rho."""
        return [
            (whole, x * y)
            for half, x in self.inner.multiply(monomial[1], observable)
            for whole, y in self.inner.multiply(half, monomial[0])
        ]

    def write(self, monomial: Monomial) -> sp.Expr:
        return _sandwich(*map(self.inner.write, monomial))

    def is_diagonal(self, monomial: Monomial) -> bool:
        return all(map(self.inner.is_diagonal, monomial))

    def degree(self, monomial: Monomial) -> int:
        return sum(map(self.inner.degree, monomial))

    def order(self, monomial: Monomial) -> tuple:
        return self.degree(monomial), *map(self.inner.order, monomial[::-1])

    def familiar(self) -> list[sp.Expr]:
        return self._familiar

    @cached_property
    def _familiar(self) -> list[sp.Expr]:
        """The commutator and the dissipator of each elementary operator."""
        operators = [X for part in parts_of(self.inner) for X in part.elementary()]
        named = (commutation(X, self.inner) for X in operators)
        return [*named, *(dissipator(X, X, self.inner) for X in operators)]


def commutation(X: sp.Expr, family: Family, label: sp.Expr | None = None) -> Commutation:
    """rho -> [X, rho], for a constant X that is shown as ``label``."""
    label, written = X if label is None else label, _expanded(X, family)
    definition = _between(written, sp.S.One) - _between(sp.S.One, written)
    return Commutation(f"[{operator_text(label)}, .]", definition, label)


def dissipator(A: sp.Expr, B: sp.Expr, family: Family, *labels: sp.Expr) -> Dissipator:
    """rho -> A rho B^+ - (B^+ A rho + rho B^+ A) / 2, for constant A and B."""
    labels = tuple(dict.fromkeys(labels or (A, B)))
    left, right = _expanded(A, family), _expanded(adjoint(B, family), family)
    loss = _expanded(right * left, family)
    losses = _between(loss, sp.S.One) + _between(sp.S.One, loss)
    name = f"D[{', '.join(map(operator_text, labels))}]"
    return Dissipator(name, _between(left, right) - losses / 2, *labels)


def adjoint(X: sp.Expr, family: Family) -> sp.Expr:
    """The Hermitian conjugate, from the normal form, since SymPy's stops at names."""
    from sympy.physics.quantum import Dagger

    terms = normal_form(X, family)
    if isinstance(family, Matrices):
        return family.expression(terms).H
    whole = sp.Add(*(sp.conjugate(x) * Dagger(family.write(m)) for m, x in terms.items()))
    return family.expression(normal_form(whole, family))


def operator_text(X: sp.Expr) -> str:
    """A polynomial in operators, or a matrix with one entry, as part of a name."""
    if X.is_Matrix:
        ((row, column),) = X.todok()
        return f"|{row}><{column}|"
    names = {}
    for node in sp.preorder_traversal(X):
        if kind_of(node) == "pauli":
            site = f"({site_name(node)})" if site_name(node) else ""
            letter = pauli_component(node)
            names[node] = sp.Symbol(f"sigma_{letter}{site}", commutative=False)
        elif kind_of(node) == "spin":
            letter = type(node).__name__[1:-2].replace("plus", "+").replace("minus", "-")
            names[node] = sp.Symbol(f"{node.name}_{letter}", commutative=False)
    return str(X.xreplace(names)).replace("**", "^")


def _pairs(left: Terms, right: Terms) -> Terms:
    return {(A, B): x * y for A, x in left.items() for B, y in right.items()}


def _expanded(X: sp.Expr, family: Family) -> sp.Expr:
    """A matrix, or a sum of numbers times products of elementary operators."""
    return family.expression(normal_form(X, family))


def _between(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """rho -> left rho right as a sum of sandwiches, for sides that are multiplied out."""
    pairs = itertools.product(_products_in(left), _products_in(right))
    return sp.Add(*(x * y * _sandwich(A, B) for (x, A), (y, B) in pairs))


def _products_in(X: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    if X.is_Matrix:
        return [(x, Matrices(X.rows).write(place)) for place, x in X.todok().items()]
    split = (term.args_cnc() for term in sp.Add.make_args(X))
    return [(math.prod(scalars), sp.Mul(*operators)) for scalars, operators in split]


def _sandwich(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    if left == right == 1:
        return sp.S.One
    before, after = ("" if side == 1 else operator_text(side) for side in (left, right))
    return Sandwich(f"({f'{before} . {after}'.strip()})", left, right)
