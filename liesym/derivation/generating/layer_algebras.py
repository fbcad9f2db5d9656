"""The small Lie algebra of one layer of the backward equations.

Once the psi of its offspring are known, they stand only in the coefficients of a layer's equations.
What is left is a few vector fields in the layer's own variables, which may close where the terms
of H do not: into the affine algebra, gl(n) or sl(2).
"""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp

from liesym.algebra.closure import Limits, closure
from liesym.algebra.space import Space
from liesym.algebra.structure import Structure
from liesym.errors import NotClosedError
from liesym.operators.family import Monomial, unit_powers
from liesym.operators.weyl import Weyl
from liesym.population.record import Population

#: That of gl(3) with its translations. A larger table says less than the equations do.
_SMALL_DIMENSION = 12


def layer_monomials(population: Population, layer: Sequence[int]) -> frozenset[Monomial] | None:
    """The fields z^p d/dz_j in the equations of a layer, or None if those are no polynomials."""
    monomials = set()
    for place, j in enumerate(layer):
        own = unit_powers(len(layer), place)
        for channel in population.channels_of(j):
            if any(batch.species in layer for batch in channel.batches):
                return None
            monomials |= {(tuple(channel.offspring[k] for k in layer), own), (own, own)}
        if population.gain_of(j) != 0:
            monomials.add((own, own))
    return frozenset(monomials)


def layer_algebra(monomials: frozenset[Monomial], names: Sequence[str]) -> Structure | None:
    """The algebra that the fields of a layer generate, if that is small."""
    if len(monomials) > _SMALL_DIMENSION:
        return None
    space = Space(Weyl(names, {}, {}))
    ordered = sorted(monomials, key=space.family.order)
    generators = [space.convert({monomial: sp.S.One}) for monomial in ordered]
    with suppress(NotClosedError):
        return Structure(space, closure(space, generators, Limits(_SMALL_DIMENSION)))
    return None
