"""Expressions on one line, as terminal text and as LaTeX."""

import re
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from liesym.operators.atoms import quantum_classes
from liesym.operators.evolution import OfVariable, Partial
from liesym.operators.named import Superoperator
from liesym.report.names import operator_latex, symbol_latex, with_superscript
from liesym.report.quantum import superoperator_latex
from liesym.report.record import Ket, Law
from liesym.report.widths import latex_width

_COMPONENTS = {"X": "x", "Y": "y", "Z": "z", "Plus": "+", "Minus": "-"}
#: In em. A wider exponent is set on the line, as exp(...).
_LONG_EXPONENT = 11
_LETTER = re.compile(r"(\\[A-Za-z]+|.)_")
_LAWS = {"poisson": "Poisson", "negative_binomial": "NegBin", "binomial": "Bin"}


def _pauli_component(node: sp.Basic) -> str:
    return _COMPONENTS[type(node).__name__.removeprefix("Sigma")]


def ordered_terms(total: sp.Expr) -> list[sp.Expr]:
    """SymPy's order, but R - 1 and 1 - exp(-t): a sum opens with a term that is added."""
    terms = total.as_ordered_terms()
    if total.has(Law):
        return sorted(terms, key=lambda term: term.args[0] if isinstance(term, Law) else -1)
    if not total.is_commutative:
        terms.sort(key=lambda term: bool(term.is_commutative))
    elif any(isinstance(x, sp.sin | sp.cos) for term in terms for x in sp.Mul.make_args(term)):
        # A modulation follows what it modulates: 1 + a cos(t).
        terms.sort(key=lambda term: not term.is_Number)
    if total.has(sp.Derivative):
        terms.sort(key=lambda x: -sum(d.derivative_count for d in x.atoms(sp.Derivative)))
    added = [term for term in terms if not term.as_coeff_Mul()[0].is_negative]
    first = added if total.has(Ket) else added[:1]
    return first + [term for term in terms if term not in first]


def _side(side: sp.Tuple, printer: StrPrinter | LatexPrinter, space: str) -> str:
    """One side of a reaction, such as S + 2 I."""
    return " + ".join(
        (printer.parenthesize(count, 50, strict=True) + space) * (count != 1)
        + printer.doprint(species)
        for count, species in side
    )


def series_parts(series: sp.hyper) -> tuple[int, int, list[sp.Tuple]]:
    """p and q of a hypergeometric series pFq, and the groups that semicolons part."""
    return len(series.ap), len(series.bq), [series.ap, series.bq, sp.Tuple(series.argument)]


