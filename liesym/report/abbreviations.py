"""Names for the integrals and long functions of time that formulas repeat."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.integration.terms import exceeds, reduced, size
from liesym.operators.expressions import all_names, integration_variables
from liesym.report.exponents import integrated_rates, with_rate_named
from liesym.report.names import symbol_latex
from liesym.report.record import Formula

#: A sum of this many nodes gets a name if that saves about a line.
_LONG_PART, _LINE = 16, 36
_MAX_PARTS = 12
#: Longer formulas are for reference, and their exponents are left as they are.
_MAX_SEARCHED = 5000
#: An argument of special functions gets a name from this many nodes and repeats.
_LONG_ARGUMENT, REPEATS = 5, 3
#: The letters by which these functions are printed.
_LETTERS = {
    sp.gamma: "Gamma",
    sp.uppergamma: "Gamma",
    sp.lowergamma: "gamma",
    sp.hyper: "F_1",
    sp.besselj: "J_0",
    sp.bessely: "Y_0",
    sp.besseli: "I_0",
    sp.besselk: "K_0",
    sp.expint: "E_1",
}
SPECIAL = (*_LETTERS, sp.airyai, sp.airybi, sp.airyaiprime, sp.airybiprime)

Renaming = dict[sp.Symbol, sp.Symbol]


class Names:
    """Hands out names that a reader cannot take for any of the user's."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._looks = set(map(_look, taken))
        self._stems = {look.partition("_")[0] for look in self._looks}

    def __contains__(self, name: str) -> bool:
        return _look(name) in self._looks

    def avoid(self, expressions: Sequence[sp.Basic]) -> None:
        """Keep clear of the names in these too, and of the letters of their special functions."""
        calls = sp.Tuple(*expressions).atoms(*_LETTERS)
        letters = {name for kind, name in _LETTERS.items() for x in calls if isinstance(x, kind)}
        looks = set(map(_look, all_names(expressions) | letters)) - self._looks
        self._looks |= looks
        self._stems |= {look.partition("_")[0] for look in looks}

    def fresh(self, wishes: Sequence[str], stems: Sequence[str]) -> str:
        """One of the wishes, or else a numbered letter that the user's names do not have."""
        stem = next((stem for stem in stems if _look(stem) not in self._stems), stems[0])
        names = itertools.chain(wishes, (f"{stem}_{number}" for number in itertools.count(1)))
        name = next(name for name in names if name not in self)
        self._looks.add(_look(name))
        return name


def abbreviated(
    values: Sequence[sp.Basic], t: sp.Symbol, names: Names, earlier: Sequence[sp.Symbol] = ()
) -> tuple[list[sp.Basic], list[Formula]]:
    """The values with names in place of what they repeat, and the definitions of those names.

    The values may also depend on the ``earlier`` times.

    >>> t, u = sp.symbols("t u")
    >>> total = sp.Integral(sp.Function("gamma")(u), (u, 0, t))
    >>> values, definitions = abbreviated([sp.exp(total) - 1, -total], t, Names([]))
    >>> values, definitions[0].right
    ([exp(Gamma(t)) - 1, -Gamma(t)], Integral(gamma(u), (u, 0, t)))
    """
    whole = sp.Tuple(*values).replace(_is_of_a_rate, _from_zero)
    whole = whole.replace(_repeats_a_base, _with_one_power_each)
    names.avoid(values)
    namer = _Namer(whole, t, earlier, names)
    whole = whole if exceeds(whole, _MAX_SEARCHED) else namer.exponents(whole)
    # Inner integrals first: naming them can make outer ones equal.
    while replacements := namer.integrals(whole):
        whole = whole.xreplace(replacements)
    whole = whole.replace(lambda x: x.is_Add and x.has(*SPECIAL), _by_cofactor)
    whole = whole.xreplace(namer.arguments(whole))
    whole = whole.xreplace(namer.series(whole))
    for _ in range(_MAX_PARTS):
        if not (replacements := namer.longest_part(whole)):
            break
        whole = whole.xreplace(replacements)
    return list(whole), namer.definitions


