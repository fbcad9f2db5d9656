"""libSBML's trees of MathML as exact SymPy expressions."""

from collections.abc import Callable, Mapping
from typing import Any

import libsbml
import sympy as sp

from liesym.errors import ModelError
from liesym.models import arithmetic

MAX_NODES = 100_000
MAX_NESTING = 100

_OPERATORS = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: sp.E,
    libsbml.AST_CONSTANT_PI: sp.pi,
    libsbml.AST_CONSTANT_TRUE: sp.true,
    libsbml.AST_CONSTANT_FALSE: sp.false,
}
# A csymbol's text is free, so it is known by its type.
_UNSUPPORTED = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}

Lookup = Callable[[str], sp.Basic]


def decimal(value: float) -> sp.Rational:
    """The shortest decimal that reads as this float, which is the one in the file."""
    return arithmetic.number(repr(value))


class MathReader:
    """Reads formulas, with the model's function definitions written out in place."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._functions = functions
        self._nodes = 0
        self._nesting = 0

    def read(self, node: Any, lookup: Lookup, time: sp.Expr) -> sp.Basic:
        """The formula at ``node``, where ``lookup`` gives the meaning of each identifier."""
        if node is None:
            raise ModelError("Its formula is missing. Add one.")
        self._nodes += 1
        self._nesting += 1
        if self._nodes > MAX_NODES or self._nesting > MAX_NESTING:
            raise ModelError(
                f"The formulas pass the limit of {MAX_NODES:,} terms or {MAX_NESTING} levels. "
                "Look for a definition that refers to itself."
            )
        value = self._value(node, lookup, time)
        self._nesting -= 1
        return value

    def _value(self, node: Any, lookup: Lookup, time: sp.Expr) -> sp.Basic:
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            return lookup(node.getName())
        if kind == libsbml.AST_NAME_TIME:
            return time
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
            return _number(node)
        name = _OPERATORS.get(kind) or _UNSUPPORTED.get(kind) or node.getName()
        if kind != libsbml.AST_FUNCTION and name not in arithmetic.FUNCTION_NAMES:
            raise ModelError(
                f"The function '{name}' is not supported. "
                "A rate may depend only on the time and the present counts."
            )
        arguments = [self.read(child, lookup, time) for child in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(name, arguments, time)
        return arithmetic.apply(name, arguments)

    def _call(self, name: str, arguments: list[sp.Basic], time: sp.Expr) -> sp.Basic:
        function = self._functions.get(name)
        if function is None or function.getNumArguments() != len(arguments):
            raise ModelError(
                f"No function '{name}' of {len(arguments)} arguments is defined. Define it."
            )
        if "sbml.org/annotations" in function.getAnnotationString():
            # By convention such a function is a random draw or a derivative, with a dummy body.
            raise ModelError(f"The annotated function '{name}' is not supported. Replace it.")
        bound = {function.getArgument(i).getName(): value for i, value in enumerate(arguments)}

        def lookup(identifier: str) -> sp.Basic:
            if identifier not in bound:
                raise ModelError(f"The function '{name}' uses '{identifier}'. Make it an argument.")
            return bound[identifier]

        return self.read(function.getBody(), lookup, time)


def _number(node: Any) -> sp.Basic:
    if node.isInteger():
        return sp.Integer(node.getInteger())
    if node.isRational():
        parts = [sp.Integer(node.getNumerator()), sp.Integer(node.getDenominator())]
        return arithmetic.apply("divide", parts)
    if node.getType() == libsbml.AST_REAL_E:
        scale = arithmetic.number(f"1e{node.getExponent()}")
        return arithmetic.apply("times", [decimal(node.getMantissa()), scale])
    return decimal(node.getReal())


def _operands(node: Any) -> list[Any]:
    """The children of a node. libSBML nests a long sum or product to the left; undo that."""
    kind = node.getType()
    later: list[Any] = []
    while True:
        children = [node.getChild(i) for i in range(node.getNumChildren())]
        later = children[1:] + later
        nested = children and children[0].getType() == kind
        if not (nested and kind in (libsbml.AST_PLUS, libsbml.AST_TIMES)):
            return children[:1] + later
        node = children[0]
