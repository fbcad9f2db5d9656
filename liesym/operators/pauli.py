"""Pauli operators on any number of sites."""

import itertools
import math
from collections.abc import Mapping

import sympy as sp

from liesym.operators.family import Family, Monomial, Products, Terms, natural_key, unit_powers
from liesym.operators.tensor import Tensor

_X, _Y, _Z = 1, 2, 3
_PHASES = (1, sp.I, -1, -sp.I)
_LETTERS = {
    "SigmaX": {_X: sp.S.One},
    "SigmaY": {_Y: sp.S.One},
    "SigmaZ": {_Z: sp.S.One},
    "SigmaPlus": {_X: sp.S.Half, _Y: sp.I / 2},
    "SigmaMinus": {_X: sp.S.Half, _Y: -sp.I / 2},
}
_COMPONENTS = {"X": "x", "Y": "y", "Z": "z", "Plus": "+", "Minus": "-"}
_UP, _DOWN = 1, 2
_LADDER_LETTERS = {
    "SigmaX": {_UP: 1, _DOWN: 1},
    "SigmaY": {_UP: -sp.I, _DOWN: sp.I},
    "SigmaZ": {_Z: 1},
    "SigmaPlus": {_UP: 1},
    "SigmaMinus": {_DOWN: 1},
}
_LADDER_PRODUCTS: dict[tuple[int, int], Terms] = {
    (_UP, _UP): {},
    (_UP, _DOWN): {0: sp.S.Half, _Z: sp.S.Half},
    (_UP, _Z): {_UP: -1},
    (_DOWN, _UP): {0: sp.S.Half, _Z: -sp.S.Half},
    (_DOWN, _DOWN): {},
    (_DOWN, _Z): {_DOWN: 1},
    (_Z, _UP): {_UP: 1},
    (_Z, _DOWN): {_DOWN: -1},
    (_Z, _Z): {0: 1},
}


def pauli_component(node: sp.Basic) -> str:
    """The subscript of a Pauli operator: x, y, z, + or -."""
    return _COMPONENTS[type(node).__name__.removeprefix("Sigma")]


def site_name(atom: sp.Basic) -> str:
    """The site of a Pauli operator; the empty string if it has none."""
    label = atom.args[0]
    return "" if label is False or label is sp.false else str(label)


class Pauli(Family):
    """A monomial has one letter a site, in the order of ``sites``: 0, 1, 2, 3 for 1, x, y, z."""

    kind = "pauli"

    def __init__(self, atoms: Mapping[str, sp.Basic]) -> None:
        self.atoms, self.sites = atoms, tuple(sorted(atoms, key=natural_key))
        self._labels = [atoms[site].args[:1] if site else () for site in self.sites]
        self.identity = (0,) * len(self.sites)

    def knows(self, atom: sp.Basic) -> bool:
        return site_name(atom) in self.sites

    def read(self, atom: sp.Basic) -> Terms:
        site = self.sites.index(site_name(atom))
        return {
            unit_powers(len(self.sites), site, letter): value
            for letter, value in _LETTERS[type(atom).__name__].items()
        }

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        # xy = iz and its cyclic shifts; with this numbering the third letter is the exclusive or.
        turns = sum(
            1 if (b - a) % 3 == 1 else -1
            for a, b in zip(left, right, strict=True)
            if a and b and a != b
        )
        return [(tuple(map(int.__xor__, left, right)), _PHASES[turns % 4])]

    def write(self, monomial: Monomial) -> sp.Expr:
        from sympy.physics.quantum.pauli import SigmaX, SigmaY, SigmaZ

        kinds = {_X: SigmaX, _Y: SigmaY, _Z: SigmaZ}
        pairs = zip(monomial, self._labels, strict=True)
        return sp.Mul(*(kinds[letter](*label) for letter, label in pairs if letter))

    def is_diagonal(self, monomial: Monomial) -> bool:
        return _X not in monomial and _Y not in monomial

    def order(self, monomial: Monomial) -> tuple:
        return len(monomial) - monomial.count(0), monomial[::-1]

    def familiar(self) -> list[sp.Expr]:
        from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus

        ladders = [(SigmaPlus(*label), SigmaMinus(*label)) for label in self._labels]
        return [operator for pair in ladders for operator in pair]


class Ladders(Pauli):
    """The same operators, with the letters 0, 1, 2, 3 for 1, sigma_+, sigma_-, sigma_z."""

    def read(self, atom: sp.Basic) -> Terms:
        site = self.sites.index(site_name(atom))
        return {
            unit_powers(len(self.sites), site, letter): sp.sympify(value)
            for letter, value in _LADDER_LETTERS[type(atom).__name__].items()
        }

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        pairs = zip(left, right, strict=True)
        sites = (_LADDER_PRODUCTS[a, b].items() if a and b else [(a + b, 1)] for a, b in pairs)
        choices = (tuple(zip(*choice, strict=True)) for choice in itertools.product(*sites))
        return [(letters, math.prod(values)) for letters, values in choices]

    def write(self, monomial: Monomial) -> sp.Expr:
        from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaZ

        kinds = {_UP: SigmaPlus, _DOWN: SigmaMinus, _Z: SigmaZ}
        pairs = zip(monomial, self._labels, strict=True)
        return sp.Mul(*(kinds[letter](*label) for letter, label in pairs if letter))

    def elementary(self) -> list[sp.Expr]:
        size = len(self.sites)
        return [self.write(unit_powers(size, k, x)) for k in range(size) for x in (_UP, _DOWN, _Z)]

    def familiar(self) -> list[sp.Expr]:
        from sympy.physics.quantum.pauli import SigmaX, SigmaY

        return [kind(*label) for label in self._labels for kind in (SigmaX, SigmaY)]


def with_ladders(family: Family) -> Family:
    """The family with sigma_+ and sigma_- as its monomials, which each make one transition."""
    if isinstance(family, Tensor):
        return Tensor([with_ladders(part) for part in family.parts])
    return Ladders(family.atoms) if isinstance(family, Pauli) else family
