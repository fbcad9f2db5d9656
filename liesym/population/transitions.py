"""A model as transitions between counts."""

from collections import defaultdict
from dataclasses import dataclass, replace

import sympy as sp

from liesym.models.laws import CountLaw
from liesym.models.model import Model
from liesym.models.propensity import falling
from liesym.models.reaction import Reaction
from liesym.operators.family import Family, Monomial, Terms
from liesym.operators.normal_form import BurstFunction


@dataclass(frozen=True)
class Transitions:
    """A generator on counts: reactions, each of which conserves probability, and what is left."""

    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    gain: sp.Expr = sp.S.Zero
    """The rate, in the counts, at which the total changes."""
    is_markov: bool = True
    """False if there is a gain, or a rate is complex or evidently negative."""


def is_evidently_negative(rate: sp.Expr) -> bool:
    number, rest = sp.factor_terms(rate).as_coeff_Mul()
    return bool(number < 0) and not rest.has(sp.Add, sp.log)


def conserves_probability(family: Family, terms: Terms) -> bool:
    return not any(value.has(sp.I) for value in terms.values()) and not _gains(family, terms)


def _gains(family: Family, terms: Terms) -> dict[Monomial, sp.Expr]:
    """The sums of the columns of a generator that do not vanish."""
    totals: dict[Monomial, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for monomial, value in terms.items():
        totals[family.source(monomial)] += value
    return {source: total for source, total in totals.items() if not _vanishes(total)}


def _vanishes(total: sp.Expr) -> bool:
    return total == 0 or sp.cancel(sp.expand(total)) == 0 or sp.piecewise_fold(total) == 0


def transitions_of(model: Model) -> tuple[Reaction, ...] | None:
    """The reactions of a Markov chain on counts, or None if the model is not one."""
    found = transitions_in(model)
    return found.reactions if found and found.is_markov else None


def transitions_in(model: Model) -> Transitions | None:
    """The reactions as written, or those that the operators amount to. None without counts."""
    if model._reactions is not None:
        acting = (r for r in model._reactions if (r.change or r.batches) and r.rate != 0)
        return Transitions(model.species, tuple(acting))
    if model.schrodinger or not model.species:
        return None
    form = model._normal_form()
    return transitions_from(form.family, form.terms, model.species, form.bursts)


def transitions_from(
    family: Family, terms: Terms, species: tuple[str, ...], bursts: sp.Expr = sp.S.Zero
) -> Transitions:
    """The transitions of a normal form in the counts."""
    counts, rates = [sp.Symbol(name) for name in species], defaultdict(list)
    for (raised, lowered), value in terms.items():
        steps = zip(species, raised, lowered, strict=True)
        if change := tuple((name, p - q) for name, p, q in steps if p != q):
            rates[change].append(value * sp.Mul(*map(falling, counts, lowered)))
    found = [Reaction("", change, _factored(parts)) for change, parts in sorted(rates.items())]
    for burst in sp.ordered(bursts.atoms(BurstFunction)):
        rate = bursts.replace(BurstFunction, lambda *x, own=burst.args: sp.Integer(x == own))
        batch = (burst.args[0].name, CountLaw("geometric", (burst.args[1],)))
        found.append(Reaction("", (), rate, (batch,)))
    gains = _gains(family, terms).items()
    gain = sp.Add(*(total * sp.Mul(*map(falling, counts, lowered)) for lowered, total in gains))
    is_signed = any(r.rate.has(sp.I) or is_evidently_negative(r.rate) for r in found)
    reactions = tuple(replace(reaction, name=reaction.arrow) for reaction in found)
    return Transitions(species, reactions, gain, is_markov=gain == 0 and not is_signed)


def _factored(terms: list[sp.Expr]) -> sp.Expr:
    return terms[0] if len(terms) == 1 else sp.factor_terms(sp.Add(*terms))


def brief(formula: sp.Basic) -> str:
    """The start of a formula, to name it in a message."""
    text = sp.sstr(formula)
    return text if len(text) <= 44 else f"{text[:41]}..."


def rate_name(reaction: Reaction, rate: sp.Expr) -> str:
    label = reaction.arrow if reaction.name.startswith("H[") else reaction.name
    return f"The rate {brief(rate)} of {label}"
