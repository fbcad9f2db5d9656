"""The meaning of reaction text: which names are species, parameters, rules and rate functions."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.models import arithmetic
from liesym.models.arithmetic import TIME
from liesym.models.definitions import by_name, check_not_built_in, in_order_of_need, labels
from liesym.models.doubts import check_unused, warn_where_antimony_differs
from liesym.models.events import Event, Schedule, count_change
from liesym.models.formulas import FormulaParser
from liesym.models.generator import is_written_negative
from liesym.models.histories import present
from liesym.models.laws import LAWS
from liesym.models.net_rates import can_happen, directions
from liesym.models.network import Network
from liesym.models.quantities import Quantity, quantity
from liesym.models.reaction import Reaction, written_reaction
from liesym.models.scope import Scope
from liesym.models.source import Place, suggestion
from liesym.models.statements import (
    Assignment,
    Draw,
    Participant,
    Statements,
    Timed,
    Transition,
    parse,
)
from liesym.models.tokens import Token, tokenize
from liesym.models.triggers import Trigger, warn_of_ties


def read_text(text: str, origin: str = "") -> Network:
    """The network that ``text`` describes. ``origin`` names its file in errors."""
    statements = parse(tokenize(text, origin))
    if not statements.transitions:
        is_still = statements.starts or statements.observations or statements.events
        raise ModelError(
            f"{origin or 'The text'} holds no reaction. Write at least one, as in X -> ; k*X."
            + " For counts that change only at events, or never, add k = 0." * bool(is_still)
        )
    return _Reader(statements, Network((), (), {}, {})).network()


def read_formula(text: str, origin: str) -> sp.Expr:
    """One formula by itself. ``origin`` takes the place of a line number in errors."""
    tokens = [
        replace(token, place=replace(token.place, heading=origin))
        for token in tokenize(text, origin)
    ]
    parser = FormulaParser(tokens)
    formula = parser.formula()
    if parser.peek() is not tokens[-1]:
        raise parser.unexpected("the end of the formula")
    return Scope().quantity(formula)


def read_extension(text: str, base: Network, known: Collection[str]) -> Network:
    """What ``text`` adds to a network, or to operators that hold the names in ``known``."""
    return _Reader(parse(tokenize(text)), base, known).network()


class _Reader:
    def __init__(self, statements: Statements, base: Network, known: Collection[str] = ()) -> None:
        self._statements, self._base = statements, base
        self._assignments = by_name(statements.assignments)
        mentions = statements.species + [
            participant.name
            for transition in statements.transitions
            for participant in transition.reactants + transition.products
        ]
        for token in mentions:
            check_not_built_in(token)
        named = [token.text for token in mentions if token.text not in statements.fixed]
        self._species = tuple(dict.fromkeys([*base.species, *named]))
        self._counts = tuple(map(sp.Symbol, self._species))
        self._mentioned = {*(token.text for token in mentions), *base.species}
        self._known = {*known, *base.names(), *base.defaults, *dict(base.rules + base.derived)}
        parts = [part for formula in statements.formulas() for part in formula.walk()]
        self._used = {part.text for part in parts if part.kind in ("name", "call")}
        targets = [effect.name.text for event in statements.events for effect in event.effects]
        self._setters = Counter(name for name in targets if name not in self._species)
        self._scope = Scope(
            self._species,
            declared={*self._assignments, *self._mentioned, *self._known},
            functions={
                part.text
                for part in parts
                if part.kind == "call"
                and (part.text not in LAWS or part.arguments[0].text in ("t", "time"))
            },
            labels=labels(statements.transitions),
            observations={draw.name.text for draw in statements.observations} - self._mentioned
            | {observation.name for observation, _ in base.observations},
            changing=[*dict.fromkeys([*dict(base.first_values), *self._setters])],
            meanings=dict(base.rules + base.derived),
        )
        self._defaults: dict[str, sp.Expr] = {}
        self._initial: dict[str, tuple[sp.Expr, Place]] = {}
        self._rules: dict[str, sp.Basic] = {}
        self._derived: dict[str, sp.Expr] = {}

    def network(self) -> Network:
        found = self._statements
        for assignment in in_order_of_need(self._assignments):
            self._assign(assignment)
        self._check_drawn_once()
        events = [(event, timed) for timed in found.events for event in self._events(timed)]
        network = Network(
            self._species,
            tuple((x, step.rate.place) for step in found.transitions for x in self._ways(step)),
            {name: self._defaults[name] for name in self._assignments if name in self._defaults},
            self._initial,
            self._observables(),
            tuple((self._start(draw), draw.formula.place) for draw in found.starts),
            tuple((self._observation(draw), draw.formula.place) for draw in found.observations),
            tuple((event, timed.place) for event, timed in events),
            tuple((name, self._first_value(name)) for name in self._scope.changing),
            tuple(self._rules.items()),
            tuple(self._derived.items()),
        )
        exempt = warn_where_antimony_differs(found) | network.observables.keys()
        check_unused(found, self._used | self._mentioned, self._known, exempt)
        warn_of_ties(
            [(x, timed.place) for x, timed in events if not timed.repeats], self._at_defaults
        )
        return network

    def _assign(self, assignment: Assignment) -> None:
        name, place = assignment.name.text, assignment.name.place
        if name in dict(self._base.rules + self._base.derived):
            raise place.error(
                f"The model defines {name} by a formula. Change that formula's parts."
            )
        if assignment.is_rule:
            if name in self._species:
                raise place.error(
                    f"{name} is a species, so reactions set its count. Write {name} = ... for "
                    f"its initial count, or ${name} to let this rule set it instead."
                )
            self._scope.meanings[name] = self._rules[name] = self._scope.value(assignment.formula)
            return
        value = self._scope.quantity(assignment.formula)
        with place.blamed():
            value = self._at_start(value)
        if value.has(TIME):
            advice = f"For a formula that holds at all times, write {name} := ..."
            raise place.error(
                f"The value of {name} depends on time, but = sets it only once. "
                + ("Give a number." if name in self._species else advice)
            )
        if held := [count for count in self._counts if value.has(count)]:
            raise place.error(
                f"The value of {name} is set once, from the initial count of {held[0]}, which is "
                f"not given. Add {held[0]} = <number>, or write {name} := ... to follow the count."
            )
        if name in self._species:
            self._initial[name] = (value, assignment.formula.place)
        elif value.is_number:
            self._defaults[name] = value
        else:
            # Kept as a formula, it follows the parameters that it is made of.
            self._scope.meanings[name] = self._derived[name] = value

    def _first_value(self, name: str) -> sp.Expr:
        earlier = dict(self._base.first_values)
        return self._scope.meanings.get(name, earlier.get(name, sp.Symbol(name)))

    def _at_start(self, value: sp.Expr) -> sp.Expr:
        starts = {present(name): self._first_value(name) for name in self._scope.changing}
        initial = {**self._base.initial, **self._initial}
        starts |= {sp.Symbol(name): start for name, (start, _) in initial.items()}
        return arithmetic.substitute(value, starts) if value.has(*starts) else value

    def _ways(self, transition: Transition) -> list[Reaction]:
        """A net rate is split only if it cannot be the rate of the reaction as it stands."""
        reaction, place = self._reaction(transition), transition.rate.place
        if not transition.is_reversible or reaction.batches:
            return [reaction]
        with place.blamed(), arithmetic.evaluating("The rate"):
            runs_one_way = can_happen(reaction.rate, reaction.change, self._counts)
        try:
            ways = directions(reaction, self._scope.summands(transition.rate), self._counts)
        except ModelError:
            return [reaction]
        if not runs_one_way or is_written_negative(reaction.rate):
            return ways
        if ways[1:]:
            place.warn(
                f"{reaction.arrow} is read as running one way, at this whole rate. In Antimony it "
                "runs both ways, with the same mean and more noise. Write => for one way, or each "
                "direction as a reaction of its own."
            )
        return [reaction]

    def _reaction(self, transition: Transition) -> Reaction:
        for part in transition.reactants:
            if part.batch:
                raise part.batch.place.error(
                    "A burst or a batch may stand only right of the arrow. On the left, write "
                    "whole numbers, and join species with +."
                )
        batches = tuple(
            (part.name.text, self._scope.law(part.batch))
            for part in transition.products
            if part.batch and part.name.text in self._species
        )
        sides = self._side(transition.reactants), self._side(transition.products)
        rate = self._scope.quantity(transition.rate)
        return written_reaction(transition.label, *sides, rate, batches)

    def _side(self, participants: Iterable[Participant]) -> Counter[str]:
        counts: Counter[str] = Counter()
        for part in participants:
            if not part.batch:
                name = part.name.text
                counts[name if name in self._species else f"${name}"] += part.count
        return counts

    def _check_drawn_once(self) -> None:
        seen = set(self._assignments)
        for draw in self._statements.starts + self._statements.observations:
            check_not_built_in(draw.name)
            if draw.name.text in seen:
                raise draw.name.place.error(f"{draw.name.text} already has a value. Keep one.")
            seen.add(draw.name.text)

    def _start(self, draw: Draw) -> Quantity:
        name = draw.name.text
        if name not in self._species:
            raise draw.name.place.error(
                f"{name} is no species, and only an initial count can be random."
                + (suggestion(name, self._species) or f" For data, write observe {name} ~ ...")
            )
        with draw.formula.place.blamed():
            start = quantity(name, self._scope.draws(draw.formula), self._counts)
            if start.each:
                raise ModelError("A random start cannot hold a count. Give it in parameters.")
            return start.mapped(self._at_start)

    def _observation(self, draw: Draw) -> Quantity:
        name, earlier = draw.name.text, [each.name for each, _ in self._base.observations]
        if name in {*self._mentioned, *self._known, *self._setters, *earlier}:
            raise draw.name.place.error(f"{name} is in use. Give the observation a new name.")
        with draw.formula.place.blamed():
            observation = quantity(name, self._scope.draws(draw.formula), self._counts)
            if not observation.each:
                raise ModelError(
                    f"The observation {name} holds no species. The species are "
                    f"{', '.join(self._species)}; write it as in binomial({self._species[0]}, p)."
                )
            return observation

    def _events(self, timed: Timed) -> list[Event]:
        changes, settings = {}, {}
        for effect in timed.effects:
            name = effect.name.text
            with effect.name.place.blamed():
                if name in changes or name in settings:
                    raise ModelError(f"This event sets {name} twice. Keep one of them.")
                if name in self._species:
                    draws = self._scope.draws(effect.formula)
                    changes[name] = count_change(name, draws, self._counts)
                else:
                    self._check_settable(effect.name)
                    settings[name] = self._scope.quantity(effect.formula)
        if timed.repeats:
            schedules = [Schedule(*map(self._scope.quantity, timed.when))]
        else:
            own = {
                present(name): (self._first_value(name), new)
                for name, new in settings.items()
                if self._setters[name] == 1 and name not in dict(self._base.first_values)
            }
            with timed.when[0].place.blamed():
                trigger = Trigger.read(
                    self._scope.value(timed.when[0]), self._counts, own, self._at_defaults
                )
            schedules = trigger.schedules
            if not schedules:
                timed.place.warn("This trigger never turns true, so the event is left out.")
            elif trigger.holds_at_zero and any(map(self._is_at_start, schedules)):
                timed.place.warn(
                    "This event happens, although its trigger holds from time 0 on. Antimony "
                    "would wait for the trigger to turn true. Both agree on time > 0."
                )
        effects = tuple(changes.values()), tuple(settings.items())
        return [Event(schedule, *effects, timed.label) for schedule in schedules]

    def _is_at_start(self, schedule: Schedule) -> bool:
        return bool(self._at_defaults(schedule.first).is_nonpositive)

    def _at_defaults(self, formula: sp.Expr) -> sp.Expr:
        return arithmetic.with_names(formula, {**self._base.defaults, **self._defaults})

    def _check_settable(self, target: Token) -> None:
        check_not_built_in(target)
        name, wanted = target.text, self._used | self._known | self._mentioned
        if name in self._rules or name in dict(self._base.rules):
            raise ModelError(f"A rule sets {name} at all times. Let the event change its parts.")
        if name not in wanted and name not in self._assignments:
            raise ModelError(
                f"The event sets {name}, which nothing uses."
                + (suggestion(name, wanted) or " Name a species or a parameter.")
            )

    def _observables(self) -> dict[str, sp.Expr]:
        """Rules in the counts that nothing else uses can only be there to be reported."""
        return {
            name: value
            for name, value in self._rules.items()
            if name not in self._used | self._known
            and isinstance(value, sp.Expr)
            and value.has(*self._counts)
            and not value.has(AppliedUndef)
        }
