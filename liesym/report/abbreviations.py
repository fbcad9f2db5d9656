"""Names for the integrals and long functions of time that formulas repeat."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.operators.expressions import all_names
from liesym.report.names import symbol_latex
from liesym.report.record import Formula

#: A repeated part gets a name from this many nodes, which is about one line.
_LONG_PART = 45
_MAX_PARTS = 12

Renaming = dict[sp.Symbol, sp.Symbol]


def abbreviated(
    values: Sequence[sp.Basic], t: sp.Symbol, taken: Iterable[str]
) -> tuple[list[sp.Basic], list[Formula]]:
    """The values with names in place of what they repeat, and the definitions of those names.

    >>> t, u = sp.symbols("t u")
    >>> total = sp.Integral(sp.Function("gamma")(u), (u, 0, t))
    >>> values, definitions = abbreviated([sp.exp(total) - 1, -total], t, [])
    >>> values, definitions[0].right
    ([exp(Gamma(t)) - 1, -Gamma(t)], Integral(gamma(u), (u, 0, t)))
    """
    whole = sp.Tuple(*values).replace(_is_of_a_rate, _from_zero)
    special = ["Gamma"] if whole.has(sp.gamma, sp.uppergamma) else []
    namer = _Namer(t, {*taken, *special, *all_names(values)})
    # Inner integrals first: naming them can make outer ones equal.
    while replacements := namer.integrals(whole):
        whole = whole.xreplace(replacements)
    for _ in range(_MAX_PARTS):
        if not (replacements := namer.longest_part(whole)):
            break
        whole = whole.xreplace(replacements)
    return list(whole), namer.definitions


class Names:
    """Hands out names that a reader cannot take for any of the user's."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._looks = set(map(_look, taken))
        self._stems = {look.partition("_")[0] for look in self._looks}

    def fresh(self, wishes: list[str], stems: str) -> str:
        """One of the wishes, or else a numbered letter that the user's names do not have."""
        stem = next((stem for stem in stems if stem not in self._stems), stems[0])
        names = itertools.chain(wishes, (f"{stem}_{number}" for number in itertools.count(1)))
        name = next(name for name in names if _look(name) not in self._looks)
        self._looks.add(_look(name))
        return name


class _Namer:
    def __init__(self, t: sp.Symbol, taken: set[str]) -> None:
        self.t = t
        self.names = Names(taken)
        self.definitions: list[Formula] = []

    def integrals(self, whole: sp.Tuple) -> dict[sp.Expr, sp.Expr]:
        """A function for each innermost integral that stands more than once, at whatever times."""
        found = Counter(_nodes(whole, sp.Integral))
        bound = sorted({variable for each in found for variable in each.variables}, key=str)
        groups: dict[sp.Expr, list[sp.Integral]] = {}
        for integral in found:
            if renaming := self._standard_times(integral, bound):
                groups.setdefault(integral.as_dummy().xreplace(renaming), []).append(integral)
        repeated = [group for group in groups.values() if sum(map(found.__getitem__, group)) > 1]
        candidates = {integral for group in repeated for integral in group}
        replacements: dict[sp.Expr, sp.Expr] = {}
        for group in repeated:
            if candidates.isdisjoint(group[0].function.atoms(sp.Integral)):
                name = self._define(group[0], bound)
                replacements |= {each: name(*self._standard_times(each, bound)) for each in group}
        return replacements

    def _standard_times(self, integral: sp.Integral, bound: list[sp.Symbol]) -> Renaming:
        """The one or two times that an integral depends on, and what its definition calls them."""
        ends = integral.limits[0][1:]
        times = integral.free_symbols & {*bound, self.t}
        if len(integral.limits) > 1 or len(ends) != 2 or not times:
            return {}
        if len(times) == 1:
            return {times.pop(): self.t}
        is_captured = any(bound[0] in inner.variables for inner in integral.atoms(sp.Integral))
        return (
            {ends[0]: bound[0], ends[1]: self.t} if times == set(ends) and not is_captured else {}
        )

    def _define(self, integral: sp.Integral, bound: list[sp.Symbol]) -> sp.FunctionClass:
        renaming = self._standard_times(integral, bound)
        times = list(renaming.values())
        rate = integral.function.name if _is_of_a_rate(integral) else ""
        name = sp.Function(self.names.fresh([rate[0].upper() + rate[1:]] if rate else [], "JKF"))
        if bound[0] not in times and (bound[0] in renaming or not integral.has(bound[0])):
            renaming[integral.variables[0]] = bound[0]
        self.definitions.append(Formula(name(*times), integral.xreplace(renaming)))
        return name

    def longest_part(self, whole: sp.Tuple) -> dict[sp.Expr, sp.Expr]:
        """A function for the long sum that is most worth a name, also where it is part of a sum."""
        bound = {v for node in whole.atoms(sp.Integral, sp.Sum) for v in node.variables}
        sums = Counter(x for x in _nodes(whole, sp.Add) if x.is_commutative and x.has_free(self.t))
        sizes = {total: len(_nodes(total, sp.Basic)) for total in sums}
        long = [total for total in sums if sizes[total] >= _LONG_PART]
        hosts = {x: [y for y in long if set(x.args) <= set(y.args)] for x in long}
        savings = {x: (sum(sums[y] for y in hosts[x]) - 1) * sizes[x] for x in long}
        if not any(savings.values()):
            return {}
        part = max(long, key=savings.__getitem__)
        name = sp.Function(self.names.fresh([], "ABE"))
        call = name(*sorted(part.free_symbols & bound, key=str), self.t)
        self.definitions.append(Formula(call, part))
        return {host: sp.Add(call, *(set(host.args) - set(part.args))) for host in hosts[part]}


def _look(name: str) -> str:
    """What a reader sees, to whom Beta and B are one letter."""
    return symbol_latex(name).replace(r"\mathrm", "").replace("{", "").replace("}", "")


def _nodes(expression: sp.Basic, kind: type) -> list[sp.Basic]:
    return [node for node in sp.preorder_traversal(expression) if isinstance(node, kind)]


def _is_of_a_rate(node: sp.Basic) -> bool:
    """Whether this is the integral of a bare rate function."""
    is_definite = isinstance(node, sp.Integral) and list(map(len, node.limits)) == [3]
    if not is_definite or not isinstance(node.function, AppliedUndef):
        return False
    return list(node.function.args) == node.variables


def _from_zero(integral: sp.Integral) -> sp.Expr:
    """An integral between two times as a difference, whose parts can share a name."""
    variable, lower, upper = integral.limits[0]
    if not lower.is_Symbol:
        return integral
    late, early = (sp.Integral(integral.function, (variable, 0, end)) for end in (upper, lower))
    return late - early
