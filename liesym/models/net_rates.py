"""The two directions behind a net rate, for reaction text and SBML alike.

A net rate fixes the means but not the noise, which depends on how often each direction happens.
Many tools mark every reaction reversible, so the mark alone does not mean two directions.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME
from liesym.models.propensity import Counts, falling, falling_terms, vanishes_below
from liesym.models.reaction import Reaction, Side, written_reaction

_AMBIGUOUS = (
    "It is reversible, and its rate is a net rate that does not split in just one way into the "
    "rates of its two directions. Write each direction as a reaction of its own, or mark it "
    'irreversible (=> in Antimony, reversible="false" in SBML) if it runs one way.'
)


def directions(reaction: Reaction, summands: Sequence[sp.Expr], species: Counts) -> list[Reaction]:
    """The forward reaction and the backward one, or just the reaction if it has no backward part.

    ``summands`` are the terms of the rate as written, which SymPy may have merged in the sum.
    """
    involved = {name for name, _ in reaction.reactants + reaction.products}
    counts = tuple(c for c in species if c.name in involved or reaction.rate.has(c))
    forward, backward = _by_terms(reaction, summands, counts) or _by_mass_action(reaction, counts)
    if backward == 0:
        return [reaction]
    if not reaction.reactants and _parameters(forward, counts) & _parameters(backward, counts):
        # k*(N - X) is as likely to be an inflow that stops at N.
        raise ModelError(_AMBIGUOUS)
    label = reaction.label and f"{reaction.label}_reverse"
    reverse = written_reaction(label, dict(reaction.products), dict(reaction.reactants), backward)
    return [replace(reaction, rate=forward), reverse]


def may_hide_a_direction(reaction: Reaction, species: Counts) -> bool:
    """Whether the rate is like (b - d)*X, where d*X could be that of the backward direction."""
    factor, weight = reaction.rate.as_independent(*species, as_Add=False)
    return (
        not factor.has(TIME)
        and _subtracts(factor, species)
        and can_happen(weight, reaction.change, species, sign=-1)
    )


def can_happen(rate: sp.Expr, change: Side, counts: Counts, sign: int = 1) -> bool:
    """Whether ``sign`` times the change, made at this rate, never takes a count below zero."""
    return all(
        vanishes_below(rate, counts, sp.Symbol(name), -sign * step)
        for name, step in change
        if sign * step < 0
    )


def _by_terms(
    reaction: Reaction, summands: Sequence[sp.Expr], counts: Counts
) -> tuple[sp.Expr, sp.Expr] | None:
    """Each term is a direction, if all are linear in the counts or all are of one order."""
    terms = [term for summand in summands for term in _multiplied_out(summand, counts)]
    forward = sp.Add(*(term for term in terms if _sign(term) > 0))
    backward = -sp.Add(*(term for term in terms if _sign(term) < 0))
    gains, losses = falling_terms(forward, counts), falling_terms(backward, counts)
    if not gains or not losses:
        return None
    orders = {*gains, *losses}
    is_clear = (
        (len(orders) == 1 or all(sum(order) <= 1 for order in orders))
        and not any(map(_oscillates, terms))
        and can_happen(forward, reaction.change, counts)
        and can_happen(backward, reaction.change, counts, sign=-1)
        # In the rate a - b of an inflow, nothing stands for the state of either side.
        and (backward.has(*counts) or set(gains) != set(losses))
    )
    return (forward, backward) if is_clear else None


def _by_mass_action(reaction: Reaction, counts: Counts) -> tuple[sp.Expr, sp.Expr]:
    """Any other net rate must be mass action in the reactants minus that in the products."""
    rate, terms = reaction.rate, falling_terms(reaction.rate, counts)
    if terms is None:
        if _subtracts(rate, counts):
            raise ModelError(_AMBIGUOUS)
        return rate, sp.S.Zero
    forward, backward = (
        tuple(dict(side).get(count.name, 0) for count in counts)
        for side in (reaction.reactants, reaction.products)
    )
    negative = [orders for orders, value in terms.items() if _sign(value) < 0]
    # (kf - kr)*A*B could hide a backward part in the coefficient of a single term.
    hidden = any(backward) and any(
        all(have >= need for have, need in zip(orders, backward, strict=True))
        and _subtracts(value, counts)
        for orders, value in terms.items()
    )
    if not negative and not hidden:
        return rate, sp.S.Zero
    if set(terms) != {forward, backward} or negative != [backward]:
        raise ModelError(_AMBIGUOUS)
    return (
        terms[forward] * sp.Mul(*map(falling, counts, forward)),
        -terms[backward] * sp.Mul(*map(falling, counts, backward)),
    )


def _multiplied_out(term: sp.Expr, counts: Counts) -> list[sp.Expr]:
    """The terms of a sum in the counts, each with any factor before it, such as a volume."""
    factor, rest = term.as_independent(*counts, as_Add=False)
    if not rest.is_Add:
        return [term]
    return [factor * each for part in rest.args for each in _multiplied_out(part, counts)]


def _oscillates(term: sp.Expr) -> bool:
    """Whether the term takes both signs, as the second of a*X - b*cos(t)*X does."""
    return any(isinstance(factor, sp.sin | sp.cos) for factor in sp.Mul.make_args(term))


def _parameters(rate: sp.Expr, counts: Counts) -> set[sp.Symbol]:
    return rate.free_symbols - set(counts)


def _sign(value: sp.Expr) -> int:
    """-1 for a product that is written with a minus sign, and 1 otherwise."""
    return -1 if all(term.as_coeff_Mul()[0] < 0 for term in sp.Add.make_args(value)) else 1


def _subtracts(value: sp.Expr, counts: Counts) -> bool:
    """Whether a difference stands among the factors, other than a fraction such as 1 - p."""
    sums = [factor for factor in sp.Mul.make_args(value) if factor.is_Add]
    return any(
        (_sign(term) < 0 and (1 not in factor.args or term.has(*counts)))
        or _subtracts(term, counts)
        for factor in sums
        for term in factor.args
    )
