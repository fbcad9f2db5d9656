"""Solving a linear system over Laurent polynomials, dividing by at most one determinant."""

from collections.abc import Sequence

from liesym.algebra.laurent import Laurent, Ring

Row = dict[int, Laurent]
"""An equation: coefficients by unknown, and the right-hand side under ``RIGHT``."""

RIGHT = -1


def solve_system(rows: dict[int, Row], ring: Ring) -> dict[int, Laurent]:
    """The solution of a square system whose unknowns are numbered like its rows.

    Pivots with an inverse in the ring go first. They usually settle everything; what they leave
    is solved by Cramer's rule, so that the only poles are those of the determinant.
    """
    unknowns, pending = list(rows), dict(rows)
    steps = []
    while pivot := _pivot(pending, ring):
        index, unknown, reciprocal = pivot
        row = pending.pop(index)
        del row[unknown]
        if reciprocal != {0: 1}:
            row = {key: ring.product(value, reciprocal) for key, value in row.items()}
        for other in pending.values():
            if unknown in other:
                _subtract(other, row, other.pop(unknown), ring)
        steps.append((unknown, row))
        unknowns.remove(unknown)
    solution = _cramer(list(pending.values()), unknowns, ring) if pending else {}
    for unknown, row in reversed(steps):
        value = dict(row.pop(RIGHT, ()))
        for key, coefficient in row.items():
            ring.add_product(value, coefficient, solution[key], -1)
        solution[unknown] = value
    return solution


def _pivot(rows: dict[int, Row], ring: Ring) -> tuple[int, int, Laurent] | None:
    shortest_first = sorted(rows, key=lambda index: len(rows[index]))
    for allow_cosines in (False, True):
        for index in shortest_first:
            for unknown, entry in rows[index].items():
                if unknown != RIGHT and (reciprocal := ring.reciprocal(entry, allow_cosines)):
                    return index, unknown, reciprocal
    return None


def _subtract(target: Row, row: Row, factor: Laurent, ring: Ring) -> None:
    for key, value in row.items():
        entry = dict(target.pop(key, ()))
        ring.add_product(entry, value, factor, -1)
        if entry:
            target[key] = entry


def _cramer(rows: Sequence[Row], unknowns: list[int], ring: Ring) -> dict[int, Laurent]:
    columns = [*unknowns, RIGHT]
    minors = _maximal_minors([[row.get(key, {}) for key in columns] for row in rows], ring)
    size = len(unknowns)
    everything = (1 << (size + 1)) - 1
    determinant = minors[everything ^ (1 << size)]
    reciprocal = ring.reciprocal(determinant, allow_cosines=True)
    reciprocal = reciprocal or {ring.generator(1 / ring.to_sympy(determinant)): 1}
    solution: dict[int, Laurent] = {unknown: {} for unknown in unknowns}
    for position, unknown in enumerate(unknowns):
        minor = minors.get(everything ^ (1 << position), {})
        ring.add_product(solution[unknown], minor, reciprocal, (-1) ** (size - 1 - position))
    return solution


def _maximal_minors(matrix: list[list[Laurent]], ring: Ring) -> dict[int, Laurent]:
    """By Laplace's expansion, one row at a time. The key has a bit for each column used."""
    minors: dict[int, Laurent] = {0: {0: 1}}
    for row in matrix:
        larger: dict[int, Laurent] = {}
        for used, minor in minors.items():
            for column, entry in enumerate(row):
                if entry and not used >> column & 1:
                    sign = (-1) ** (used >> column).bit_count()
                    ring.add_product(larger.setdefault(used | 1 << column, {}), minor, entry, sign)
        minors = {used: minor for used, minor in larger.items() if minor}
    return minors
