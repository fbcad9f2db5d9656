"""Where the formulas of the rates say that they jump, bend or peak."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.calculus import SinceKnot, SlopeAt, affine_parts, slope, with_floors
from liesym.codegen.analysis.stability import HIGH_POWER

_CENTRED = (sp.tanh, sp.cosh, sp.sech, sp.erf, sp.erfc, sp.atan, sp.sinc)
_WAVES = (sp.sin, sp.cos)
_EXPONENTIAL = (sp.exp, sp.tanh, sp.sinh, sp.cosh, sp.sech, sp.erf, sp.erfc)
_CHOICES = (sp.Piecewise, sp.Heaviside, sp.sign, sp.Abs, sp.floor, sp.ceiling, sp.Mod, sp.frac)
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
        if node.is_Pow and not (node.exp.is_number and abs(node.exp) < HIGH_POWER):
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
        if not (isinstance(inner, sp.Expr) and inner.has(self.t)):
            return
        waves = [wave for wave in sp.ordered(inner.atoms(*_WAVES)) if wave.has(self.t)]
        on_lattices = [self._multiples(wave.args[0], sp.pi / 2) for wave in waves]
        # One wave times a constant turns on its lattice, and a solver scans for the peaks of rate
        # functions.
        factors = inner.xreplace(dict.fromkeys(waves[:1], stand_in := sp.Dummy()))
        is_wave = any(on_lattices) and not factors.has(self.t) and affine_parts(factors, stand_in)
        speed = slope(inner, self.t).replace(SlopeAt, lambda *_: sp.S.Zero)
        if not (is_wave or self._exact_zeros(speed) or speed.has(sp.nan, sp.I)):
            self.searched[speed] = None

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
        if not self._exact_zeros(function) and slope(function, self.t) != 0:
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


def nonlinear_in_functions(formulas: Sequence[sp.Expr], t: sp.Symbol) -> list[sp.Expr]:
    """The parts that can have a narrow feature where the rate functions in them have none.

    The rest are sums, products and choices, which are resolved if their operands and switches are.
    """
    return [
        node
        for node in dict.fromkeys(_nodes(sp.Tuple(*formulas), t))
        if (node.is_Pow or isinstance(node, sp.Function))
        and not isinstance(node, _CHOICES)
        and any(argument.has(AppliedUndef) for argument in node.args)
    ]


def moving_switches(
    rates: Sequence[sp.Expr], variables: dict[str, sp.Expr], t: sp.Symbol
) -> list[tuple[sp.Expr, dict[str, sp.Expr]]]:
    """The jumps that move with a parameter, as (time since the jump, velocity by parameter)."""
    found = {}
    for node in _nodes(with_floors(sp.Tuple(*rates)), t):
        if isinstance(node, AppliedUndef):
            clock, distance = node.args[0], SinceKnot(sp.Symbol(node.name), node.args[0])
        elif isinstance(node, sp.floor):
            clock = node.args[0]
            distance = clock - sp.floor(clock + sp.S.Half, evaluate=False)
        elif node.is_Relational or isinstance(node, sp.Heaviside | sp.sign):
            clock = distance = _switches(node)[0]
        else:
            continue
        speed = slope(clock, t)
        pushes = {name: slope(clock, variable) for name, variable in variables.items()}
        if speed != 0 and any(push != 0 for push in pushes.values()):
            found[distance / speed] = {name: -x / speed for name, x in pushes.items() if x != 0}
    return list(found.items())
