"""What named operators stand for: reactions, an action on a state, a matrix, or other operators."""

import re
from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.core.symbol import Str

from liesym.algebra.naming import Element
from liesym.models.laws import CountLaw
from liesym.models.reaction import Reaction
from liesym.operators.atoms import outermost_named, survey
from liesym.operators.named import Burst, Defined, Jump, NamedOperator, Superoperator
from liesym.report.record import Action, Arrow, AtRate, Caption, Formula, Ket, Law, Listing


class Definitions:
    """Defines each operator once, however many sections ask for it.

    The jumps of which liesym builds its own operators mean nothing to a reader. So only those in
    ``written``, which the user typed, are mentioned, and the others give way to their action.
    """

    def __init__(
        self,
        species: Sequence[str],
        written: Iterable[sp.Basic],
        reactions: Sequence[Reaction] = (),
    ) -> None:
        self._species = tuple(species)
        self._familiar = set(survey(written).named)
        self._reactions = {reaction.name: reaction for reaction in reversed(reactions)}
        self._order = {reaction.name: k for k, reaction in enumerate(reactions)}
        self._defined: set[sp.Expr] = set()

    def of_elements(self, elements: Iterable[Element]) -> list[Formula]:
        """The definitions for members of a basis, if possible in the operators defined so far."""
        formulas = []
        for X in elements:
            own = X.in_own_terms
            if own is None or own == X.shown or not self._defined.issuperset(outermost_named(own)):
                formulas += self.within([X.shown])
            else:
                formulas.append(Formula(X.label, own))
        return formulas

    def within(self, expressions: Iterable[sp.Basic]) -> list[Formula]:
        """The definitions that the expressions need and that have not been given yet."""
        formulas = []
        operators = (found for each in expressions for found in outermost_named(each))
        for operator in sorted(operators, key=self._position):
            if operator not in self._defined:
                self._defined.add(operator)
                formulas += self._define(operator)
        return formulas

    def _reaction_name(self, operator: NamedOperator) -> str:
        """A rate with several terms in the counts gives numbered copies of its reaction's name."""
        name = operator.name
        return name if name in self._reactions else re.sub(r"_\d+$|,\d+(?=\]$)", "", name)

    def _position(self, operator: NamedOperator) -> int:
        return self._order.get(self._reaction_name(operator), len(self._order))

    def _define(self, operator: NamedOperator) -> list[Formula]:
        if isinstance(operator, Superoperator):
            return self.within(operator.operators)
        if reaction := self._as_written(operator):
            return [Formula(Caption(operator), reaction)]
        if not isinstance(operator, Defined):
            return [self._action(operator, self._image(operator) or {})]
        parts = outermost_named(operator.definition)
        image = None if self._familiar.issuperset(parts) else self._image(operator.definition)
        if image is None:
            return [Formula(operator, operator.definition), *self.within(parts)]
        if not image or sp.expand(sp.Add(*image.values())) != 0:
            return [self._action(operator, image)]
        moves = [self._move(ket, rate) for ket, rate in image.items() if ket != self._ket({})]
        moves.sort(key=lambda move: move.args[1].could_extract_minus_sign())
        return [Formula(Caption(operator), Listing(*moves))]

    def _action(self, operator: NamedOperator, image: dict[Ket, sp.Expr]) -> Formula:
        result = sp.Add(*(_signed(weight, ket) for ket, weight in image.items()))
        return Formula(Action(operator, self._ket({})), result)

    def _as_written(self, operator: NamedOperator) -> AtRate | None:
        """The reaction that the operator generates, with the part of its rate that holds counts."""
        if isinstance(operator, Burst):
            law = getattr(operator, "law", CountLaw("geometric", (operator.mean,)))
            return AtRate(_arrow([], [(operator.species.name, draw(law))]), sp.S.One)
        reaction = self._reactions.get(self._reaction_name(operator))
        jumps = {X.name: X for X in survey([operator]).atoms if isinstance(X, Jump)}
        gain = jumps.get(f"gain_{operator.name}")
        if reaction is None or gain is None:
            return None
        steps = {count.name: step for count, step in gain.change.items()}
        if steps != dict(reaction.change) or not (
            reaction.reactants or reaction.products or reaction.batches
        ):
            return None
        batches = [(name, draw(law)) for name, law in reaction.batches]
        return AtRate(_arrow(reaction.reactants, [*reaction.products, *batches]), gain.weight)

    def _move(self, end: Ket, rate: sp.Expr) -> AtRate:
        """A change of state as a reaction, whose left side holds those who set its rate."""
        counts = list(map(sp.Symbol, self._species))
        steps = [after - count for after, count in zip(end.args, counts, strict=True)]
        left = [max(-step, int(rate.has(n))) for n, step in zip(counts, steps, strict=True)]
        right = [used + step for used, step in zip(left, steps, strict=True)]
        return AtRate(
            _arrow(*(zip(self._species, side, strict=True) for side in (left, right))), rate
        )

    def _image(self, combination: sp.Basic) -> dict[Ket, sp.Expr] | None:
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
        return {ket: weight for ket, weight in weights.items() if weight != 0}

    def _ket(self, steps: dict[str, sp.Expr]) -> Ket:
        return Ket(*(sp.Symbol(name) + steps.get(name, 0) for name in self._species))


def _arrow(*sides: Iterable[tuple[str, int | sp.Expr]]) -> Arrow:
    """The two sides, without the $ of a boundary species."""
    return Arrow(
        *(
            sp.Tuple(*((count, sp.Symbol(name.lstrip("$"))) for name, count in side if count))
            for side in sides
        )
    )


def draw(law: CountLaw, number: int = 0) -> sp.Expr:
    """A draw from the law. Without numbers, SymPy would add two alike to twice one draw."""
    return (
        law.arguments[0]
        if law.name == "fixed"
        else Law(sp.Integer(number), Str(law.name), *law.arguments)
    )


def _signed(weight: sp.Expr, ket: Ket) -> sp.Expr:
    """The product, with a loss shown as -(a + b)|n> and not as +(-a - b)|n>."""
    if weight.is_Add and all(term.could_extract_minus_sign() for term in weight.expand().args):
        return sp.Mul(-1, -weight.expand(), ket)
    return weight * ket
