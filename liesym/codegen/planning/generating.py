"""How the short module of formulas finds the generating function and the means of counts.

U sends G(z) to exp(phi) G(psi). Each factor exp(g_i X_i) moves psi and adds to phi, and the
leftmost does so first. Where there is no such product, the backward equations give psi and phi.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.codegen.planning.code import System
from liesym.derivation.generating.composition import AMOUNT, flow_of
from liesym.derivation.generating.quadrature import NoFormula
from liesym.derivation.generating.substitution import mean_of, question_of
from liesym.derivation.stages import Derivation
from liesym.errors import UnsupportedError
from liesym.models.events import Event
from liesym.operators.family import Terms
from liesym.population.backward import backward_rates
from liesym.population.moments import moment_terms
from liesym.population.record import Population

Update = Mapping[sp.Symbol, sp.Expr]
"""New values, all of which are computed from the old ones."""


@dataclass(frozen=True)
class Jump:
    """What a timed event does to the generating function, and to the means."""

    event: Event
    backward: Update
    forward: Update


@dataclass(frozen=True)
class Counts:
    """The tuples of symbols run over the species, and then over any vacancies."""

    variables: Mapping[str, sp.Symbol]
    """The z of each species, total and observation."""
    ends: Update
    """psi at the final time, where that is not z, and any factor on the whole function."""
    characteristics: System
    """The backward equations of psi and then of phi."""
    factors: Sequence[Update | System] | None
    """What each factor does, or the equations of its flow. None leaves psi to the above."""
    shifted: Update
    """u = psi - 1, on which the factors act. A large factor would round psi to 1."""
    has_inflow_factor: bool
    means: System
    jumps: Sequence[Jump]
    event_time: sp.Symbol
    counts: tuple[sp.Symbol, ...]
    """The initial count of each species."""
    vacancies: tuple[sp.Expr, ...]
    """The initial count of each vacancy."""
    pgf: sp.Expr
    """exp(phi) G(psi) from those counts."""
    own_pgf: sp.Expr | None
    """The same from the model's own start, if that is random."""
    own_means: tuple[sp.Expr, ...]
    has_fraction: bool
    """Whether the model's own start is no count, so that a caller must give one."""


def refusal(reason: str) -> UnsupportedError:
    return UnsupportedError(
        f'style="formulas" cannot express this model in full, because {reason}. Use the default '
        "style: to_python(), or liesym generate without --style."
    )


def counts_plan(derivation: Derivation, population: Population, g: Sequence[sp.Symbol]) -> Counts:
    """``g`` names the coefficients of the product, if there is one."""
    species, t = population.species, population.time
    if population.vacancies and (derivation.events or population.starts):
        raise refusal("it has a limited number of places, and also events or a random start")
    names = [*species, *(f"vacancy_{k + 1}" for k in range(len(population.vacancies)))]

    def symbols(stem: str, names: Sequence[str] = names) -> tuple[sp.Symbol, ...]:
        return tuple(sp.Dummy(f"{stem}_{name}" if len(names) > 1 else stem) for name in names)

    psi, phi, means, counts = symbols("psi"), sp.Dummy("phi"), symbols("m"), symbols("n", species)
    quantities = [*species, *(quantity.name for quantity in population.quantities)]
    z = symbols("z", quantities) if population.quantities else psi
    variables = dict(zip(quantities, z, strict=False))
    ends = {x: _end(population, name, variables) for x, name in zip(psi, names, strict=True)}
    extra = sp.Mul(*(x.extra_pgf(variables[x.name]) for x in population.quantities))
    arrivals, then, s = sp.Dummy("arrivals"), sp.Dummy("then"), sp.Dummy("s")
    events = (event.mapped(lambda x: x.xreplace({t: then})) for event in derivation.events)
    jumps = [_jump(event, species, psi, means, arrivals) for event in events]
    if extra != 1 or any(arrivals in jump.backward for jump in jumps):
        ends[arrivals] = extra
    inflow = sp.exp(phi) * (arrivals if arrivals in ends else 1)
    slopes = [_negated(rate.xreplace({t: s}), psi) for rate in backward_rates(population, psi)]

    has_fraction = bool(derivation.model._fractions)
    question = question_of(
        derivation.model, derivation.variables, {} if has_fraction else None, None
    )
    own = [mean_of(draws).xreplace({t: sp.S.Zero}) for draws in question.starts]
    u = symbols("u")
    factors = _factors(derivation, population, (*u, phi), g)
    final = psi if factors is None else [1 + x for x in u]
    started = question.started(final).xreplace({t: sp.S.Zero})
    is_random = any(law.name != "fixed" for draws in question.starts for law in draws)
    vacancies = tuple(vacancy.count(counts) for vacancy in population.vacancies)
    return Counts(
        variables=variables,
        ends=_changes(ends),
        characteristics=System(s, (*psi, phi), tuple(slopes)),
        factors=factors,
        shifted={x: z - 1 for x, z in zip(u, psi, strict=True)},
        has_inflow_factor=factors is not None and derivation.product.inflow is not None,
        means=_mean_equations(population, means),
        jumps=jumps,
        event_time=then,
        counts=counts,
        vacancies=vacancies,
        pgf=inflow * sp.Mul(*map(sp.Pow, final, counts + vacancies)),
        own_pgf=inflow * started if is_random else None,
        own_means=tuple(own),
        has_fraction=has_fraction,
    )


