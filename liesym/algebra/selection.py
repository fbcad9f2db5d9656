"""Choosing the algebra for H, and the basis in which to write the product."""

import random
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from liesym.algebra.closure import Limits, closure
from liesym.algebra.grouping import Groups, by_order, by_term, by_transition, by_weight
from liesym.algebra.linear import Vector, combine
from liesym.algebra.solvable import solvable_order
from liesym.algebra.space import Space
from liesym.algebra.structure import Structure
from liesym.algebra.weights import cascade_order, weight_order
from liesym.errors import NotClosedError
from liesym.operators.conserved import Sectors
from liesym.operators.differential import Differential
from liesym.operators.family import Monomial
from liesym.operators.scalars import has_parameters, to_sympy
from liesym.operators.superoperators import Superoperators
from liesym.operators.tensor import parts_of
from liesym.operators.weyl import Weyl

# Up to two copies of sl(2), whose Riccati equations have closed forms for constant rates.
_SMALL_DIMENSION = 6
# A cascade of n stages has n^2 / 2 coefficients of up to n terms. Past this many steps they say
# less than its one operator does, and the generating function gives the same formulas.
_MAX_DEPTH = 4


def smallest(
    space: Space, groups: Groups, limits: Limits, fixed: Sequence[Vector] = ()
) -> list[Vector]:
    """A basis, starting with ``fixed``, of the least algebra that holds it and every H(t)."""
    inside = [space.normalised(vector) for vector in groups.by_time.values()]
    outside = [space.normalised(vector) for vector in groups.by_parameter]
    if fixed:
        vectors = closure(space, fixed, limits)
        span = space.span(vectors)
        if all(vector in span for vector in inside):
            return vectors
    if any(map(_is_symbolic, inside)):
        vectors = _symbolic_closure(space, [*fixed, *inside], limits)
    else:
        vectors = closure(space, [*fixed, *inside], limits)
    return _plainest(space, [*outside, *inside], vectors, fixed)


def _is_symbolic(vector: Vector) -> bool:
    return any(map(has_parameters, vector.values()))


def _symbolic_closure(space: Space, generators: list[Vector], limits: Limits) -> list[Vector]:
    """Close at two arbitrary values of the parameters first.

    That refuses an infinite algebra cheaply, and the operators found both times are free of
    parameters. They are usually most of the algebra, which leaves little symbolic work.
    """
    first, second = (
        space.span(closure(space, _specialised(space, generators, seed), limits, generators))
        for seed in range(2)
    )
    shared = [row for row in first.basis() if row in second]
    return closure(space, [*map(space.normalised, shared), *generators], limits)


def _specialised(space: Space, vectors: list[Vector], seed: int) -> list[Vector]:
    forms = [{m: to_sympy(value) for m, value in vector.items()} for vector in vectors]
    symbols = {s for form in forms for value in form.values() for s in value.free_symbols}
    symbols -= space.family.parameters
    numbers = random.Random(seed).sample(range(20, 2000 + len(symbols)), len(symbols))
    # Squares keep the square root of a parameter rational.
    point = {s: sp.Integer(n * n) for s, n in zip(sorted(symbols, key=str), numbers, strict=True)}
    return [space.convert({m: value.xreplace(point) for m, value in f.items()}) for f in forms]


def _plainest(
    space: Space, wished: list[Vector], vectors: list[Vector], fixed: Sequence[Vector] = ()
) -> list[Vector]:
    """A basis of the same span with few parameters and terms, from ``wished`` where it ties."""
    span = space.span(vectors)
    # Elimination leaves differences such as z_A - z_B, where users expect z_A - 1 and z_B - 1.
    differences = [v for v in vectors if len(set(map(space.family.degree, v))) == 1]
    wished = [*wished, *map(space.normalised, by_transition(space, differences))]
    candidates = [*(v for v in wished if v in span), *vectors, *map(space.normalised, span.basis())]
    candidates.sort(key=lambda vector: (_is_symbolic(vector), len(vector)))
    return [*fixed, *space.span(fixed).extend(candidates)]


