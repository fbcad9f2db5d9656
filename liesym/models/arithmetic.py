"""Exact arithmetic on what a model file says, within limits that keep it quick.

SymPy evaluates as it builds, so 9^9^9^9 must be refused before it is built. Both readers make
every number with `number` and every compound with `apply`, under the names that MathML uses.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from liesym.errors import ModelError
from liesym.operators.expressions import all_names
from liesym.operators.growth import as_exponential

TIME = sp.Symbol("t")

MAX_DECIMAL_EXPONENT = 300
MAX_EXPONENT = 1000
MAX_BITS = 12_000
MAX_SIZE = 2000
MAX_DEPTH = 40
MAX_CONDITION_SIZE = 200
MAX_EXTREMUM_ARGUMENTS = 10

_LARGEST = sp.Integer(10) ** MAX_DECIMAL_EXPONENT
_TOO_LARGE = (
    f"This number is too large, too small or too long: the limits are 1e±{MAX_DECIMAL_EXPONENT} "
    f"for a value and {MAX_EXPONENT} for an exponent. Rescale the model."
)


class _Measure(NamedTuple):
    size: int
    depth: int
    bits: int


@lru_cache(maxsize=4096)
def _measure(expression: sp.Basic) -> _Measure:
    """Nodes and depth of the tree written out in full, and the length of its longest number."""
    if expression.is_Rational:
        return _Measure(1, 1, max(expression.p.bit_length(), expression.q.bit_length()))
    parts = [_measure(argument) for argument in expression.args]
    return _Measure(
        1 + sum(part.size for part in parts),
        1 + max((part.depth for part in parts), default=0),
        max((part.bits for part in parts), default=0),
    )


@contextmanager
def evaluating(what: str) -> Iterator[None]:
    """Report SymPy's refusal to build an expression as a fault of the formula."""
    try:
        yield
    except ModelError:
        raise
    except Exception as error:
        # It refuses with many types: for a remainder by zero, or complex numbers compared.
        raise ModelError(f"{what} has no real value here. Check its arguments.") from error


def number(text: str) -> sp.Rational:
    """The decimal that was typed, exactly."""
    if len(text.lower().partition("e")[2].lstrip("+-0")) > 3:
        raise ModelError(_TOO_LARGE)
    value = Decimal(text)
    if not value.is_finite():
        raise ModelError(f"{text} is not a finite number. Give a finite value.")
    if value and abs(value.adjusted()) > MAX_DECIMAL_EXPONENT:
        raise ModelError(_TOO_LARGE)
    return sp.Rational(*value.as_integer_ratio())


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if (growth := as_exponential(base, exponent, TIME)) is not None:
        return growth
    constant = abs(exponent.as_coeff_Add()[0])
    if constant > MAX_EXPONENT or constant * _measure(base).bits > 2 * MAX_BITS:
        raise ModelError(_TOO_LARGE)
    if exponent.has(sp.log):
        _check_logarithms(exponent * sp.log(base) if base.is_number else exponent)
    factor, rest = base.as_independent(*base.free_symbols, as_Add=False)
    if exponent.is_Rational and 12 % exponent.q and factor != 0 and abs(factor) != 1:
        # SymPy would take 12^0.123456789 as the root of an integer with 10^8 digits.
        rounded = sp.Rational(str(abs(factor).evalf(40) ** exponent.evalf(40)))
        return rounded * (sp.sign(factor) * rest) ** exponent
    return base**exponent


def _check_logarithms(exponent: sp.Expr) -> None:
    """SymPy turns exp(c log b) into b^c, so the same limits hold for c."""
    for term in exponent.atoms(sp.Mul):
        factor, rest = term.as_coeff_Mul()
        if rest.has(sp.log) and rest.is_number and max(abs(factor.p), factor.q) > MAX_EXPONENT:
            raise ModelError(f"Write exp(c*ln(b)) as b^c, with c at most {MAX_EXPONENT}.")


def _exp(exponent: sp.Expr) -> sp.Expr:
    _check_logarithms(exponent)
    return sp.exp(exponent)


def _factorial(value: sp.Expr) -> sp.Expr:
    if value.is_number and value > 166:
        raise ModelError(_TOO_LARGE)
    return sp.factorial(value)


