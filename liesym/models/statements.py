"""The syntax of the statements in reaction text."""

from dataclasses import dataclass, field

from liesym.models.formulas import Formula, FormulaParser
from liesym.models.laws import LAWS
from liesym.models.source import Place
from liesym.models.tokens import Token
from liesym.models.triggers import DELAYED

_DECLARATIONS = ("species", "const", "var", "formula", "substanceOnly")
_ANTIMONY_KEYWORDS = {
    "event": "Declarations of events",
    "reaction": "Declarations of reactions",
    "compartment": "Compartments",
    "function": "Function definitions",
    "unit": "Units",
    "import": "Imports",
    "delete": "Deletions",
    "ext": "Declarations with ext",
    "constraint": "Constraints",
    **dict.fromkeys(["gene", "operator", "DNA"], "DNA strands"),
}
_ANTIMONY_INFIXES = {"in": "Compartments", "has": "Units", "is": "Synonyms"}
_FORMS = "Write a reaction as 'A -> B; rate', a value as 'k = 0.1', or a comment after #."


@dataclass(frozen=True)
class Participant:
    """A species on one side of an arrow."""

    name: Token
    count: int = 1
    batch: Formula | None = None
    """The law or the size of a batch, which takes the place of ``count``."""


@dataclass(frozen=True)
class Transition:
    """``label: reactants -> products; rate``."""

    place: Place
    label: str
    reactants: tuple[Participant, ...]
    products: tuple[Participant, ...]
    rate: Formula
    is_reversible: bool
    """Antimony takes every arrow but => to be so."""


@dataclass(frozen=True)
class Assignment:
    """``name = formula``, or a rule ``name := formula`` that holds at all times."""

    name: Token
    formula: Formula
    is_rule: bool


@dataclass(frozen=True)
class Draw:
    """``name ~ formula``, where the formula may add up laws."""

    name: Token
    formula: Formula


@dataclass(frozen=True)
class Timed:
    """``label: at trigger: effects``, or ``label: every period from first until last: effects``."""

    place: Place
    label: str
    repeats: bool
    when: tuple[Formula, ...]
    """The trigger; or the first time, the period and perhaps the last time."""
    effects: tuple[Draw, ...]


@dataclass
class Statements:
    """All that a text says, in order."""

    transitions: list[Transition] = field(default_factory=list)
    assignments: list[Assignment] = field(default_factory=list)
    species: list[Token] = field(default_factory=list)
    fixed: set[str] = field(default_factory=set)
    freed: list[Token] = field(default_factory=list)
    """Names that are declared var after they were fixed."""
    starts: list[Draw] = field(default_factory=list)
    observations: list[Draw] = field(default_factory=list)
    events: list[Timed] = field(default_factory=list)

    def formulas(self) -> list[Formula]:
        effects = [effect for event in self.events for effect in event.effects]
        return [
            *(transition.rate for transition in self.transitions),
            *(part.batch for step in self.transitions for part in step.products if part.batch),
            *(each.formula for each in self.assignments),
            *(each.formula for each in self.starts + self.observations + effects),
            *(formula for event in self.events for formula in event.when),
        ]


def parse(tokens: list[Token]) -> Statements:
    """Read every statement, or refuse at the first one that cannot be read."""
    return _StatementParser(tokens).read()