def refined(space: Space, groups: Groups, limits: Limits) -> list[Vector] | None:
    """A solvable or small algebra for an H that is one operator K times a function of time.

    The least algebra has dimension 1, but exp(g K) would only restate the problem.
    """
    whole = list(groups.by_time.values())
    transitions = by_transition(space, whole)
    if transitions and not all(_has_usable_exponential(space, piece) for piece in transitions):
        return None
    # Under a truncation nonlinear rates close, but only by filling all triangular matrices.
    if space.limits and any(sum(lowered) > 1 for vector in whole for _, lowered in vector):
        return None
    small = None
    for pieces in _groupings(space, groups, transitions):
        pieces = [space.normalised(piece) for piece in pieces]
        try:
            vectors = _plainest(space, pieces, closure(space, pieces, limits))
        except NotClosedError:
            continue
        if len(vectors) == 1 and len(vectors[0]) > (2 if transitions else 1):
            continue
        structure = Structure(space, vectors)
        if structure.is_solvable:
            if transitions and structure.is_deeper_than(_MAX_DEPTH):
                return None
            return vectors
        # A flow has no poles, which the coordinates on a group of its terms would bring.
        is_flow = isinstance(space.family, Differential) and _has_usable_exponential(
            space, whole[0]
        )
        if small is None and len(vectors) <= _SMALL_DIMENSION and not (transitions or is_flow):
            small = vectors
    return small


def _groupings(space: Space, groups: Groups, transitions: list[Vector]) -> Iterator[list[Vector]]:
    """The ways to take K apart, from the most to the least preferred."""
    whole = list(groups.by_time.values())
    yield groups.by_parameter
    # The single terms of a dissipator do not keep the trace.
    if not isinstance(space.family, Superoperators):
        yield transitions or by_term(whole)
    if isinstance(space.family, Differential):
        yield by_order(whole[0])
        yield by_weight(space, whole[0])


def unrefined(space: Space, groups: Groups, limits: Limits) -> list[Vector]:
    """K alone, if exp(g K) can be evaluated or nothing else closes; else the algebra of its parts.

    Reactions, and constant terms in modes, are refused instead, since ls.direct solves them.
    """
    vector = next(iter(groups.by_time.values()))
    if _has_usable_exponential(space, vector) or (
        space.conserves_probability(vector) and catalysts(space, vector)
    ):
        return [vector]
    # If whole transitions already fail to close, theirs is the refusal that is easier to read.
    closure(space, [space.normalised(piece) for piece in by_transition(space, [vector])], limits)
    parts = [space.normalised(part) for part in by_weight(space, vector)]
    for pieces in [by_term([vector]), *[parts] * (len(parts) > 1)]:
        try:
            return _plainest(space, pieces, closure(space, pieces, limits))
        except NotClosedError as error:
            refusal = error
    if isinstance(space.family, Superoperators | Sectors):
        raise refusal
    if isinstance(space.family, Weyl) and (
        space.conserves_probability(vector) or list(groups.by_time) == [1]
    ):
        raise NotClosedError(f'{refusal}\nbasis="minimal" gives H as the one factor.')
    return [space.normalised(vector)]


def _has_usable_exponential(space: Space, vector: Vector) -> bool:
    """True for finitely many states, quadratic operators, linear rates and vector fields."""
    family = space.family
    if isinstance(family, Weyl):
        return space.degree(vector) <= 2 or all(sum(lowered) <= 1 for _, lowered in vector)
    if isinstance(family, Differential):
        return all(sum(orders) <= 1 for _, orders in vector)
    if isinstance(family, Superoperators):
        return not family.has_modes or space.degree(vector) <= 2
    if family.kind == "abstract":
        return space.degree(vector) <= 2
    return not isinstance(
        parts_of(family.inner if isinstance(family, Sectors) else family)[0], Weyl
    )


def catalysts(space: Space, monomials: Iterable[Monomial]) -> list[int]:
    """The counts that never change, if they alone make the rates nonlinear."""
    if not isinstance(space.family, Weyl):
        return []
    monomials, counts = list(monomials), range(len(space.family.species))
    fixed = [k for k in counts if all(raised[k] == lowered[k] for raised, lowered in monomials)]
    nonlinear = [lowered for _, lowered in monomials if sum(lowered) > 1]
    if any(sum(lowered) - sum(lowered[k] for k in fixed) > 1 for lowered in nonlinear):
        return []
    return [k for k in fixed if any(lowered[k] for lowered in nonlinear)]


def ordered(structure: Structure, keep_whole: bool = False) -> list[Vector]:
    """The factors, as normalised operators in the order of the product."""
    if structure.is_solvable:
        is_nested = not keep_whole and structure.is_deeper_than(1)
        order = (is_nested and cascade_order(structure)) or solvable_order(structure, keep_whole)
    else:
        order = weight_order(structure)
    return [
        structure.vectors[next(iter(weights))]
        if len(weights) == 1
        else structure.space.normalised(combine(weights, structure.vectors))
        for weights in order
    ]


def by_simplicity(space: Space, vectors: Sequence[Vector]) -> list[Vector]:
    """Sorted by their most complex monomial, which settles what the structure leaves open."""
    return sorted(vectors, key=lambda vector: max(map(space.family.order, vector)))
