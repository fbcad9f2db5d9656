"""Counts that are made from the species: totals, and what an imperfect census sees."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy as sp

from liesym.errors import ModelError
from liesym.models.laws import CountLaw, fixed
from liesym.models.propensity import Counts, linear_terms
from liesym.models.spelling import spelled


@dataclass(frozen=True)
class Quantity:
    """A sum of independent draws: some for every individual, and some made just once.

    Given the counts, different quantities are independent, and looking changes no count.
    """

    name: str
    each: tuple[tuple[str, CountLaw], ...]
    """What one individual of a species adds: fixed(1) to a total, binomial(1, p) to a census."""
    extra: tuple[CountLaw, ...] = ()
    """What is added whatever the counts, such as a Poisson background."""

    def individual_pgf(self, species: str, z: sp.Expr) -> sp.Expr:
        """The factor on the z of ``species`` when this quantity has the variable ``z``."""
        return sp.Mul(*(law.pgf(z) for name, law in self.each if name == species))

    def extra_pgf(self, z: sp.Expr) -> sp.Expr:
        """The factor on the whole generating function."""
        return sp.Mul(*(law.pgf(z) for law in self.extra))

    @property
    def laws(self) -> tuple[CountLaw, ...]:
        return (*(law for _, law in self.each), *self.extra)

    @property
    def is_random(self) -> bool:
        """Whether the quantity is an observation that the counts alone do not fix."""
        return any(law.name != "fixed" for law in self.laws)

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Quantity":
        """The same quantity, with ``change`` applied to each formula."""
        each = tuple((name, law.mapped(change)) for name, law in self.each)
        return Quantity(self.name, each, tuple(law.mapped(change) for law in self.extra))

    def __str__(self) -> str:
        sizes: dict[tuple, sp.Expr] = {}
        for name, law in self.each:
            key = (law.name, law.arguments[1:])
            sizes[key] = sizes.get(key, 0) + law.arguments[0] * sp.Symbol(name)
        terms = [
            spelled(size) if name == "fixed" else str(CountLaw(name, (size, *others)))
            for (name, others), size in sizes.items()
        ]
        total = " + ".join([*terms, *map(str, self.extra)]) or "0"
        return f"observe {self.name} ~ {total}" if self.is_random else f"{self.name} := {total}"


def quantity(name: str, draws: Iterable[CountLaw], counts: Counts) -> Quantity:
    """The sum of ``draws``, whose first arguments may be linear in the counts."""
    each, extra = [], []
    for law in draws:
        first, *others = law.arguments
        terms = linear_terms(first, counts)
        # Only these three laws are sums of like laws, whose first arguments add up.
        is_divisible = law.name in ("fixed", "binomial", "poisson") or not first.has(*counts)
        if terms is None or not is_divisible or sp.Tuple(*others).has(*counts):
            raise ModelError(
                f"{law} does not treat each individual on its own. Counts may stand only in a "
                "sum, as in A + B, binomial(A + B, p) or poisson(c*A)."
            )
        weights, constant = terms
        each += [(count.name, CountLaw(law.name, (size, *others))) for count, size in weights]
        extra += [CountLaw(law.name, (constant, *others))] * (constant != 0)
    return Quantity(name, tuple(each), tuple(extra))


def total(name: str, rule: sp.Expr, counts: Counts) -> Quantity | None:
    """The quantity of a rule that adds up species with whole weights, and None for any other."""
    if not rule.free_symbols or not rule.free_symbols <= set(counts):
        return None
    try:
        found = quantity(name, [fixed(rule)], counts)
    except ModelError:
        return None
    sizes = [law.arguments[0] for law in found.laws]
    return found if all(size.is_Integer and size > 0 for size in sizes) else None
