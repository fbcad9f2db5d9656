"""What only quantum models show: superoperators, and conserved operators in the coefficients."""

from collections.abc import Callable

import sympy as sp

from liesym.derivation.product import Product
from liesym.models.model import Model
from liesym.operators.named import Commutation, Dissipator, Sandwich, Superoperator
from liesym.report.record import Formula, Formulas, Report, prose

_PLACE = r"\bullet"


def superoperator_latex(node: Superoperator, latex: Callable[[sp.Basic], str]) -> str:
    """A dot stands for the density matrix. ``latex`` prints the operators around it."""

    def shown(X: sp.Expr) -> str:
        if not X.is_Matrix:
            return "" if X == 1 else latex(X)
        ((row, column),) = X.todok()
        return rf"\lvert {row}\rangle\langle {column}\rvert"

    operators = list(map(shown, node.operators))
    if isinstance(node, Sandwich):
        return rf"({operators[0]}\,{{{_PLACE}}}\,{operators[1]})"
    if isinstance(node, Commutation):
        # The empty group stops a preceding line break from reading an optional argument.
        return f"{{}}[{operators[0]}, {_PLACE}]"
    return rf"\mathcal{{D}}[{', '.join(operators)}]"


def notation_section(model: Model) -> Report:
    """What the superoperators of a master equation mean, or nothing for any other model."""
    if not (used := model.generator.atoms(Superoperator)):
        return []
    A, B = sp.symbols("A B", commutative=False)
    sandwich = Sandwich("(A . B)", A, B)
    report: Report = [
        prose("It acts on density matrices. A dot marks their place, as in ", sandwich, ".")
    ]
    sizes = sorted({len(each.operators) for each in used if isinstance(each, Dissipator)})
    if not sizes:
        return report
    from sympy.physics.quantum.boson import BosonOp

    lines = []
    for names in ("cd"[:size] for size in sizes):
        # These two stand for any operators; a mode is only what prints with a dagger.
        c, d = BosonOp(names[0]), BosonOp(names[-1], False)
        loss, one = f"Dagger({names[-1]})*c", sp.S.One
        losses = Sandwich(f"({loss} .)", d * c, one) + Sandwich(f"(. {loss})", one, d * c)
        meaning = Sandwich(f"(c . Dagger({names[-1]}))", c, d) - losses / 2
        lines.append(
            Formula(Dissipator(f"D[{', '.join(names)}]", meaning, *map(BosonOp, names)), meaning)
        )
    return [*report, prose("The dissipator is"), Formulas(tuple(lines))]


def conserved_section(product: Product) -> Report:
    if not product.conserved:
        return []
    words = "What follows commutes with the whole algebra, so it stands in the coefficients:"
    return [prose(words), Formulas(tuple(Formula(*pair) for pair in product.conserved.items()))]
