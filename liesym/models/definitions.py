"""The names that reaction text defines: each just once, and none in terms of itself."""

from graphlib import CycleError, TopologicalSorter

from liesym.models.arithmetic import TIME
from liesym.models.scope import BUILT_IN
from liesym.models.statements import Assignment, Transition
from liesym.models.tokens import Token


def check_not_built_in(name: Token) -> None:
    if name.text in BUILT_IN:
        meaning = "time" if BUILT_IN[name.text] == TIME else "a constant"
        raise name.place.error(f"{name.text} always means {meaning}. Choose another name.")


def labels(transitions: list[Transition]) -> set[str]:
    """The labels, but for those that also name a parameter of their own reaction."""
    seen: set[str] = set()
    found = set()
    for transition in filter(lambda transition: transition.label, transitions):
        if transition.label in seen:
            raise transition.place.error(
                f"Two reactions are labelled {transition.label}. Rename one."
            )
        seen.add(transition.label)
        if all(part.text != transition.label for part in transition.rate.walk()):
            found.add(transition.label)
    return found


def by_name(assignments: list[Assignment]) -> dict[str, Assignment]:
    found: dict[str, Assignment] = {}
    for assignment in assignments:
        name = assignment.name
        check_not_built_in(name)
        if name.text in found:
            first = found[name.text].name.place.heading
            raise name.place.error(f"{name.text} already has a value ({first}). Keep one of them.")
        found[name.text] = assignment
    return found


def in_order_of_need(assignments: dict[str, Assignment]) -> list[Assignment]:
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