def _negated(rate: sp.Expr, psi: Sequence[sp.Symbol]) -> sp.Expr:
    """-rate, with the sign of each channel taken into its bracket, as the displays have it."""
    pairs = (term.as_independent(*psi, as_Add=False) for term in sp.Add.make_args(rate))
    return sp.Add(*(weight * -change for weight, change in pairs))


def _end(population: Population, name: str, z: Mapping[str, sp.Symbol]) -> sp.Expr:
    """The generating function of what one individual adds to all that is counted."""
    if name not in population.species:
        return sp.S.One
    return z[name] * sp.Mul(*(x.individual_pgf(name, z[x.name]) for x in population.quantities))


def _mean_equations(population: Population, means: tuple[sp.Symbol, ...]) -> System:
    slopes = [sp.S.Zero] * len(means)
    for term in moment_terms(population, order=1):
        origin = 1 if term.origin is None else means[term.origin[0]]
        slopes[term.target[0]] += term.weight * term.rate * origin
    return System(population.time, means, tuple(slopes))


def _jump(
    event: Event,
    species: tuple[str, ...],
    psi: Sequence[sp.Symbol],
    means: Sequence[sp.Symbol],
    arrivals: sp.Symbol,
) -> Jump:
    backward, forward = {arrivals: arrivals}, {}
    for change in event.changes:
        z, mean = (symbols[species.index(change.species)] for symbols in (psi, means))
        backward[arrivals] *= sp.Mul(*(law.pgf(z) for law in change.added))
        backward[z] = 1 - change.kept + change.kept * z
        forward[mean] = change.kept * mean + mean_of(change.added)
    return Jump(event, _changes(backward), forward)


def _changes(update: Update) -> Update:
    return {x: value for x, value in update.items() if value != x}


def _factors(
    derivation: Derivation,
    population: Population,
    state: tuple[sp.Symbol, ...],
    g: Sequence[sp.Symbol],
) -> list[Update | System] | None:
    """What each factor does to u and phi, if the product holds for all t and parameters."""
    product = derivation.finite
    if not (product and g) or product.truncate or population.vacancies:
        return None
    if product.conditions or derivation.wei_norman.conditions:
        return None
    lowered = (sum(powers) for X in product.factors for _, powers in X)
    if not product.algebra.is_solvable or max(lowered, default=0) > 1:
        return None
    field, factors = derivation.problem("pgf").field(), list[Update | System]()
    for X, amount in zip(product.factors, g, strict=True):
        factors.append(_vector_field(X, state, amount))
        # With a parameter in it, the closed flow would divide by differences that may vanish.
        if not sp.Tuple(*X.values()).free_symbols:
            try:
                flow = flow_of(X, product, field)
            except NoFormula:
                continue
            point = {z: 1 + u for z, u in zip(field.variables, state, strict=False)}
            values = [*(x - 1 for x in flow.psi), state[-1] + flow.phi]
            values = [_shortest(x.xreplace({AMOUNT: amount, **point})) for x in values]
            if not sp.Tuple(*values).atoms(sp.Function) - sp.Tuple(*values).atoms(sp.exp):
                factors[-1] = _changes(dict(zip(state, values, strict=True)))
    return factors


def _shortest(value: sp.Expr) -> sp.Expr:
    return min(value, sp.expand_mul(value), key=sp.count_ops)


def _vector_field(X: Terms, state: tuple[sp.Symbol, ...], amount: sp.Symbol) -> System:
    slopes = [sp.S.Zero] * len(state)
    for (raised, lowered), value in X.items():
        place = lowered.index(1) if any(lowered) else -1
        slopes[place] += value * sp.Mul(
            *((1 + u) ** k for u, k in zip(state, raised, strict=False))
        )
    return System(amount, state, tuple(map(sp.factor, slopes)))
