"""Taking in what a user passes as an operator or a number."""

import inspect
import warnings
from collections.abc import Container, Iterable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError

Key = TypeVar("Key")


class SupportsArray(Protocol):
    """A NumPy array, named without the cost of importing NumPy."""

    def __array__(self) -> object: ...


Scalar: TypeAlias = sp.Expr | complex
Operator: TypeAlias = sp.Expr | sp.MatrixBase | SupportsArray | complex


def as_expression(value: Any, role: str) -> sp.Expr:
    """``value`` as an immutable SymPy expression or matrix. Text is never evaluated."""
    if getattr(value, "ndim", None) == 2 and getattr(value.dtype, "kind", "O") in "iufc":
        value = sp.ImmutableMatrix(value.tolist())
    if isinstance(value, sp.MatrixBase):
        return sp.ImmutableMatrix(value)
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr):
        hint = " For reaction text use ls.reactions(text)." if isinstance(value, str) else ""
        raise ModelError(
            f"{role} must be a SymPy expression or matrix, not the {type(value).__name__} "
            f"{value!r:.80}.{hint}"
        )
    return expression


def check_time_symbol(t: object) -> None:
    if not isinstance(t, sp.Symbol) or not t.is_commutative:
        raise ModelError(f"Time must be a plain symbol such as sp.Symbol('t'), not {t!r}.")


def warn(message: str) -> None:
    """Warn at the user's own line, since Python shows a warning only once for each line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("liesym."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def exact(expression: sp.Expr) -> sp.Expr:
    """Read each float as the decimal that it prints as, and set hbar to 1.

    Fifteen digits undo the rounding of sums that SymPy forms by itself, such as 0.1 + 0.2.
    """
    terms = sp.Add.make_args(expression) if isinstance(expression, sp.Expr) else ()
    if any(factor in (sp.oo, -sp.oo) for term in terms for factor in sp.Mul.make_args(term)):
        raise ModelError(f"{expression} is infinite. Use a symbol, and take the limit afterwards.")
    replacements = {}
    for atom in expression.atoms():
        if atom.is_Float:
            replacements[atom] = sp.Rational(str(atom))
        elif type(atom).__name__ == "HBar":
            replacements[atom] = sp.S.One
        elif atom is sp.nan or atom is sp.zoo:
            raise ModelError(f"{expression} is not a number. Look for a division by zero.")
    return expression.xreplace(replacements) if replacements else expression


def switches(cases: Sequence[sp.Tuple]) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each value of a ``Piecewise``, with the function that is 1 where it is chosen and else 0."""
    return [
        (chosen[0], sp.Piecewise(*((int(case == chosen), case[1]) for case in cases)))
        for chosen in cases
    ]


def all_names(expressions: Iterable[sp.Basic]) -> set[str]:
    """Those of the symbols, bound ones too, and of the undefined functions."""
    return {atom.name for each in expressions for atom in each.atoms(sp.Symbol, AppliedUndef)}


def unused_name(name: str, taken: Container[str]) -> str:
    """The name, primed until it is nobody else's."""
    while name in taken:
        name += "'"
    return name


def integration_variables(expression: sp.Basic) -> set[sp.Symbol]:
    """The variables that its integrals bind."""
    return {u for integral in expression.atoms(sp.Integral) for u in integral.variables}


def collected(terms: Iterable[tuple[Key, sp.Expr]]) -> dict[Key, sp.Expr]:
    """The sum of the values of each key, where that is not zero."""
    parts: dict[Key, list[sp.Expr]] = {}
    for key, value in terms:
        parts.setdefault(key, []).append(value)
    sums = ((key, sp.Add(*values)) for key, values in parts.items())
    return {key: value for key, value in sums if value != 0}


def by_floor(part: sp.Basic, evaluate: bool = True) -> sp.Basic:
    """A remainder or a ceiling, written with floor. Anything else stays as it is."""
    if isinstance(part, sp.ceiling):
        return -sp.floor(-part.args[0], evaluate=evaluate)
    if isinstance(part, sp.Mod | sp.frac):
        value, period = (*part.args, 1)[:2]
        return value - period * sp.floor(value / period, evaluate=evaluate)
    return part
