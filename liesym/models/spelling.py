"""Formulas spelt as in reaction text, for messages and for the headers of generated modules."""

from decimal import Decimal

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from liesym.operators.atoms import kind_of
from liesym.operators.pauli import site_name

_NAMES = {"Min": "min", "Max": "max", "Mod": "mod", "Abs": "abs", "ceiling": "ceil"}


class _ReactionText(StrPrinter):
    def _print(self, node: sp.Basic, **options: object) -> str:
        kind = type(node).__name__
        if isinstance(node, sp.Basic) and kind_of(node) == "pauli":
            return f"{kind}({site_name(node)})"
        if isinstance(node, sp.Min | sp.Max | sp.Mod | sp.Abs | sp.ceiling):
            return f"{_NAMES[kind]}({self.stringify(node.args, ', ')})"
        return super()._print(node, **options)

    def _print_Piecewise(self, node: sp.Piecewise) -> str:
        parts = [part for case in node.args for part in case.args if part is not sp.true]
        return f"piecewise({self.stringify(parts, ', ')})"

    def _print_And(self, node: sp.And) -> str:
        return self._joined(node, " && ")

    def _print_Or(self, node: sp.Or) -> str:
        return self._joined(node, " || ")

    def _joined(self, node: sp.Basic, sign: str) -> str:
        texts = {part: self._print(part) for part in node.args}
        return sign.join(text if x.is_Relational else f"({text})" for x, text in texts.items())

    def _print_Relational(self, node: sp.Rel) -> str:
        return self.stringify(node.args, f" {node.rel_op} ", PRECEDENCE["Relational"])

    def _print_Rational(self, number: sp.Rational) -> str:
        is_decimal = number.q == 2 or _is_decimal(number)
        return str(Decimal(number.p) / number.q) if is_decimal else str(number)

    def _print_Mul(self, node: sp.Mul) -> str:
        number, rest = node.as_coeff_Mul()
        if not (number.is_Rational and _is_decimal(number)):
            return super()._print_Mul(node)
        factors = self.parenthesize(rest, PRECEDENCE["Mul"], strict=True)
        return f"{self._print(number)}*{factors}".replace("*1/", "/", factors.startswith("1/"))

    def _print_Pow(self, node: sp.Pow, rational: bool = False) -> str:
        return super()._print_Pow(node, rational).replace("**", "^")


def _is_decimal(number: sp.Rational) -> bool:
    """Whether it was most likely typed with a point: 0.3*x, but not x/2 or x/3."""
    return number.q > 2 and 10**15 % number.q == 0 and abs(number.p) < 10**15


def spelled(formula: sp.Basic) -> str:
    """One line of text.

    >>> t, k = sp.symbols("t k")
    >>> spelled(sp.Piecewise((3 * k**2 / 10, (t > 1) & (t < 2)), (sp.Max(k, t), True)))
    'piecewise(0.3*k^2, t > 1 && t < 2, max(k, t))'
    """
    return " ".join(_ReactionText().doprint(formula).split())
