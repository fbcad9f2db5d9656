"""The Lie algebra that users hold, and ``close``."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from liesym.algebra.closure import Limits, closure
from liesym.algebra.flow import Flow
from liesym.algebra.laurent import Ring
from liesym.algebra.linear import Vector
from liesym.algebra.naming import Element, name_elements
from liesym.algebra.space import Space
from liesym.algebra.structure import Structure
from liesym.algebra.tables import Table
from liesym.algebra.truncation import Truncate, truncation_limits
from liesym.display import Displayed, TypesetList
from liesym.errors import ModelError
from liesym.operators.atoms import survey
from liesym.operators.expressions import Operator, Scalar, as_expression, unused_name
from liesym.operators.matrices import Matrices
from liesym.operators.normal_form import BurstFunction, normal_form
from liesym.operators.recognition import Relations, check_member, family_of
from liesym.operators.scalars import to_sympy
from liesym.operators.validation import check_names
from liesym.progress import progress


class LieAlgebra(Displayed):
    """Operators that are closed under the commutator. ``ls.close`` and ``ls.solve`` make them.

    Attributes
    ----------
    basis : list of SymPy expressions or matrices
        The operators that span the algebra, in order.
    dimension : int
        Their number.
    is_solvable : bool
        Whether the derived series ends in zero.

    Examples
    --------
    >>> import sympy as sp
    >>> import liesym as ls
    >>> n = sp.Symbol("n")
    >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
    >>> algebra = ls.close([R, M])
    >>> algebra.basis, algebra.dimension, algebra.is_solvable
    ([R, M], 2, True)
    """

    def __init__(self, structure: Structure, elements: Sequence[Element]) -> None:
        self._structure = structure
        self._space = structure.space
        self._elements = tuple(elements)

    @property
    def basis(self) -> list[sp.Expr]:
        """The operators, with those that were given exactly as they were given."""
        return TypesetList(element.operator for element in self._elements)

    @property
    def dimension(self) -> int:
        """The number of operators in the basis."""
        return len(self._elements)

    @property
    def is_solvable(self) -> bool:
        """Whether taking commutators again and again ends in zero."""
        return self._structure.is_solvable

    def bracket(self, X: Operator, Y: Operator) -> sp.Expr:
        """The commutator [X, Y] = XY - YX.

        Parameters
        ----------
        X, Y : SymPy expression or matrix
            Members of the algebra, written in any way.

        Returns
        -------
        SymPy expression or matrix
            The commutator as a combination of the basis.

        Raises
        ------
        ModelError
            If X or Y is not in the algebra. ``ls.commutator`` takes any two operators.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> n = sp.Symbol("n")
        >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
        >>> ls.close([R, M]).bracket(M, 2 * R)
        2*R
        """
        bracket = self._structure.bracket(self._coordinates(X), self._coordinates(Y))
        return self._combination({index: to_sympy(value) for index, value in bracket.items()})

    def exp_ad(self, x: Scalar, X: Operator, Y: Operator) -> sp.Expr:
        """The conjugate exp(x ad X) Y = exp(xX) Y exp(-xX).

        Parameters
        ----------
        x : SymPy expression or number
            The scalar in the exponent.
        X, Y : SymPy expression or matrix
            Members of the algebra, written in any way.

        Returns
        -------
        SymPy expression or matrix
            The conjugate as a combination of the basis, in closed form.

        Raises
        ------
        ModelError
            If X or Y is not in the algebra.
        UnsupportedError
            If ad X has repeated eigenvalues for which there is no formula.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> n = sp.Symbol("n")
        >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
        >>> ls.close([R, M]).exp_ad(sp.Symbol("x"), M, R)
        exp(x)*R
        """
        ring = Ring()
        matrix = self._structure.adjoint(self._coordinates(X))
        flow = Flow(matrix, as_expression(x, "x"), ring, self._space.field)
        image = flow.apply({index: {0: value} for index, value in self._coordinates(Y).items()})
        return self._combination({index: ring.to_sympy(value) for index, value in image.items()})

    def commutator_table(self) -> Table:
        """The table of [X, Y] for all members X and Y of the basis.

        Returns
        -------
        Table
            X runs down the side and Y along the top. It prints, typesets in a notebook, and has
            ``to_latex``.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> n = sp.Symbol("n")
        >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
        >>> ls.close([R, M]).commutator_table()[M, R]
        R
        """
        rows = tuple(
            tuple(
                self._in_labels({k: to_sympy(value) for k, value in ad.get(j, {}).items()})
                for j in range(self.dimension)
            )
            for ad in self._structure.ad
        )
        return Table(self._elements, rows)

    def adjoint_table(self, x: Scalar | None = None) -> Table:
        """The table of exp(x ad X) Y for all members X and Y of the basis.

        Parameters
        ----------
        x : SymPy expression or number, optional
            The scalar in the exponent. The default is a symbol x, primed if that name is taken.

        Returns
        -------
        Table
            X runs down the side and Y along the top.

        Raises
        ------
        UnsupportedError
            If some ad X has repeated eigenvalues for which there is no formula.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> n = sp.Symbol("n")
        >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
        >>> ls.close([R, M]).adjoint_table()[M, R]
        exp(x)*R
        """
        variable = self._unused_symbol() if x is None else as_expression(x, "x")
        rows = []
        with progress("exp(ad)") as show:
            for index, ad in enumerate(self._structure.ad):
                ring = Ring()
                flow = Flow(ad, variable, ring, self._space.field)
                row = []
                for j in range(self.dimension):
                    show(f"row {index + 1}, column {j + 1} of {self.dimension}")
                    column = flow.column(j).items()
                    row.append(self._in_labels({k: ring.to_sympy(value) for k, value in column}))
                rows.append(tuple(row))
        return Table(self._elements, tuple(rows), variable)

    def _unused_symbol(self) -> sp.Symbol:
        constants = self._space.field.generators
        taken = {symbol.name for constant in constants for symbol in constant.free_symbols}
        taken.update(str(element.label) for element in self._elements)
        taken.update(str(x) for x in getattr(self._space.family, "variables", ()))
        return sp.Symbol(unused_name("x", taken))

    def _coordinates(self, operator: Operator) -> Vector:
        expression = as_expression(operator, "An operator")
        check_member(expression, self._space.family)
        coordinates = self._structure.frame.coordinates(self._space.vector(expression))
        if coordinates is None:
            raise ModelError(
                f"{expression} is not in this algebra. Add it to the operators given to ls.close."
            )
        return coordinates

    def _in_labels(self, weights: Mapping[int, sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * self._elements[k].label for k, weight in weights.items()))

    def _combination(self, weights: Mapping[int, sp.Expr]) -> sp.Expr:
        basis, family = self.basis, self._space.family
        if isinstance(family, Matrices) and any(operator.is_Matrix for operator in basis):
            # A raw matrix adds only to other raw matrices.
            basis = [self._space.expression(vector) for vector in self._structure.vectors]
            return sum((weight * basis[k] for k, weight in weights.items()), family.expression({}))
        return sp.Add(*(weight * basis[k] for k, weight in weights.items()))


def close(
    operators: Iterable[Operator],
    *,
    relations: Relations | None = None,
    truncate: Truncate = None,
    max_dimension: int | None = None,
    max_degree: int | None = None,
) -> LieAlgebra:
    """The Lie algebra that some operators generate.

    Parameters
    ----------
    operators : sequence of SymPy expressions or matrices
        Independent operators of one family. They come first in the basis, in this order.
    relations : mapping, optional
        The commutator of each pair of noncommutative symbols, as ``{(X, Y): [X, Y]}``. Pairs that
        it leaves out commute.
    truncate : int or mapping, optional
        The largest count to keep, for all species or for each by name. No operator may lower such
        a count.
    max_dimension : int, optional
        Where to give up. The default is 256, plus up to 256 for a truncation, or 625 for matrices.
    max_degree : int, optional
        The highest degree allowed. The default is 4 more than twice that of the operators.

    Returns
    -------
    LieAlgebra
        The operators, followed by those that their brackets add.

    Raises
    ------
    ModelError
        If an operator cannot be read, or is a combination of the others.
    NotClosedError
        If either limit is passed. The message shows the brackets that grow.

    Examples
    --------
    >>> import sympy as sp
    >>> import liesym as ls
    >>> n = sp.Symbol("n")
    >>> ls.close([ls.jump("L", n, {n: -1}), ls.jump("R", 1, {n: 1})]).basis
    [L, R, 1]
    """
    given = operator_list(operators, "operators")
    found = survey(given)
    if not found.atoms:
        raise ModelError(f"There is no operator among {given}. See ls.jump and ls.operator.")
    check_names(found, relations)
    family = family_of(found, relations)
    forms = [normal_form(operator, family) for operator in given]
    space = Space(family, truncation_limits(truncate, family, (m for f in forms for m in f)))
    vectors = closure(space, independent_vectors(space, given), Limits(max_dimension, max_degree))
    elements = name_elements(space, vectors, given, found.names())
    return LieAlgebra(Structure(space, vectors), elements)


def operator_list(operators: object, role: str) -> list[sp.Expr]:
    if isinstance(operators, str | set | frozenset | sp.MatrixBase) or not isinstance(
        operators, Iterable
    ):
        raise ModelError(f"{role} must be a list of operators, in order, not {operators!r}.")
    return [as_expression(operator, f"Each member of {role}") for operator in operators]


def independent_vectors(space: Space, operators: Sequence[sp.Expr]) -> list[Vector]:
    """The vectors of operators that a user has put in a basis."""
    frame = space.frame(())
    vectors = []
    for operator in operators:
        terms = normal_form(operator, space.family)
        if any(value.has(BurstFunction) for value in terms.values()):
            raise ModelError(f"The burst {operator} cannot be in a basis. Leave it out.")
        vectors.append(space.convert(terms))
        if not frame.add(vectors[-1]):
            others = ", ".join(str(operators[k]) for k in sorted(frame.express(vectors[-1])))
            raise ModelError(
                f"The basis is linearly dependent: {operator} is "
                f"{f'a combination of {others}' if others else 'zero'}"
                f"{' up to the truncation' if space.limits else ''}. Leave it out."
            )
        if isinstance(operator, sp.Symbol):
            space.learn(operator, vectors[-1])
    return vectors