class _StatementParser(FormulaParser):
    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self._found = Statements()
        self._header: Token | None = None
        self._ended = False

    def read(self) -> Statements:
        while not self.finished:
            if not self._at_end():
                self._statement()
            if not self._at_end():
                raise self.unexpected("the end of the statement")
            self.take()
        if self._header and not self._ended:
            raise self._header.place.error("This model has no 'end'. Add it as the last line.")
        return self._found

    def _at_end(self, ahead: int = 0) -> bool:
        return self.peek(ahead).kind == "end" or self.peek(ahead).text == ";"

    def _statement(self) -> None:
        first, second = self.peek(), self.peek(1)
        # Keywords are ordinary names wherever a reaction or an assignment could be meant.
        keyword = first.text if second.kind == "name" or second.text in ("$", "*", "(") else ""
        if self._ended:
            raise first.place.lacks("Statements after a model's 'end'")
        if keyword in _ANTIMONY_KEYWORDS and not self._at_assignment():
            raise first.place.lacks(_ANTIMONY_KEYWORDS[keyword])
        if keyword in ("model", "module"):
            self._model_header()
        elif keyword in _DECLARATIONS:
            self._declaration()
        elif first.text == "end" and self._header and self._at_end(1):
            self._ended = bool(self.take())
        elif self._at_assignment():
            self._assignment(self._name())
        elif second.text == "~":
            self._found.starts.append(self._draw("~"))
        elif first.text == "observe" and second.kind == "name":
            self.take()
            self._found.observations.append(self._draw("~"))
        else:
            label = self._label()
            (self._event if self._at_event() else self._transition)(first.place, label)

    def _model_header(self) -> None:
        keyword = self.take()
        if self._header or self._found != Statements():
            raise keyword.place.lacks("Submodels")
        self._header = keyword
        self.accept("*")
        self._name()
        if self.accept("(") and not self.accept(")"):
            raise self.peek().place.lacks("The arguments of a model")

    def _declaration(self) -> None:
        words = set()
        while self.peek().text in _DECLARATIONS and not self._at_end(1):
            words.add(self.take().text)
        if self.peek().text in _ANTIMONY_KEYWORDS and self.peek(1).kind == "name":
            raise self.peek().place.lacks(_ANTIMONY_KEYWORDS[self.peek().text])
        while True:
            name = self._name()
            if "species" in words:
                self._found.species.append(name)
            if "const" in words:
                self._found.fixed.add(name.text)
            elif "var" in words and name.text in self._found.fixed:
                self._found.freed.append(name)
            if self.peek().text in ("=", ":="):
                self._assignment(name)
            if self.peek(1).kind == "number" or not self.accept(","):
                return

    def _name(self) -> Token:
        boundary = self.accept("$")
        token = self.take()
        if token.kind != "name":
            raise token.place.error(f"Expected a name, but found {token}. {_FORMS}")
        if self.peek().text in _ANTIMONY_INFIXES:
            raise self.peek().place.lacks(_ANTIMONY_INFIXES[self.peek().text])
        if boundary:
            self._found.fixed.add(token.text)
        return token

    def _at_assignment(self) -> bool:
        start = 2 if self.peek().text == "$" else 1
        after_call = self.peek(start).text == "(" and self.peek(start + 2).text == ")"
        return self.peek(start + 3 * after_call).text in ("=", ":=")

    def _assignment(self, name: Token) -> None:
        of_time = self.accept("(")
        if of_time:
            argument = self.take()
            if argument.text not in ("t", "time"):
                raise argument.place.error(
                    f"Write {name.text} = ... for a value or an initial count, "
                    f"and {name.text} := ... for a formula in t."
                )
            self.take()
        is_rule = self.take().text == ":="
        if self.peek().text == ";":
            raise self.peek().place.lacks("Empty values")
        formula = self.formula()
        # b(t) = 2 is a default that can be replaced; b(t) = 2*t can only be a rule.
        is_rule = is_rule or bool(of_time and formula.kind != "number")
        self._found.assignments.append(Assignment(name, formula, is_rule))

    def _label(self) -> str:
        if self.peek(1).text != ":":
            return ""
        label = self._name().text
        self.take()
        return label

    def _expect(self, text: str, example: str) -> None:
        if (token := self.take()).text != text:
            raise token.place.error(f"Expected '{text}', but found {token}. Write {example}")

    def _draw(self, sign: str) -> Draw:
        name = self._name()
        self._expect(sign, "X = 50, k = 2." if sign == "=" else "observe seen ~ binomial(X, p).")
        return Draw(name, self.formula())

    def _at_event(self) -> bool:
        is_species = self.peek(1).text in ("->", "<->", "+")
        return self.peek().text in ("at", "every") and not is_species

    def _event(self, place: Place, label: str) -> None:
        repeats = self.take().text == "every"
        example = "every 8 from 0 until 72: X = X + 1." if repeats else "at time >= 25: X = 50."
        when = [self.formula()]
        if self.peek().text == "after":
            raise self.peek().place.error(DELAYED)
        if repeats:
            self._expect("from", example)
            when.insert(0, self.formula())
        if repeats and self.peek().text == "until":
            self.take()
            when.append(self.formula())
        if self.peek().text == "," and not repeats:
            raise self.peek().place.lacks("The options of an event")
        self._expect(":", example)
        effects = [self._draw("=")]
        while self.peek(1).kind != "number" and self.accept(","):
            effects.append(self._draw("="))
        self._found.events.append(Timed(place, label, repeats, tuple(when), tuple(effects)))

    def _transition(self, place: Place, label: str) -> None:
        reactants = self._side()
        is_reversible = self._arrow()
        products = self._side()
        if not self._at_end():
            raise self.peek().place.error(
                f"Expected '+' or ';', but found {self.peek()}. "
                "Write one arrow a reaction, then ';' and the rate: A + B -> C; k*A*B."
            )
        if not self.accept(";") or self._at_end() or self._at_assignment():
            if label and self.follows(label, "=", ":="):
                raise place.lacks("Rates that are given to a label")
            raise self.peek().place.error(
                "This reaction has no rate. Write the whole rate after a ';', as in X -> ; k*X."
            )
        self._found.transitions.append(
            Transition(place, label, reactants, products, self.formula(), is_reversible)
        )

    def _arrow(self) -> bool:
        """Whether the arrow allows a net rate."""
        token = self.take()
        if token.text == "<->":
            raise token.place.error(
                "A reversible reaction needs a rate for each direction. "
                "Write two reactions, or a net rate: A -> B; kf*A - kr*B."
            )
        if token.text == "-" and self.peek().text in ("o", "(", "-"):
            raise token.place.lacks("Interactions and DNA strands")
        if token.text != "->":
            raise token.place.error(f"Expected '->' or '=', but found {token}. {_FORMS}")
        return token.place.line[token.place.column] not in "=⇒"

    def _side(self) -> tuple[Participant, ...]:
        if self._at_end() or self.peek().text in ("->", "<->") or self.accept("∅"):
            return ()
        if self.peek().text == "0" and self.peek(1).kind != "name":
            self.take()
            return ()
        participants = [self._participant()]
        while self.accept("+"):
            participants.append(self._participant())
        return tuple(participants)

    def _at_batch(self) -> bool:
        first, second = self.peek(), self.peek(1)
        if first.kind != "name":
            return first.text == "("
        is_name = second.kind == "name" and second.text not in _ANTIMONY_INFIXES
        return is_name or second.text in ("*", "$") or (second.text == "(" and first.text in LAWS)

    def _participant(self) -> Participant:
        if self._at_batch():
            batch = self.atom()
            self.accept("*")
            return Participant(self._name(), batch=batch)
        count = 1
        if self.peek().kind == "number":
            number = self.take()
            whole, _, decimals = number.text.partition(".")
            if not whole.isdigit() or decimals.strip("0") or not int(whole):
                raise number.place.error(
                    f"A stoichiometry is a positive whole number, not {number.text}. "
                    "Write it in plain digits with a space after it, as in 2 X."
                )
            count = int(whole)
            self.accept("*")
        return Participant(self._name(), count)
