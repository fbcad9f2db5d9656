"""The meaning of an SBML model as a Markov chain: amounts are counts, and laws are rates."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import sympy as sp

from liesym.errors import ModelError
from liesym.models import arithmetic
from liesym.models.network import TIME, Network
from liesym.models.reaction import Reaction, written_reaction
from liesym.models.sbml_math import MathReader, decimal
from liesym.models.sbml_reversible import split_net_rate
from liesym.models.source import Place, suggestion


def read_sbml(document: Any, origin: str) -> Network:
    """The network in a document from `open_document`. ``origin`` names its file in errors."""
    return _Reader(document.getModel(), origin).network()


class _Reader:
    def __init__(self, model: Any, origin: str) -> None:
        self._model, self._origin = model, origin
        self._math = MathReader({f.getId(): f for f in model.getListOfFunctionDefinitions()})
        self._elements = self._by_key(_identified(model), "getId")
        self._rules = self._by_key(model.getListOfRules(), "getVariable")
        self._starts = self._by_key(model.getListOfInitialAssignments(), "getSymbol")
        for target, setter in (self._rules | self._starts).items():
            if target not in self._elements:
                raise self._place(setter).error(self._unknown(target))
        self._changing = [
            species.getId()
            for species in model.getListOfSpecies()
            if not (species.getBoundaryCondition() or species.getConstant())
            and species.getId() not in self._rules
        ]
        self._local_uses = Counter(
            parameter.getId()
            for reaction in model.getListOfReactions()
            for parameter in _local_parameters(reaction)
        )
        self._taken = {TIME.name, *self._elements, *self._local_uses}
        self._time_alias = self._unused(TIME.name)
        self._counts = tuple(map(self._symbol, self._changing))
        self._defaults: dict[str, sp.Expr] = {}
        self._meanings: dict[tuple[str, bool], sp.Basic] = {}

    def network(self) -> Network:
        reactions = [
            (direction, self._place(reaction))
            for reaction in self._model.getListOfReactions()
            for direction in self._directions(reaction)
        ]
        initial, observables = {}, {}
        for species in self._model.getListOfSpecies():
            name, place = self._symbol(species.getId()).name, self._place(species)
            with place.blamed():
                if species.getId() in self._rules:
                    observables[name] = self._amount(species, at_start=False)
                elif species.getId() in self._changing and self._has_start(species):
                    initial[name] = (self._amount(species, at_start=True), place)
        names = tuple(count.name for count in self._counts)
        return Network(names, tuple(reactions), self._defaults, initial, observables)

    def _directions(self, reaction: Any) -> list[Reaction]:
        name = reaction.getId()
        with self._place(reaction).blamed():
            rate = arithmetic.as_quantity(self._meaning(name, at_start=False))
            left = self._side(reaction.getListOfReactants())
            right = self._side(reaction.getListOfProducts())
            backward = sp.S.Zero
            if reaction.getReversible():
                rate, backward = split_net_rate(rate, self._counts, left, right)
        forward = written_reaction(name, left, right, rate)
        if backward == 0:
            return [forward]
        return [forward, written_reaction(f"{name}_reverse", right, left, backward)]

    def _side(self, references: Any) -> Counter[str]:
        side: Counter[str] = Counter()
        for reference in references:
            name = reference.getSpecies()
            species = self._model.getSpecies(name)
            if species is None:
                raise ModelError(self._unknown(name))
            if name in self._changing:
                side[self._symbol(name).name] += self._stoichiometry(reference)
            elif name in self._rules and not species.getBoundaryCondition():
                raise ModelError(
                    f"Both this reaction and a rule set '{name}'. Make it a boundary species."
                )
        return +side

    def _stoichiometry(self, reference: Any) -> int:
        name = reference.getSpecies()
        if reference.isSetStoichiometryMath():
            value = self._read(reference.getStoichiometryMath().getMath(), at_start=False)
        elif reference.isSetId():
            value = self._meaning(reference.getId(), at_start=False)
        else:
            value = self._given(reference)
        if not value.is_Integer or value < 0:
            raise ModelError(
                f"The stoichiometry of '{name}' is {value}. Give a fixed whole number, 0 or more."
            )
        return int(value)

    def _read(self, math: Any, at_start: bool, local: dict | None = None) -> sp.Basic:
        def lookup(name: str) -> sp.Basic:
            return local[name] if local and name in local else self._meaning(name, at_start)

        return self._math.read(math, lookup, sp.S.Zero if at_start else TIME)

    def _meaning(self, name: str, at_start: bool) -> sp.Basic:
        """What an identifier stands for in a formula, at any time or at the start."""
        if name not in self._elements:
            raise ModelError(self._unknown(name))
        if (name, at_start) not in self._meanings:
            with self._place(self._elements[name]).blamed():
                self._meanings[name, at_start] = self._resolve(self._elements[name], at_start)
        return self._meanings[name, at_start]

    def _resolve(self, element: Any, at_start: bool) -> sp.Basic:
        name, kind = element.getId(), element.getElementName()
        if kind == "reaction":
            return self._kinetic_law(element, at_start)
        if name in self._rules:
            return self._read(self._rules[name].getMath(), at_start)
        if name in self._changing and not at_start:
            return self._symbol(name) / self._size(element, at_start)
        if name in self._starts:
            value = arithmetic.as_quantity(self._read(self._starts[name].getMath(), at_start=True))
        else:
            value = self._given(element)
        if kind == "speciesReference":
            return value
        if name not in self._changing:
            value = self._parameter(self._symbol(name), value)
        elif value is None:
            raise ModelError("Its initial amount is needed, but not given. Add one.")
        if kind != "species":
            return value
        is_amount = name not in self._starts and not element.isSetInitialConcentration()
        if not is_amount:
            scale = self._size if name in self._starts else self._volume
            value *= scale(element, at_start=True)
        return arithmetic.apply("divide", [value, self._size(element, at_start)])

    def _parameter(self, symbol: sp.Symbol, value: sp.Expr | None) -> sp.Expr:
        """A number becomes a default; a formula stays one, to follow its own parameters."""
        if value is not None and not value.is_number:
            return value
        if value is not None:
            self._defaults[symbol.name] = value
        return symbol

    def _given(self, element: Any) -> sp.Expr | None:
        """The number in an element's own attributes."""
        if element.getElementName() == "speciesReference":
            if self._model.getLevel() > 2 and not element.isSetStoichiometry():
                raise ModelError(f"The stoichiometry of '{element.getSpecies()}' is missing.")
            return decimal(element.getStoichiometry())
        for attribute in ("Value", "Size", "InitialAmount", "InitialConcentration"):
            if getattr(element, f"isSet{attribute}", bool)():
                return decimal(getattr(element, f"get{attribute}")())
        return None

    def _kinetic_law(self, reaction: Any, at_start: bool) -> sp.Basic:
        law = reaction.getKineticLaw()
        if law is None:
            raise ModelError("It has no kinetic law. Give it a rate.")
        local = {}
        for parameter in _local_parameters(reaction):
            name = parameter.getId()
            if self._local_uses[name] > 1 or name in self._elements or name == TIME.name:
                name = self._unused(f"{reaction.getId()}_{name}")
            local[parameter.getId()] = self._parameter(sp.Symbol(name), self._given(parameter))
        return self._read(law.getMath(), at_start, local)

    def _amount(self, species: Any, at_start: bool) -> sp.Expr:
        value = arithmetic.as_quantity(self._meaning(species.getId(), at_start))
        return value * self._size(species, at_start)

    def _size(self, species: Any, at_start: bool) -> sp.Expr:
        """The amount of a species, divided by what its identifier means in a formula."""
        return sp.S.One if species.getHasOnlySubstanceUnits() else self._volume(species, at_start)

    def _volume(self, species: Any, at_start: bool) -> sp.Expr:
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0:
            return sp.S.One
        return self._meaning(species.getCompartment(), at_start)

    def _has_start(self, species: Any) -> bool:
        return species.getId() in self._starts or self._given(species) is not None

    def _symbol(self, name: str) -> sp.Symbol:
        """In SBML, t is an identifier like any other."""
        return sp.Symbol(self._time_alias if name == TIME.name else name)

    def _unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        return name

    def _unknown(self, name: str) -> str:
        return f"'{name}' is not defined.{suggestion(name, self._elements) or ' Define it.'}"

    def _place(self, element: Any) -> Place:
        what = f"{element.getElementName()} '{element.getId()}'"
        return Place(f"{self._origin}, line {element.getLine()}, {what}")

    def _by_key(self, elements: Any, getter: str) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for element in elements:
            if found.setdefault(getattr(element, getter)(), element) is not element:
                raise self._place(element).error("It is defined twice. Keep one definition.")
        return found


def _identified(model: Any) -> Iterator[Any]:
    yield from model.getListOfCompartments()
    yield from model.getListOfSpecies()
    yield from model.getListOfParameters()
    for reaction in model.getListOfReactions():
        yield reaction
        references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
        yield from (reference for reference in references if reference.isSetId())


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    if law is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
