"""What the identifiers of an SBML model stand for, in counts, parameters and time."""

from collections import Counter
from collections.abc import Iterator

import libsbml
import sympy as sp

from liesym.errors import ModelError
from liesym.models import arithmetic
from liesym.models.arithmetic import TIME
from liesym.models.histories import present
from liesym.models.sbml_math import Lookup, MathReader, decimal
from liesym.models.source import Place, suggestion


class Identifiers:
    """The elements of a model by identifier. Reading their meanings collects ``defaults``."""

    def __init__(self, model: libsbml.Model, origin: str, with_lines: bool) -> None:
        self._model, self._origin, self._with_lines = model, origin, with_lines
        self.math = MathReader({f.getId(): f for f in model.getListOfFunctionDefinitions()})
        self.elements = self._by_key(_identified(model), "getId")
        self.rules = self._by_key(model.getListOfRules(), "getVariable")
        self.starts = self._by_key(model.getListOfInitialAssignments(), "getSymbol")
        effects = [
            x for event in model.getListOfEvents() for x in event.getListOfEventAssignments()
        ]
        self.setters = Counter(effect.getVariable() for effect in effects)
        """How many events set each identifier."""
        by_events = {effect.getVariable(): effect for effect in effects}
        for target, setter in (self.rules | self.starts | by_events).items():
            if target not in self.elements:
                raise self.place(setter).error(self.unknown(target))
        self.changing = [
            species.getId()
            for species in model.getListOfSpecies()
            if not (species.getBoundaryCondition() or species.getConstant())
            and species.getId() not in self.rules
        ]
        self._local_uses = Counter(
            parameter.getId()
            for reaction in model.getListOfReactions()
            for parameter in _local_parameters(reaction)
        )
        self._taken = {TIME.name, *self.elements, *self._local_uses}
        self._time_alias = self._unused(TIME.name)
        self._local_names: dict[tuple[str, str], str] = {}
        self.counts = tuple(map(self.symbol, self.changing))
        self.defaults: dict[str, sp.Expr] = {}
        self._meanings: dict[tuple[str, bool], sp.Basic] = {}

    def lookup(self, at_start: bool, reaction: libsbml.Reaction | None = None) -> Lookup:
        """The meanings of names, with the local parameters of a reaction before all others."""
        local = {}
        if reaction:
            for parameter in _local_parameters(reaction):
                symbol = sp.Symbol(self._local_name(reaction.getId(), parameter.getId()))
                local[parameter.getId()] = self._parameter(symbol, self.given(parameter))
        return lambda name: local[name] if name in local else self.meaning(name, at_start)

    def read(
        self, math: libsbml.ASTNode, at_start: bool, reaction: libsbml.Reaction | None = None
    ) -> sp.Basic:
        return self.math.read(
            math, self.lookup(at_start, reaction), sp.S.Zero if at_start else TIME
        )

    def meaning(self, name: str, at_start: bool) -> sp.Basic:
        """What an identifier stands for in a formula, at any time or at the start."""
        if name not in self.elements:
            if name not in ("t", "time"):
                raise ModelError(self.unknown(name))
            if (name, False) not in self._meanings:
                self._meanings[name, False] = TIME
                Place(self._origin).warn(f"'{name}' is not defined, and is read as time.")
            return sp.S.Zero if at_start else TIME
        if (name, at_start) not in self._meanings:
            with self.place(self.elements[name]).blamed():
                self._meanings[name, at_start] = self._resolve(self.elements[name], at_start)
        return self._meanings[name, at_start]

    def _resolve(self, element: libsbml.SBase, at_start: bool) -> sp.Basic:
        name, kind = element.getId(), element.getElementName()
        if kind == "reaction":
            if element.getKineticLaw() is None:
                raise ModelError("It has no kinetic law. Give it a rate.")
            return self.read(element.getKineticLaw().getMath(), at_start, element)
        if name in self.rules:
            return self.read(self.rules[name].getMath(), at_start)
        if name in self.changing and not at_start:
            return self.symbol(name) / self.size(element, at_start)
        if name in self.setters and not at_start:
            return present(self.symbol(name).name) / self.size(element, at_start)
        if name in self.starts:
            value = arithmetic.as_quantity(self.read(self.starts[name].getMath(), at_start=True))
        else:
            value = self.given(element)
        if kind == "speciesReference":
            return value
        if name not in self.changing:
            value = self._parameter(self.symbol(name), value)
        elif value is None:
            raise ModelError("Its initial amount is needed, but not given. Add one.")
        if kind != "species":
            return value
        is_amount = name not in self.starts and not element.isSetInitialConcentration()
        if not is_amount:
            scale = self.size if name in self.starts else self._volume
            value *= scale(element, at_start=True)
        return arithmetic.apply("divide", [value, self.size(element, at_start)])

    def _parameter(self, symbol: sp.Symbol, value: sp.Expr | None) -> sp.Expr:
        """A number becomes a default; a formula stays one, to follow its own parameters."""
        if value is not None and not value.is_number:
            return value
        if value is not None:
            self.defaults[symbol.name] = value
        return symbol

    def given(self, element: libsbml.SBase) -> sp.Expr | None:
        """The number in an element's own attributes."""
        if element.getElementName() == "speciesReference":
            if self._model.getLevel() > 2 and not element.isSetStoichiometry():
                raise ModelError(f"The stoichiometry of '{element.getSpecies()}' is missing.")
            return decimal(element.getStoichiometry())
        for attribute in ("Value", "Size", "InitialAmount", "InitialConcentration"):
            if getattr(element, f"isSet{attribute}", bool)():
                return decimal(getattr(element, f"get{attribute}")())
        return None

    def _local_name(self, reaction: str, name: str) -> str:
        if self._local_uses[name] == 1 and name not in self.elements and name != TIME.name:
            return name
        if (reaction, name) not in self._local_names:
            self._local_names[reaction, name] = self._unused(f"{reaction}_{name}")
        return self._local_names[reaction, name]

    def amount(self, species: libsbml.Species, at_start: bool) -> sp.Expr:
        value = arithmetic.as_quantity(self.meaning(species.getId(), at_start))
        return value * self.size(species, at_start)

    def size(self, species: libsbml.Species, at_start: bool) -> sp.Expr:
        """The amount of a species, divided by what its identifier means in a formula."""
        if species.getElementName() != "species" or species.getHasOnlySubstanceUnits():
            return sp.S.One
        return self._volume(species, at_start)

    def _volume(self, species: libsbml.Species, at_start: bool) -> sp.Expr:
        name = species.getCompartment()
        compartment = self._model.getCompartment(name)
        if compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0:
            # Level 2 gives a point no size. Level 3 uses the size of any compartment that has one.
            has_size = compartment.isSetSize() or name in self.rules or name in self.starts
            if self._model.getLevel() == 2 or not has_size:
                return sp.S.One
        return self.meaning(name, at_start)

    def has_start(self, species: libsbml.Species) -> bool:
        return species.getId() in self.starts or self.given(species) is not None

    def symbol(self, name: str) -> sp.Symbol:
        """In SBML, t is an identifier like any other."""
        return sp.Symbol(self._time_alias if name == TIME.name else name)

    def _unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def unknown(self, name: str) -> str:
        return f"'{name}' is not defined.{suggestion(name, self.elements) or ' Define it.'}"

    def place(self, element: libsbml.SBase) -> Place:
        what = f"{element.getElementName()} '{element.getId()}'"
        line = f", line {element.getLine()}" if self._with_lines else ""
        return Place(f"{self._origin}{line}, {what}")

    def _by_key(self, elements: libsbml.ListOf, getter: str) -> dict[str, libsbml.SBase]:
        found: dict[str, libsbml.SBase] = {}
        for element in elements:
            if found.setdefault(getattr(element, getter)(), element) is not element:
                raise self.place(element).error("It is defined twice. Keep one definition.")
        return found


def _identified(model: libsbml.Model) -> Iterator[libsbml.SBase]:
    yield from model.getListOfCompartments()
    yield from model.getListOfSpecies()
    yield from model.getListOfParameters()
    for reaction in model.getListOfReactions():
        yield reaction
        references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
        yield from (reference for reference in references if reference.isSetId())


def _local_parameters(reaction: libsbml.Reaction) -> list[libsbml.SBase]:
    law = reaction.getKineticLaw()
    if law is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
