"""From reactions to a generator. Reaction text and SBML both end here."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from liesym.errors import ModelError
from liesym.models.arithmetic import evaluating, substitute
from liesym.models.model import Model
from liesym.models.propensity import Counts, falling, separate, vanishes_below
from liesym.models.reaction import Reaction
from liesym.models.source import Place, suggestion
from liesym.operators.expressions import all_names
from liesym.operators.named import Burst, Defined, Jump

TIME = sp.Symbol("t")
MAX_STOICHIOMETRY = 1000
MAX_COUNT = 2**53


@dataclass(frozen=True)
class Network:
    """What a reader found in a model file."""

    species: tuple[str, ...]
    reactions: tuple[tuple[Reaction, Place], ...]
    defaults: Mapping[str, sp.Expr]
    """Numbers, by the name of a parameter or rate function."""
    initial: Mapping[str, tuple[sp.Expr, Place]]
    """Initial counts, as formulas in the parameters."""
    observables: Mapping[str, sp.Expr] = field(default_factory=dict)
    """Quantities that are no species of the chain, as formulas in its counts and parameters."""

    def initial_count(self, species: str, values: Mapping[str, sp.Expr]) -> int:
        """The count that a species starts from, with ``values`` over the defaults."""
        formula, place = self.initial[species]
        known = {sp.Symbol(name): value for name, value in {**self.defaults, **values}.items()}
        with place.blamed():
            count = substitute(formula, known)
        if missing := sorted(symbol.name for symbol in count.free_symbols):
            raise place.error(
                f"The initial count of {species} needs a value for {missing[0]}."
                + (suggestion(missing[0], self.defaults) or f" Add {missing[0]} = <number>.")
            )
        # A concentration times a volume is whole only up to the rounding of each.
        nearest = round(count)
        if not 0 <= nearest <= MAX_COUNT or abs(count - nearest) > 1e-13 * nearest:
            raise place.error(
                f"The initial count of {species} is {float(count):.15g}. "
                "Give a whole number of individuals, from 0 to 2^53."
            )
        return int(nearest)


class NetworkModel(Model):
    """A model that was read from reactions, and remembers them."""

    def __init__(self, network: Network) -> None:
        super().__init__(_generator(network), TIME)
        self._network = network
        self._reactions = tuple(reaction for reaction, _ in network.reactions)
        self.species = network.species
        used = all_names(sp.Tuple(r.rate, r.burst[1] if r.burst else 0) for r in self._reactions)
        self.parameters = {
            name: int(value) if value.is_Integer and abs(value) <= MAX_COUNT else float(value)
            for name, value in network.defaults.items()
            if name in used
        }
        self.initial = {
            name: network.initial_count(name, {})
            for name in network.species
            if name in network.initial
        }


def transition_name(
    reactants: Mapping[str, int], products: Mapping[str, int], burst: str | None = None
) -> str:
    """The name of a reaction that has no label, such as ``H[S+I->2I]``."""

    def side(counts: Mapping[str, int], *more: str) -> str:
        terms = [f"{count if count > 1 else ''}{name}" for name, count in counts.items()]
        return "+".join([*terms, *more]) or "0"

    return f"H[{side(reactants)}->{side(products, *([f'n*{burst}'] if burst else []))}]"


def net_change(
    reactants: Mapping[str, int], products: Mapping[str, int]
) -> tuple[tuple[str, int], ...]:
    """The steps of the species whose counts the reaction changes."""
    steps = {
        name: products.get(name, 0) - reactants.get(name, 0) for name in [*reactants, *products]
    }
    return tuple((name, step) for name, step in steps.items() if step)


def _generator(network: Network) -> sp.Expr:
    """The sum of rate factors times named generators, each of which conserves probability."""
    counts = tuple(map(sp.Symbol, network.species))
    operators: dict[tuple, sp.Expr] = {}
    names: set[str] = set()
    terms = []
    for reaction, place in network.reactions:
        with place.blamed(), evaluating("The rate"):
            _check(reaction, counts)
            parts = separate(reaction.rate, counts)
        for scalar, weight in parts if reaction.change or reaction.burst else ():
            # Reactions that differ only in their scalar share an operator.
            key = (frozenset(reaction.change), reaction.burst, weight)
            if key not in operators:
                operators[key] = _operator(_unused_name(reaction.name, names), reaction, weight)
            terms.append(scalar * operators[key])
    generator = sp.Add(*terms)
    if generator == 0:
        raise network.reactions[0][1].error(
            "No reaction ever changes a count. Give one with different sides and a rate above 0."
        )
    return generator


def _unused_name(name: str, taken: set[str]) -> str:
    candidate, copy = name, 1
    while candidate in taken:
        copy += 1
        candidate = f"{name[:-1]},{copy}]" if name.endswith("]") else f"{name}_{copy}"
    taken.add(candidate)
    return candidate


def _operator(name: str, reaction: Reaction, weight: sp.Expr) -> sp.Expr:
    steps = sp.Tuple(*((sp.Symbol(species), step) for species, step in sorted(reaction.change)))
    gain, loss = Jump(f"gain_{name}", weight, steps), Jump(f"loss_{name}", weight, sp.Tuple())
    if reaction.burst is None:
        return Defined(name, gain - loss)
    species, mean = reaction.burst
    if weight == 1 and not steps:
        return Burst(name, sp.Symbol(species), mean)
    return Defined(name, (Burst(f"burst_{name}", sp.Symbol(species), mean) + 1) * gain - loss)


def _check(reaction: Reaction, counts: Counts) -> None:
    rate = reaction.rate
    if any(abs(step) > MAX_STOICHIOMETRY for _, step in reaction.change):
        raise ModelError(f"A stoichiometry may be at most {MAX_STOICHIOMETRY}. Rescale the model.")
    if rate.as_coeff_Mul()[0] < 0 and not _has_sign_inside(rate):
        raise ModelError(
            f"The rate {_typed(rate)} is negative. Leave out the minus sign: the arrow already "
            "says which counts fall."
        )
    if reaction.burst and (reaction.burst[1].has(*counts) or reaction.burst[1].is_negative):
        raise ModelError("The mean size of a burst must be positive and must not hold a count.")
    short = {
        sp.Symbol(name): -step
        for name, step in reaction.change
        if step < 0 and not vanishes_below(rate, counts, sp.Symbol(name), -step)
    }
    if short:
        raise ModelError(_below_zero(rate, counts, short))


def _has_sign_inside(rate: sp.Expr) -> bool:
    """Whether a factor, such as X - N or log(p), may be negative too."""
    return any(not (factor.is_Atom or factor.is_Pow) for factor in sp.Mul.make_args(rate))


def _below_zero(rate: sp.Expr, counts: Counts, short: dict[sp.Symbol, int]) -> str:
    count, least = next(iter(short.items()))
    when = "0" if least == 1 else f"below {least}"
    problem = (
        f"The rate {_typed(rate)} is not zero when {count} is {when}, "
        "so the reaction would take that count below zero."
    )
    others = [symbol.name for symbol in rate.free_symbols - set(counts)]
    for name in sorted(others):
        if count not in rate.free_symbols and (hint := suggestion(name, [count.name])):
            return f"{problem} It holds {name}, which is no species.{hint}"
    if any(term.could_extract_minus_sign() for term in _outer_terms(rate)) and least == 1:
        return f"{problem} If it is a net rate, write each direction as a reaction of its own."
    scalar = rate.as_independent(*short, as_Add=False)[0]
    factor = f"({_typed(scalar)})" if scalar.is_Add else _typed(scalar)
    weights = [
        _typed(falling(count, min(least, 4))) + "*..." * (least > 4)
        for count, least in short.items()
    ]
    return f"{problem} Give the whole rate, as in {'*'.join([factor, *weights])}."


def _outer_terms(rate: sp.Expr) -> list[sp.Expr]:
    sums = [factor for factor in sp.Mul.make_args(rate) if factor.is_Add]
    return [term for factor in sums for term in factor.args if not term.is_number]


def _typed(formula: sp.Expr) -> str:
    """A formula as it would stand in reaction text, with decimals for fractions."""
    decimals = {
        value: sp.Float(value, 15)
        for value in formula.atoms(sp.Rational)
        if value.q > 1 and 10**15 % value.q == 0
    }
    return sp.sstr(formula.xreplace(decimals), full_prec=False).replace("**", "^")
