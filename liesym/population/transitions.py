"""A model as transitions between counts, if it is a Markov chain on counts."""

from collections import defaultdict
from dataclasses import replace

import sympy as sp

from liesym.models.model import Model
from liesym.models.propensity import falling
from liesym.models.reaction import Reaction
from liesym.operators.family import Family, Terms
from liesym.operators.normal_form import BurstFunction
from liesym.operators.weyl import Weyl


def is_evidently_negative(rate: sp.Expr) -> bool:
    number, rest = sp.factor_terms(rate).as_coeff_Mul()
    return bool(number < 0) and not rest.has(sp.Add, sp.log)


def conserves_probability(family: Family, terms: Terms) -> bool:
    totals: dict[object, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for monomial, value in terms.items():
        totals[family.source(monomial)] += value
    if any(value.has(sp.I) for value in terms.values()):
        return False
    return all(map(_vanishes, totals.values()))


def _vanishes(total: sp.Expr) -> bool:
    return total == 0 or sp.cancel(sp.expand(total)) == 0 or sp.piecewise_fold(total) == 0


def transitions_of(model: Model) -> tuple[Reaction, ...] | None:
    """The reactions as written, or those that the operators amount to."""
    if model._reactions is not None:
        return tuple(r for r in model._reactions if (r.change or r.burst) and r.rate != 0)
    form = model._normal_form()
    if model.schrodinger or not isinstance(form.family, Weyl):
        return None
    if not conserves_probability(form.family, form.terms):
        return None
    counts, rates = [sp.Symbol(name) for name in model.species], defaultdict(list)
    for (raised, lowered), value in form.terms.items():
        steps = zip(model.species, raised, lowered, strict=True)
        if change := tuple((name, p - q) for name, p, q in steps if p != q):
            rates[change].append(value * sp.Mul(*map(falling, counts, lowered)))
    found = [Reaction("", change, _factored(terms)) for change, terms in sorted(rates.items())]
    for burst in sp.ordered(form.bursts.atoms(BurstFunction)):
        rate = form.bursts.replace(BurstFunction, lambda *x, own=burst.args: sp.Integer(x == own))
        found.append(Reaction("", (), rate, (burst.args[0].name, burst.args[1])))
    if any(is_evidently_negative(reaction.rate) for reaction in found):
        return None
    return tuple(replace(reaction, name=arrow(reaction)) for reaction in found)


def _factored(terms: list[sp.Expr]) -> sp.Expr:
    return terms[0] if len(terms) == 1 else sp.factor_terms(sp.Add(*terms))


def arrow(reaction: Reaction) -> str:
    """The net change, as in ``S -> I``."""

    def side(sign: int) -> list[str]:
        steps = ((name, sign * step) for name, step in reaction.change)
        return [name if step == 1 else f"{step} {name}" for name, step in steps if step > 0]

    burst = [f"geometric({reaction.burst[1]}) {reaction.burst[0]}"] if reaction.burst else []
    return f"{' + '.join(side(-1)) or 0} -> {' + '.join(side(1) + burst) or 0}"


def brief(formula: sp.Basic) -> str:
    """The start of a formula, to name it in a message."""
    text = sp.sstr(formula)
    return text if len(text) <= 44 else f"{text[:41]}..."


def rate_name(reaction: Reaction, rate: sp.Expr) -> str:
    label = arrow(reaction) if reaction.name.startswith("H[") else reaction.name
    return f"The rate {brief(rate)} of {label}"