def _quotient(dividend: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    ratio = dividend / divisor
    return sp.Piecewise((sp.floor(ratio), ratio >= 0), (sp.ceiling(ratio), True))


def _mod(dividend: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    if divisor == 0 or (dividend.is_number and divisor.is_number):
        return dividend - divisor * sp.floor(_checked(dividend / divisor))
    # Mod's own simplification expands its arguments, at a cost that has no bound.
    return sp.Mod(dividend, divisor, evaluate=False)


def _remainder(dividend: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    """The remainder with the sign of the dividend."""
    size = abs(divisor)
    return sp.Piecewise((_mod(dividend, size), dividend >= 0), (-_mod(-dividend, size), True))


def _extremum(choose: Callable[..., sp.Expr], *values: sp.Expr) -> sp.Expr:
    if len(values) > MAX_EXTREMUM_ARGUMENTS:
        raise ModelError(f"min and max take at most {MAX_EXTREMUM_ARGUMENTS} arguments.")
    return choose(*values, evaluate=all(value.is_number for value in values))


def _compare(relation: Callable[..., Boolean], *values: sp.Expr) -> Boolean:
    if any(value.has(sp.Piecewise) for value in values):
        values = tuple(_flat(value) for value in values)
    return sp.And(*(relation(left, right) for left, right in pairwise(values)))


def _flat(value: sp.Expr) -> sp.Expr:
    if sum(len(piece.args) for piece in value.atoms(sp.Piecewise)) > 4:
        raise ModelError("This comparison holds too many piecewise cases. Write it more simply.")
    return value


_TRIGONOMETRIC = [
    name + suffix for name in ("sin", "cos", "tan", "sec", "csc", "cot") for suffix in ("", "h")
]
_RELATIONS = {"lt": sp.Lt, "leq": sp.Le, "gt": sp.Gt, "geq": sp.Ge, "eq": sp.Eq, "neq": sp.Ne}
_LOGIC = {"and": sp.And, "or": sp.Or, "xor": sp.Xor, "not": sp.Not, "implies": sp.Implies}
_UNARY: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in _TRIGONOMETRIC},
    **{arc + name: getattr(sp, "a" + name) for name in _TRIGONOMETRIC for arc in ("a", "arc")},
    "abs": sp.Abs,
    "ceil": sp.ceiling,
    "ceiling": sp.ceiling,
    "erf": sp.erf,
    "exp": _exp,
    "factorial": _factorial,
    "floor": sp.floor,
    "ln": sp.log,
    "log10": lambda value: sp.log(value, 10),
    "log2": lambda value: sp.log(value, 2),
    "sign": sp.sign,
    "sqrt": lambda value: _power(value, sp.S.Half),
}
# Each entry is the function, and the least and the most arguments that it takes.
_OPERATIONS: dict[str, tuple[Callable[..., sp.Basic], int, int]] = {
    **{name: (function, 1, 1) for name, function in _UNARY.items()},
    **{name: (partial(_compare, test), 2, MAX_SIZE) for name, test in _RELATIONS.items()},
    **{name: (_LOGIC[name], 0, MAX_SIZE) for name in ("and", "or", "xor")},
    "not": (sp.Not, 1, 1),
    "implies": (sp.Implies, 2, 2),
    "plus": (sp.Add, 0, MAX_SIZE),
    "times": (sp.Mul, 0, MAX_SIZE),
    "minus": (lambda *terms: terms[0] - terms[1] if terms[1:] else -terms[0], 1, 2),
    "divide": (lambda top, bottom: top / bottom, 2, 2),
    "reciprocal": (lambda value: 1 / value, 1, 1),
    "pow": (_power, 2, 2),
    "power": (_power, 2, 2),
    "root": (lambda degree, value: _power(value, 1 / degree), 2, 2),
    "log": (lambda base, value: sp.log(value, base), 2, 2),
    "mod": (_mod, 2, 2),
    "rem": (_remainder, 2, 2),
    "quotient": (_quotient, 2, 2),
    "min": (partial(_extremum, sp.Min), 1, MAX_SIZE),
    "max": (partial(_extremum, sp.Max), 1, MAX_SIZE),
}
_COSTLY = {
    sp.Pow: "power",
    sp.exp: "exp",
    sp.factorial: "factorial",
    sp.Mul: "times",
    sp.Mod: "mod",
}
FUNCTION_NAMES = frozenset(_OPERATIONS) - {"reciprocal"} | {"piecewise"}


def as_quantity(value: sp.Basic) -> sp.Expr:
    """A condition counts as 1 where it holds, and 0 elsewhere."""
    with evaluating("The condition"):
        return value if isinstance(value, sp.Expr) else sp.Piecewise((1, value), (0, True))


def _as_condition(value: sp.Basic) -> Boolean:
    if isinstance(value, sp.Expr):
        raise ModelError(f"Expected a condition such as t < 5, but found {value}.")
    if _measure(value).size > MAX_CONDITION_SIZE:
        raise ModelError("This condition is too long. Split it over several piecewise cases.")
    return value


def _piecewise(*arguments: sp.Basic) -> sp.Expr:
    conditions = [*map(_as_condition, arguments[1::2]), sp.true]
    return sp.Piecewise(*zip(map(as_quantity, arguments[::2]), conditions, strict=False))


def apply(name: str, arguments: Sequence[sp.Basic]) -> sp.Basic:
    """The function or operation ``name`` of the arguments, or a `ModelError`."""
    function, least, most = (_piecewise, 1, MAX_SIZE) if name == "piecewise" else _OPERATIONS[name]
    if sum(_measure(argument).size for argument in arguments) > MAX_SIZE:
        raise ModelError(
            f"Written out in full, this formula passes the limit of {MAX_SIZE:,} terms. "
            "Write it more simply, or supply it later as a rate function such as b(t)."
        )
    if not least <= len(arguments) <= most:
        wanted = f"{least}" if least == most else f"at least {least}"
        raise ModelError(
            f"{name} takes {wanted} argument{'s' * (least > 1)}, not {len(arguments)}. "
            "A comma separates arguments; write decimals with a point."
        )
    if name == "times" and sum(_measure(factor).bits for factor in arguments) > 4 * MAX_BITS:
        raise ModelError(_TOO_LARGE)
    if name != "piecewise":
        arguments = [*map(_as_condition if name in _LOGIC else as_quantity, arguments)]
    with evaluating(name):
        return _checked(function(*arguments))


def _checked(result: sp.Basic) -> sp.Basic:
    measure = _measure(result)
    if measure.depth > MAX_DEPTH:
        raise ModelError(f"The formula is nested more than {MAX_DEPTH} deep. Write it more simply.")
    if measure.bits > MAX_BITS:
        raise ModelError(_TOO_LARGE)
    is_number = isinstance(result, sp.Expr) and result.is_number
    value = result.evalf() if is_number and not result.is_Rational else result
    if result.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) or (is_number and not value.is_real):
        raise ModelError(
            "This has no finite real value. Look for a division by zero, "
            "or a root or logarithm of a negative number."
        )
    if is_number and value != 0 and not 1 / _LARGEST**2 <= abs(value) <= _LARGEST:
        raise ModelError(_TOO_LARGE)
    return result


