"""Moments that have no formula, as functions that carry their own differential equations."""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str
from sympy.printing.printer import Printer

from liesym.derivation.generating.field import Taylor
from liesym.population.moments import Moment, moment_terms
from liesym.population.record import Population

_TIME = sp.Dummy("u")
#: The integration is good to about this many digits, and evalf gives no more.
_DIGITS = 10
#: The integrator looks at the rates at least this often, so that it does not step over a pulse.
_MIN_STEPS = 1000


class _Terms(sp.Tuple):
    """A tuple that remembers its hash, since thousands of moments may share it."""

    __hash__ = sp.Basic.__hash__


class MomentFunction(sp.Expr):
    """``m[I|E](t)``, the mean count of I at time t that descends from one E at time 0.

    ``m[I](t)`` is the mean that descends from the inflow. With two species before the bar it is a
    second factorial moment, or for the inflow a factorial cumulant. ``diff`` gives its equation,
    and ``evalf`` integrates that, once the time, the parameters and the rates are all known.

    The arguments are the moment, its origin, the time, and the terms of the linear system, each as
    (target, origin, rate). The moment with no name is the constant 1 that drives the inflow.
    """

    is_commutative = True

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.args[2].free_symbols | _symbols_in(self.args[3])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        moment, origin, time, terms = self.args
        if symbol in _symbols_in(terms):
            return None
        rates = (
            rate.xreplace({_TIME: time})
            * (MomentFunction(source, origin, time, terms) if source.name else int(not origin.name))
            for target, source, rate in terms
            if target == moment
        )
        return sp.Add(*rates) * time.diff(symbol)

    def _eval_evalf(self, _: int) -> sp.Float | None:
        moment, origin, time, terms = self.args
        if self.free_symbols or terms.has(AppliedUndef):
            return None
        values = _integrated(terms, origin, float(time))
        return None if values is None else sp.Float(values[moment], _DIGITS)

    def _name(self) -> str:
        return f"m[{'|'.join(part.name for part in self.args[:2] if part.name)}]"

    def _sympystr(self, printer: Printer) -> str:
        return f"{self._name()}({printer.doprint(self.args[2])})"

    def _latex(self, printer: Printer) -> str:
        index = self._name()[2:-1].replace("_", r"\_").replace("|", r" \mid ")
        return rf"m_{{\mathrm{{{index}}}}}\left({printer.doprint(self.args[2])}\right)"


def implicit_moments(
    population: Population, order: int, origins: Sequence[int | None]
) -> dict[int | None, Taylor]:
    """The derivatives at z = 1 of some psi_j, and under None of phi, up to an order."""

    def name(moment: Moment | None) -> Str:
        return Str(",".join(population.species[j] for j in moment or ()))

    found, t = moment_terms(population, order), population.time
    terms = _Terms(
        *((name(x.target), name(x.origin), x.weight * x.rate.xreplace({t: _TIME})) for x in found)
    )
    feeds = sp.sift(found, lambda term: term.origin)
    moments: dict[int | None, Taylor] = {}
    for origin in origins:
        start = None if origin is None else (origin,)
        reached, pending = set(), {start}
        while pending:
            reached |= pending
            pending = {term.target for moment in pending for term in feeds[moment]} - reached
        moments[origin] = {
            moment: MomentFunction(name(moment), name(start), t, terms)
            for moment in reached
            if moment is not None
        }
    return moments


@lru_cache(maxsize=64)
def _symbols_in(terms: sp.Tuple) -> set[sp.Symbol]:
    return terms.free_symbols - {_TIME}


@lru_cache(maxsize=64)
def _integrated(terms: sp.Tuple, origin: Str, time: float) -> dict[Str, float] | None:
    """Every moment from one origin, or None if the integration fails."""
    import numpy as np
    from scipy.integrate import solve_ivp

    from liesym.derivation.verification.evaluation import Evaluator

    targets, sources, rates = zip(*terms, strict=True)
    place = {name: k for k, name in enumerate(dict.fromkeys([origin, *targets, *sources]))}
    kinds = {rate: k for k, rate in enumerate(dict.fromkeys(rates))}
    formulas = list(map(Evaluator({}, {}).formula, kinds))
    rows, columns = ([place[name] for name in names] for names in (targets, sources))
    which = [kinds[rate] for rate in rates]

    def derivative(u: float, values: np.ndarray) -> np.ndarray:
        now = np.real([formula({_TIME: float(u)}) for formula in formulas])
        return np.bincount(rows, now[which] * values[columns], len(place))

    start, longest = np.eye(1, len(place))[0], abs(time) / _MIN_STEPS or np.inf
    found = solve_ivp(
        derivative, (0, time), start, "LSODA", rtol=1e-13, atol=1e-40, max_step=longest
    )
    return dict(zip(place, found.y[:, -1], strict=True)) if found.success else None
