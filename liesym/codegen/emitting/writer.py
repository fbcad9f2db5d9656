"""The model's own functions in a generated module, and the identifiers in them."""

import builtins
import itertools
import keyword
import re
import unicodedata
from collections.abc import Iterable

import sympy as sp

from liesym.codegen.analysis.calculus import SPAN, START
from liesym.codegen.emitting.layout import Code, map_leaves, quoted, statement
from liesym.codegen.emitting.printing import Printer
from liesym.codegen.planning.code import Function
from liesym.output import render

_RESERVED = {"t", "t0", "span", "values", "counts", "g", "h", "np", "special"}
_RESERVED |= {"value_at", "slope_at", "since_knot"}
_AMBIGUOUS = {"l", "I", "O"}


class Writer:
    """Collects functions of the parameters. No name that a user chose reaches code unquoted."""

    def __init__(self, time: sp.Symbol, parameters: Iterable[str]) -> None:
        self.time, self.functions = time, dict[str, str]()
        self._identifiers: dict[str, str] = {}
        for name in parameters:
            self._identifiers[name] = _identifier(name, set(self._identifiers.values()))
        stems = ("x" + "_" * length for length in itertools.count())
        used = " ".join(self._identifiers.values())
        self._stem = next(stem for stem in stems if not re.search(rf"\b{stem}\d+\b", used))

    def function(self, function: Function) -> Code:
        """Add a function to the module, and give its name there."""
        known = {self.time: "t", START: "t0", SPAN: "span", **function.symbols}
        needed: set[str] = set()

        def name_of(atom: sp.Basic) -> str:
            if atom in known:
                return known[atom]
            needed.add(atom.name)
            return self._identifiers[atom.name]

        formulas: list[sp.Basic] = []
        map_leaves(function.result, sp.Basic, formulas.append)
        printer = Printer(formulas, name_of, self._stem)
        returned = map_leaves(
            function.result, sp.Basic, lambda formula: Code(printer.text(formula))
        )
        lines = [
            *(
                f"    {local} = values[{quoted(key)}]"
                for key, local in self._identifiers.items()
                if key in needed
            ),
            *(statement(f"{local} = ", Code(text)) for text, local in printer.temporaries.items()),
            statement("return ", returned),
        ]
        return self._add(
            function.name,
            arguments=function.arguments,
            summary=function.summary,
            body="\n".join(lines),
        )

    def _add(self, stem: str, **strings: str) -> Code:
        for copy in itertools.count(1):
            name = stem if copy == 1 else f"{stem}_{copy}"
            text = render("python", "function.py.jinja", name=name, **strings)
            if self.functions.setdefault(name, text) == text:
                break
        return Code(name)


def in_ascii(name: str) -> str:
    """Any name as letters, digits and underscores, with a letter first."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", "".join(map(_spelled, name))).strip("_")[:30]
    return stem if stem[:1].isalpha() else f"p{stem}"


def _identifier(name: str, taken: set[str]) -> str:
    stem = in_ascii(name)
    while stem in taken | _RESERVED | _AMBIGUOUS or keyword.iskeyword(stem) or _is_builtin(stem):
        stem += "_"
    return stem


def _is_builtin(name: str) -> bool:
    # A notebook adds built-ins of its own, which must not change the output.
    return getattr(getattr(builtins, name, None), "__module__", None) == "builtins"


def _spelled(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character)[0]
    words = unicodedata.name(plain, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] != ["GREEK"]:
        return plain
    return words[-1].title() if "CAPITAL" in words else words[-1].lower()
