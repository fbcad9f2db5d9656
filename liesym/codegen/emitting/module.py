"""The text of a solver module: its docstring, its model's part, and the kernels that it uses."""

from collections.abc import Mapping

from liesym._version import __version__
from liesym.codegen.emitting import manual
from liesym.codegen.emitting.layout import map_leaves, prose, statement
from liesym.codegen.emitting.library import reached
from liesym.codegen.emitting.writer import Writer
from liesym.codegen.planning.code import Function
from liesym.codegen.planning.solver import SolverClass, plan_direct_solver, plan_solver
from liesym.derivation.stages import Derivation
from liesym.models.model import Model
from liesym.output import render


def solution_text(derivation: Derivation) -> str:
    return _module(plan_solver(derivation))


def direct_text(model: Model, max_count: int | Mapping[str, int]) -> str:
    return _module(plan_direct_solver(model, max_count))


def _module(solver: SolverClass) -> str:
    model, writer = solver.model, Writer(solver.model.time, solver.parameters)
    lines = (
        statement(f"{name}: ClassVar = " if isinstance(value, dict | list) else f"{name} = ", value)
        for name, value in map_leaves(solver.attributes, Function, writer.function).items()
    )
    bases = ", ".join(solver.bases)
    parameters = manual.parameter_section(model, solver.parameters)
    text = render(
        "python",
        "solver_class.py.jinja",
        bases=bases,
        parameters=parameters,
        example=manual.example(model, solver.plan, solver.parameters),
        attributes="\n".join(lines),
    )
    functions = "\n\n".join(writer.functions.values())
    imports, routines = reached(functions + text)
    return render(
        "python",
        "solver_module.py.jinja",
        version=__version__,
        model=prose(manual.model_lines(model)),
        formulas=prose(manual.formula_lines(solver)),
        method=prose(solver.plan.method, "", ""),
        usage=prose(manual.usage_lines(model, solver.plan, solver.parameters)),
        imports=imports,
        functions=functions,
        routines=routines,
        solver=text,
    )
