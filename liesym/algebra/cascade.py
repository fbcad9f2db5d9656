"""The triangular algebra of a network in which nothing returns to where it has been."""

from liesym.algebra.closure import Limits, closure
from liesym.algebra.grouping import Groups, by_term, by_transition
from liesym.algebra.linear import Vector, combine
from liesym.algebra.space import Space
from liesym.algebra.spectrum import coupled_blocks
from liesym.algebra.structure import Structure
from liesym.algebra.weights import cascade_order
from liesym.errors import NotClosedError
from liesym.operators.matrices import Matrices


def cascade_basis(space: Space, groups: Groups, limits: Limits) -> list[Vector] | None:
    """One factor for each pair of compartments that a path joins, then the diagonals of H.

    That is the smallest algebra unless rates coincide, and it is found with no arithmetic in
    them. None unless H is such a network, with a path of at least two steps.
    """
    generators = _generators(space, groups)
    if generators is None:
        return None
    try:
        vectors = closure(space, generators, limits)
    except NotClosedError:
        return None
    structure = Structure(space, sorted(vectors, key=lambda v: max(map(space.family.order, v))))
    order = cascade_order(structure) if structure.is_deeper_than(1) else None
    if order is None:
        return None
    factors = [space.normalised(combine(weights, structure.vectors)) for weights in order]
    frame, paths = space.frame(factors), len(structure.derived)
    diagonals = (
        combine({k: x for k, x in frame.express(vector).items() if k >= paths}, factors)
        for vector in groups.by_time.values()
    )
    plain = factors[paths:]
    needed = space.span().extend(map(space.normalised, filter(None, diagonals)))
    return factors[:paths] + (plain if len(needed) == len(plain) else needed)


def _generators(space: Space, groups: Groups) -> list[Vector] | None:
    """The single steps of H, and an operator for each compartment that tells it from the rest."""
    family = space.family
    exits = family.exits()
    if not exits or space.limits:
        return None
    steps = {m for vector in groups.by_parameter for m in vector if not family.is_diagonal(m)}
    ends = [next(iter(group[0]))[0] for group in exits if group]
    compartments = {start for group in exits for exit in group for _, start in exit}
    if not {place for step in steps for place in step} <= set(ends):
        return None
    starts = {start for _, start in steps} & compartments
    graph = {start: {to: 1 for to, origin in steps if origin == start} for start in starts}
    if any(len(block) > 1 for block in coupled_blocks([graph])):
        return None
    if transitions := by_transition(space, groups.by_parameter):
        reached = {to for to, _ in steps} - starts
        for end, group in zip(ends, filter(None, exits), strict=True):
            if end in reached:
                own = [exit for exit in group if next(iter(exit))[1] in starts | reached]
                return [*own, *map(space.normalised, transitions)]
    elif isinstance(family, Matrices):
        return by_term([family.one(), *groups.by_parameter])
    return None
