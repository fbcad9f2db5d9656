"""What a solver takes by name: parameters, defaults and limits on counts."""

from collections.abc import Collection, Mapping
from math import isfinite, prod
from numbers import Integral
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.product import Product
from liesym.errors import ModelError
from liesym.models.model import Model
from liesym.operators.scalars import to_sympy

_MAX_STATES = 5_000_000


def variables_of(model: Model, product: Product | None = None) -> dict[str, sp.Expr]:
    """The parameters and the rate functions, by name."""
    formulas = model._formulas()
    if model._reactions is None:
        formulas.append(model._normal_form().bursts)
    if product is not None:
        brackets = (x for row in product.algebra._structure.ad for x in row.values())
        formulas += [*product.rates, *(to_sympy(c) for x in brackets for c in x.values())]
    together = sp.Tuple(*formulas)
    found = {atom.name: atom for atom in together.free_symbols | together.atoms(AppliedUndef)}
    others = {model.time.name, *model.species}
    return {name: found[name] for name in sorted(found) if name not in others}


def checked_defaults(
    given: Mapping[str, Any], known: Collection[str], kind: type
) -> dict[str, Any]:
    for name, value in given.items():
        if not (str(name) in known and isinstance(value, kind) and isfinite(given[name])):
            raise ModelError(
                f"The model's default {name} = {value!r} is not valid. Give a finite "
                f"{'count' if kind is Integral else 'real number'} for one of {list(known)}."
            )
    return {str(k): int(v) if isinstance(v, Integral) else float(v) for k, v in given.items()}


def box_of(species: tuple[str, ...], max_count: Any) -> tuple[int, ...]:
    is_mapping = isinstance(max_count, Mapping)
    tops = (
        {str(k): v for k, v in max_count.items()}
        if is_mapping
        else dict.fromkeys(species, max_count)
    )
    if set(tops) != set(species):
        raise ModelError(
            f"max_count names {sorted(tops)}. Give a limit for each of {list(species)}."
        )
    for top in tops.values():
        if not isinstance(top, Integral) or isinstance(top, bool) or int(top) < 0:
            raise ModelError(f"max_count needs whole numbers of at least 0, not {top!r}.")
    shape = tuple(int(tops[name]) + 1 for name in species)
    if prod(shape) > _MAX_STATES:
        raise ModelError(
            f"max_count gives {prod(shape):,} states, past the limit of {_MAX_STATES:,}. Lower it, "
            "for each species by name if they differ."
        )
    return shape
