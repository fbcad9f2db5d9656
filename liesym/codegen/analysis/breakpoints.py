"""Where the formulas of the rates say that they jump, bend or peak."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.calculus import affine_parts, slope, with_floors

_CENTRED = (sp.tanh, sp.cosh, sp.sech, sp.erf, sp.erfc, sp.atan, sp.sinc)
_WAVES = (sp.sin, sp.cos)
_EXPONENTIAL = (sp.exp, sp.tanh, sp.sinh, sp.cosh, sp.sech, sp.erf, sp.erfc)
# Past 40 an exponential is lost beside 1, and past 750 it is out of floating-point range.
_LEVELS = (-750, -40, 40, 750)


@dataclass(frozen=True)
class Breakpoints:
    """The times at which a rate may jump, bend or peak."""

    points: tuple[sp.Expr, ...]
    lattices: tuple[tuple[sp.Expr, sp.Expr], ...]
    """Those that recur, as (offset, spacing)."""
    searched: tuple[sp.Expr, ...]
    """Functions of time whose zeros are the rest."""


def _nodes(expression: sp.Basic, t: sp.Symbol) -> Iterator[sp.Basic]:
    """The parts that depend on time, innermost first."""
    return (node for node in sp.postorder_traversal(expression) if node.args and node.has(t))


def _switches(node: sp.Basic) -> list[sp.Expr]:
    """The functions at whose zeros this node jumps or bends."""
    if node.is_Relational:
        return [node.lhs - node.rhs]
    if isinstance(node, sp.Min | sp.Max):
        return [a - b for a, b in itertools.combinations(node.args, 2)]
    return [node.args[0]] if isinstance(node, sp.Heaviside | sp.sign | sp.Abs) else []


class _Landmarks:
    def __init__(self, t: sp.Symbol) -> None:
        self.t = t
        self.points: dict[sp.Expr, None] = {}
        self.lattices: dict[tuple[sp.Expr, sp.Expr], None] = {}
        self.searched: dict[sp.Expr, None] = {}

    def add(self, node: sp.Basic) -> None:
        for switch in _switches(node):
            self._zeros(switch)
        if isinstance(node, sp.floor) and not self._multiples(node.args[0], sp.S.One):
            self._zeros(sp.sin(sp.pi * node.args[0], evaluate=False))
        if node.is_Pow and not node.exp.has(self.t):
            self._exact_zeros(node.args[0])
        if isinstance(node, _CENTRED) and not node.has(*_WAVES):
            self._zeros(node.args[0])
        if isinstance(node, sp.Function) or node.is_Pow:
            for argument in node.args:
                self._peaks(argument)

    def add_scale(self, node: sp.Basic) -> None:
        """Fence in the stretch where an exponential or a high power does its work.

        Alone it is a step, which shows at a panel's ends. Beside another it can make a pulse.
        """
        if node.is_Pow and not (node.exp.is_number and abs(node.exp) < 12):
            exponent = node.exp * sp.log(sp.Abs(node.base, evaluate=bool(node.base.is_number)))
        elif isinstance(node, _EXPONENTIAL):
            exponent = node.args[0]
        else:
            return
        if not exponent.has(sp.I, *_WAVES):
            for level in _LEVELS:
                self._zeros(exponent - level)

    def _peaks(self, inner: sp.Basic) -> None:
        """What stands inside a nonlinear function may make a narrow peak where it turns."""
        if isinstance(inner, sp.Expr) and inner.has(self.t):
            speed = slope(inner, self.t)
            if not (self._exact_zeros(speed) or speed.has(sp.nan, sp.I, *_WAVES)):
                self.searched[speed] = None
            for wave in sp.ordered(inner.atoms(*_WAVES)):
                self._multiples(wave.args[0], sp.pi / 2)

    def _multiples(self, argument: sp.Expr, step: sp.Expr) -> bool:
        parts = affine_parts(argument, self.t)
        if parts and parts[1] != 0:
            self.lattices[-parts[0] / parts[1], step / parts[1]] = None
        return parts is not None

    def _exact_zeros(self, function: sp.Expr) -> bool:
        floors, index = [x for x in function.atoms(sp.floor) if x.has(self.t)], sp.Dummy()
        plain = function.xreplace({floors[0]: index}) if len(floors) == 1 else function
        if (parts := affine_parts(plain, self.t, index)) is None:
            return False
        constant, speed, step = parts
        if speed != 0 and step != 0:
            self.lattices[-constant / speed, step / speed] = None
        elif speed != 0:
            self.points[-constant / speed] = None
        return True

    def _zeros(self, function: sp.Expr) -> None:
        speed = slope(function, self.t)
        if self._exact_zeros(function) or (speed == 0 and not function.has(AppliedUndef)):
            return
        # Between its turning points a function has one zero at most, so none is missed.
        self._peaks(function)
        if speed.has(*_WAVES) and not speed.has(sp.nan):
            self.searched[speed] = None
        self.searched[function] = None


def breakpoints_of(formulas: Sequence[sp.Expr], t: sp.Symbol) -> Breakpoints:
    found = _Landmarks(t)
    for formula in formulas:
        can_pulse = formula.count(t) > 1
        for node in _nodes(with_floors(formula), t):
            found.add(node)
            if can_pulse:
                found.add_scale(node)
    return Breakpoints(tuple(found.points), tuple(found.lattices), tuple(found.searched))


def moving_switches(
    rates: Sequence[sp.Expr], variables: dict[str, sp.Expr], t: sp.Symbol, sizes: Sequence[int]
) -> list[tuple[int, sp.Expr, dict[str, sp.Expr]]]:
    """The jumps that move with a parameter, as (rate, time since the jump, velocities).

    The rates numbered ``sizes`` are sizes of bursts.
    """
    found = []
    for index, rate in enumerate(rates):
        for node in dict.fromkeys(_nodes(with_floors(rate), t)):
            if isinstance(node, sp.floor):
                distance = node.args[0] - sp.floor(node.args[0] + sp.S.Half, evaluate=False)
            elif node.is_Relational or isinstance(node, sp.Heaviside | sp.sign):
                (distance,) = _switches(node)
            else:
                continue
            speed = slope(distance, t)
            pushes = {name: slope(distance, variable) for name, variable in variables.items()}
            # A size does not enter linearly, and a callable has no known slope.
            unknown = index in sizes or distance.has(AppliedUndef)
            if (speed != 0 or unknown) and any(push != 0 for push in pushes.values()):
                speed = speed if speed != 0 else sp.S.One
                moves = {k: sp.nan if unknown else -x / speed for k, x in pushes.items() if x != 0}
                found.append((index, distance / speed, moves))
    return found
