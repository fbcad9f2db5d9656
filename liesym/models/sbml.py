"""The meaning of an SBML model as a Markov chain: amounts are counts, and laws are rates."""

from collections import Counter

import libsbml
import sympy as sp

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, as_quantity
from liesym.models.laws import fixed
from liesym.models.net_rates import directions, may_hide_a_direction
from liesym.models.network import Network
from liesym.models.quantities import quantity
from liesym.models.reaction import Reaction, written_reaction
from liesym.models.sbml_events import amount_draws, first_values, read_events
from liesym.models.sbml_math import holds_draw
from liesym.models.sbml_scope import Identifiers
from liesym.models.source import Place
from liesym.models.spelling import spelled


def read_sbml(document: libsbml.SBMLDocument, origin: str, with_lines: bool = True) -> Network:
    """The network in a document from `open_document`. ``origin`` names its file in errors."""
    model = document.getModel()
    ids = Identifiers(model, origin, with_lines)
    reactions = [
        (direction, ids.place(reaction))
        for reaction in model.getListOfReactions()
        for direction in _directions(reaction, ids)
    ]
    initial, observables, random_starts = {}, {}, []
    for species in model.getListOfSpecies():
        key, name, place = species.getId(), ids.symbol(species.getId()).name, ids.place(species)
        with place.blamed():
            if key in ids.rules:
                observables[name] = ids.amount(species, at_start=False)
            elif key not in ids.changing or not ids.has_start(species):
                continue
            elif key in ids.starts and holds_draw(math := ids.starts[key].getMath()):
                draws = amount_draws(species, math, ids, at_start=True)
                random_starts.append((quantity(name, draws, ids.counts), place))
            else:
                initial[name] = (ids.amount(species, at_start=True), place)
    firsts = first_values(ids)
    events = read_events(model, ids, firsts)
    _warn_of_units(model, ids, Place(origin))
    return Network(
        tuple(count.name for count in ids.counts),
        tuple(reactions),
        ids.defaults,
        initial,
        observables,
        tuple(random_starts),
        events=tuple(events),
        first_values=tuple(firsts.items()),
    )


def _directions(element: libsbml.Reaction, ids: Identifiers) -> list[Reaction]:
    name, place = element.getId(), ids.place(element)
    with place.blamed():
        rate = as_quantity(ids.meaning(name, at_start=False))
        left, taken = _side(element.getListOfReactants(), ids)
        right, batches = _side(element.getListOfProducts(), ids)
        if taken:
            raise ModelError(_stoichiometry_advice(*taken[0]))
        sizes = tuple((species, fixed(size)) for species, size in batches)
        reaction = written_reaction(name, left, right, rate, sizes)
        if not element.getReversible():
            return [reaction]
        law = element.getKineticLaw().getMath()
        summands = ids.math.summands(law, ids.lookup(False, element), TIME)
        ways = directions(reaction, summands, ids.counts)
        if ways[1:] and batches:
            raise ModelError(_stoichiometry_advice(*batches[0]))
        if not ways[1:] and may_hide_a_direction(reaction, ids.counts):
            place.warn(
                f"It is marked reversible, but is read as running one way at {spelled(rate)}. "
                "If that is a net rate, write it as two terms, as in b*X - d*X."
            )
        return ways


def _side(
    references: libsbml.ListOfSpeciesReferences, ids: Identifiers
) -> tuple[Counter[str], list[tuple[str, sp.Expr]]]:
    """The species whose stoichiometry is a number, and those for which it is a formula."""
    side: Counter[str] = Counter()
    batches = []
    for reference in references:
        name = reference.getSpecies()
        species = ids.elements.get(name)
        if species is None or species.getElementName() != "species":
            raise ModelError(ids.unknown(name))
        if name in ids.rules and not species.getBoundaryCondition():
            raise ModelError(
                f"Both this reaction and a rule set '{name}'. Make it a boundary species."
            )
        if name not in ids.changing:
            side[f"${ids.symbol(name)}"] += 1
            continue
        size = _stoichiometry(reference, ids)
        if size.is_Integer and size >= 0:
            side[ids.symbol(name).name] += int(size)
        elif size.is_number or size.has(TIME, *ids.counts):
            raise ModelError(_stoichiometry_advice(name, size))
        else:
            batches.append((ids.symbol(name).name, size))
    return +side, batches


def _stoichiometry(reference: libsbml.SpeciesReference, ids: Identifiers) -> sp.Expr:
    if reference.isSetStoichiometryMath():
        return as_quantity(ids.read(reference.getStoichiometryMath().getMath(), at_start=False))
    if reference.isSetId():
        return as_quantity(ids.meaning(reference.getId(), at_start=False))
    return ids.given(reference)


def _stoichiometry_advice(name: str, size: sp.Expr) -> str:
    return f"The stoichiometry of '{name}' is {size}. Give a fixed whole number, 0 or more."


def _warn_of_units(model: libsbml.Model, ids: Identifiers, place: Place) -> None:
    """Warn if the file says that the amounts are in other units than individuals."""
    usual = model.getSubstanceUnits() if model.getLevel() > 2 else "substance"
    for name in ids.changing:
        units = ids.elements[name].getSubstanceUnits() or usual
        if definition := model.getUnitDefinition(units):
            parts = [
                (unit.getMultiplier() * 10.0 ** unit.getScale(), unit.getKind())
                for unit in definition.getListOfUnits()
            ]
            named = [(size, libsbml.UnitKind_toString(kind)) for size, kind in parts]
        else:
            named = [] if units in ("", "substance") else [(1, units)]
        if any(size != 1 or kind not in ("item", "dimensionless") for size, kind in named):
            unit = " ".join(kind if size == 1 else f"{size:g} {kind}" for size, kind in named)
            place.warn(
                f"The amount of '{name}' is in units of {unit}, and each unit is read as one "
                "individual. That sets the size of the noise: rescale the model to counts if the "
                "noise matters."
            )
            return
