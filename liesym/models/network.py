"""What a reader found in a model file, and the model that it makes. All readers end here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, evaluating, substitute
from liesym.models.events import Event, after_time_zero
from liesym.models.generator import generator
from liesym.models.histories import Histories, present
from liesym.models.laws import CountLaw, fixed
from liesym.models.model import Model
from liesym.models.propensity import Counts
from liesym.models.quantities import Quantity, total
from liesym.models.reaction import Reaction
from liesym.models.source import Place, suggestion
from liesym.models.spelling import spelled
from liesym.operators.expressions import all_names

__all__ = ["TIME", "Network", "NetworkModel", "furnish"]

MAX_COUNT = 2**53


@dataclass(frozen=True)
class Network:
    """What a reader found in a model file. A parameter that events change is `present` in it."""

    species: tuple[str, ...]
    reactions: tuple[tuple[Reaction, Place], ...]
    defaults: Mapping[str, sp.Expr]
    """Numbers, by the name of a parameter or rate function."""
    initial: Mapping[str, tuple[sp.Expr, Place]]
    """Initial counts, as formulas in the parameters."""
    observables: Mapping[str, sp.Expr] = field(default_factory=dict)
    """Rules that are there to be reported, as formulas in the counts and parameters."""
    random_starts: tuple[tuple[Quantity, Place], ...] = ()
    """Each is named after a species, which has it unless it is in ``initial``."""
    observations: tuple[tuple[Quantity, Place], ...] = ()
    events: tuple[tuple[Event, Place], ...] = ()
    first_values: tuple[tuple[str, sp.Expr], ...] = ()
    """The value that each parameter has until an event changes it."""
    rules: tuple[tuple[str, sp.Basic], ...] = ()
    """Names for formulas that hold at all times."""
    derived: tuple[tuple[str, sp.Expr], ...] = ()
    """Names for formulas in the values that parameters start from."""

    @property
    def counts(self) -> Counts:
        return tuple(map(sp.Symbol, self.species))

    def mapped(
        self, running: Callable[[sp.Expr], sp.Expr], at_start: Callable[[sp.Expr], sp.Expr]
    ) -> "Network":
        """The network with its formulas rewritten, as they hold at all times or only at first."""
        return replace(
            self,
            reactions=tuple((each.mapped(running), place) for each, place in self.reactions),
            observations=tuple((each.mapped(running), place) for each, place in self.observations),
            events=tuple((each.mapped(running), place) for each, place in self.events),
            observables={name: running(rule) for name, rule in self.observables.items()},
            rules=tuple((name, running(rule)) for name, rule in self.rules),
            initial={name: (at_start(x), place) for name, (x, place) in self.initial.items()},
            random_starts=tuple((x.mapped(at_start), place) for x, place in self.random_starts),
            first_values=tuple((name, at_start(value)) for name, value in self.first_values),
            derived=tuple((name, at_start(value)) for name, value in self.derived),
        )

    def names(self) -> set[str]:
        """The parameters and rate functions in its formulas."""
        formulas: list[sp.Expr] = []

        def note(formula: sp.Expr) -> sp.Expr:
            formulas.append(formula)
            return formula

        replace(self, rules=(), derived=()).mapped(note, note)
        changing = [present(name).name for name, _ in self.first_values]
        return all_names(formulas) - {TIME.name, *self.species, *changing}

    def histories(self) -> Histories:
        return Histories([event for event, _ in self.events], dict(self.first_values))

    def at_defaults(self, formula: sp.Expr) -> sp.Expr:
        return substitute(formula, {sp.Symbol(k): value for k, value in self.defaults.items()})

    def initial_count(self, species: str, values: Mapping[str, sp.Expr]) -> sp.Expr:
        """The amount that a species starts from, with ``values`` over the defaults.

        It may be a fraction, which only what needs the model's own initial state refuses.
        """
        formula, place = self.initial[species]
        known = {sp.Symbol(name): value for name, value in {**self.defaults, **values}.items()}
        with place.blamed():
            count = substitute(formula, known)
        if missing := sorted(symbol.name for symbol in count.free_symbols):
            raise place.error(
                f"The initial count of {species} needs a value for {missing[0]}."
                + (suggestion(missing[0], self.defaults) or f" Add {missing[0]} = <number>.")
            )
        if not 0 <= count <= MAX_COUNT:
            raise place.error(
                f"The initial count of {species} is {float(count):.15g}. "
                "Give a whole number of individuals, from 0 to 2^53."
            )
        # A concentration times a volume is whole only up to the rounding of each.
        nearest = sp.Integer(round(count))
        return nearest if abs(count - nearest) <= 1e-13 * nearest else count


class NetworkModel(Model):
    """A model that was read from reactions, and remembers them."""

    _network: Network

    def __init__(self, network: Network) -> None:
        histories, reactions = network.histories(), []
        for reaction, place in network.reactions:
            with place.blamed(), evaluating("The rate"):
                reactions.append((reaction.mapped(histories.over_time), place))
                for _, law in reaction.batches:
                    # The mean of a geometric burst has a default that a solver may correct.
                    law.check(sp.sympify if law.name == "geometric" else network.at_defaults)
        super().__init__(generator(reactions, network.counts), TIME)
        self._reactions = tuple(reaction for reaction, _ in reactions)
        self.species = network.species
        furnish(self, network)


def furnish(model: Model, network: Network) -> None:
    """Give a model that has its generator all else that the network holds."""
    histories, events, quantities = network.histories(), [], []
    for index, (_, place) in enumerate(network.events):
        with place.blamed(), evaluating("The event"):
            events.append(histories.event(index))
            _check_event(events[-1], network)
    for each, place in [*network.observations, *network.random_starts]:
        with place.blamed(), evaluating(each.name):
            for law in each.laws:
                law.check(network.at_defaults)
            if each.name not in network.species:
                quantities.append(each.mapped(histories.over_time))
    rules = {**dict(network.rules), **network.observables}
    totals = [total(name, rule, network.counts) for name, rule in rules.items()]
    model._network = network
    model._events = tuple(events)
    model._quantities = (*filter(None, totals), *quantities)
    model.initial, model._read_starts, model._read_early_starts = {}, (), ()
    for name in network.species:
        if written := _written_start(name, network):
            laws = after_time_zero(name, written, events)
        elif (laws := after_time_zero(name, (fixed(0),), events)) == (fixed(0),):
            continue
        count = _certain_count([law.mapped(network.at_defaults) for law in laws])
        if count is not None:
            model.initial[name] = count
        if count is None or laws != (fixed(count),):
            model._read_starts += ((name, laws, count),)
        if laws != (early := written or (fixed(0),)):
            model._read_early_starts += ((name, early, count),)
    used = all_names(model._formulas())
    model.parameters = {
        name: int(value) if value.is_Integer and abs(value) <= MAX_COUNT else float(value)
        for name, value in network.defaults.items()
        if name in used
    }


def _written_start(name: str, network: Network) -> tuple[CountLaw, ...]:
    if name in network.initial:
        return (fixed(network.initial_count(name, {})),)
    starts = [each.extra or (fixed(0),) for each, _ in network.random_starts if each.name == name]
    return starts[0] if starts else ()


def _certain_count(laws: list[CountLaw]) -> int | None:
    """The sum of the draws, if that is a whole number and leaves nothing to chance."""
    means = [law.mean for law in laws]
    is_certain = all(
        mean.is_Integer and law.factorial_moment(2) == mean * (mean - 1)
        for law, mean in zip(laws, means, strict=True)
    )
    return int(sum(means)) if is_certain else None


def _check_event(event: Event, network: Network) -> None:
    changing = [present(name) for name, _ in network.first_values]
    for formula in (*event.schedule.formulas, event.schedule.condition):
        if formula.has(TIME, *network.counts, *changing):
            raise ModelError(
                "The times of an event must be known from the start: they cannot hold time, a "
                "count, or a parameter that another event changes. Give them in other parameters."
            )
    period = event.schedule.period
    if period is not None and network.at_defaults(period).is_nonpositive:
        raise ModelError(f"The period {spelled(period)} is not positive. Give a positive one.")
    for name, value in event.settings:
        if value.has(*network.counts, AppliedUndef):
            raise ModelError(
                f"The new value of {name} holds a count or a rate function. An event may give a "
                "parameter only a formula in parameters and time."
            )
    for change in event.changes:
        for law in change.laws:
            law.check(network.at_defaults)
