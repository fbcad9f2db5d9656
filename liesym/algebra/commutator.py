"""One bracket, with no closure."""

import sympy as sp

from liesym.algebra.notation import own_operators
from liesym.algebra.space import Space
from liesym.errors import UnsupportedError
from liesym.operators.atoms import survey
from liesym.operators.expressions import Operator, as_expression
from liesym.operators.normal_form import BurstFunction, normal_form
from liesym.operators.recognition import Relations, family_of
from liesym.operators.scalars import to_sympy
from liesym.operators.validation import check_names


def commutator(X: Operator, Y: Operator, *, relations: Relations | None = None) -> sp.Expr:
    """The commutator [X, Y] = XY - YX, in normal form.

    Parameters
    ----------
    X, Y : SymPy expression or square matrix
        Operators of any family that ``ls.solve`` takes. Their coefficients may depend on time.
    relations : mapping, optional
        The commutator of each pair of noncommutative symbols, as for ``ls.solve``.

    Returns
    -------
    SymPy expression or matrix
        The bracket, written in the operators of X and Y where those suffice. It is a matrix if
        X or Y is a matrix without a name.

    Raises
    ------
    ModelError
        If the families cannot be mixed, or a commutator of two symbols is not given.
    UnsupportedError
        If X or Y holds a geometric burst, whose brackets are not polynomials.

    Examples
    --------
    >>> import sympy as sp
    >>> import liesym as ls
    >>> x, p = sp.symbols("x p", commutative=False)
    >>> ls.commutator(x**3, p, relations={(x, p): sp.I})
    3*I*x**2
    """
    pair = [as_expression(X, "X"), as_expression(Y, "Y")]
    found = survey(pair)
    if not found.atoms:
        return sp.S.Zero
    check_names(found, relations)
    space = Space(family_of(found, relations))
    forms = [normal_form(operator, space.family) for operator in pair]
    if any(value.has(BurstFunction) for form in forms for value in form.values()):
        raise UnsupportedError(
            "The commutator with a geometric burst is not a polynomial in the operators. "
            "Use batches of a fixed size."
        )
    bracket = space.bracket(*map(space.convert, forms))
    known = [] if any(x.is_Matrix for x in pair) else own_operators(space, pair)
    chosen = space.span()
    known = [(operator, vector) for operator, vector in known if chosen.add(vector)]
    weights = space.frame(vector for _, vector in known).coordinates(bracket)
    if not known or weights is None or len(weights) > len(bracket):
        return space.expression(bracket)
    return sp.Add(*(to_sympy(weight) * known[index][0] for index, weight in weights.items()))
