"""libSBML's trees of MathML as exact SymPy expressions."""

import re
from collections.abc import Callable, Mapping

import libsbml
import sympy as sp

from liesym.errors import ModelError
from liesym.models import arithmetic
from liesym.models.laws import ARGUMENTS, CountLaw, LawName, fixed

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

# A function with such an annotation is a random draw or a derivative, and its body is a dummy.
_STANDS_IN = re.compile("sbml.org/annotations/distribution|wiki/Derivative")
_LAWS: dict[int, LawName] = {
    libsbml.AST_DISTRIB_FUNCTION_BINOMIAL: "binomial",
    libsbml.AST_DISTRIB_FUNCTION_POISSON: "poisson",
}

Lookup = Callable[[str], sp.Basic]


def decimal(value: float) -> sp.Rational:
    """The shortest decimal that reads as this float, which is the one in the file."""
    return arithmetic.number(repr(value))


class MathReader:
    """Reads formulas, with the model's function definitions written out in place."""

    def __init__(self, functions: Mapping[str, libsbml.FunctionDefinition]) -> None:
        self._functions = functions
        self._nodes = 0
        self._nesting = 0

    def read(self, node: libsbml.ASTNode, lookup: Lookup, time: sp.Expr) -> sp.Basic:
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

    def summands(self, node: libsbml.ASTNode, lookup: Lookup, time: sp.Expr) -> list[sp.Expr]:
        """The terms as they are written, also inside a function or under a common factor."""
        terms = []
        for sign, term in _signed_terms(node):
            value, parts = self._quantity(term, lookup, time), self._parts(term, lookup, time)
            terms += [sign * part for part in (parts if len(parts) > 1 else [value])]
        return terms

    def _parts(self, node: libsbml.ASTNode, lookup: Lookup, time: sp.Expr) -> list[sp.Expr]:
        """The summands of a call or a product, if SymPy merges them, as it does 2*X - X."""
        parts: list[sp.Expr] = []
        if node.getType() == libsbml.AST_FUNCTION:
            arguments = [self.read(child, lookup, time) for child in _operands(node)]
            parts = self.summands(*self._bound(node.getName(), arguments), time)
        elif node.getType() == libsbml.AST_TIMES:
            factors = [self.summands(x, lookup, time) for x in _operands(node)]
            for factor in filter(_merges, factors):
                others = sp.Mul(*(sp.Add(*other) for other in factors if other is not factor))
                return [others * part for part in factor]
        return parts if _merges(parts) else []

    def draws(self, node: libsbml.ASTNode, lookup: Lookup, time: sp.Expr) -> list[CountLaw]:
        """The laws of the terms of a sum, which may be draws of the package distrib."""
        laws, certain = [], sp.S.Zero
        for sign, term in _signed_terms(node):
            if sign < 0 or not _is_draw(term):
                certain += sign * self._quantity(term, lookup, time)
                continue
            name = _LAWS[term.getType()]
            arguments = tuple(self._quantity(x, lookup, time) for x in _operands(term))
            if len(arguments) != len(ARGUMENTS[name]):
                raise ModelError(f"A truncated {name} draw is not supported. Remove its bounds.")
            laws.append(CountLaw(name, arguments))
        return [fixed(certain), *laws]

    def _quantity(self, node: libsbml.ASTNode, lookup: Lookup, time: sp.Expr) -> sp.Expr:
        return arithmetic.as_quantity(self.read(node, lookup, time))

    def _value(self, node: libsbml.ASTNode, lookup: Lookup, time: sp.Expr) -> sp.Basic:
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
            return self.read(*self._bound(name, arguments), time)
        return arithmetic.apply(name, arguments)

    def _bound(self, name: str, arguments: list[sp.Basic]) -> tuple[libsbml.ASTNode, Lookup]:
        """The body of a function, and the meanings of its arguments."""
        function = self._functions.get(name)
        if function is None or function.getNumArguments() != len(arguments):
            raise ModelError(
                f"No function '{name}' of {len(arguments)} arguments is defined. Define it."
            )
        if _STANDS_IN.search(function.getAnnotationString()):
            raise ModelError(f"The annotated function '{name}' is not supported. Replace it.")
        bound = {function.getArgument(i).getName(): value for i, value in enumerate(arguments)}

        def lookup(identifier: str) -> sp.Basic:
            if identifier not in bound:
                raise ModelError(f"The function '{name}' uses '{identifier}'. Make it an argument.")
            return bound[identifier]

        return function.getBody(), lookup


def _merges(terms: list[sp.Expr]) -> bool:
    """Whether two terms differ by a number alone, and are not mere numbers."""
    rests = [rest for term in terms if (rest := term.as_coeff_Mul()[1]) != 1]
    return len(set(rests)) < len(rests)


def _is_draw(node: libsbml.ASTNode) -> bool:
    """Whether the node is a draw from a law of counts."""
    return node is not None and node.getType() in _LAWS


def holds_draw(node: libsbml.ASTNode) -> bool:
    return any(_is_draw(term) for _, term in _signed_terms(node))


def _signed_terms(node: libsbml.ASTNode, sign: int = 1) -> list[tuple[int, libsbml.ASTNode]]:
    kind = None if node is None else node.getType()
    if kind not in (libsbml.AST_PLUS, libsbml.AST_MINUS):
        return [(sign, node)]
    operands = _operands(node)
    signs = [sign] * len(operands)
    if kind == libsbml.AST_MINUS and operands:
        signs[-1] = -sign
    return [term for x, s in zip(operands, signs, strict=True) for term in _signed_terms(x, s)]


def _number(node: libsbml.ASTNode) -> sp.Basic:
    if node.isInteger():
        return sp.Integer(node.getInteger())
    if node.isRational():
        parts = [sp.Integer(node.getNumerator()), sp.Integer(node.getDenominator())]
        return arithmetic.apply("divide", parts)
    if node.getType() == libsbml.AST_REAL_E:
        scale = arithmetic.number(f"1e{node.getExponent()}")
        return arithmetic.apply("times", [decimal(node.getMantissa()), scale])
    return decimal(node.getReal())


def _operands(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """The children of a node. libSBML nests a long sum or product to the left; undo that."""
    kind = node.getType()
    later: list[libsbml.ASTNode] = []
    while True:
        children = [node.getChild(i) for i in range(node.getNumChildren())]
        later = children[1:] + later
        nested = children and children[0].getType() == kind
        if not (nested and kind in (libsbml.AST_PLUS, libsbml.AST_TIMES)):
            return children[:1] + later
        node = children[0]
