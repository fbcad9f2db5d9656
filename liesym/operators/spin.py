"""Angular momentum of any size, with hbar = 1."""

from collections.abc import Mapping

import sympy as sp

from liesym.operators.enveloping import Enveloping
from liesym.operators.family import Monomial, Terms, natural_key


class Spin(Enveloping):
    """Generators 3k, 3k + 1 and 3k + 2 are J+, Jz and J- of the k-th of ``spins``."""

    kind = "spin"

    def __init__(self, atoms: Mapping[str, sp.Basic]) -> None:
        from sympy.physics.quantum.spin import JminusOp, JplusOp, JzOp

        self.spins = tuple(sorted(atoms, key=natural_key))
        self._labels = [atoms[name].name for name in self.spins]
        brackets: dict[tuple[int, int], Terms] = {}
        for up in range(0, 3 * len(self.spins), 3):
            z, down = up + 1, up + 2
            brackets[up, z] = {(up,): sp.Integer(-1)}
            brackets[up, down] = {(z,): sp.Integer(2)}
            brackets[z, down] = {(down,): sp.Integer(-1)}
        kinds = (JplusOp, JzOp, JminusOp)
        super().__init__([kind(label) for label in self._labels for kind in kinds], brackets)

    def knows(self, atom: sp.Basic) -> bool:
        return str(atom.name) in self.spins

    def read(self, atom: sp.Basic) -> Terms:
        up = 3 * self.spins.index(str(atom.name))
        z, down = up + 1, up + 2
        one, half = sp.S.One, sp.S.Half
        forms: dict[str, Terms] = {
            "JplusOp": {(up,): one},
            "JzOp": {(z,): one},
            "JminusOp": {(down,): one},
            "JxOp": {(up,): half, (down,): half},
            "JyOp": {(up,): -sp.I * half, (down,): sp.I * half},
            "J2Op": {(up, down): one, (z, z): one, (z,): -one},
        }
        return forms[type(atom).__name__]

    def is_diagonal(self, monomial: Monomial) -> bool:
        return all(index % 3 == 1 for index in monomial)

    def elementary(self) -> list[sp.Expr]:
        return list(self.generators)

    def familiar(self) -> list[sp.Expr]:
        from sympy.physics.quantum.spin import J2Op, JxOp, JyOp

        return [kind(label) for label in self._labels for kind in (JxOp, JyOp, J2Op)]
