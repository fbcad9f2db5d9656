"""The text of just those kernel routines that a module reaches."""

import ast
import re
import symtable
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_FOLDER = Path(__file__).parents[2] / "kernels"
_PACKAGE = "liesym.kernels."
# help would spell out each of these as a union of several hundred characters.
_LONG_ALIAS = re.compile(r"\b(ArrayLike|NamedCounts|ParameterValue)\b")


@dataclass(frozen=True)
class _Library:
    definitions: dict[str, str]
    """By name, each after those that it needs when it is defined."""
    imports: dict[str, tuple[str, str]]
    """The module and the member behind a name; the member is empty for a whole module."""


def reached(text: str) -> tuple[str, str]:
    """The imports and the definitions that some code needs."""
    library, needed, pending = _library(), set[str](), set(_globals_of(text))
    while pending:
        needed.add(name := pending.pop())
        pending |= _globals_of(library.definitions.get(name, "")) - needed
    routines = (_for_help(text) for name, text in library.definitions.items() if name in needed)
    imports = {name: place for name, place in library.imports.items() if name in needed}
    return _import_lines(imports), "\n\n\n".join(routines)


@cache
def _for_help(text: str) -> str:
    """A definition with the long aliases in its public signatures quoted, so that help keeps them.

    Postponing all annotations would break the dataclasses of a module that is loaded by its path.
    """
    if not _LONG_ALIAS.search(text):
        return text
    lines = text.split("\n")
    members = ast.iter_child_nodes(ast.parse(text).body[0])
    methods = (node for node in members if isinstance(node, ast.FunctionDef))
    for method in (node for node in methods if node.name[0] != "_" or node.name == "__init__"):
        hints = (node.annotation for node in ast.walk(method.args) if isinstance(node, ast.arg))
        for hint in sorted(filter(None, hints), key=lambda hint: -hint.col_offset):
            line, start, end = lines[hint.lineno - 1], hint.col_offset, hint.end_col_offset
            if hint.lineno == hint.end_lineno and _LONG_ALIAS.search(line[start:end]):
                lines[hint.lineno - 1] = f'{line[:start]}"{line[start:end]}"{line[end:]}'
    return "\n".join(lines)


@cache
def _library() -> _Library:
    library, seen = _Library({}, {"special": ("scipy", "special")}), set[str]()

    def read(stem: str) -> None:
        seen.add(stem)
        source = (_FOLDER / f"{stem.replace('.', '/')}.py").read_text(encoding="utf-8")
        for node in ast.parse(source).body:
            if isinstance(node, ast.Import):
                library.imports.update({a.asname or a.name: (a.name, "") for a in node.names})
            elif isinstance(node, ast.ImportFrom) and (module := node.module):
                if not module.startswith(_PACKAGE):
                    library.imports.update({a.name: (module, a.name) for a in node.names})
                elif module.removeprefix(_PACKAGE) not in seen:
                    read(module.removeprefix(_PACKAGE))
            elif name := _defined_name(node):
                if name in library.definitions:
                    raise NameError(f"Two kernels define {name}, but they share one namespace.")
                library.definitions[name] = _text_of(node, source.splitlines())

    for path in sorted(_FOLDER.glob("*/[a-z]*.py")):
        if (stem := f"{path.parent.name}.{path.stem}") not in seen:
            read(stem)
    return library


def _defined_name(node: ast.stmt) -> str | None:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    if isinstance(node, ast.Assign):
        return ast.unparse(node.targets[0])
    return ast.unparse(node.target) if isinstance(node, ast.AnnAssign) else None


def _text_of(node: ast.stmt, lines: list[str]) -> str:
    first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())]) - 1
    while lines[first - 1].startswith("#"):
        first -= 1
    return "\n".join(lines[first : node.end_lineno])


@cache
def _globals_of(text: str) -> frozenset[str]:
    names, tables = set(), [symtable.symtable(text, "<solver>", "exec")]
    while tables:
        table = tables.pop()
        tables += table.get_children()
        used = (symbol for symbol in table.get_symbols() if symbol.is_referenced())
        names |= {symbol.get_name() for symbol in used if symbol.is_global()}
    return frozenset(names)


def _import_lines(imports: dict[str, tuple[str, str]]) -> str:
    def section(names: Iterable[str]) -> str:
        whole, members = [], dict[str, list[str]]()
        for name in sorted(names, key=lambda name: (imports[name][0], name[0].islower(), name)):
            module, member = imports[name]
            if member:
                members.setdefault(module, []).append(member)
            else:
                whole.append(f"import {module}" + f" as {name}" * (name != module))
        parts = [f"from {module} import {', '.join(found)}" for module, found in members.items()]
        return "\n".join(whole + parts)

    standard = {n for n in imports if imports[n][0].split(".")[0] in sys.stdlib_module_names}
    return f"{section(standard)}\n\n{section(imports.keys() - standard)}"
