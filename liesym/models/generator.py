"""From reactions to a generator, with the checks that it is one."""

from collections.abc import Sequence

import sympy as sp
from sympy.core.symbol import Str

from liesym.errors import ModelError
from liesym.models.arithmetic import evaluating
from liesym.models.laws import CountLaw
from liesym.models.propensity import Counts, falling, separate, vanishes_below
from liesym.models.reaction import Reaction
from liesym.models.source import Place, suggestion
from liesym.models.spelling import spelled
from liesym.operators.named import Burst, Defined, Jump

MAX_STOICHIOMETRY = 1000


class Batch(Burst):
    """The generator G(z) - 1 of arrivals in batches, whose law is not the geometric one."""

    __slots__ = ()

    @property
    def law(self) -> CountLaw:
        return CountLaw(self.content[2].name, tuple(self.content[3]))


def generator(reactions: Sequence[tuple[Reaction, Place]], counts: Counts) -> sp.Expr:
    """The sum of rate factors times named generators, each of which conserves probability."""
    operators: dict[tuple, sp.Expr] = {}
    names: set[str] = set()
    terms = []
    for reaction, place in reactions:
        with place.blamed(), evaluating("The rate"):
            _check(reaction, counts)
            parts = separate(reaction.rate, counts)
        for scalar, weight in parts if reaction.change or reaction.batches else ():
            # Reactions that differ only in their scalar share an operator.
            key = (frozenset(reaction.change), reaction.batches, weight)
            if key not in operators:
                operators[key] = _operator(_unused_name(reaction.name, names), reaction, weight)
            terms.append(scalar * operators[key])
    whole = sp.Add(*terms)
    if whole == 0:
        raise reactions[0][1].error(
            "No reaction ever changes a count. Give one with different sides and a rate above 0."
        )
    return whole


def _unused_name(name: str, taken: set[str]) -> str:
    candidate, copy = name, 1
    while candidate in taken:
        copy += 1
        candidate = f"{name[:-1]},{copy}]" if name.endswith("]") else f"{name}_{copy}"
    taken.add(candidate)
    return candidate


def _operator(name: str, reaction: Reaction, weight: sp.Expr) -> sp.Expr:
    steps = sp.Tuple(*((sp.Symbol(species), step) for species, step in sorted(reaction.change)))
    gain: sp.Expr = Jump(f"gain_{name}", weight, steps)
    if weight == 1 and not steps and len(reaction.batches) == 1:
        return _arrivals(name, *reaction.batches[0])
    for number, batch in enumerate(reaction.batches):
        gain = (_arrivals(f"burst{number + 1 if number else ''}_{name}", *batch) + 1) * gain
    return Defined(name, gain - Jump(f"loss_{name}", weight, sp.Tuple()))


def _arrivals(name: str, species: str, law: CountLaw) -> Burst:
    if law.name == "geometric":
        return Burst(name, sp.Symbol(species), law.mean)
    return Batch(name, sp.Symbol(species), law.mean, Str(law.name), sp.Tuple(*law.arguments))


def _check(reaction: Reaction, counts: Counts) -> None:
    rate = reaction.rate
    if any(abs(step) > MAX_STOICHIOMETRY for _, step in reaction.change):
        raise ModelError(f"A stoichiometry may be at most {MAX_STOICHIOMETRY}. Rescale the model.")
    if is_written_negative(rate):
        raise ModelError(
            f"The rate {spelled(rate)} is negative. Leave out the minus sign: the arrow already "
            "says which counts fall."
        )
    for species, law in reaction.batches:
        if sp.Tuple(*law.arguments).has(*counts):
            raise ModelError(
                f"The size of the batch {law} {species} must not hold a count. "
                "Give it in parameters and time, and join two species with +."
            )
    short = {
        sp.Symbol(name): -step
        for name, step in reaction.change
        if step < 0 and not vanishes_below(rate, counts, sp.Symbol(name), -step)
    }
    if short:
        raise ModelError(_below_zero(rate, counts, short))


def is_written_negative(rate: sp.Expr) -> bool:
    """Whether it has a minus sign, and no factor such as X - N or log(p) that may undo it."""
    factors = sp.Mul.make_args(rate)
    return bool(rate.as_coeff_Mul()[0] < 0) and all(x.is_Atom or x.is_Pow for x in factors)


def _below_zero(rate: sp.Expr, counts: Counts, short: dict[sp.Symbol, int]) -> str:
    count, least = next(iter(short.items()))
    when = "0" if least == 1 else f"below {least}"
    problem = (
        f"The rate {spelled(rate)} is not zero when {count} is {when}, "
        "so the reaction would take that count below zero."
    )
    others = [symbol.name for symbol in rate.free_symbols - set(counts)]
    for name in sorted(others):
        if count not in rate.free_symbols and (hint := suggestion(name, [count.name])):
            return f"{problem} It holds {name}, which is no species.{hint}"
    if any(term.could_extract_minus_sign() for term in _outer_terms(rate)) and least == 1:
        return f"{problem} If it is a net rate, write each direction as a reaction of its own."
    scalar = rate.as_independent(*short, as_Add=False)[0]
    factor = f"({spelled(scalar)})" if scalar.is_Add else spelled(scalar)
    weights = [
        spelled(falling(count, min(least, 4))) + "*..." * (least > 4)
        for count, least in short.items()
    ]
    return f"{problem} Give the whole rate, as in {'*'.join([factor, *weights])}."


def _outer_terms(rate: sp.Expr) -> list[sp.Expr]:
    sums = [factor for factor in sp.Mul.make_args(rate) if factor.is_Add]
    return [term for factor in sums for term in factor.args if not term.is_number]
