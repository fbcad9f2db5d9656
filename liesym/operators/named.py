"""Operators that carry a name and a definition."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.display import name_as_latex, operator_as_mathematics, superoperator_as_latex
from liesym.errors import ModelError
from liesym.operators.expressions import Operator, Scalar, as_expression, exact


class NamedOperator(sp.Symbol):
    """A noncommutative symbol that remembers what it stands for.

    It is an atom, so that ``expand`` and ``simplify`` leave the definition alone.
    """

    __slots__ = ("content",)

    def __new__(cls, name: str, *content: Any) -> "NamedOperator":
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"An operator's name must be a non-empty string, not {name!r}.")
        self = sp.Symbol.__xnew__(cls, name, commutative=False)
        self.content = sp.Tuple(*content)
        return self

    def __getnewargs_ex__(self) -> tuple[tuple, dict]:
        return (self.name, *self.content), {}

    def __getstate__(self) -> None:
        return None

    def _hashable_content(self) -> tuple:
        return (*super()._hashable_content(), self.content)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> "NamedOperator":
        return type(self)(self.name, *self.content._subs(old, new))

    def _latex(self, printer: object) -> str:
        return name_as_latex(self.name)

    def _repr_latex_(self) -> str:
        return operator_as_mathematics(self)


class Jump(NamedOperator):
    """Sends the state n to ``weight(n)`` times the state n + ``change``."""

    __slots__ = ()

    @property
    def weight(self) -> sp.Expr:
        """The factor by which the jump multiplies a state, in the counts before the change."""
        return self.content[0]

    @property
    def change(self) -> dict[sp.Symbol, int]:
        """What the jump adds to each count."""
        return {count: int(step) for count, step in self.content[1]}

    @property
    def is_polynomial(self) -> bool:
        return bool(self.weight.is_polynomial())

    @property
    def counts(self) -> list[sp.Symbol]:
        """The symbols known to be counts. A weight that is no polynomial may hold parameters."""
        in_weight = self.weight.free_symbols if self.is_polynomial else ()
        return sorted({*self.change, *in_weight}, key=lambda symbol: symbol.name)


class Defined(NamedOperator):
    """A name for a matrix, or for a polynomial in other operators."""

    __slots__ = ()

    @property
    def definition(self) -> sp.Basic:
        """The matrix, or the polynomial in other operators, that the name stands for."""
        return self.content[0]


class Superoperator(NamedOperator):
    """A map on density matrices, whose name says what it does with its ``operators``."""

    __slots__ = ()

    @property
    def operators(self) -> tuple[sp.Expr, ...]:
        return self.content.args[isinstance(self, Defined) :]

    def _latex(self, printer: object) -> str:
        return superoperator_as_latex(self)

    def _repr_latex_(self) -> str:
        return f"${superoperator_as_latex(self)}$"


class Sandwich(Superoperator):
    """The superoperator rho -> A rho B. Each side is 1 or a product of elementary operators."""

    __slots__ = ()


class Commutation(Superoperator, Defined):
    """The superoperator rho -> [X, rho]."""

    __slots__ = ()


class Dissipator(Superoperator, Defined):
    """D[c], or the cross term D[c, d]."""

    __slots__ = ()


class Burst(NamedOperator):
    """The generator of arrivals in geometric bursts: 1 / (1 + mean (1 - z)) - 1.

    It multiplies the generating function by a function that is no polynomial, so it is never a
    member of a basis and always goes into the inflow factor.
    """

    __slots__ = ()

    @property
    def species(self) -> sp.Symbol:
        return self.content[0]

    @property
    def mean(self) -> sp.Expr:
        return self.content[1]

    @property
    def counts(self) -> list[sp.Symbol]:
        return [self.species]


def jump(name: str, weight: Scalar, change: Mapping[sp.Symbol, int] | None = None) -> Jump:
    """The operator that sends the state n to ``weight(n)`` times the state n + ``change``.

    Parameters
    ----------
    name : str
        What the operator is called in results.
    weight : SymPy expression or number
        A polynomial in the counts before the change. Every symbol in it is a count, so rates and
        parameters go outside the operator.
    change : mapping of SymPy symbols to int, optional
        What the jump adds to each count. Without it the operator is diagonal.

    Returns
    -------
    Jump
        A noncommutative SymPy symbol that knows its ``weight`` and ``change``.

    Raises
    ------
    ModelError
        If the weight is no polynomial, or does not vanish wherever the change would take a count
        below zero.

    Examples
    --------
    >>> import sympy as sp
    >>> import liesym as ls
    >>> S, I = sp.symbols("S I")
    >>> tau = ls.jump("tau", S, {S: -1, I: +1})
    >>> tau.weight, tau.change
    (S, {I: 1, S: -1})
    """
    weight = exact(as_expression(weight, f"The weight of the jump {name}"))
    if weight.is_commutative is not True or not weight.is_polynomial() or weight.has(AppliedUndef):
        raise ModelError(
            f"The weight {weight} of the jump {name} is not a polynomial in counts. Multiply the "
            "operator by any rate function; for other rates write reactions and use ls.direct."
        )
    operator = Jump(name, weight, sp.Tuple(*_steps(name, {} if change is None else change)))
    check_stays_non_negative(operator)
    return operator


def _steps(name: str, change: Mapping[sp.Symbol, int]) -> list[tuple[sp.Symbol, int]]:
    if not isinstance(change, Mapping):
        raise ModelError(
            f"The change of the jump {name} must be a mapping such as {{n: -1}}, not {change!r}."
        )
    for count, step in change.items():
        if not isinstance(count, sp.Symbol) or not count.is_commutative:
            raise ModelError(
                f"The jump {name} changes {count!r}, which is not a count. Use a plain sp.Symbol."
            )
        if not isinstance(step, Integral) or isinstance(step, bool):
            raise ModelError(f"The jump {name} changes {count} by {step!r}. Give an integer.")
    steps = [(count, int(step)) for count, step in change.items() if step]
    return sorted(steps, key=lambda step: step[0].name)


def check_stays_non_negative(operator: Jump) -> None:
    """Refuse a jump whose weight does not vanish where its change would leave the states."""
    for count, step in operator.change.items():
        for value in range(-step):
            if operator.weight.xreplace({count: sp.Integer(value)}).expand() != 0:
                factor = sp.ff(count, -step, evaluate=-step < 6)
                raise ModelError(
                    f"The jump {operator.name} would take {count} below zero: its weight "
                    f"{operator.weight} is not 0 at {count} = {value}. "
                    f"Give the weight the factor {factor}."
                )


def operator(name: str, definition: Operator) -> Defined:
    """A name for a matrix, or for a polynomial in other operators.

    Named operators stay whole as factors when they close into a solvable algebra.

    Parameters
    ----------
    name : str
        What the operator is called in results.
    definition : SymPy expression, or square matrix or array
        What the name stands for.

    Returns
    -------
    Defined
        A noncommutative SymPy symbol that knows its ``definition``.

    Raises
    ------
    ModelError
        If the name is empty, or the definition is not an expression or a matrix.

    Examples
    --------
    >>> import sympy as sp
    >>> import liesym as ls
    >>> n = sp.Symbol("n")
    >>> ls.operator("death", ls.jump("L", n, {n: -1}) - ls.jump("M", n)).definition
    L - M
    """
    return Defined(name, as_expression(definition, f"The definition of {name}"))
