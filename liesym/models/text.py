"""The meaning of reaction text: which names are species, parameters, rules and rate functions."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.models import arithmetic
from liesym.models.formulas import Formula, FormulaParser
from liesym.models.network import TIME, Network, net_change, transition_name
from liesym.models.reaction import Reaction
from liesym.models.source import Place, near_miss, suggestion
from liesym.models.statements import Assignment, Participant, Statements, Transition, parse
from liesym.models.tokens import Token, tokenize

_BUILT_IN = {
    "t": TIME,
    "time": TIME,
    "pi": sp.pi,
    "exponentiale": sp.E,
    "true": sp.true,
    "false": sp.false,
}
_NOT_FINITE = ("inf", "infinity", "nan", "notanumber")


def read_text(text: str, origin: str = "") -> Network:
    """The network that ``text`` describes. ``origin`` names its file in errors."""
    statements = parse(tokenize(text, origin))
    if not statements.transitions:
        raise ModelError(
            f"{origin or 'The text'} holds no reaction. Write at least one, as in X -> ; k*X."
        )
    return _Reader(statements).network()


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
    return arithmetic.as_quantity(_Reader(Statements())._evaluate(formula))


class _Reader:
    def __init__(self, statements: Statements) -> None:
        self._transitions = statements.transitions
        self._assignments = _by_name(statements.assignments)
        self._fixed = statements.fixed
        mentions = statements.species + [
            participant.name
            for transition in self._transitions
            for participant in transition.reactants + transition.products
        ]
        for token in mentions:
            _check_not_built_in(token)
        self._species = tuple(
            dict.fromkeys(token.text for token in mentions if token.text not in self._fixed)
        )
        self._declared = {token.text for token in mentions}
        parts = [part for formula in _formulas(statements) for part in formula.walk()]
        self._functions = {part.text for part in parts if part.kind == "call"}
        self._used = self._functions | {part.text for part in parts if part.kind == "name"}
        self._labels = _labels(self._transitions)
        self._meanings: dict[str, sp.Basic] = {}
        self._defaults: dict[str, sp.Expr] = {}
        self._initial: dict[str, tuple[sp.Expr, Place]] = {}

    def network(self) -> Network:
        for assignment in _in_order_of_need(self._assignments):
            self._assign(assignment)
        reactions = tuple(
            (self._reaction(transition), transition.rate.place) for transition in self._transitions
        )
        self._check_unused()
        defaults = {
            name: self._defaults[name] for name in self._assignments if name in self._defaults
        }
        return Network(self._species, reactions, defaults, self._initial, self._observables())

    def _assign(self, assignment: Assignment) -> None:
        name, place = assignment.name.text, assignment.name.place
        value = self._evaluate(assignment.formula)
        if assignment.is_rule:
            if name in self._species:
                raise place.error(
                    f"{name} is a species, so reactions set its count. Write {name} = ... for "
                    f"its initial count, or ${name} to let this rule set it instead."
                )
            self._meanings[name] = value
            return
        value = arithmetic.as_quantity(value)
        if name in self._species:
            starts = {sp.Symbol(other): start for other, (start, _) in self._initial.items()}
            with place.blamed():
                value = arithmetic.substitute(value, starts)
        if value.has(TIME, *map(sp.Symbol, self._species)):
            advice = f"For a formula that holds at all times, write {name} := ..."
            raise place.error(
                f"The value of {name} depends on time or on a count, but = sets it only once. "
                + ("Give a number." if name in self._species else advice)
            )
        if name in self._species:
            self._initial[name] = (value, assignment.formula.place)
        elif value.is_number:
            self._defaults[name] = value
        else:
            # Kept as a formula, it follows the parameters that it is made of.
            self._meanings[name] = value

    def _reaction(self, transition: Transition) -> Reaction:
        bursts = [part for part in transition.products if part.burst_mean]
        for part in [part for part in transition.reactants if part.burst_mean] + bursts[1:]:
            raise part.name.place.error("A reaction may have one burst, right of the arrow.")
        burst = None
        for part in bursts:
            if part.burst_mean and part.name.text in self._species:
                burst = (part.name.text, arithmetic.as_quantity(self._evaluate(part.burst_mean)))
        reactants, products = self._side(transition.reactants), self._side(transition.products)
        return Reaction(
            transition.label or transition_name(reactants, products, burst[0] if burst else None),
            net_change(reactants, products),
            arithmetic.as_quantity(self._evaluate(transition.rate)),
            burst,
        )

    def _side(self, participants: Iterable[Participant]) -> Counter[str]:
        counts: Counter[str] = Counter()
        for part in participants:
            if part.name.text not in self._fixed and not part.burst_mean:
                counts[part.name.text] += part.count
        return counts

    def _evaluate(self, formula: Formula) -> sp.Basic:
        with formula.place.blamed():
            if formula.kind == "number":
                return arithmetic.number(formula.text)
            if formula.kind == "name":
                return self._name(formula.text)
            arguments = [self._evaluate(argument) for argument in formula.arguments]
            if formula.kind == "call" and formula.text not in arithmetic.FUNCTION_NAMES:
                return self._rate_function(formula.text, arguments)
            return _apply(formula.text, arguments)

    def _name(self, name: str) -> sp.Basic:
        if name in self._meanings or name in _BUILT_IN:
            return (_BUILT_IN | self._meanings)[name]
        if name in self._functions - arithmetic.FUNCTION_NAMES - set(self._species):
            raise ModelError(
                f"{name} stands both alone and as a function. Write {name}(t) throughout for a "
                f"rate function, or {name}*(...) for a product."
            )
        if name not in self._assignments and name not in self._declared:
            if name == "π":
                return sp.pi
            if name.lower() in _NOT_FINITE:
                raise ModelError(f"{name} is not a finite number. Give a finite value.")
            if name in self._labels:
                raise ModelError(
                    f"{name} is the label of a reaction. To share its rate, name it: k := ..."
                )
        return sp.Symbol(name)

    def _rate_function(self, name: str, arguments: list[sp.Basic]) -> sp.Basic:
        if name in self._species or name in _BUILT_IN:
            raise ModelError(f"{name} is not a function. Write {name} alone, or {name}*(...).")
        if name in ("delay", "rateOf"):
            raise ModelError(f"{name} is not supported: a rate depends on the present counts.")
        misspelt = name.lower() in arithmetic.FUNCTION_NAMES and name not in self._assignments
        if arguments != [TIME] or misspelt:
            raise ModelError(
                f"{name} is not a known function.{suggestion(name, arithmetic.FUNCTION_NAMES)} "
                f"A rate function supplied later takes just the time, as in {name}(t); "
                f"a product is written {name}*(...)."
            )
        return self._meanings[name] if name in self._meanings else sp.Function(name)(TIME)

    def _observables(self) -> dict[str, sp.Expr]:
        """Rules in the counts that nothing else uses can only be there to be reported."""
        counts = [sp.Symbol(name) for name in self._species]
        return {
            name: value
            for name, value in self._meanings.items()
            if name not in self._used
            and isinstance(value, sp.Expr)
            and value.has(*counts)
            and not value.has(AppliedUndef)
        }

    def _check_unused(self) -> None:
        """A value that nothing uses is most often a misspelling of one that is missing."""
        known = arithmetic.FUNCTION_NAMES | _BUILT_IN.keys() | self._assignments.keys()
        valueless = (self._used | self._declared) - known
        wanted = self._used | self._declared | self._observables().keys()
        for name, assignment in self._assignments.items():
            if name in wanted:
                continue
            place = assignment.name.place
            if meant := near_miss(name, valueless):
                raise place.error(
                    f"Nothing uses {name}, while {meant} has no value. Did you mean {meant}? "
                    "Use one spelling, or remove this statement."
                )
            warnings.warn(f"{place.heading}: nothing uses {name}.", stacklevel=5)


def _apply(name: str, arguments: list[sp.Basic]) -> sp.Basic:
    """The notations that reaction text adds to those of MathML."""
    if name == "log" and len(arguments) == 1:
        name = "ln"
    elif name == "log":
        raise ModelError("Tools disagree on which argument of log is the base. Write ln(x)/ln(b).")
    elif name == "piecewise" and len(arguments) % 2 == 0:
        raise ModelError(
            "piecewise needs a last value, for when no condition holds: piecewise(value, "
            "condition, ..., otherwise). Write decimals with a point, not a comma."
        )
    elif name == "%":
        if not all(map(_is_never_negative, arguments)):
            raise ModelError(
                "Tools disagree on a % b where a can be negative. Write mod(a, b) for a result "
                "from 0 to b, or rem(a, b) for one with the sign of a."
            )
        name = "mod"
    return arithmetic.apply(name, arguments)


def _is_never_negative(value: sp.Basic) -> bool:
    positive = {symbol: sp.Dummy(positive=True) for symbol in value.free_symbols}
    with arithmetic.evaluating("%"):
        return bool(arithmetic.as_quantity(value).xreplace(positive).is_nonnegative)


def _formulas(statements: Statements) -> list[Formula]:
    means = [part.burst_mean for step in statements.transitions for part in step.products]
    return [
        *(transition.rate for transition in statements.transitions),
        *(assignment.formula for assignment in statements.assignments),
        *filter(None, means),
    ]


def _check_not_built_in(name: Token) -> None:
    if name.text in _BUILT_IN:
        meaning = "time" if _BUILT_IN[name.text] == TIME else "a constant"
        raise name.place.error(f"{name.text} always means {meaning}. Choose another name.")


def _labels(transitions: list[Transition]) -> set[str]:
    """The labels, but for those that also name a parameter of their own reaction."""
    seen: set[str] = set()
    labels = set()
    for transition in filter(lambda transition: transition.label, transitions):
        if transition.label in seen:
            raise transition.place.error(
                f"Two reactions are labelled {transition.label}. Rename one."
            )
        seen.add(transition.label)
        if all(part.text != transition.label for part in transition.rate.walk()):
            labels.add(transition.label)
    return labels


def _by_name(assignments: list[Assignment]) -> dict[str, Assignment]:
    found: dict[str, Assignment] = {}
    for assignment in assignments:
        name = assignment.name
        _check_not_built_in(name)
        if name.text in found:
            first = found[name.text].name.place.heading
            raise name.place.error(f"{name.text} already has a value ({first}). Keep one of them.")
        found[name.text] = assignment
    return found


def _in_order_of_need(assignments: dict[str, Assignment]) -> list[Assignment]:
    """Each assignment after those that its formula names."""
    needs = {
        name: [
            part.text
            for part in assignment.formula.walk()
            if part.kind in ("name", "call") and part.text in assignments
        ]
        for name, assignment in assignments.items()
    }
    try:
        return [assignments[name] for name in TopologicalSorter(needs).static_order()]
    except CycleError as error:
        cycle = error.args[1]
        raise assignments[cycle[0]].name.place.error(
            f"{cycle[0]} is defined in terms of itself ({' needs '.join(reversed(cycle))}). "
            "Give one of these a number."
        ) from None
