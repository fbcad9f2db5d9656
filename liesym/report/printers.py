"""Expressions on one line as terminal text, and the conventions that LaTeX shares."""

from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from liesym.operators.atoms import quantum_classes
from liesym.operators.pauli import pauli_component
from liesym.report.record import Ket, Law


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


def reaction_side(side: sp.Tuple, printer: StrPrinter | LatexPrinter, space: str) -> str:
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

    def _as_ordered_terms(self, total: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return ordered_terms(total)

    def _print(self, node: Any, **options: Any) -> str:
        classes = quantum_classes(node)
        if "BosonOp" in classes or "FermionOp" in classes:
            return str(node.name) if node.is_annihilation else f"Dagger({node.name})"
        if "SigmaOpBase" in classes:
            site = f"({node.name})" if node.use_name else ""
            return f"sigma_{pauli_component(node)}{site}"
        if isinstance(node, sp.Symbol):
            return "".join(char if char.isprintable() else "?" for char in node.name)
        return super()._print(node, **options)

    def _list(self, items: Iterable[sp.Basic]) -> str:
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
        return " -> ".join(reaction_side(side, self, " ") or "0" for side in arrow.args)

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