def substitute(expression: sp.Basic, values: dict[sp.Symbol, sp.Expr]) -> sp.Basic:
    """Put values in place of symbols, within the same limits."""
    if not expression.args or expression in values:
        return values.get(expression, expression)
    arguments = [substitute(argument, values) for argument in expression.args]
    if expression.func in _COSTLY:
        return apply(_COSTLY[expression.func], arguments)
    with evaluating(expression.func.__name__):
        result = expression.func(*arguments)
        return _checked(result) if isinstance(result, sp.Expr) else result


def with_names(expression: sp.Basic, formulas: Mapping[str, sp.Basic]) -> sp.Basic:
    """Put formulas in time in place of the parameters and rate functions of those names."""
    if not all_names([expression]) & formulas.keys():
        return expression
    calls = {
        call: substitute(formulas[call.name], {TIME: with_names(call.args[0], formulas)})
        for call in expression.atoms(AppliedUndef)
        if call.name in formulas
    }
    return substitute(expression, calls | {sp.Symbol(name): x for name, x in formulas.items()})


def with_positive_symbols(value: sp.Expr) -> sp.Expr:
    """The value with every symbol taken as positive, so that SymPy may tell its sign."""
    return value.xreplace({symbol: sp.Dummy(positive=True) for symbol in value.free_symbols})
