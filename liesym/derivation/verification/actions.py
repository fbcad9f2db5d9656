"""Operators acting on states, straight from their definitions and not from a normal form."""

import math
import random
from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp

from liesym.derivation.product import Product
from liesym.derivation.verification.evaluation import Evaluator
from liesym.derivation.verification.sample import everything_in
from liesym.errors import UnsupportedError
from liesym.operators.atoms import commutator_sign, is_scalar, kind_of, rewritten, survey
from liesym.operators.conserved import Sectors
from liesym.operators.expressions import exact
from liesym.operators.named import Burst, Jump, Sandwich
from liesym.operators.pauli import site_name

State = tuple[Any, ...]
"""One entry a site: a count, an occupation, a row, a word, or a spin's size and depth."""

Superposition = dict[State, complex]
Action = Callable[[Superposition], Superposition]
_Step = Callable[[State], Iterable[tuple[State, complex]]]

_MAX_BURST = 20_000
_BURST_DECAY = 30
_FRACTIONS = 2**42
_PAULI_MATRICES: dict[str, list[list[complex]]] = {
    "SigmaX": [[0, 1], [1, 0]],
    "SigmaY": [[0, -1j], [1j, 0]],
    "SigmaZ": [[1, 0], [0, -1]],
    "SigmaPlus": [[0, 1], [0, 0]],
    "SigmaMinus": [[0, 0], [1, 0]],
}


class Representation:
    """The states of a model, with counts first and in the order of its species."""

    def __init__(self, product: Product, evaluate: Evaluator) -> None:
        self._evaluate, self._product = evaluate, product
        self._scalars: dict[sp.Expr, sp.Expr] = {}
        self.radius = 0.5
        """Bursts are cut where they no longer matter to a generating function of this |z|."""
        atoms = everything_in(product).atoms
        sides = [side for atom in atoms if isinstance(atom, Sandwich) for side in atom.content]
        atoms = survey(sides).atoms if sides else atoms
        species = [("weyl", name) for name in product.model.species]
        others = [
            _site(atom, kind) for atom, kind in atoms.items() if not isinstance(atom, Jump | Burst)
        ]
        self._sites: list[tuple[str, Any]] = list(dict.fromkeys(species + others))
        # A density matrix |m><n| has the entries of m, and then those of n.
        self._copies = 2 if sides else 1
        self._limits = [
            (self._sites.index(("weyl", name)), top)
            for name, top in (product.truncate or {}).items()
        ]

    def state(self, rng: random.Random, spread: int) -> State:
        """A random state with counts below ``spread``."""
        tops = dict(self._limits)
        entries: list[Any] = []
        for index, (kind, label) in enumerate(self._sites * self._copies):
            if kind == "abstract":
                entries.append(())
            elif kind == "spin":
                entries.append((rng.uniform(1, 3), rng.randrange(spread)))
            else:
                counts = min(spread, tops.get(index, spread) + 1)
                entries.append(rng.randrange({"weyl": counts, "matrix": label}.get(kind, 2)))
        self._move_to_sector(entries)
        return tuple(entries)

    def _move_to_sector(self, entries: list[Any]) -> None:
        """Give each conserved sum the value of its symbol. The actions hold for any real count."""
        family = self._product.family
        if not isinstance(family, Sectors):
            return
        for symbol, conserved in family.conserved.items():
            site = self._sites.index(("weyl", family.modes[conserved.mode]))
            value = self.untruncated(symbol - conserved.operator, 0.0)({tuple(entries): 1})
            # Whole steps from such a fraction are exact, so equal states stay equal.
            entries[site] += round(sum(value.values()).real * _FRACTIONS) / _FRACTIONS

    def action(self, operator: sp.Expr, time: float = 0.0) -> Action:
        """The operator at one time, dropping states beyond any truncation."""
        act = self.untruncated(operator, time)
        if not self._limits:
            return act
        return lambda vector: {state: x for state, x in act(vector).items() if self.keeps(state)}

    def keeps(self, state: State) -> bool:
        return all(state[index] <= top for index, top in self._limits)

    def _scalar(self, value: sp.Expr, time: float) -> complex:
        if value not in self._scalars:
            self._scalars[value] = exact(value).replace(sp.adjoint, sp.conjugate)
        return self._evaluate(self._scalars[value], {self._product.model.time: time})

    def untruncated(self, node: sp.Basic, time: float) -> Action:
        """The operator at one time."""
        if isinstance(node, Sandwich):
            return acting(self._sandwich(node, time))
        if kind := kind_of(node):
            return acting(self._step(node, kind, time))
        if is_scalar(node):
            factor = self._scalar(node, time)
            return lambda vector: {state: factor * value for state, value in vector.items()}
        if isinstance(node, sp.Piecewise):
            chosen = (value for value, when in node.args if self._scalar(when, time))
            return self.untruncated(next(chosen, sp.S.Zero), time)
        if node.is_Pow:
            return _composed([self.untruncated(node.base, time)] * int(node.exp))
        sign = commutator_sign(node)
        if not (node.is_Add or node.is_Mul or sign):
            return self.untruncated(rewritten(node), time)
        parts = [self.untruncated(argument, time) for argument in node.args]
        if node.is_Mul:
            return _composed(parts)
        if sign:
            reverse = [self.untruncated(sp.Integer(sign), time), *parts[::-1]]
            parts = [_composed(parts), _composed(reverse)]
        return lambda vector: _total(item for part in parts for item in part(vector).items())

    def _sandwich(self, sandwich: Sandwich, time: float) -> _Step:
        """A |m><n| B, where <n| B is the conjugate of B^+ |n>."""
        from sympy.physics.quantum import Dagger

        left, right = sandwich.operators
        on_ket, on_bra = self.untruncated(left, time), self.untruncated(Dagger(right), time)
        half = len(self._sites)
        return lambda state: [
            (ket + bra, x * y.conjugate())
            for ket, x in on_ket({state[:half]: 1}).items()
            for bra, y in on_bra({state[half:]: 1}).items()
        ]

    def _step(self, atom: sp.Basic, kind: str, time: float) -> _Step:
        if isinstance(atom, Jump):
            return self._jump(atom)
        site = ("weyl", atom.species.name) if isinstance(atom, Burst) else _site(atom, kind)
        k = self._sites.index(site)
        local = self._local_step(atom, kind, time)
        # Jordan and Wigner: a fermion picks up a sign from each occupied mode before its own.
        before = [i for i in range(k) if kind == "fermion" == self._sites[i][0]]
        return lambda state: [
            ((*state[:k], entry, *state[k + 1 :]), value * (-1) ** sum(state[i] for i in before))
            for entry, value in local(state[k])
            if value
        ]

    def _local_step(self, atom: sp.Basic, kind: str, time: float) -> Callable[[Any], list]:
        if isinstance(atom, Burst):
            return _burst(self._scalar(atom.mean, time).real, self.radius)
        if kind == "weyl":
            return lambda n: [(n - 1, n)] if atom.is_annihilation else [(n + 1, 1)]
        if kind == "fermion":
            return lambda n: [(0, n)] if atom.is_annihilation else [(1, 1 - n)]
        if kind == "pauli":
            rows = _PAULI_MATRICES[type(atom).__name__]
            return lambda n: [(0, rows[0][n]), (1, rows[1][n])]
        if kind == "spin":
            return lambda entry: _spin(type(atom).__name__, *entry)
        if kind == "matrix":
            entries = {place: self._scalar(value, time) for place, value in atom.todok().items()}
            return lambda n: [(i, value) for (i, j), value in entries.items() if j == n]
        # Abstract operators have no states but their own products.
        family = self._product.family
        (letter,) = family.read(atom)
        return lambda word: [(w, self._scalar(x, time)) for w, x in family.multiply(letter, word)]

    def _jump(self, jump: Jump) -> _Step:
        places = {count: self._sites.index(("weyl", count.name)) for count in jump.counts}
        steps = {places[count]: step for count, step in jump.change.items()}
        weight = self._evaluate.formula(jump.weight)

        def step(state: State) -> list[tuple[State, complex]]:
            value = weight({count: state[place] for count, place in places.items()})
            moved = tuple(n + steps.get(place, 0) for place, n in enumerate(state))
            return [(moved, value)] if value and min(moved, default=0) >= 0 else []

        return step


