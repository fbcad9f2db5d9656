"""Warnings about text that is read, but that its writer may have meant otherwise."""

from collections.abc import Collection

from liesym.models.arithmetic import FUNCTION_NAMES
from liesym.models.laws import LAWS
from liesym.models.scope import BUILT_IN
from liesym.models.source import near_miss
from liesym.models.statements import Statements

_ANTIMONY_CONSTANTS = ("avogadro", "True", "False")


def warn_where_antimony_differs(statements: Statements) -> set[str]:
    """Returns the names whose values it warned of."""
    valued = {assignment.name.text: assignment.name for assignment in statements.assignments}
    parts = [part for formula in statements.formulas() for part in formula.walk()]
    for part in parts:
        if part.is_operation("or") and any(
            each.is_operation("and") and each.has_bare_and for each in part.arguments[1:]
        ):
            part.place.warn(
                "a || b && c is read as a || (b && c), but Antimony reads (a || b) && c. "
                "Add brackets."
            )
        if part.kind == "name" and part.text in _ANTIMONY_CONSTANTS and part.text not in valued:
            part.place.warn(f"{part.text} is read as a parameter, but is a constant in Antimony.")
    for name in statements.freed:
        name.place.warn(
            f"{name.text} stays fixed, but Antimony lets this var undo the earlier $ or const. "
            "Keep one of the two."
        )
    noted = set()
    for step in statements.transitions:
        is_own_parameter = any(part.text == step.label for part in step.rate.walk())
        if step.label in valued and not is_own_parameter:
            noted.add(step.label)
            valued[step.label].place.warn(
                f"{step.label} labels a reaction, whose rate this value leaves as it is. In "
                "Antimony, a value after the reaction replaces its rate. Rename one of them."
            )
    if space := valued.get("default_compartment"):
        noted.add(space.text)
        space.place.warn(
            "default_compartment is read as a parameter, and species as counts. In Antimony it is "
            "the volume, and species are concentrations. For that, write the word compartment "
            "before it."
        )
    return noted


def check_unused(
    statements: Statements, needed: Collection[str], known: Collection[str], exempt: Collection[str]
) -> None:
    """A value that nothing needs is most often a misspelling of one that is missing."""
    valued = {assignment.name.text: assignment.name for assignment in statements.assignments}
    valueless = set(needed) - {*FUNCTION_NAMES, *LAWS, *BUILT_IN, *valued, *known}
    for name, token in valued.items():
        if name in needed or name in known or name in exempt:
            continue
        if meant := near_miss(name, valueless):
            raise token.place.error(
                f"Nothing uses {name}, while {meant} has no value. Did you mean {meant}? "
                "Use one spelling, or remove this statement."
            )
        token.place.warn(f"nothing uses {name}.")
