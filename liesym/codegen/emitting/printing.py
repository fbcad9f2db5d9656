"""SymPy expressions as short lines of NumPy code. Names come from a table, never from text."""

import ast
import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import reduce

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.emitting.layout import literal
from liesym.codegen.emitting.vocabulary import CALLS, CONSTANTS, FOLDS
from liesym.errors import UnsupportedError

_LOGIC, _SUM, _PRODUCT, _POWER, _ATOM = range(5)


class Printer:
    """Prints a group of expressions. A part that is shared, or too long, gets a line of its own."""

    longest: float = 80
    longest_repeated = 10

    def __init__(
        self, expressions: Iterable[sp.Basic], name_of: Callable[[sp.Basic], str], stem: str
    ) -> None:
        self.temporaries: dict[str, str] = {}
        """Their names, by their code."""
        self._name_of, self._stem = name_of, stem
        self._uses: Counter[sp.Basic] = Counter()
        self._shared: dict[sp.Basic, str] = {}
        for expression in expressions:
            self._count(expression)

    def _count(self, node: sp.Basic) -> None:
        self._uses[node] += 1
        if self._uses[node] == 1:
            for argument in node.args:
                self._count(argument)

    def text(self, node: sp.Basic, least: int = _LOGIC) -> str:
        """The code, in parentheses if it binds less tightly than ``least``."""
        if node in self._shared:
            return self._shared[node]
        text, binding = self._print(node)
        if self._uses[node] > 1 and len(text) > self.longest_repeated and not node.is_Atom:
            return self._shared.setdefault(node, self._named(text))
        return f"({text})" if binding < least else text

    def _named(self, text: str) -> str:
        return self.temporaries.setdefault(bare(text), f"{self._stem}{len(self.temporaries)}")

    def _filled(self, pattern: str, *parts: str) -> str:
        pieces = list(parts)
        for index in sorted(range(len(parts)), key=lambda index: -len(parts[index])):
            if len(pattern.format(*pieces)) > self.longest:
                pieces[index] = self._named(pieces[index])
        return pattern.format(*pieces)

    def _chain(self, first: str, steps: Iterable[tuple[str, str]]) -> str:
        return reduce(lambda left, x: self._filled(f"{{}} {x[0]} {{}}", left, x[1]), steps, first)

    def _print(self, node: sp.Basic) -> tuple[str, int]:
        if node.is_Symbol:
            return self._name_of(node), _ATOM
        if isinstance(node, AppliedUndef):
            return f"value_at({self._name_of(node)}, {self.text(node.args[0])})", _ATOM
        if node.is_Atom:
            return _number(node)
        if node.is_Add:
            terms = (
                self.text(term, _PRODUCT if term.is_Add else _SUM)
                for term in node.as_ordered_terms()
            )
            first, *others = sorted(terms, key=lambda text: text[0] == "-")
            return self._chain(
                first, (("-", x[1:]) if x[0] == "-" else ("+", x) for x in others)
            ), _SUM
        if node.is_Mul or _is_reciprocal(node):
            return self._product(node)
        if node.is_Pow:
            return self._power(node.base, node.exp), _POWER
        if node.is_Relational:
            return self._comparison(node), _LOGIC
        if isinstance(node, sp.And | sp.Or):
            first, *others = (self.text(argument, _ATOM) for argument in node.args)
            return self._chain(
                first, (("&" if isinstance(node, sp.And) else "|", x) for x in others)
            ), _LOGIC
        return (self._cases(node) if isinstance(node, sp.Piecewise) else self._call(node)), _ATOM

    def _call(self, node: sp.Basic) -> str:
        if type(node) in CALLS:
            return self._filled(CALLS[type(node)], *map(self.text, node.args))
        if type(node) not in FOLDS:
            raise UnsupportedError(
                f"A solver cannot evaluate {type(node).__name__}, in {node}. Put an undefined "
                "function of time in its place, and pass the solver a callable."
            )
        pattern = f"{FOLDS[type(node)]}({{}}, {{}})"
        return reduce(lambda a, b: self._filled(pattern, a, b), map(self.text, node.args))

    def _comparison(self, node: sp.Rel) -> str:
        left, right = (self.text(side, _SUM) for side in node.args)
        # Linters want the side that looks like a constant on the right.
        if node.lhs.is_number or (left == left.upper() and right != right.upper()):
            mirrored = node.rel_op.translate(str.maketrans("<>", "><"))
            return self._chain(right, [(mirrored, left)])
        return self._chain(left, [(node.rel_op, right)])

    def _product(self, node: sp.Expr) -> tuple[str, int]:
        number, rest = node.as_coeff_Mul()
        above, below = [], []
        if number.is_Rational and not _is_decimal(number):
            above = [str(abs(number.p))] * (abs(number.p) != 1)
            below = [str(number.q)] * (number.q != 1)
        elif abs(number) != 1:
            above = [self.text(abs(number))]
        for factor in rest.as_ordered_factors():
            if _is_reciprocal(factor):
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(self.text(factor, _POWER))
        first, *others = above or ["1"]
        if number < 0 and isinstance(ast.parse(first, mode="eval").body, ast.BinOp):
            first = f"({bare(first)})"
        text = self._chain(first, [*(("*", x) for x in others), *(("/", x) for x in below)])
        return (f"-{text}", _SUM) if number < 0 else (text, _PRODUCT)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent == 1:
            return self.text(base, _POWER)
        if exponent == sp.S.Half:
            return self._filled("np.sqrt({})", self.text(base))
        left = self.text(base, _ATOM)
        if base.is_Number and not base.is_positive:
            left = f"np.float64({self.text(base)})"
        text = self._filled("{} ** {}", left, self.text(exponent, _ATOM))
        return re.sub(r"^([\w.]+) \*\* ([\w.]+)$", r"\1**\2", text)

    def _cases(self, node: sp.Piecewise) -> str:
        if node.args[0].cond == sp.true:
            return self.text(node.args[0].expr, _ATOM)
        text = "np.nan"
        for value, condition in reversed(node.args):
            if condition == sp.true:
                text = self.text(value)
            else:
                text = self._filled(
                    "np.where({}, {}, {})", self.text(condition), self.text(value), text
                )
        return text


def bare(text: str) -> str:
    """Without parentheses around the whole."""
    is_wrapped = text[0] == "(" and ast.parse(text, mode="eval").body.col_offset > 0
    return text[1:-1] if is_wrapped else text


def _is_reciprocal(node: sp.Basic) -> bool:
    return bool(node.is_Pow and node.exp.is_Number and node.exp < 0)


def _is_decimal(number: sp.Rational) -> bool:
    """Whether it reads better with a point, or is too long for Python's integers to suit NumPy."""
    return (number.q != 2 and 10**15 % number.q == 0) or max(abs(number.p), number.q) > 2**53


def _number(node: sp.Basic) -> tuple[str, int]:
    if node in CONSTANTS:
        return CONSTANTS[node], _ATOM
    if node.is_Rational and not _is_decimal(node):
        return f"{node.p} / {node.q}", _SUM if node < 0 else _PRODUCT
    if node != 0 and not (node.is_number and 1e-307 < abs(float(node)) < 1e308):
        raise UnsupportedError(
            f"A solver cannot hold {sp.N(node, 3)} as a floating-point number. Rescale the model, "
            "or write the numbers in that formula as parameters."
        )
    text = str(node) if node.is_Integer and abs(node) <= 2**53 else literal(float(node))
    return text, _SUM if text.startswith("-") else _ATOM
