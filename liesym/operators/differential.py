"""Differential operators whose coefficients are sums of shapes, with derivatives on the right."""

import itertools
import math
from collections.abc import Sequence

import sympy as sp

from liesym.errors import ModelError
from liesym.operators.atoms import cartesian_name, is_of_position
from liesym.operators.evolution import OfVariable, Partial, Position, with_positions
from liesym.operators.expressions import exact
from liesym.operators.family import Family, Monomial, Products, Terms, natural_key, unit_powers
from liesym.operators.shapes import Factor, Shape, expansion


class Differential(Family):
    """The monomial ``(s, q)`` is shape number s times a derivative of order q in each variable.

    Shapes are numbered as they turn up. For SymPy's X and Px the derivative is Px = -i d/dx.
    """

    kind = "differential"
    has_real_factors = True

    def __init__(self, atoms: Sequence[sp.Basic]) -> None:
        self.is_cartesian = not isinstance(atoms[0], OfVariable)
        letters = _cartesian_letters(atoms) if self.is_cartesian else _own_letters(atoms)
        self.variables = tuple(sorted(letters, key=lambda x: natural_key(x.name)))
        self.positions, self._derivatives = zip(*(letters[x] for x in self.variables), strict=True)
        self.unit = -sp.I if self.is_cartesian else sp.S.One
        """A derivative in a monomial is this multiple of d/dx."""
        self.shapes: list[Shape] = []
        self._numbers: dict[Shape, int] = {}
        self._keys: list[tuple] = []
        self._products: dict[tuple, dict[int, sp.Expr]] = {}
        self.identity = self._number((Factor(),) * len(letters)), (0,) * len(letters)

    def _number(self, shape: Shape) -> int:
        if shape not in self._numbers:
            self._numbers[shape] = len(self.shapes)
            self.shapes.append(shape)
            constants = [value for factor in shape for value in factor.constants]
            self.parameters |= sp.Tuple(*constants).free_symbols
            terms = (term for value in constants for term in sp.Add.make_args(value))
            size = sum(abs(term.as_coeff_Mul()[0]) for term in terms) + sum(f.logs for f in shape)
            self._keys.append((math.ceil(size), self.function(len(self.shapes) - 1).sort_key()))
        return self._numbers[shape]

    def function(self, number: int, arguments: Sequence[sp.Expr] = ()) -> sp.Expr:
        """A shape, as a function of the variables or of other arguments."""
        return sp.Mul(*map(Factor.at, self.shapes[number], arguments or self.variables))

    def expanded(self, function: sp.Expr) -> dict[int, sp.Expr]:
        """The coefficient of each shape in a function of the variables."""
        return {self._number(s): x for s, x in expansion(function, self.variables).items()}

    def knows(self, atom: sp.Basic) -> bool:
        return atom in self.positions or atom in self._derivatives

    def adopted(self, expression: sp.Expr) -> sp.Expr:
        return expression if self.is_cartesian else with_positions(expression, self.variables)

    def reads_whole(self, node: sp.Basic) -> bool:
        return (node.is_Pow or node.is_Function) and is_of_position(node)

    def read(self, atom: sp.Basic) -> Terms:
        if atom in self._derivatives:
            return {(0, unit_powers(len(self.variables), self._derivatives.index(atom))): sp.S.One}
        shapes = self.expanded(self.as_function(exact(atom)))
        return {(number, self.identity[1]): value for number, value in shapes.items()}

    def as_function(self, multiplier: sp.Expr) -> sp.Expr:
        """An operator made of positions, as an ordinary function of the variables."""
        return multiplier.xreplace(dict(zip(self.positions, self.variables, strict=True)))

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        # Leibniz: f d^p g d^q = sum over k of C(p, k) f g^(k) d^(p - k + q).
        (f, p), (g, q) = left, right
        for k in itertools.product(*(range(order + 1) for order in p)):
            ways = math.prod(map(math.comb, p, k)) * self.unit ** sum(k)
            orders = tuple(a - b + c for a, b, c in zip(p, k, q, strict=True))
            for number, value in self._product(f, g, k).items():
                yield (number, orders), ways * value

    def _product(self, f: int, g: int, orders: tuple[int, ...]) -> dict[int, sp.Expr]:
        """One shape times a derivative of another."""
        if (f, g, orders) not in self._products:
            derivative = self.function(g).diff(*zip(self.variables, orders, strict=True))
            self._products[f, g, orders] = self.expanded(self.function(f) * derivative)
        return self._products[f, g, orders]

    def write(self, monomial: Monomial) -> sp.Expr:
        derivatives = map(sp.Pow, self._derivatives, monomial[1])
        return sp.Mul(self.function(monomial[0], self.positions), *derivatives)

    def is_diagonal(self, monomial: Monomial) -> bool:
        return self.shapes[monomial[0]] == tuple(Factor(sp.Integer(q)) for q in monomial[1])

    def degree(self, monomial: Monomial) -> int:
        return self._keys[monomial[0]][0] + sum(monomial[1])

    def order(self, monomial: Monomial) -> tuple:
        number, orders = monomial
        return sum(orders), self._keys[number][0], orders[::-1], self._keys[number][1]

    def check_time(self, t: sp.Symbol) -> None:
        """Refuse what has been read so far, if time does not separate from position in it."""
        if t in self.parameters:
            functions = map(self.function, range(len(self.shapes)))
            raise ModelError(
                f"In {next(f for f in functions if f.has(t))}, time does not separate from "
                "position, so there is no finite algebra. Exponents and wave numbers must be "
                "constant; a change of variable may make them so."
            )


Letters = dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]
"""The position and the derivative of each variable."""


def _own_letters(atoms: Sequence[sp.Basic]) -> Letters:
    variables = {atom.variable for atom in atoms}
    names = sorted(x.name for x in variables)
    for name, following in itertools.pairwise(names):
        if name == following:
            raise ModelError(
                f"Two different variables are named {name}. Create it once, with one set of "
                "assumptions."
            )
    return {x: (Position(x), Partial(x)) for x in variables}


def _cartesian_letters(atoms: Sequence[sp.Basic]) -> Letters:
    from sympy.physics.quantum.cartesian import Px, X, Y, Z

    found = {"X": X, "Y": Y, "Z": Z, "Px": Px} | {cartesian_name(atom): atom for atom in atoms}
    # SymPy has no momentum for Y and Z, so their derivatives are never written.
    names = {"X"} | set(filter(None, map(cartesian_name, atoms))) - {"Px"}
    variables = {name: sp.Symbol(name.lower()) for name in names}
    return {x: (found[n], found["Px"] if n == "X" else Partial(x)) for n, x in variables.items()}
