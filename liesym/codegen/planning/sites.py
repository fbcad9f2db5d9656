"""Monomials as words on sites, and the sites and totals that they conserve."""

import itertools
from collections.abc import Sequence

import numpy as np

from liesym.models.model import Model
from liesym.operators.conserved import Sectors
from liesym.operators.family import Family, Monomial, Terms
from liesym.operators.fermion import ANNIHILATE, CREATE
from liesym.operators.matrices import Matrices
from liesym.operators.normal_form import normal_form
from liesym.operators.pauli import Ladders, Pauli, with_ladders
from liesym.operators.spin import Spin
from liesym.operators.superoperators import Superoperators
from liesym.operators.tensor import Tensor, parts_of
from liesym.operators.weyl import Weyl

Words = tuple[str, ...]
"""The letters that act on each site."""

_TRANSPOSED = str.maketrans("+-", "-+")
_ORDERS = {
    "pauli": "Pauli sites {} have z = +1 first.",
    "fermion": "Fermion modes {} have the empty state first, with Jordan-Wigner signs.",
    "spin": "Spins {} run from m = +j down.",
    "boson": "Modes {} have orthonormal Fock states, from 0 up.",
    "count": "Counts of {} run from 0 up.",
}


def acted_on(family: Family) -> Family:
    """The family of the operators on states."""
    return family.inner if isinstance(family, Superoperators | Sectors) else family


def sites_of(family: Family, model: Model) -> list[tuple[str, str]]:
    """The kind and the name of each site, in order. A density matrix has each one twice."""
    is_open, sites = isinstance(family, Superoperators), []
    for part in parts_of(acted_on(family)):
        if isinstance(part, Weyl):
            sites += [
                ("boson" if model.schrodinger or is_open else "count", x) for x in part.species
            ]
        else:
            names = {"pauli": "sites", "fermion": "modes", "spin": "spins"}[part.kind]
            sites += [(part.kind, name) for name in getattr(part, names)]
    return sites * (1 + is_open)


def words_of(family: Family, monomial: Monomial) -> Words:
    """The letters by which a monomial acts on each site."""
    if isinstance(family, Superoperators):
        left, right = (words_of(family.inner, side) for side in monomial)
        # All letters are real here, and an operator acts on the column by its transpose.
        return left + tuple(word[::-1].translate(_TRANSPOSED) for word in right)
    pieces = monomial if isinstance(acted_on(family), Tensor) else (monomial,)
    return sum(map(_words, parts_of(acted_on(family)), pieces), ())


def matrix_sizes(family: Family) -> tuple[int, ...]:
    """The shape of a state of matrices, or () for any other family."""
    inner = acted_on(family)
    return (inner.size,) * (1 + (inner is not family)) if isinstance(inner, Matrices) else ()


def place_of(family: Family, monomial: Monomial) -> tuple[int, int]:
    """The one entry of a monomial of matrices, on the flat state."""
    if not isinstance(family, Superoperators):
        return monomial
    ((i, j), (k, m)), size = monomial, matrix_sizes(family)[0]
    return i * size + m, j * size + k


def state_order(sites: list[tuple[str, str]]) -> list[str]:
    sentences = [
        _ORDERS[kind].format(f"({', '.join(name or '-' for _, name in group)})")
        for kind, group in itertools.groupby(sites, key=lambda site: site[0])
    ]
    return [" ".join([*sentences, "The first named varies slowest."])]


def _words(family: Family, monomial: Monomial) -> tuple[str, ...]:
    """The monomial as a product of letters on each site."""
    if isinstance(family, Weyl):
        return tuple("+" * p + "-" * q for p, q in zip(*monomial, strict=True))
    if isinstance(family, Ladders):
        return tuple(("", "+", "-", "z")[letter] for letter in monomial)
    if isinstance(family, Pauli):
        return tuple(("", "x", "y", "z")[letter] for letter in monomial)
    if isinstance(family, Spin):
        spins = range(len(family.spins))
        return tuple("".join("+z-"[i % 3] for i in monomial if i // 3 == spin) for spin in spins)
    odd = [letter in (CREATE, ANNIHILATE) for letter in monomial]
    letters = (("", "+", "-", "+-")[letter] for letter in monomial)
    return tuple(word + "p" * (sum(odd[i + 1 :]) % 2) for i, word in enumerate(letters))


def conserved_sites(words: Sequence[Words], kinds: Sequence[str]) -> tuple[int, ...]:
    """The sites on which all terms are diagonal, or hold one and the same Pauli operator."""
    return tuple(
        site
        for site, own in enumerate(zip(*words, strict=True))
        if all(word.count("+") == word.count("-") for word in own)
        and (kinds[site] != "pauli" or len(set(own) - {""}) <= 1)
    )


def grading_of(family: Family, terms: Terms, kinds: Sequence[str]) -> tuple[int, ...] | None:
    """Small weights of the levels under which no term raises the total, or none lowers it.

    Every mode has a positive weight, so finitely many states lie below any total.
    """
    from scipy.optimize import linprog

    if isinstance(family, Tensor):
        terms, family = (
            normal_form(family.expression(terms), with_ladders(family)),
            with_ladders(family),
        )
    words = (words_of(family, monomial) for monomial in terms)
    changes = np.array([[word.count("+") - word.count("-") for word in term] for term in words])
    # The levels of Pauli sites and spins run downwards.
    changes *= [-1 if kind in ("pauli", "spin") else 1 for kind in kinds]
    # Each weight is a positive part less a negative one, and the sum of those is made least.
    is_mode = [kind in ("boson", "count") for kind in kinds]
    bounds = [(int(x), None) for x in is_mode] + [(0, 0 if x else None) for x in is_mode]
    for sign in (1, -1):
        rises = sign * np.hstack([changes, -changes])
        found = linprog([1] * len(bounds), rises, [0] * len(rises), bounds=bounds, integrality=1)
        if found.success:
            return tuple(map(round, np.subtract(*np.split(found.x, 2))))
    return None
