"""The syntax of a formula in reaction text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from liesym.errors import ModelError
from liesym.models.source import Place
from liesym.models.tokens import Token

MAX_NESTING = 30

_COMPARISONS = {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}
_UNITS = ("mole", "item", "litre", "liter", "second", "gram", "metre", "meter", "dimensionless")
DECIMAL_COMMA = (
    "A comma cannot stand in a number: it could be a decimal comma or a thousands separator. "
    "Write decimals with a point, as in 0.5, and thousands with nothing, as in 1000."
)


@dataclass(frozen=True)
class Formula:
    """A "number", a "name", a "call" of a function, or an "operation" under its MathML name."""

    kind: str
    text: str
    place: Place
    arguments: tuple["Formula", ...] = ()
    has_bare_and: bool = False
    """Whether it is a chain of && with no brackets around it."""

    def is_operation(self, name: str) -> bool:
        return self.kind == "operation" and self.text == name

    def walk(self) -> Iterator["Formula"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()


class FormulaParser:
    """A cursor over tokens that reads formulas by recursive descent."""

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens
        self._position = 0
        self._nesting = 0
        self._brackets = 0

    @property
    def finished(self) -> bool:
        return self._position >= len(self._tokens)

    def peek(self, ahead: int = 0) -> Token:
        last = len(self._tokens) - 1
        # A formula goes on over the end of a line while a bracket is open.
        if self._brackets and self._position < last and self._tokens[self._position].kind == "end":
            self._position += 1
        return self._tokens[min(self._position + ahead, last)]

    def take(self) -> Token:
        token = self.peek()
        self._position += 1
        return token

    def accept(self, *signs: str) -> Token | None:
        token = self.peek()
        return self.take() if token.kind == "sign" and token.text in signs else None

    def follows(self, name: str, *signs: str) -> bool:
        """Whether the name stands anywhere further on, with one of the signs after it."""
        pairs = pairwise(token.text for token in self._tokens[self._position :])
        return any(first == name and second in signs for first, second in pairs)

    def formula(self) -> Formula:
        return self._chain("or", {"||": None}, self._conjunction)

    def unexpected(self, expected: str) -> ModelError:
        """The error for a token that cannot follow a complete formula."""
        token, before = self.peek(), self._tokens[self._position - 1]
        if token.text == "," and before.kind == self.peek(1).kind == "number":
            return token.place.error(DECIMAL_COMMA)
        words = pairwise(each.text for each in self._tokens)
        is_unit = token.text in _UNITS or ("unit", token.text) in words
        if token.text == "has" or (before.kind == "number" and is_unit):
            return token.place.lacks("Units")
        advice = ""
        if token.kind == before.kind == "number":
            advice = " Write a number with one decimal point and no spaces."
        elif token.text == "mod":
            advice = " Write mod(a, b)."
        elif token.text in ("and", "or"):
            advice = " Write && for 'and', and || for 'or'."
        elif token.kind in ("name", "number") or token.text == "(":
            advice = f" To multiply, write {before.text}*{token.text}. A comment starts with #."
        elif token.text == "=":
            advice = " To compare, write ==. Put a ; between two statements."
        return token.place.error(f"Expected {expected}, but found {token}.{advice}")

    def _chain(
        self, name: str, signs: dict[str, str | None], operand: Callable[[], Formula]
    ) -> Formula:
        """Operands joined by signs, kept flat so that a long sum is not a deep one."""
        operands = [operand()]
        while sign := self.accept(*signs):
            inverse, following = signs[sign.text], operand()
            operands.append(_operation(inverse, sign.place, following) if inverse else following)
        return _operation(name, operands[0].place, *operands) if operands[1:] else operands[0]

    def _conjunction(self) -> Formula:
        first = self._comparison()
        if not self.accept("&&"):
            return first
        rest = self._chain("and", {"&&": None}, self._comparison)
        return Formula("operation", "and", first.place, (first, rest), has_bare_and=True)

    def _comparison(self) -> Formula:
        left, links = self._sum(), []
        while sign := self.accept(*_COMPARISONS):
            right = self._sum()
            links.append(_operation(_COMPARISONS[sign.text], sign.place, left, right))
            left = right
        return _operation("and", links[0].place, *links) if links else left

    def _sum(self) -> Formula:
        return self._chain("plus", {"+": None, "-": "minus"}, self._product)

    def _product(self) -> Formula:
        product = self._chain("times", {"*": None, "/": "reciprocal"}, self._signed)
        if sign := self.accept("%"):
            if self.peek().kind == "end" or self.peek().text == ";":
                raise sign.place.error("Percentages are not supported. Write 5% as 0.05.")
            factors = [_operation("%", sign.place, product, self._signed())]
            while step := self.accept("*", "/"):
                factor = self._signed()
                inverse = _operation("reciprocal", step.place, factor)
                factors.append(factor if step.text == "*" else inverse)
            return _operation("times", product.place, *factors)
        return product

    def _signed(self) -> Formula:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self.peek().place.error(
                f"The formula is nested more than {MAX_NESTING} deep. Write it more simply."
            )
        if sign := self.accept("-", "+", "!"):
            name = {"-": "minus", "+": "plus", "!": "not"}[sign.text]
            result = _operation(name, sign.place, self._signed())
        else:
            result = self.atom()
            if sign := self.accept("^"):
                result = _operation("power", sign.place, result, self._signed())
        self._nesting -= 1
        return result

    def atom(self) -> Formula:
        token = self.take()
        if token.kind == "name" and (bracket := self.accept("(")):
            return Formula("call", token.text, token.place, self.bracketed(bracket))
        if token.kind in ("name", "number"):
            return Formula(token.kind, token.text, token.place)
        if token.text != "(":
            raise token.place.error(f"Expected a number, a name or '(', but found {token}.")
        inner, *others = self.bracketed(token)
        if others:
            raise others[0].place.error(DECIMAL_COMMA)
        return replace(inner, has_bare_and=False)

    def bracketed(self, opening: Token) -> tuple[Formula, ...]:
        """The formulas, separated by commas, up to the bracket that closes ``opening``."""
        self._brackets += 1
        formulas = [self.formula()]
        while self.accept(","):
            formulas.append(self.formula())
        if not self.accept(")"):
            token = self.peek()
            if token.kind == "end" or token.place.heading != opening.place.heading:
                raise opening.place.error("This bracket is never closed. Add the missing ')'.")
            raise self.unexpected("')'")
        self._brackets -= 1
        return tuple(formulas)


def _operation(name: str, place: Place, *operands: Formula) -> Formula:
    return Formula("operation", name, place, operands)
