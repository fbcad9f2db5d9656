"""Fermion modes, which anticommute with one another."""

import itertools
import math
from collections.abc import Mapping

import sympy as sp

from liesym.operators.family import Family, Monomial, Products, Terms, natural_key, unit_powers

CREATE, ANNIHILATE, NUMBER = 1, 2, 3
_ODD = (CREATE, ANNIHILATE)
_ONE_MODE = {
    (CREATE, ANNIHILATE): [(NUMBER, 1)],
    (ANNIHILATE, CREATE): [(0, 1), (NUMBER, -1)],
    (ANNIHILATE, NUMBER): [(ANNIHILATE, 1)],
    (NUMBER, CREATE): [(CREATE, 1)],
    (NUMBER, NUMBER): [(NUMBER, 1)],
}


class Fermion(Family):
    """A monomial has one letter a mode, multiplied in the order of ``modes``.

    The letters 0, 1, 2, 3 stand for 1, Dagger(c), c and Dagger(c) c.
    """

    kind = "fermion"

    def __init__(self, atoms: Mapping[str, sp.Basic]) -> None:
        self.modes = tuple(sorted(atoms, key=natural_key))
        self._labels = [atoms[mode].name for mode in self.modes]
        self.identity = (0,) * len(self.modes)

    def knows(self, atom: sp.Basic) -> bool:
        return str(atom.name) in self.modes

    def read(self, atom: sp.Basic) -> Terms:
        letter = ANNIHILATE if atom.is_annihilation else CREATE
        return {unit_powers(len(self.modes), self.modes.index(str(atom.name)), letter): sp.S.One}

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        swaps = odd_on_right = 0
        choices = []
        for a, b in zip(left, right, strict=True):
            swaps += odd_on_right * (a in _ODD)
            odd_on_right += b in _ODD
            choices.append(_ONE_MODE.get((a, b), []) if a and b else [(a or b, 1)])
        for choice in itertools.product(*choices):
            letters, signs = zip(*choice, strict=True)
            yield letters, (-1) ** swaps * math.prod(signs)

    def write(self, monomial: Monomial) -> sp.Expr:
        from sympy.physics.quantum.fermion import FermionOp

        factors = []
        for letter, label in zip(monomial, self._labels, strict=True):
            if letter in (CREATE, NUMBER):
                factors.append(FermionOp(label, False))
            if letter in (ANNIHILATE, NUMBER):
                factors.append(FermionOp(label))
        return sp.Mul(*factors)

    def elementary(self) -> list[sp.Expr]:
        size, letters = len(self.modes), (CREATE, ANNIHILATE, NUMBER)
        return [self.write(unit_powers(size, k, letter)) for k in range(size) for letter in letters]

    def is_diagonal(self, monomial: Monomial) -> bool:
        return CREATE not in monomial and ANNIHILATE not in monomial

    def order(self, monomial: Monomial) -> tuple:
        return sum(map(int.bit_count, monomial)), monomial[::-1]