class _Namer:
    def __init__(
        self, whole: sp.Tuple, t: sp.Symbol, earlier: Sequence[sp.Symbol], names: Names
    ) -> None:
        self.t, self.names = t, names
        self.bound = sorted(integration_variables(whole), key=str)
        self.times = [*earlier, *self.bound, t]
        self.indices = sorted({i for x in whole.atoms(sp.Sum) for i in x.variables}, key=str)
        self.definitions: list[Formula] = []

    def exponents(self, whole: sp.Tuple) -> sp.Tuple:
        """The values with a function for each integrated rate that their exponents repeat."""
        trial = sp.Function("<rate>")
        for rate in integrated_rates(whole, self.t, self.times):
            if rate.has(*self.indices):
                continue
            if shorter := with_rate_named(whole, rate, trial(self.t), self.times):
                name = sp.Function(self.names.fresh([], "KLQ"))
                self.definitions.append(Formula(name(self.t), rate))
                whole = shorter.replace(trial, name)
        return whole

    def integrals(self, whole: sp.Tuple) -> dict[sp.Expr, sp.Expr]:
        """A function for each innermost integral that is repeated, or would be set too small."""
        found = Counter(_nodes(whole, sp.Integral))
        cramped = set(_cramped(whole))
        groups: dict[sp.Expr, list[sp.Integral]] = {}
        for integral in found:
            if renaming := self._standard_times(integral):
                groups.setdefault(integral.as_dummy().xreplace(renaming), []).append(integral)
        chosen = [g for g in groups.values() if sum(found[x] + (x in cramped) for x in g) > 1]
        candidates = {integral for group in chosen for integral in group}
        replacements: dict[sp.Expr, sp.Expr] = {}
        for group in chosen:
            if candidates.isdisjoint(group[0].function.atoms(sp.Integral)):
                name = self._define(group[0])
                replacements |= {each: name(*self._standard_times(each)) for each in group}
        return replacements

    def _standard_times(self, integral: sp.Integral) -> Renaming:
        """The variables that an integral depends on, and what its definition calls them."""
        times = [x for x in [*self.indices, *self.times] if x in integral.free_symbols]
        if len(times) == 1 and times[0] in self.times:
            return {times[0]: self.t}
        ends = integral.limits[-1][1:]
        if len(ends) == 2 and set(times) == set(ends):
            return {ends[0]: self.times[0], ends[1]: self.t}
        return {x: x for x in times}

    def _define(self, integral: sp.Integral) -> sp.FunctionClass:
        renaming = self._standard_times(integral)
        rate = integral.function.name if _is_of_a_rate(integral) else ""
        name = sp.Function(self.names.fresh([rate[0].upper() + rate[1:]] if rate else [], "JNV"))
        value = self._rebound(integral, renaming)
        self.definitions.append(Formula(name(*renaming.values()), value))
        return name

    def _rebound(self, node: sp.Basic, renaming: Renaming) -> sp.Basic:
        """With its free variables renamed, and its bound ones as the first that they leave."""
        if not node.has(sp.Integral):
            return node.xreplace(renaming)
        if isinstance(node, sp.Integral):
            variable, *ends = node.limits[-1]
            spare = [u for u in self.bound if u not in renaming.values()]
            if not spare:
                spare = [sp.Symbol(self.names.fresh(["v", "w"], "u"))]
                self.bound += spare
            inner = (
                sp.Integral(node.function, *node.limits[:-1]) if node.limits[1:] else node.function
            )
            limit = (spare[0], *(end.xreplace(renaming) for end in ends))
            return sp.Integral(self._rebound(inner, {**renaming, variable: spare[0]}), limit)
        return node.func(*(self._rebound(argument, renaming) for argument in node.args))

    def arguments(self, whole: sp.Tuple) -> dict[sp.Expr, sp.Expr]:
        """A function for each long argument that several special functions share."""
        found = (call.args[-1] for call in _nodes(whole, SPECIAL))
        counts = Counter(unsigned(x) for x in found if x.has(self.t) and exceeds(x, _LONG_ARGUMENT))
        replacements: dict[sp.Expr, sp.Expr] = {}
        for argument in (x for x, count in counts.items() if count >= REPEATS):
            call = self._named(argument, self.names.fresh(["xi", "zeta", "eta"], ["xi"]))
            replacements |= {argument: call, -argument: -call}
        return replacements

    def series(self, whole: sp.Tuple) -> dict[sp.Expr, sp.Expr]:
        """A function for each hypergeometric series in time that stands more than once."""
        counts = Counter(x for x in _nodes(whole, sp.hyper) if x.has_free(self.t))
        repeated = (x for x, count in counts.items() if count > 1 and exceeds(x, _LINE))
        return {x: self._named(x, self.names.fresh([], ["Phi", "Psi"])) for x in repeated}

    def longest_part(self, whole: sp.Tuple) -> dict[sp.Expr, sp.Expr]:
        """A function for the long sum that is most worth a name, also where it is part of a sum."""
        sums = Counter(x for x in _nodes(whole, sp.Add) if x.is_commutative and x.has_free(self.t))
        sizes = {total: size(total) for total in sums}
        long = [total for total in sums if sizes[total] >= _LONG_PART]
        hosts = {x: [y for y in long if set(x.args) <= set(y.args)] for x in long}
        savings = {x: (sum(sums[y] for y in hosts[x]) - 1) * sizes[x] for x in long}
        if max(savings.values(), default=0) < _LINE:
            return {}
        part = max(long, key=savings.__getitem__)
        call = self._named(part, self.names.fresh([], "ABE"))
        return {host: sp.Add(call, *(set(host.args) - set(part.args))) for host in hosts[part]}

    def _named(self, value: sp.Expr, name: str) -> sp.Expr:
        call = sp.Function(name)(*(x for x in [*self.indices, *self.times] if value.has_free(x)))
        self.definitions.append(Formula(call, value))
        return call


