"""Loading a generated module in this process, so that its solvers pickle."""

import copyreg
import hashlib
import linecache
import sys
import threading
from functools import lru_cache
from inspect import getdoc
from types import CodeType, ModuleType
from typing import Any

from liesym.protocol import SolverType

_LOCK = threading.Lock()


class _Compiled(type):
    """A class that pickles as the text of its module, which another process loads again."""


def load_solver(text: str) -> SolverType:
    """The ``Solver`` class of a module that liesym generated."""
    name = _name_of(text)
    with _LOCK:
        if name not in sys.modules:
            module: Any = ModuleType(name)
            module.__file__ = _with_source(text)
            for part in _parts(text):
                exec(_bytecode(part), vars(module))
            # help(Solver) must show the model too, since no file holds this module.
            parts = (getdoc(part) or "" for part in (module, module.Solver))
            members = {"_source": text, "__module__": name, "__doc__": "\n\n".join(parts)}
            module.Solver = _Compiled("Solver", (module.Solver,), members)
            sys.modules[name] = module
    return sys.modules[name].Solver


def _name_of(text: str) -> str:
    return f"liesym_solver_{hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _parts(text: str) -> list[str]:
    """The formulas, the kernels and the class. Many models share the very same kernels."""
    kernels, solver = text.rfind("\n# Numerical routines."), text.rfind("\nclass Solver(")
    return [text[:kernels], text[kernels:solver], text[solver:]] if 0 < kernels < solver else [text]


def _with_source(text: str) -> str:
    """A file name under which tracebacks find this text."""
    path = f"<{_name_of(text)}>.py"
    linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path
    return path


@lru_cache(maxsize=256)
def _bytecode(text: str) -> CodeType:
    return compile(text, _with_source(text), "exec")


def _reduce(solver: Any) -> Any:
    is_generated = "_source" in vars(solver)
    return (load_solver, (solver._source,)) if is_generated else solver.__qualname__


copyreg.pickle(_Compiled, _reduce)