def _site(atom: sp.Basic, kind: str) -> tuple[str, Any]:
    if kind in ("matrix", "abstract"):
        return kind, atom.rows if kind == "matrix" else None
    return kind, site_name(atom) if kind == "pauli" else str(atom.name)


def _spin(name: str, j: float, depth: int) -> list[tuple[tuple[float, int], complex]]:
    """On the unnormalised states (J-)^depth |j, j>, which make sense for any j."""
    up, down, same = (j, depth - 1), (j, depth + 1), (j, depth)
    rise = depth * (2 * j - depth + 1)
    actions: dict[str, list] = {
        "JplusOp": [(up, rise)],
        "JminusOp": [(down, 1)],
        "JzOp": [(same, j - depth)],
        "JxOp": [(up, rise / 2), (down, 0.5)],
        "JyOp": [(up, -0.5j * rise), (down, 0.5j)],
        "J2Op": [(same, j * (j + 1))],
    }
    return actions[name]


def _burst(mean: float, radius: float) -> Callable[[int], list]:
    ratio = mean / (1 + mean)
    decay = -math.log(abs(ratio) * radius) if ratio and radius else math.inf
    if decay * _MAX_BURST < _BURST_DECAY:
        raise UnsupportedError(
            f"verify cannot sum bursts of mean {mean:.3g}. Verify the model with a symbol for it."
        )
    largest = math.ceil(_BURST_DECAY / decay)
    return lambda n: [(n, -1), *((n + k, (1 - ratio) * ratio**k) for k in range(largest + 1))]


def acting(step: _Step) -> Action:
    """The linear map that does this to each state."""
    return lambda v: _total((new, x * y) for old, x in v.items() for new, y in step(old))


def _composed(factors: list[Action]) -> Action:
    def act(vector: Superposition) -> Superposition:
        for factor in reversed(factors):
            vector = factor(vector)
        return vector

    return act


def _total(items: Iterable[tuple[State, complex]]) -> Superposition:
    total: Superposition = {}
    for state, value in items:
        total[state] = total.get(state, 0) + value
    return total
