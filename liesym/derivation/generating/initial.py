"""The initial counts that a user gives, in the order of the species."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from liesym.derivation.product import Product
from liesym.errors import ModelError, UnsupportedError


def initial_counts(product: Product, initial: Any, method: str) -> tuple[sp.Expr, ...]:
    """One count a species. ``None`` stands for the model's own, and a count left out is 0."""
    model = product.model
    _check_is_population(product, method)
    given = model.initial if initial is None else initial
    if not isinstance(given, Mapping):
        if len(model.species) > 1:
            example = dict.fromkeys(model.species, 0)
            raise ModelError(f"initial must name its species, as in {example}, not {given!r}.")
        given = {model.species[0]: given}
    counts: dict[str, sp.Expr] = {}
    for key, value in given.items():
        name = str(getattr(key, "name", key))
        if name not in model.species:
            raise ModelError(
                f"initial names {name!r}, but the species are {', '.join(model.species)}."
            )
        if name in counts:
            raise ModelError(f"initial gives two counts for {name}. Give one.")
        counts[name] = _count(value, name, product)
    return tuple(counts.get(name, sp.S.Zero) for name in model.species)


def _check_is_population(product: Product, method: str) -> None:
    if product.model.schrodinger:
        raise UnsupportedError(
            f"{method} is for counts of individuals, and this model has quantum amplitudes. Use "
            "solution.heisenberg(X) for an observable, or solution.compile() for numbers."
        )
    if not product.model.species:
        raise UnsupportedError(
            f"{method} is for counts of individuals, and this model has no species. Write it with "
            "ls.reactions, ls.jump or BosonOp: the states of a rate matrix become species, with "
            "one individual among them. Or use solution.compile() for numbers."
        )


def _count(value: Any, name: str, product: Product) -> sp.Expr:
    try:
        count = sp.sympify(value, strict=True)
    except sp.SympifyError:
        count = None
    if isinstance(count, sp.Float) and count % 1 == sp.Float(0) % 1:
        count = sp.Integer(count)
    if (
        not isinstance(count, sp.Expr)
        or not count.is_commutative
        or (count.is_number and not count.is_Integer)
        or count.is_negative
        or count.is_integer is False
    ):
        raise ModelError(
            f"The initial count of {name} must be a whole number of at least 0 or a SymPy "
            f"symbol, not {value!r}."
        )
    reserved = {symbol.name for symbol in (product.model.time, *product.variables)}
    if clashes := sorted(reserved & {symbol.name for symbol in count.free_symbols}):
        raise ModelError(
            f"The initial count of {name} holds {clashes[0]}, which is the time or a variable of "
            "the generating function. Give the count another name."
        )
    return count
