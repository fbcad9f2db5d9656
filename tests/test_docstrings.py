"""Every public function, class and method has a full docstring, real types and a true example."""

import doctest
import inspect
import re
from functools import cached_property
from importlib.resources import files

import matplotlib.pyplot as plt
import pytest
import sympy as sp

import liesym as ls
from liesym.algebra.tables import Table
from liesym.derivation.verification.verify import Verification
from liesym.inference.fit import Fit
from liesym.inference.likelihood import Likelihood
from liesym.kernels.solvers.base import Factored
from liesym.kernels.solvers.density import DensitySolver
from liesym.kernels.solvers.direct import DirectSolver
from liesym.kernels.solvers.population import PopulationSolver
from liesym.kernels.solvers.state_vector import VectorSolver

# Users receive these and never call them. Generated solvers are made from copies of the last five.
RETURNED = [ls.Solution, ls.LieAlgebra, Table, Verification, Likelihood, Fit]
RETURNED += [PopulationSolver, DirectSolver, VectorSolver, DensitySolver, Factored]
NEVER_REFUSE = {"LieAlgebra.commutator_table"}

EXPORTED = [getattr(ls, name) for name in ls.__all__ if name != "__version__"]
CLASSES = list(dict.fromkeys([*filter(inspect.isclass, EXPORTED), *RETURNED]))


def members(kind):
    """The public members that a class has from liesym or from a generated module."""
    own = {name for base in kind.__mro__ if "liesym" in base.__module__ for name in vars(base)}
    names = sorted(name for name in own if name[0] != "_" or name == "__call__")
    return [inspect.getattr_static(kind, name) for name in names]


def methods(kind):
    return list(filter(inspect.isfunction, members(kind)))


METHODS = dict.fromkeys(method for kind in CLASSES for method in methods(kind))
FUNCTIONS = [*filter(inspect.isfunction, EXPORTED), *METHODS]


def name_of(subject):
    return subject.__qualname__


def sections(subject):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(subject), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def check_parameters(subject):
    signature = inspect.signature(subject)
    taken = [x for x in signature.parameters.values() if x.name != "self"]
    entries = re.findall(r"^(\S.*?) : \S", sections(subject).get("Parameters", ""), re.M)
    described = [name.lstrip("*") for entry in entries for name in entry.split(", ")]
    assert sorted(described) == sorted(x.name for x in taken)
    for annotation in [x.annotation for x in taken] + [signature.return_annotation]:
        assert annotation not in (signature.empty, object)
        # NumPy's ArrayLike holds Any deep inside, and is a real type all the same.
        assert "numpy" in str(annotation) or not re.search(r"\bAny\b", str(annotation))


def check_example(subject):
    """Run it as if it were pasted into a fresh interpreter, where no name is defined."""
    text = sections(subject)["Examples"]
    example = doctest.DocTestParser().get_doctest(text, {}, name_of(subject), None, 0)
    result = doctest.DocTestRunner(verbose=False).run(example)
    plt.close("all")
    assert result.attempted and not result.failed


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_function(function):
    check_parameters(function)
    assert "Returns" in sections(function)
    assert "Raises" in sections(function) or name_of(function) in NEVER_REFUSE
    check_example(function)


@pytest.mark.parametrize("kind", CLASSES, ids=name_of)
def test_class(kind):
    properties = [x for x in members(kind) if isinstance(x, property | cached_property)]
    assert all(x.__doc__ for x in properties)
    if kind not in RETURNED and not issubclass(kind, Exception):
        check_parameters(kind)
    if "kernels" not in kind.__module__:
        check_example(kind)


@pytest.mark.parametrize("family", ["population", "direct", "state vectors", "density matrices"])
def test_generated_solver(family):
    t, model = sp.Symbol("t"), ls.example("birth-death")
    Solver = {
        "population": lambda: ls.solve(model).compile(),
        "direct": lambda: ls.direct(model, 30),
        "state vectors": lambda: ls.solve(sp.Matrix([[t, 1], [1, -t]]), t).compile(),
        "density matrices": lambda: ls.solve(ls.lindblad(0, t, [sp.diag(0, 1)])).compile(),
    }[family]()
    checked = {inspect.getdoc(function) for function in FUNCTIONS}
    assert methods(Solver)
    assert [x.__name__ for x in methods(Solver) if inspect.getdoc(x) not in checked] == []
    assert {"Parameters", "Raises", "Examples"} <= sections(Solver).keys()


def test_the_package_declares_its_types():
    assert files("liesym").joinpath("py.typed").is_file()
