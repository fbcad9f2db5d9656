"""The text of the short module of formulas. Its templates hold the layout, and call ``Scribe``."""

import keyword
import math
import re
import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym._version import __version__
from liesym.codegen.analysis.breakpoints import Breakpoints
from liesym.codegen.analysis.stability import guarded
from liesym.codegen.emitting import manual
from liesym.codegen.emitting.layout import WIDTH, literal, prose, quoted
from liesym.codegen.emitting.printing import Printer, bare
from liesym.codegen.emitting.writer import in_ascii
from liesym.codegen.planning.code import System
from liesym.codegen.planning.formulas import FormulaModule, plan_formulas
from liesym.codegen.planning.generating import Jump
from liesym.derivation.stages import Derivation
from liesym.models.spelling import spelled
from liesym.output import render

# The arguments, and the other names that a function with parameters reads.
_RESERVED = re.compile(
    r"t|z|initial|max_count|np|special|value_at|coefficients|equations|characteristics|pgf"
    r"|mean_equations|(flow|part)_\d+|sorted|reversed|enumerate|len|float|ValueError|SPECIES|QUANTITIES|NAMES|_.*[^_]"
)
_INDENT = "    "
_BREAK = re.compile(r" (?=(?:[-+*/&|]|and|if|else) )|(?<=,) ")


def formulas_text(derivation: Derivation) -> str:
    module = plan_formulas(derivation)
    code = Scribe(module)
    body = render("python", "formulas_functions.py.jinja", **vars(module), code=code)
    factors = []
    if found := module.coefficients:
        factors = manual.factor_lines(found.product)
        factors += [f"The g_i need {spelled(condition)}." for condition in found.assumed]
    return render(
        "python",
        "formulas_module.py.jinja",
        **vars(module),
        code=code,
        body=body.strip("\n"),
        version=__version__,
        needs=re.findall(r"\b(special(?=\.)|value_at(?=\())", body),
        model_lines=prose(manual.model_lines(module.model)),
        factor_lines=prose(factors),
    )


class _Printer(Printer):
    """Keeps a formula whole, as a person would."""

    longest = math.inf
    longest_repeated = 24