class TextPrinter(StrPrinter):
    """Plain ASCII around the names as they were typed, so that any terminal can show it."""

    def _as_ordered_terms(self, total: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return ordered_terms(total)

    def _print(self, node: Any, **options: Any) -> str:
        classes = quantum_classes(node)
        if "BosonOp" in classes or "FermionOp" in classes:
            return str(node.name) if node.is_annihilation else f"Dagger({node.name})"
        if "SigmaOpBase" in classes:
            site = f"({node.name})" if node.use_name else ""
            return f"sigma_{_pauli_component(node)}{site}"
        if isinstance(node, sp.Symbol):
            return "".join(char if char.isprintable() else "?" for char in node.name)
        return super()._print(node, **options)

    def _list(self, items: Any) -> str:
        return ", ".join(map(self._print, items))

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        return super()._print_Pow(power, rational).replace("**", "^")

    def _print_ImaginaryUnit(self, _: sp.Basic) -> str:
        return "i"

    def _print_Exp1(self, _: sp.Basic) -> str:
        return "exp(1)"

    def _print_Float(self, number: sp.Float) -> str:
        return f"{float(number):.15g}"

    def _print_Relational(self, relation: sp.Rel) -> str:
        sign = "=" if relation.rel_op == "==" else relation.rel_op
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        function = derivative.expr
        if isinstance(function, AppliedUndef) and len(function.args) == 1:
            return function.name + "'" * derivative.derivative_count + f"({function.args[0]})"
        return f"d({self._print(function)})/d{' d'.join(map(str, derivative.variables))}"

    def _print_Integral(self, node: sp.Integral | sp.Sum) -> str:
        return self._print(node.function).join(self.integral_signs(node))

    _print_Sum = _print_Integral

    def integral_signs(self, node: sp.Integral | sp.Sum) -> tuple[str, str]:
        ranges = "".join(
            f", {variable}" + "=" * bool(ends) + "..".join(map(self._print, ends))
            for variable, *ends in node.limits
        )
        return f"{type(node).__name__.lower()}(", f"{ranges})"

    def _print_Piecewise(self, cases: sp.Piecewise) -> str:
        parts = (
            self._print(value) + (" otherwise" if when == sp.true else f" if {self._print(when)}")
            for value, when in cases.args
        )
        return f"({'; '.join(parts)})"

    def _print_MatrixBase(self, matrix: sp.MatrixBase) -> str:
        return f"[{', '.join(f'[{self._list(row)}]' for row in matrix.tolist())}]"

    def _print_Ket(self, ket: sp.Basic) -> str:
        return f"|{self._list(ket.args)}>"

    def _print_hyper(self, series: sp.hyper) -> str:
        p, q, groups = series_parts(series)
        return f"{p}F{q}({'; '.join(map(self._list, groups))})"

    def _print_Whole(self, whole: sp.Basic) -> str:
        return f"({self._print(whole.args[0])})"

    def _print_Arrow(self, arrow: sp.Basic) -> str:
        return " -> ".join(_side(side, self, " ") or "0" for side in arrow.args)

    def _print_AtRate(self, reaction: sp.Basic) -> str:
        return " at rate ".join(map(self._print, reaction.args))

    def _print_Caption(self, caption: sp.Basic) -> str:
        return f"{self._print(caption.args[0])}:"

    def _print_Drawn(self, count: sp.Basic) -> str:
        return self._print(count.args[0])

    def _print_Law(self, law: sp.Basic) -> str:
        return f"{law.args[1].name}({self._list(law.args[2:])})"

    def _print_Mean(self, mean: sp.Basic) -> str:
        return f"E[{self._print(mean.args[0])}]"

    def _print_Action(self, action: sp.Basic) -> str:
        return ": ".join(map(self._print, action.args))

    def _print_Bracket(self, bracket: sp.Basic) -> str:
        return f"[{self._list(bracket.args)}]"

    def _print_Conjugation(self, node: sp.Basic) -> str:
        x, X, Y = (self.parenthesize(part, 50, strict=True) for part in node.args)
        return f"exp({x} ad {X}) {Y}"

    def _print_Exponential(self, factor: sp.Basic) -> str:
        return f"exp({self._print(sp.Mul(*factor.args))})"

    def _print_Entry(self, entry: sp.Basic) -> str:
        return f"{self._print(entry.args[0])}[{self._list(entry.args[1:])}]"

    def _print_OtherEntries(self, _: sp.Basic) -> str:
        return "(other entries are 0)"

    def _print_Omitted(self, _: sp.Basic) -> str:
        return "..."

    def _print_Listing(self, listing: sp.Basic) -> str:
        return self._list(listing.args)


class MathPrinter(LatexPrinter):
    """LaTeX that needs only amsmath, with every name escaped."""

    def __init__(self) -> None:
        super().__init__({"ln_notation": True, "inv_trig_style": "full"})
        # A thin space keeps names of several letters apart.
        self._settings["mul_symbol_latex"] = r"\, "

    def _as_ordered_terms(self, total: sp.Expr, order: Any = None) -> list[sp.Expr]:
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
            name = rf"\hat{{\sigma}}_{{{_pauli_component(node)}}}"
            site = f"({symbol_latex(str(node.name))})"
            return with_superscript(name, site) if node.use_name else name
        if "SpinOpBase" in classes and hasattr(node, "_coord"):
            return operator_latex(f"{node.name}_{node._coord}")
        if "Operator" in classes and len(node.args) == 1 and node.args[0].is_Symbol:
            return operator_latex(node.args[0].name)
        return super()._print(node, **options)

    def _list(self, items: Any) -> str:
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
        return r" \to ".join(_side(side, self, r"\, ") or r"\emptyset" for side in arrow.args)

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
