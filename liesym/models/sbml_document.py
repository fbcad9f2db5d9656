"""An SBML document, opened with libSBML and cleared of what liesym cannot honour."""

import re
from typing import Any
from xml.parsers import expat

from liesym.errors import ModelError

MAX_XML_DEPTH = 100
MAX_XML_CHILDREN = 2000

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_PACKAGE = re.compile(r"sbml\.org/sbml/level3/version\d+/(\w+)/version")
_ONLY_FOR_DRAWING = ("layout", "render", "groups")


def open_document(text: str, origin: str) -> Any:
    """The libSBML document, which must outlive every element that is taken from it."""
    try:
        import libsbml
    except ImportError:
        raise ModelError(
            f"{origin} is SBML, which needs python-libsbml. Install liesym with its extra 'sbml', "
            "or run: pip install python-libsbml"
        ) from None
    # The text is already decoded, so the encoding that it declares no longer holds.
    body = _DECLARATION.sub("", text.lstrip("\ufeff"))
    _check_xml(body, origin)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            detail = " ".join(error.getMessage().strip().splitlines()[-1].split())
            raise ModelError(
                f"{origin}, line {error.getLine()}: {error.getShortMessage()}. {detail} "
                "Correct the file, or export it again."
            )
    if document.getLevel() < 2:
        raise ModelError(f"{origin} is SBML level 1. Convert it to level 2 or 3.")
    if document.getModel() is None or not document.getModel().getNumReactions():
        raise ModelError(f"{origin} holds no reaction. Give a model with at least one.")
    if unsupported := _unsupported(document.getModel()):
        raise ModelError(f"{origin}: {unsupported[0]}")
    return document


def _check_xml(body: str, origin: str) -> None:
    """libSBML recurses without a limit, so the shape of the tree is checked before it sees it."""
    children = [0]
    parser = expat.ParserCreate(namespace_separator=" ")

    def refuse(problem: str) -> None:
        raise ModelError(f"{origin}, line {parser.CurrentLineNumber}: {problem}")

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(children) == 1 and name.split()[-1] != "sbml":
            refuse(f"This XML holds <{name.split()[-1]}>, not <sbml>. Give an SBML file.")
        children[-1] += 1
        if len(children) > MAX_XML_DEPTH or children[-1] > MAX_XML_CHILDREN:
            refuse(
                f"The XML passes the limit of {MAX_XML_DEPTH} levels, or of {MAX_XML_CHILDREN} "
                "elements in one. Simplify the model."
            )
        children.append(0)
        for package in _PACKAGE.findall(" ".join([name, *attributes]) * (len(children) > 2)):
            if package not in _ONLY_FOR_DRAWING:
                refuse(f"The SBML package '{package}' is not supported. Export core SBML.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: children.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse("SBML has no DOCTYPE. Remove it.")
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"{origin}, line {error.lineno}: The XML is broken: {expat.ErrorString(error.code)}. "
            "Correct the file, or export it again."
        ) from None


def _unsupported(model: Any) -> list[str]:
    rules, reactions = model.getListOfRules(), model.getListOfReactions()
    return [
        *(
            f"The event '{event.getId() or event.getName() or number}' is not supported. "
            "For a rate that switches at a known time, use a piecewise assignment rule."
            for number, event in enumerate(model.getListOfEvents(), start=1)
        ),
        *(
            f"The rate rule for '{rule.getVariable()}' is not supported. "
            "Write it as reactions, or as an assignment rule in time."
            for rule in rules
            if rule.isRate()
        ),
        *(
            f"The algebraic rule on line {rule.getLine()} is not supported. "
            "Solve it for one variable, as an assignment rule."
            for rule in rules
            if rule.isAlgebraic()
        ),
        *(
            f"The constraint on line {constraint.getLine()} is not supported. Remove it."
            for constraint in model.getListOfConstraints()
        ),
        *(
            f"The fast reaction '{reaction.getId()}' is not supported. Give it a finite rate."
            for reaction in reactions
            if reaction.isSetFast() and reaction.getFast()
        ),
        *(
            f"The conversion factor '{owner.getConversionFactor()}' is not supported. "
            "Put it into the stoichiometries."
            for owner in [model, *model.getListOfSpecies()]
            if owner.isSetConversionFactor()
        ),
    ]