class Scribe:
    """Names the symbols, and writes lines of code. No user's text reaches code unquoted."""

    def __init__(self, module: FormulaModule) -> None:
        self._module, self._names = module, dict[sp.Basic | str, str]()
        self.keywords: dict[str, str] = {}
        """The identifier of each parameter, by name."""
        # Those that need no change come first, so that they keep their names.
        for name in sorted(module.parameters, key=lambda name: not _is_plain(name)):
            self.keywords[name] = self._unused(name if _is_plain(name) else in_ascii(name))

    def _unused(self, name: str) -> str:
        taken = {*self.keywords.values(), *self._names.values()}
        while name in taken or keyword.iskeyword(name) or _RESERVED.fullmatch(name):
            name += "_"
        return name

    def name(self, atom: sp.Basic | str) -> str:
        """The identifier of a symbol, or of a local variable of the templates."""
        if atom == self._module.model.time:
            return "t"
        if not isinstance(atom, str | sp.Dummy):
            return self.keywords[atom.name]
        if atom not in self._names:
            self._names[atom] = self._unused(in_ascii(getattr(atom, "name", atom)))
        return self._names[atom]

    def text(self, formula: sp.Basic) -> str:
        return _Printer([], self.name, "").text(guarded(sp.sympify(formula, strict=True)))

    def texts(self, formulas: Iterable[sp.Basic]) -> list[str]:
        return list(map(self.text, formulas))

    def used(self, *formulas: sp.Basic | Sequence) -> list[str]:
        """The identifiers of the parameters that these formulas hold."""
        together = sp.Tuple(*sp.flatten(formulas))
        atoms = together.free_symbols | together.atoms(AppliedUndef)
        names = {atom.name for atom in atoms if not atom.is_Dummy}
        return [self.keywords[name] for name in self._module.parameters if name in names]

    @property
    def spelt_out(self) -> list[str]:
        """The keyword arguments of a public function, with the model's defaults."""
        defaults = self._module.defaults
        each = [
            self.keywords[name] + (f"={_number(defaults[name])}" if name in defaults else "")
            for name in self._module.parameters
        ]
        return ["*", *each] if each else []

    @property
    def passed_on(self) -> list[str]:
        return [f"{self.keywords[x]}={self.keywords[x]}" for x in self._module.parameters]

    def listed(
        self, opening: str, items: Iterable[str], closing: str, depth: int = 1, packed: bool = True
    ) -> str:
        """A call, a list or a definition: on one line if it fits, and else as a block."""
        indent, items = _INDENT * depth, list(items)
        line = f"{indent}{opening}{', '.join(items)}{closing}"
        if len(line.rpartition("\n")[2]) <= WIDTH:
            is_tuple = opening.endswith(" = (") and len(items) > 1
            return f"{indent}{opening[:-1]}{', '.join(items)}" if is_tuple else line
        inner = indent + _INDENT
        if packed and max(map(len, items)) < WIDTH // 2:
            rows = _wrapped(", ".join(items), inner)
        else:
            rows = [row for item in items for row in _wrapped(item + ",", inner)]
        return "\n".join([indent + opening, *rows, indent + closing])

    def line(self, opening: str, text: str, closing: str = "", depth: int = 1) -> str:
        """A statement, whose expression goes into parentheses if it needs several lines."""
        indent = _INDENT * depth
        if len(line := f"{indent}{opening}{text}{closing}") <= WIDTH:
            return line
        rows = _wrapped(bare(text), indent + _INDENT)
        return "\n".join([f"{indent}{opening}(", *rows, f"{indent}){closing}"])

    def targets(self, symbols: Iterable[sp.Basic], depth: int = 1, ignored: Container = ()) -> str:
        """The left side of an assignment that unpacks a sequence."""
        names = ["_" if x in ignored else self.name(x) for x in symbols]
        if len(text := ", ".join(names)) < WIDTH // 2:
            return f"({text},) = " if len(names) == 1 else f"{text} = "
        rows = _wrapped(", ".join(names), _INDENT * (depth + 1))
        return "\n".join(["(", *rows, _INDENT * depth + ") = "])

    def unread(self, system: System) -> list[sp.Symbol]:
        """The unknowns that no derivative holds."""
        return [x for x in system.unknowns if not sp.Tuple(*system.slopes).has(x)]

    def assigned(self, update: Mapping[sp.Symbol, sp.Expr], depth: int = 1) -> str:
        """Assignments whose right sides all read the old values."""
        symbols, values = list(update), list(update.values())
        if any(value.has(*symbols[:k]) for k, value in enumerate(values)):
            return self.listed(f"{self.targets(symbols, depth)}(", self.texts(values), ")", depth)
        lines = (self.line(f"{self.name(x)} = ", self.text(update[x]), "", depth) for x in update)
        return "\n".join(lines)

    def closed_forms(self, closed: Mapping[sp.Symbol, sp.Expr]) -> str:
        """Assignments, after one for each long part that they repeat."""
        printer = _Printer(closed.values(), self.name, "part_")
        texts = {self.name(x): printer.text(value) for x, value in closed.items()}
        texts = {name: text for text, name in printer.temporaries.items()} | texts
        return "\n".join(self.line(f"{name} = ", text) for name, text in texts.items())

    def matrices(self, matrices: Iterable[sp.Matrix]) -> list[str]:
        rows = ([f"[{', '.join(self.texts(row))}]" for row in x.tolist()] for x in matrices)
        return [f"[{', '.join(each)}]" for each in rows]

    def breakpoints(self, found: Breakpoints) -> list[str]:
        """The items of a list that holds every breakpoint up to the time t."""
        steps = [(sp.Mod(offset, abs(step)), abs(step)) for offset, step in found.lattices]
        return [
            *self.texts(found.points),
            *(f"*np.arange({self.text(first)}, t, {self.text(step)})" for first, step in steps),
            *(f"*_zeros(lambda t: {self.text(function)}, t)" for function in found.searched),
        ]

    def divisors(self, formulas: Sequence[sp.Expr]) -> list[str]:
        """The parameters by which these formulas divide."""
        return self.used([x for x in sp.Tuple(*formulas).atoms(sp.Pow) if x.exp.is_negative])

    def schedules(self, jumps: Iterable[Jump]) -> list[str]:
        """The code for the times of each event, up to the time t."""
        calls = []
        for schedule in (jump.event.schedule for jump in jumps):
            until = schedule.first if schedule.period is None else schedule.until
            last = self._module.model.time
            last = last if until is None else sp.Min(last, until, evaluate=False)
            arguments = self.texts([schedule.first, schedule.period or sp.S.One, last])
            calls.append(f"_times({', '.join(arguments)})")
        return calls

    def strings(self, names: Iterable[str]) -> list[str]:
        return list(map(quoted, names))

    @staticmethod
    def is_system(step: object) -> bool:
        return isinstance(step, System)


def _is_plain(name: str) -> bool:
    """Whether Python reads the name as it stands, once an underscore follows a reserved word."""
    return name.isidentifier() and name[0] != "_" and unicodedata.normalize("NFKC", name) == name


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else literal(value)


def _wrapped(code: str, indent: str) -> list[str]:
    """Rows that break after a comma or before an operator, as far outside brackets as they can."""
    rows, room = [], WIDTH - len(indent)
    while len(code) > room and (places := [x.start() for x in _BREAK.finditer(code)]):
        fitting = [place for place in places if place <= room] or places[:1]
        late = [place for place in fitting if place > room // 3] or fitting
        place = max(late, key=lambda place: (-_tightness(code, place), place))
        rows.append(code[:place])
        code = code[place + 1 :]
    return [indent + row for row in [*rows, code]]


def _tightness(code: str, place: int) -> float:
    before = code[:place]
    depth = sum(map(before.count, "([")) - sum(map(before.count, ")]"))
    return depth + (code[place + 1] in "*/") / 2
