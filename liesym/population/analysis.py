"""From transitions with rates of degree at most 1 to what befalls one individual."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from liesym.models.propensity import falling_terms
from liesym.models.reaction import Reaction
from liesym.population.record import Batch, Channel, Population, Vacancy
from liesym.population.transitions import Transitions, is_evidently_negative, rate_name

Shares = dict[int | None, sp.Expr]
"""The factor of each species' count in a rate, and under None the part that holds no count."""


def population_of(
    transitions: Transitions, t: sp.Symbol, catalysts: tuple[int, ...] | None = None
) -> Population | None:
    """None unless the rates are linear in the counts, or in those that can change."""
    if catalysts is None:
        changed = {k for r in transitions.reactions for k in _changed(r, transitions.species)}
        fixed = tuple(k for k in range(len(transitions.species)) if k not in changed)
        return population_of(transitions, t, ()) or population_of(transitions, t, fixed)
    species = transitions.species
    counts = {sp.Symbol(name): k for k, name in enumerate(species) if k not in catalysts}
    gains, channels, splits = _shares(transitions.gain, counts), [], []
    for reaction in transitions.reactions:
        split = _shares(reaction.rate, counts)
        if split is None:
            return None
        splits.append(split)
    if gains is None:
        return None
    for reaction, (scalar, shares) in zip(transitions.reactions, splits, strict=True):
        channels += [_channel(reaction, k, scalar * x, species, []) for k, x in shares.items()]
    signed = Population(
        t,
        species,
        tuple(channels),
        gains=tuple((source, gains[0] * share) for source, share in gains[1].items()),
        catalysts=catalysts,
        is_markov=transitions.is_markov and not catalysts,
    )
    if not signed.is_markov or not any(_is_crowded(shares) for _, shares in splits):
        return signed
    return _with_vacancies(signed, transitions.reactions, splits) or replace(
        signed, is_markov=False
    )


def _shares(rate: sp.Expr, counts: dict[sp.Symbol, int]) -> tuple[sp.Expr, Shares] | None:
    """The rate as a scalar times a sum of factors times single counts, if it is one."""
    symbols = rate.free_symbols
    present = tuple(count for count in counts if count in symbols)
    scalar, weight = rate.as_independent(*present, as_Add=False) if present else (rate, sp.S.One)
    terms = falling_terms(weight, present) if rate != 0 else {}
    if terms is None or any(sum(orders) > 1 for orders in terms):
        return None
    sign = -1 if scalar.as_coeff_Mul()[0] < 0 and present else 1
    return sign * scalar, {
        counts[present[orders.index(1)]] if any(orders) else None: sign * value
        for orders, value in terms.items()
    }


def _is_crowded(shares: Shares) -> bool:
    """Whether the rate falls as a count rises, like that of filling N - X empty places."""
    slopes = (share for source, share in shares.items() if source is not None)
    return None in shares and any(map(is_evidently_negative, slopes))


def _with_vacancies(
    signed: Population, reactions: Sequence[Reaction], splits: Sequence[tuple[sp.Expr, Shares]]
) -> Population | None:
    """The population in which the empty places act as individuals, if they can."""
    species, vacancies, sources = signed.species, [], []
    for reaction, (scalar, shares) in zip(reactions, splits, strict=True):
        if not _is_crowded(shares):
            sources += [(reaction, source, scalar * share) for source, share in shares.items()]
            continue
        slopes = [shares.get(index, sp.S.Zero) for index in range(len(species))]
        each = -sp.Add(*map(sp.Mul, slopes, _steps(reaction, species)))
        capacity, weights = sp.cancel(shares[None] / each), [sp.cancel(-x / each) for x in slopes]
        if capacity.has(signed.time) or not all(weight.is_Integer for weight in weights):
            return None
        vacancy = Vacancy(capacity, tuple(map(int, weights)))
        if vacancy not in vacancies:
            vacancies.append(vacancy)
        sources.append((reaction, len(species) + vacancies.index(vacancy), scalar * each))
    channels = tuple(_channel(*source, species, vacancies) for source in sources)
    batched = {batch.species for channel in channels for batch in channel.batches}
    if any(min(x.offspring) < 0 for x in channels) or any(
        vacancy.weights[index] for vacancy in vacancies for index in batched
    ):
        return None
    return replace(signed, channels=channels, vacancies=tuple(vacancies))


def _steps(reaction: Reaction, species: Sequence[str]) -> list[int]:
    steps = dict(reaction.change)
    return [steps.get(name, 0) for name in species]


def _batches(reaction: Reaction, species: Sequence[str]) -> tuple[Batch, ...]:
    return tuple(Batch(species.index(name), law) for name, law in reaction.batches)


def _changed(reaction: Reaction, species: Sequence[str]) -> set[int]:
    fixed = {species.index(name) for name, _ in reaction.change}
    return fixed | {batch.species for batch in _batches(reaction, species)}


def _channel(
    reaction: Reaction,
    source: int | None,
    rate: sp.Expr,
    species: Sequence[str],
    vacancies: Sequence[Vacancy],
) -> Channel:
    steps = _steps(reaction, species)
    hidden = [-sum(map(int.__mul__, vacancy.weights, steps)) for vacancy in vacancies]
    offspring = tuple(step + (index == source) for index, step in enumerate(steps + hidden))
    return Channel(rate_name(reaction, rate), rate, source, offspring, _batches(reaction, species))