def unsigned(value: sp.Expr) -> sp.Expr:
    return -value if value.could_extract_minus_sign() else value


def _repeats_a_base(node: sp.Basic) -> bool:
    bases = [x.base for x in node.args if x.is_Pow and x.is_commutative] if node.is_Mul else []
    return len(set(bases)) < len(bases)


def _with_one_power_each(product: sp.Expr) -> sp.Expr:
    """x^a x^b as x^(a + b), which SymPy leaves apart although the exponents may cancel."""
    powers, others = sp.sift(product.args, lambda x: x.is_Pow and x.is_commutative, binary=True)
    groups = sp.sift(powers, lambda power: power.base).items()
    return sp.Mul(*(x ** reduced(sp.Add(*(p.exp for p in same))) for x, same in groups), *others)


def _by_cofactor(total: sp.Expr) -> sp.Expr:
    """The sum with what multiplies several special functions written once: c (F(a) - F(b))."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in total.args:
        own, shared = sp.sift(
            sp.Mul.make_args(term), lambda x: x.is_Number or isinstance(x, SPECIAL), binary=True
        )
        groups.setdefault(sp.Mul(*shared), []).append(sp.Mul(*own))
    if len(groups) == len(total.args):
        return total
    return sp.Add(*(shared * sp.Add(*own) for shared, own in groups.items()))


def _cramped(whole: sp.Basic) -> Iterator[sp.Integral]:
    """The integrals in exponents, in denominators and under powers."""
    for power in whole.atoms(sp.exp, sp.Pow):
        yield from power.atoms(sp.Integral)


def _look(name: str) -> str:
    """What a reader sees, to whom Beta and B are one letter."""
    return symbol_latex(name).replace(r"\mathrm", "").replace("{", "").replace("}", "")


def _nodes(expression: sp.Basic, kind: type | tuple[type, ...]) -> list[sp.Basic]:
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
