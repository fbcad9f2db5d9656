"""Loading a generated module in this process, so that its solvers pickle."""

import copyreg
import hashlib
import linecache
import sys
import threading
from inspect import getdoc
from types import ModuleType
from typing import Any

from liesym.protocol import SolverType

_LOCK = threading.Lock()


class _Compiled(type):
    """A class that pickles as the text of its module, which another process loads again."""


def load_solver(text: str) -> SolverType:
    """The ``Solver`` class of a module that liesym generated."""
    name = f"liesym_solver_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    with _LOCK:
        if name not in sys.modules:
            module: Any = ModuleType(name)
            module.__file__ = path = f"<{name}>.py"
            linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path
            exec(compile(text, path, "exec"), vars(module))
            # help(Solver) must show the model too, since no file holds this module.
            parts = (getdoc(part) or "" for part in (module, module.Solver))
            members = {"_source": text, "__module__": name, "__doc__": "\n\n".join(parts)}
            module.Solver = _Compiled("Solver", (module.Solver,), members)
            sys.modules[name] = module
    return sys.modules[name].Solver


def _reduce(solver: Any) -> Any:
    is_generated = "_source" in vars(solver)
    return (load_solver, (solver._source,)) if is_generated else solver.__qualname__


copyreg.pickle(_Compiled, _reduce)
