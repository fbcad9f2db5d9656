"""Long formulas broken into lines, in the same way for the terminal and for LaTeX."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy as sp
from sympy.printing.precedence import PRECEDENCE, precedence

from liesym.report.math_printer import MathPrinter
from liesym.report.names import symbol_latex
from liesym.report.printers import TextPrinter, ordered_terms, series_parts
from liesym.report.record import (
    Action,
    Arrow,
    AtRate,
    Bracket,
    Caption,
    Conjugation,
    Drawn,
    Entry,
    Formula,
    Formulas,
    Law,
    Listing,
    OtherEntries,
    Whole,
)
from liesym.report.signs import plain_signs
from liesym.report.widths import latex_width

_DIGITS_A_PIECE = 20
_MAX_INDENTS = 3
# Marks at the front of a piece: it must open a line; it continues a term and is indented further.
_NEW_LINE, _DEEPER = "\n", "\t"


@dataclass(frozen=True)
class Style:
    """How one output language writes and measures the pieces of a formula."""

    write: Callable[[sp.Basic], str]
    measure: Callable[[str], float]
    word: Callable[[str], str]
    function: Callable[[str], str]
    integral: Callable[[sp.Integral | sp.Sum], tuple[str, str]]
    opening: str
    closing: str
    times: str
    power: str
    comma: str
    indent: str
    signs: dict[type, str]
    """What follows each kind of left side in place of an equals sign."""


_text, _math = TextPrinter(), MathPrinter()
TEXT = Style(
    write=_text.doprint,
    measure=len,
    word=lambda word: f" {word} ",
    function=str,
    integral=_text.integral_signs,
    opening="(",
    closing=")",
    times="*",
    power="^",
    comma=", ",
    indent="  ",
    signs={Action: "-> ", Caption: "", Drawn: "~ "},
)
# Unlike \left and \right, these brackets need not close on the line where they open.
LATEX = Style(
    write=_math.doprint,
    measure=latex_width,
    word=lambda word: rf"\ \text{{{word}}}\ ",
    function=lambda name: symbol_latex(name).replace("mathit", "mathrm"),
    integral=_math.integral_signs,
    opening=r"\bigl(",
    closing=r"\bigr)",
    times=r" \cdot ",
    power=r"\mathbin{\hat{\ }}",
    comma=r",\quad ",
    indent=r"\quad {}",
    signs={Caption: r"\quad ", Drawn: r"\sim "},
)


def aligned(formulas: Formulas, style: Style, width: float) -> list[tuple[str, str]]:
    """Lines no wider than ``width``, each in two parts that meet at the equals signs."""
    lines = [part for line in formulas.lines for part in _without_wide_matrix(line, style, width)]
    lefts = ["" if line.left is None else style.write(line.left) for line in lines]
    margin = max([style.measure(left) for left in lefts if style.measure(left) < width / 2] + [0])
    room = width - margin - style.measure("  ")
    breaker = _Breaker(style, room - style.measure(_MAX_INDENTS * style.indent + "= "))
    rows = []
    for line, left in zip(lines, lefts, strict=True):
        pieces = breaker.pieces(plain_signs(line.right), keep_whole=False)
        if line.left is not None:
            pieces = _glued(style.signs.get(type(line.left), "= "), pieces)
            if style.measure(left) > margin:
                left, pieces = "", breaker.pieces(line.left) + _glued(" ", pieces)
        first, *later = _filled(pieces, style, room)
        rows += [(left, first), *(("", text) for text in later)]
    return rows


def _without_wide_matrix(line: Formula, style: Style, width: float) -> list[Formula]:
    """A matrix that does not fit is given by its entries that are not zero."""
    matrix = line.right
    if not isinstance(matrix, sp.MatrixBase) or line.left is None:
        return [line]
    if matrix.rows <= 12 and style.measure(style.write(matrix)) < 0.8 * width:
        return [line]
    entries = [
        Formula(Entry(line.left, sp.Integer(row + 1), sp.Integer(column + 1)), value)
        for (row, column), value in sorted(matrix.todok().items())
    ]
    return entries + [Formula(None, OtherEntries())] * (len(entries) < len(matrix))


def _filled(pieces: list[str], style: Style, room: float) -> list[str]:
    lines, used = [pieces[0]], style.measure(pieces[0])
    for marked in pieces[1:]:
        piece = marked.lstrip(_NEW_LINE + _DEEPER)
        size = style.measure(piece)
        if used + size <= room and _NEW_LINE not in marked:
            lines[-1] += piece
            used += size
        else:
            lines.append(
                style.indent * min(1 + marked.count(_DEEPER), _MAX_INDENTS) + piece.lstrip()
            )
            used = style.measure(lines[-1])
    return lines


def _glued(before: str, pieces: list[str], after: str = "") -> list[str]:
    glued = [before + pieces[0], *pieces[1:]]
    return [*glued[:-1], glued[-1] + after]


@dataclass(frozen=True)
class _Breaker:
    """Cuts an expression into pieces that each fit in ``room``, as high in its tree as it can."""

    style: Style
    room: float

    def pieces(self, node: sp.Basic, keep_whole: bool = True) -> list[str]:
        if keep_whole or not (node.is_Add or isinstance(node, Listing)):
            whole = self.style.write(node)
            if self.style.measure(whole) <= self.room:
                return [whole]
        if isinstance(node, Arrow | Bracket | Conjugation):
            # They hold only labels, and have no form that runs over several lines.
            return [self.style.write(node)]
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul or (node.is_Rational and not node.is_Integer):
            return self._product(node)
        if node.is_Pow:
            return self._power(node)
        if isinstance(node, Listing):
            return self._listing(node)
        return self._compound(node) if node.args else self._atom(node)

    def _within(self, before: str, node: sp.Basic, after: str = "") -> list[str]:
        """The pieces of ``node``, with room for what is glued to their ends."""
        room = max(self.room - self.style.measure(before + " " + after), self.room * 0.8)
        return _glued(before, _Breaker(self.style, room).pieces(node), after)

    def _bracketed(self, node: sp.Basic, before: str = "", after: str = "") -> list[str]:
        first, *later = self._within(before + self.style.opening, node, self.style.closing + after)
        return [first, *(_DEEPER + piece for piece in later)]

    def _operand(self, before: str, node: sp.Basic, level: str) -> list[str]:
        loose = precedence(node) < PRECEDENCE[level] or isinstance(node, sp.Sum)
        return self._bracketed(node, before) if loose else self._within(before, node)

    def _listing(self, listing: Listing) -> list[str]:
        """An item of several lines shares none of them."""
        items = [self.pieces(item) for item in listing.args]
        apart = [
            [_NEW_LINE * (len(before) > 1 or len(item) > 1) + item[0]]
            + [_DEEPER + piece for piece in item[1:]]
            for before, item in zip(items, items[1:], strict=False)
        ]
        return self._joined([*items[:1], *apart], self.style.comma)

    def _sum(self, total: sp.Add) -> list[str]:
        pieces: list[str] = []
        later: list[str] = []
        for term in ordered_terms(total):
            follows_long_term = bool(later)
            if term.as_coeff_Mul()[0].is_negative:
                first, *later = self._operand(" - " if pieces else "-", -term, "Mul")
            else:
                first, *later = self._operand(" + " if pieces else "", term, "Add")
            # A term of several lines shares none of them, so that its extent can be seen.
            stands_apart = bool(pieces) and (follows_long_term or bool(later))
            pieces += [_NEW_LINE * stands_apart + first, *(_DEEPER + piece for piece in later)]
        return pieces

    def _product(self, product: sp.Expr) -> list[str]:
        number, factors = product.as_coeff_mul()
        below = [1 / f for f in factors if f.is_Pow and f.is_commutative and f.exp.is_negative]
        above = [f for f in factors if not (f.is_Pow and f.is_commutative and f.exp.is_negative)]
        if abs(number.p) != 1 or not above:
            above.insert(0, sp.Integer(abs(number.p)))
        pieces = self._operand("-" * (number.p < 0), above[0], "Mul")
        for factor in above[1:]:
            pieces += self._operand(self.style.times, factor, "Mul")
        if below := [sp.Integer(number.q)] * (number.q > 1) + below:
            pieces += self._operand("/", sp.Mul(*below, evaluate=False), "Pow")
        return pieces

    def _power(self, power: sp.Pow) -> list[str]:
        exponent = self.style.write(power.exp)
        if self.style is LATEX and self.style.measure(exponent) < self.room / 4:
            return self._bracketed(power.base, after=f"^{{{exponent}}}")
        return self._bracketed(power.base) + self._operand(self.style.power, power.exp, "Atom")

    def _compound(self, node: sp.Basic) -> list[str]:
        style = self.style
        if isinstance(node, sp.Integral | sp.Sum):
            before, after = style.integral(node)
            enclose = style is LATEX and node.function.is_Add
            if enclose:
                return self._bracketed(node.function, before, after)
            return self._within(before, node.function, after)
        if isinstance(node, Whole):
            return self._bracketed(node.args[0])
        if isinstance(node, AtRate):
            return self.pieces(node.args[0]) + self._within(style.word("at rate"), node.args[1])
        if isinstance(node, sp.hyper):
            p, q, groups = series_parts(node)
            name = f"{{}}_{{{p}}}F_{{{q}}}" if style is LATEX else f"{p}F{q}"
            lists = (self._arguments(group) for group in groups)
            return _glued(name + style.opening, self._joined(lists, "; "), style.closing)
        if isinstance(node, sp.Rel):
            sign = style.write(node.func(*sp.symbols("A B"), evaluate=False))[1:-1]
            return self.pieces(node.lhs) + self._within(sign, node.rhs)
        if isinstance(node, sp.Piecewise):
            cases = self._joined(map(self._case, node.args), "; ")
            return _glued(style.opening, cases, style.closing)
        rows = node.tolist() if isinstance(node, sp.MatrixBase) else None
        parts = [sp.Tuple(*row) for row in rows] if rows else node.args
        name = "matrix" if rows else "" if isinstance(node, sp.Tuple) else type(node).__name__
        if isinstance(node, Law):
            name, parts = node.args[1].name, node.args[2:]
        opening = (name and style.function(name)) + style.opening
        return _glued(opening, self._arguments(parts), style.closing)

    def _arguments(self, parts: Iterable[sp.Basic]) -> list[str]:
        *pieces, last = [x for part in parts for x in self._within("", part, ", ")] or [""]
        return [*pieces, last.removesuffix(", ")]

    def _case(self, case: sp.Basic) -> list[str]:
        value, condition = case.args
        if condition == sp.true:
            return self._within("", value, self.style.word("otherwise").rstrip() + " ")
        return self.pieces(value) + self._within(self.style.word("if"), condition)

    def _atom(self, atom: sp.Basic) -> list[str]:
        text = self.style.write(atom)
        if not atom.is_Integer:
            return [text]
        return [text[i : i + _DIGITS_A_PIECE] for i in range(0, len(text), _DIGITS_A_PIECE)]

    def _joined(self, groups: Iterable[list[str]], separator: str) -> list[str]:
        *others, last = groups
        return [piece for group in others for piece in _glued("", group, separator)] + last
