"""One transition of a population model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from liesym.models.laws import CountLaw

Side = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Reaction:
    """A change of the counts, and the whole rate at which it happens.

    In ``rate`` a species is the plain ``Symbol`` of its name, time is the model's time symbol, a
    rate function is an undefined function of time, and every other symbol is a parameter.
    """

    name: str
    """The label, or else a name such as ``H[S->I]``."""
    change: Side
    """The net steps of the counts, without the batches."""
    rate: sp.Expr
    batches: tuple[tuple[str, CountLaw], ...] = ()
    """Species that also gain a number of individuals, each drawn independently from its law."""
    reactants: Side = ()
    """The left side as written. The name of a boundary species starts with $."""
    products: Side = ()
    """The right side as written, without the batches."""
    label: str = ""

    def __setstate__(self, state: dict) -> None:
        # Older pickles hold a species and the mean of its geometric burst.
        if burst := state.pop("burst", None):
            state["batches"] = ((burst[0], CountLaw("geometric", (burst[1],))),)
        vars(self).update(state)

    @property
    def has_other_batches(self) -> bool:
        """Whether the batches are other than a single geometric burst."""
        return [law.name for _, law in self.batches] not in ([], ["geometric"])

    @property
    def arrow(self) -> str:
        """The two sides as in reaction text: as written if that is known, or else as net steps."""
        left = self.reactants or tuple((name, -step) for name, step in self.change if step < 0)
        right = self.products or tuple((name, step) for name, step in self.change if step > 0)
        batches = [f"{law} {name}" for name, law in self.batches]
        return f"{' + '.join(_terms(left)) or 0} -> {' + '.join(_terms(right) + batches) or 0}"

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        return (self.rate, *(value for _, law in self.batches for value in law.arguments))

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Reaction":
        """The same reaction, with ``change`` applied to each formula."""
        batches = tuple((name, law.mapped(change)) for name, law in self.batches)
        return replace(self, rate=change(self.rate), batches=batches)


def written_reaction(
    label: str,
    reactants: Mapping[str, int],
    products: Mapping[str, int],
    rate: sp.Expr,
    batches: tuple[tuple[str, CountLaw], ...] = (),
) -> Reaction:
    """The reaction with these sides, in which the name of a boundary species starts with $."""
    left, right = (
        {name: count for name, count in side.items() if not name.startswith("$")}
        for side in (reactants, products)
    )
    steps = {name: right.get(name, 0) - left.get(name, 0) for name in [*left, *right]}
    sides = [
        "+".join([*(term.replace(" ", "") for term in _terms(tuple(side.items()))), *more]) or "0"
        for side, more in ((left, []), (right, [f"n*{name}" for name, _ in batches]))
    ]
    return Reaction(
        label or f"H[{'->'.join(sides)}]",
        tuple((name, step) for name, step in steps.items() if step),
        rate,
        batches,
        tuple(reactants.items()),
        tuple(products.items()),
        label,
    )


def _terms(side: Side) -> list[str]:
    return [name if count == 1 else f"{count} {name}" for name, count in side]
