"""What named operators stand for: an action on a state, a matrix, or other operators."""

from collections.abc import Iterable, Sequence

import sympy as sp

from liesym.operators.atoms import outermost_named, survey
from liesym.operators.named import Burst, Defined, Jump, NamedOperator
from liesym.report.record import Action, Formula, Ket


class Definitions:
    """Defines each operator once, however many sections ask for it.

    The jumps of which liesym builds its own operators mean nothing to a reader. So only those in
    ``written``, which the user typed, are mentioned, and the others give way to their action.
    """

    def __init__(self, species: Sequence[str], written: Iterable[sp.Basic]) -> None:
        self._species = tuple(species)
        self._familiar = set(survey(written).named)
        self._defined: set[NamedOperator] = set()
        self._by_image: dict[sp.Expr | None, NamedOperator] = {}

    def within(self, expressions: Iterable[sp.Basic]) -> list[Formula]:
        """The definitions that the expressions need and that have not been given yet."""
        formulas = []
        for operator in (found for each in expressions for found in outermost_named(each)):
            if operator not in self._defined:
                self._defined.add(operator)
                formulas += self._define(operator)
        return formulas

    def _define(self, operator: NamedOperator) -> list[Formula]:
        if isinstance(operator, Defined):
            parts = outermost_named(operator.definition)
            image = None if self._familiar.issuperset(parts) else self._image(operator.definition)
            if image is None:
                return [Formula(operator, operator.definition), *self.within(parts)]
        else:
            image = self._burst(operator) if isinstance(operator, Burst) else self._image(operator)
        # A factor is often one of the model's reactions under another name.
        if (namesake := self._by_image.setdefault(image, operator)) != operator:
            return [Formula(operator, namesake)]
        return [Formula(Action(operator, self._ket({})), image)]

    def _image(self, combination: sp.Basic) -> sp.Expr | None:
        """What a linear combination of jumps makes of a state; None for any other operator."""
        if combination.is_Matrix:
            return None
        weights: dict[Ket, sp.Expr] = {}
        for term in sp.Add.make_args(combination):
            scalars, operators = term.args_cnc()
            weight, ket = sp.Mul(*scalars), self._ket({})
            if operators:
                jump = operators[0]
                if len(operators) > 1 or not isinstance(jump, Jump):
                    return None
                weight *= jump.weight.xreplace({n: sp.Symbol(n.name) for n in jump.counts})
                ket = self._ket({count.name: step for count, step in jump.change.items()})
            weights[ket] = weights.get(ket, 0) + weight
        return sp.Add(*(_signed(weight, ket) for ket, weight in weights.items()))

    def _burst(self, burst: Burst) -> sp.Expr:
        taken = {*self._species, *map(str, burst.mean.free_symbols)}
        size = sp.Symbol(next(name for name in ("j", "m", "j'") if name not in taken))
        chance = burst.mean**size / (1 + burst.mean) ** (size + 1)
        step = self._ket({burst.species.name: size}) - self._ket({})
        return sp.Sum(chance * step, (size, 1, sp.oo))

    def _ket(self, steps: dict[str, sp.Expr]) -> Ket:
        return Ket(*(sp.Symbol(name) + steps.get(name, 0) for name in self._species))


def _signed(weight: sp.Expr, ket: Ket) -> sp.Expr:
    """The product, with a loss shown as -(a + b)|n> and not as +(-a - b)|n>."""
    if weight.is_Add and all(term.could_extract_minus_sign() for term in weight.expand().args):
        return sp.Mul(-1, -weight.expand(), ket)
    return weight * ket
