"""An SBML document, opened with libSBML and cleared of what liesym cannot honour."""

import re
from itertools import pairwise
from typing import Any
from xml.parsers import expat

from liesym.errors import ModelError

MAX_XML_DEPTH = 100
MAX_XML_CHILDREN = 2000

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_PACKAGE = re.compile(r"sbml\.org/sbml/level3/version\d+/(\w+)/version")
_ONLY_FOR_DRAWING = ("layout", "render", "groups")
_DRAWING_PREFIX = re.compile(
    rf"""xmlns:(\w+)\s*=\s*["'][^"']*/level3/version\d+/(?:{"|".join(_ONLY_FOR_DRAWING)})/"""
)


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
    body = _without_decoration(body, origin)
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


def _without_decoration(body: str, origin: str) -> str:
    """The XML without notes, annotations and drawings, whose faults should not stop a model.

    libSBML recurses without a limit, so the shape of the tree is checked before it sees it.
    """
    data = body.encode()
    parents: list[str] = []
    children = [0]
    cuts = [0]  # What is kept runs from each cut of even index to the next.
    skipped = 0
    parser = expat.ParserCreate(namespace_separator=" ")

    def refuse(problem: str) -> None:
        raise ModelError(f"{origin}, line {parser.CurrentLineNumber}: {problem}")

    def resume() -> None:
        if len(cuts) % 2 == 0:
            cuts.append(parser.CurrentByteIndex)

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal skipped
        tag = name.split()[-1]
        if not parents and tag != "sbml":
            refuse(f"This XML holds <{tag}>, not <sbml>. Give an SBML file.")
        if skipped:
            skipped += 1
            return
        resume()
        # The annotation of a function can say that its body is not what it means.
        is_remark = tag in ("notes", "annotation") and parents[-1] != "functionDefinition"
        if parents and (is_remark or set(_PACKAGE.findall(name)) & set(_ONLY_FOR_DRAWING)):
            cuts.append(parser.CurrentByteIndex)
            skipped = 1
            return
        children[-1] += 1
        if len(children) > MAX_XML_DEPTH or children[-1] > MAX_XML_CHILDREN:
            refuse(
                f"The XML passes the limit of {MAX_XML_DEPTH} levels, or of {MAX_XML_CHILDREN} "
                "elements in one. Simplify the model."
            )
        for package in _PACKAGE.findall(" ".join([name, *attributes])) if parents else ():
            if package not in _ONLY_FOR_DRAWING:
                refuse(f"The SBML package '{package}' is not supported. Export core SBML.")
        children.append(0)
        parents.append(tag)

    def end(name: str) -> None:
        nonlocal skipped
        if skipped:
            skipped -= 1
        else:
            resume()
            children.pop()
            parents.pop()

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = lambda *_: refuse("SBML has no DOCTYPE. Remove it.")
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"{origin}, line {error.lineno}: The XML is broken: {expat.ErrorString(error.code)}. "
            "Correct the file, or export it again."
        ) from None
    pieces = [data[begin:stop].decode() for begin, stop in pairwise([*cuts, len(data)])]
    kept = "".join(x if index % 2 == 0 else "\n" * x.count("\n") for index, x in enumerate(pieces))
    for prefix in _DRAWING_PREFIX.findall(kept):
        kept = re.sub(rf"""\b(xmlns:{prefix}|{prefix}:\w+)\s*=\s*("[^"]*"|'[^']*')""", "", kept)
    return kept


def _unsupported(model: Any) -> list[str]:
    rules, reactions = model.getListOfRules(), model.getListOfReactions()
    return [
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
