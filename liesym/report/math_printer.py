"""Expressions on one line, as LaTeX."""

import re
from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from liesym.operators.atoms import quantum_classes
from liesym.operators.evolution import OfVariable, Partial
from liesym.operators.named import Superoperator
from liesym.operators.pauli import pauli_component
from liesym.report.names import operator_latex, symbol_latex, with_superscript
from liesym.report.printers import ordered_terms, reaction_side, series_parts
from liesym.report.quantum import superoperator_latex
from liesym.report.widths import latex_width

#: In em. A wider exponent is set on the line, as exp(...).
_LONG_EXPONENT = 11
_LETTER = re.compile(r"(\\[A-Za-z]+|.)_")
_LAWS = {"poisson": "Poisson", "negative_binomial": "NegBin", "binomial": "Bin"}


class MathPrinter(LatexPrinter):
    """LaTeX that needs only amsmath, with every name escaped."""

    def __init__(self) -> None:
        super().__init__({"ln_notation": True, "inv_trig_style": "full"})
        # A thin space keeps names of several letters apart.
        self._settings["mul_symbol_latex"] = r"\, "

    def _as_ordered_terms(self, total: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return ordered_terms(total)

    def _print(self, node: Any, **options: Any) -> str:
        classes = quantum_classes(node)
        if isinstance(node, Superoperator):
            return superoperator_latex(node, self._print)
        if isinstance(node, OfVariable):
            name = symbol_latex(node.variable.name)
            return rf"\partial_{{{name}}}" if isinstance(node, Partial) else name
        if isinstance(node, sp.Symbol) and not classes:
            return (symbol_latex if node.is_commutative else operator_latex)(node.name)
        if isinstance(node, AppliedUndef):
            power = f"^{{{options['exp']}}}" if options.get("exp") else ""
            return f"{symbol_latex(node.name)}({self._list(node.args)}){power}"
        if "BosonOp" in classes or "FermionOp" in classes:
            name = operator_latex(str(node.name))
            return name if node.is_annihilation else with_superscript(name, r"\dagger")
        if "SigmaOpBase" in classes:
            name = rf"\hat{{\sigma}}_{{{pauli_component(node)}}}"
            site = f"({symbol_latex(str(node.name))})"
            return with_superscript(name, site) if node.use_name else name
        if "SpinOpBase" in classes and hasattr(node, "_coord"):
            return operator_latex(f"{node.name}_{node._coord}")
        if "Operator" in classes and len(node.args) == 1 and node.args[0].is_Symbol:
            return operator_latex(node.args[0].name)
        return super()._print(node, **options)

    def _list(self, items: Iterable[sp.Basic]) -> str:
        return ", ".join(map(self._print, items))

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        function = derivative.expr
        order = derivative.derivative_count
        if not isinstance(function, AppliedUndef) or order > (2 if len(function.args) == 1 else 1):
            return super()._print_Derivative(derivative)
        name = symbol_latex(function.name)
        if len(function.args) > 1:
            return rf"\frac{{\partial {name}}}{{\partial {self._print(derivative.variables[0])}}}"
        stem, mark, index = name.partition("_") if _LETTER.match(name) else (name, "", "")
        return rf"\{'d' * order}ot{{{stem}}}{mark}{index}({self._list(function.args)})"

    def _print_Integral(self, integral: sp.Integral) -> str:
        opening, closing = self.integral_signs(integral)
        return opening + self.parenthesize(integral.function, 50, strict=True) + closing

    def integral_signs(self, integral: sp.Integral | sp.Sum) -> tuple[str, str]:
        if isinstance(integral, sp.Sum):
            limits = (map(self._print, limit) for limit in reversed(integral.limits))
            return "".join(rf"\sum_{{{i}={low}}}^{{{high}}} " for i, low, high in limits), ""
        signs = [
            r"\int" + "".join(f"{mark}{{{self._print(end)}}}" for mark, end in pairs) + " "
            for _, *ends in reversed(integral.limits)
            for pairs in [zip("^_", reversed(ends), strict=False)]
        ]
        return "".join(signs), "".join(rf"\,d{self._print(u)}" for u in integral.variables)

    def _print_Mul(self, product: sp.Expr) -> str:
        """Operators and integrals follow a fraction, and do not stand in its numerator."""
        late, scalars = sp.sift(
            product.args, lambda x: not x.is_commutative or isinstance(x, sp.Integral), binary=True
        )
        scalar = sp.Mul(*scalars)
        if not late or sp.denom(scalar) == 1 or scalar.is_Add:
            return super()._print_Mul(product)
        factors = (self._operand(x) if x.is_Add else self._print(x) for x in late)
        return r"\, ".join([self._print(scalar), *factors])

    def _print_ExpBase(self, power: sp.exp, exp: str | None = None) -> str:
        text = self._exponential(power.exp)
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _exponential(self, exponent: sp.Expr, limit: float = _LONG_EXPONENT) -> str:
        text = self._print(exponent)
        if not exponent.has(sp.Integral, sp.Sum, sp.Piecewise, sp.exp):
            # A fraction in an exponent is too small to read, so its denominator follows a slash.
            above, below = sp.fraction(exponent)
            is_flat = below != 1 and not exponent.is_Add and exponent.is_commutative
            flat = f"{self.parenthesize(above, 40)}/{self.parenthesize(below, 50)}"
            small = flat if is_flat else text
            if latex_width(small) <= limit and (is_flat or r"\frac" not in small):
                return f"e^{{{small}}}"
        return rf"\exp\left({text}\right)"

    def _print_hyper(self, series: sp.hyper, exp: str | None = None) -> str:
        p, q, groups = series_parts(series)
        power = f"^{{{exp}}}" if exp else ""
        return rf"{{}}_{{{p}}}F_{{{q}}}\left({'; '.join(map(self._list, groups))}\right){power}"

    def _print_Whole(self, whole: sp.Basic) -> str:
        return rf"\left({self._print(whole.args[0])}\right)"

    def _print_Arrow(self, arrow: sp.Basic) -> str:
        return r" \to ".join(
            reaction_side(side, self, r"\, ") or r"\emptyset" for side in arrow.args
        )

    def _print_AtRate(self, reaction: sp.Basic) -> str:
        arrow, rate = map(self._print, reaction.args)
        return rf"{arrow}\ \text{{at rate}}\ {{{rate}}}"

    def _print_Caption(self, caption: sp.Basic) -> str:
        return f"{self._print(caption.args[0])}{{:}}"

    def _print_Drawn(self, count: sp.Basic) -> str:
        return self._print(count.args[0])

    def _print_Law(self, law: sp.Basic) -> str:
        name = _LAWS.get(law.args[1].name, law.args[1].name)
        return rf"\operatorname{{{name}}}\left({self._list(law.args[2:])}\right)"

    def _print_Mean(self, mean: sp.Basic) -> str:
        return rf"\mathrm{{E}}[{self._print(mean.args[0])}]"

    def _print_Mod(self, remainder: sp.Mod, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"\operatorname{{mod}}\left({self._list(remainder.args)}\right){power}"

    def _print_MatrixBase(self, matrix: sp.MatrixBase) -> str:
        rows = r" \\ ".join(" & ".join(map(self._print, row)) for row in matrix.tolist())
        return rf"\left(\begin{{array}}{{{'c' * matrix.cols}}}{rows}\end{{array}}\right)"

    def _print_Ket(self, ket: sp.Basic) -> str:
        return rf"\lvert {self._list(ket.args)}\rangle"

    def _print_Action(self, action: sp.Basic) -> str:
        return r"\,".join(map(self._print, action.args))

    def _print_Bracket(self, bracket: sp.Basic) -> str:
        # The empty group stops a preceding line break from reading an optional argument.
        return f"{{}}[{self._list(bracket.args)}]"

    def _print_Conjugation(self, node: sp.Basic) -> str:
        x, X, Y = (self._operand(part) for part in node.args)
        return rf"e^{{{x}\operatorname{{ad}}{X}}}{Y}"

    def _operand(self, part: sp.Expr) -> str:
        """In brackets, if a sign or a sum would otherwise join what stands before it."""
        text = self._print(part)
        return rf"\left({text}\right)" if part.is_Add or text.startswith("-") else text

    def _print_Exponential(self, factor: sp.Basic) -> str:
        # The factors of one product are best set alike, so they may be wider.
        return self._exponential(sp.Mul(*factor.args), 2 * _LONG_EXPONENT)

    def _print_Entry(self, entry: sp.Basic) -> str:
        return f"({self._print(entry.args[0])})_{{{self._list(entry.args[1:])}}}"

    def _print_OtherEntries(self, _: sp.Basic) -> str:
        return r"\quad\text{(other entries are 0)}"

    def _print_Omitted(self, _: sp.Basic) -> str:
        return r"\cdots"

    def _print_Listing(self, listing: sp.Basic) -> str:
        return r",\quad ".join(map(self._print, listing.args))
