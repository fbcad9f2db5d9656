"""What a report says about Riccati equations and the special functions that solve them."""

from collections.abc import Sequence

import sympy as sp

from liesym.derivation.coefficients import Coefficients
from liesym.derivation.integration.terms import exceeds, size
from liesym.derivation.odes.integrator import SecondOrder
from liesym.derivation.odes.riccati import Y
from liesym.report.abbreviations import Names
from liesym.report.detail import Detail
from liesym.report.record import Definition, Formula, Listing, Report, prose

#: A function that stands only once keeps its name from this many nodes, which fill a numerator.
_LONG = 40


class LinearForms:
    """The linear equation behind each Riccati equation, and the values in short form."""

    def __init__(self, found: Coefficients, unknowns: Sequence[sp.Expr], names: Names) -> None:
        self._found = found
        self._solutions = {
            equation: sp.Function(names.fresh(["y"], "yq")) for equation in found.second_order
        }
        values = dict(
            zip(unknowns, (found.abbreviated.get(x, x) for x in found.values), strict=True)
        )
        # Started from (1, 0), the solution of the linear equation is the unknown's denominator.
        chosen = {
            sp.denom(values[equation.unknown]): y
            for equation, y in self._solutions.items()
            if equation.initial == (1, 0) and equation.unknown in values
        }
        uses = [node.func for node in sp.preorder_traversal(sp.Tuple(*values.values()))]
        self._meanings: dict[sp.FunctionClass, sp.Lambda] = {}
        self.definitions: Report = []
        for call, value in found.abbreviations.items():
            meaning = min(value, sp.factor_terms(value), key=size)
            if call in chosen or uses.count(call.func) > 1 or exceeds(meaning, _LONG):
                name = chosen.get(call) or sp.Function(names.fresh([], "ABE"))
                self.definitions.append(Definition((Formula(name(*call.args), meaning),)))
                meaning = name(*call.args)
            self._meanings[call.func] = sp.Lambda(call.args, meaning)

    def short(self, value: sp.Basic) -> sp.Basic:
        """A coefficient or a condition, with names for its long functions of time."""
        value = self._found.abbreviated.get(value, value)
        calls = (
            {x: self._meanings[x.func](*x.args) for x in value.atoms(*self._meanings)}
            if self._meanings
            else {}
        )
        return value.xreplace(calls)

    def section(self, t: sp.Symbol, detail: Detail) -> Report:
        """Each Riccati equation as a linear one of second order."""
        return [
            block
            for equation, y in self._solutions.items()
            for block in _linear_form(equation, y(t), detail)
        ]


def _linear_form(equation: SecondOrder, y: sp.Expr, detail: Detail) -> Report:
    (t,) = y.args
    terms = [y.diff(t, 2), equation.damping * y.diff(t), equation.stiffness * y]
    starts = y.func(0), sp.Derivative(y.func(0), t, evaluate=False)
    initial = [sp.Eq(*pair, evaluate=False) for pair in zip(starts, equation.initial, strict=True)]
    linear = sp.Eq(sp.Add(*terms), 0, evaluate=False)
    ratio = sp.Eq(equation.unknown, equation.ratio.replace(Y, y.func), evaluate=False)
    lines = [Formula(None, Listing(ratio)), Formula(None, Listing(linear, *initial))]
    kind = f", which reduces to one of {equation.kind} type" if equation.kind else ""
    words = f" is Riccati's. A substitution makes it a linear equation of second order{kind}:"
    return [
        prose("The equation for ", equation.unknown, words),
        *detail.formulas(lines, "solution.to_latex()"),
    ]
