"""What the names of reaction text stand for, and so the values of its formulas."""

from collections.abc import Collection
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.models import arithmetic
from liesym.models.arithmetic import TIME
from liesym.models.formulas import Formula
from liesym.models.histories import present
from liesym.models.laws import ARGUMENTS, LAWS, CountLaw, fixed
from liesym.models.propensity import linear_terms
from liesym.models.source import AntimonyFeatureError, suggestion

BUILT_IN = {
    "t": TIME,
    "time": TIME,
    "pi": sp.pi,
    "exponentiale": sp.E,
    "true": sp.true,
    "false": sp.false,
}
_NOT_FINITE = ("inf", "infinity", "nan", "notanumber")


@dataclass
class Scope:
    """The kinds of the names in a text. Any other name is a parameter."""

    species: Collection[str] = ()
    declared: Collection[str] = ()
    """Names that are given a value, or that stand in a reaction."""
    functions: Collection[str] = ()
    labels: Collection[str] = ()
    observations: Collection[str] = ()
    changing: Collection[str] = ()
    """Parameters that events change."""
    meanings: dict[str, sp.Basic] = field(default_factory=dict)
    """The formulas that take the place of names."""

    def quantity(self, formula: Formula) -> sp.Expr:
        return arithmetic.as_quantity(self.value(formula))

    def value(self, formula: Formula) -> sp.Basic:
        with formula.place.blamed():
            if formula.kind == "number":
                return arithmetic.number(formula.text)
            if formula.kind == "name":
                return self._name(formula.text)
            arguments = [self.value(argument) for argument in formula.arguments]
            if formula.kind == "call" and formula.text not in arithmetic.FUNCTION_NAMES:
                return self._rate_function(formula.text, arguments)
            return _apply(formula.text, arguments)

    def summands(self, formula: Formula) -> list[sp.Expr]:
        """The terms of a sum as it is written."""
        return [self.quantity(term) for term in _terms(formula)]

    def law(self, formula: Formula) -> CountLaw:
        """A law such as poisson(b), or else the count that the formula fixes."""
        if not _is_law(formula):
            return fixed(self.quantity(formula))
        name = LAWS[formula.text]
        if len(formula.arguments) != len(ARGUMENTS[name]):
            raise formula.place.error(
                f"{name} takes {'two arguments' if ARGUMENTS[name][1:] else 'one argument'}. "
                f"Write {name}({', '.join(ARGUMENTS[name])}), and decimals with a point."
            )
        return CountLaw(name, tuple(map(self.quantity, formula.arguments)))

    def draws(self, formula: Formula) -> list[CountLaw]:
        """The laws of the independent terms of a sum, such as X + poisson(b) + 1."""
        laws, certain = [], sp.S.Zero
        for term in _terms(formula):
            if term.is_operation("minus") and _is_law(term.arguments[0], "binomial"):
                # Taking away those that are chosen leaves those that are not.
                count, probability = self.law(term.arguments[0]).arguments
                laws.append(CountLaw("binomial", (count, 1 - probability)))
                certain -= count
            elif _is_law(term):
                laws.append(self.law(term))
            else:
                certain += self.quantity(term)
        return [fixed(certain), *laws]

    def _name(self, name: str) -> sp.Basic:
        if name in self.changing:
            return present(name)
        if name in self.meanings or name in BUILT_IN:
            return (BUILT_IN | self.meanings)[name]
        if name in self.observations:
            raise ModelError(f"{name} is an observation, which no formula may hold. Use a count.")
        if name in set(self.functions) - arithmetic.FUNCTION_NAMES - set(self.species):
            raise ModelError(
                f"{name} stands both alone and as a function. Write {name}(t) throughout for a "
                f"rate function, or {name}*(...) for a product."
            )
        if name not in self.declared:
            if name == "π":
                return sp.pi
            if name.lower() in _NOT_FINITE:
                raise ModelError(f"{name} is not a finite number. Give a finite value.")
            if name in self.labels:
                raise AntimonyFeatureError(
                    f"{name} is the label of a reaction. To share its rate, name it: k := ..."
                )
        return sp.Symbol(name)

    def _rate_function(self, name: str, arguments: list[sp.Basic]) -> sp.Basic:
        if name in self.species or name in BUILT_IN or name in self.changing:
            raise ModelError(f"{name} is not a function. Write {name} alone, or {name}*(...).")
        if name in ("delay", "rateOf"):
            raise ModelError(f"{name} is not supported: a rate depends on the present counts.")
        if name in LAWS and arguments != [TIME]:
            raise ModelError(
                f"A draw from {name} may stand only before a species in a reaction, or as a term "
                "of the sum after a ~ or in an event."
            )
        misspelt = name.lower() in arithmetic.FUNCTION_NAMES and name not in self.declared
        if misspelt or len(arguments) > 1 or not self._is_clock(arguments[0]):
            raise ModelError(
                f"{name} is not a known function.{suggestion(name, arithmetic.FUNCTION_NAMES)} "
                "A rate function supplied later takes just the time, which may be shifted or "
                f"scaled, as in {name}(t) or {name}(67 - t); a product is written {name}*(...)."
            )
        if name not in self.meanings:
            return sp.Function(name)(arguments[0])
        if arguments == [TIME]:
            return self.meanings[name]
        if self.meanings[name].has(*self._state()):
            raise ModelError(
                f"{name} holds a count or a parameter that events change, so it is known only "
                f"at the present time. Write {name}(t)."
            )
        return arithmetic.substitute(self.meanings[name], {TIME: arguments[0]})

    def _is_clock(self, argument: sp.Basic) -> bool:
        """Whether the argument is a t + b, where a and b are constants."""
        if not isinstance(argument, sp.Expr) or argument.has(AppliedUndef, *self._state()):
            return False
        terms = linear_terms(argument, (TIME,))
        return terms is not None and bool(terms[0])

    def _state(self) -> list[sp.Symbol]:
        return [*map(sp.Symbol, self.species), *map(present, self.changing)]


def _terms(formula: Formula) -> tuple[Formula, ...]:
    return formula.arguments if formula.is_operation("plus") else (formula,)


def _is_law(formula: Formula, *names: str) -> bool:
    return formula.kind == "call" and formula.text in (names or LAWS)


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
    with arithmetic.evaluating("%"):
        return bool(arithmetic.with_positive_symbols(arithmetic.as_quantity(value)).is_nonnegative)
