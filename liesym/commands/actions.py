"""What each subcommand does. Its docstring is its line in --help."""

import shutil
from argparse import Namespace

from liesym.commands.console import check_destinations, deliver
from liesym.commands.problem import read_model, solved
from liesym.errors import LiesymError
from liesym.models.loading import example_names, example_text
from liesym.report.derivation import derivation_report
from liesym.report.detail import EVERYTHING, Detail
from liesym.report.terminal import WIDTH, as_text
from liesym.solution import Solution

_READABLE = Detail(items=24, nodes=1500, option="--all")
_NARROWEST, _WIDEST = 40, 120


def _solution(options: Namespace, for_solver: bool = False) -> Solution:
    check_destinations(options.model, options.output)
    return solved(read_model(options, for_solver=for_solver), options)


def derive(options: Namespace) -> None:
    """print the derivation"""
    solution = _solution(options)
    detail = EVERYTHING if options.all else _READABLE
    columns = WIDTH if options.output else shutil.get_terminal_size((WIDTH, 0)).columns
    text = as_text(
        derivation_report(solution._derivation, detail), min(max(columns, _NARROWEST), _WIDEST)
    )
    if options.verify:
        text += f"\n\n{solution.verify()}"
    deliver(text + "\n", options.output, for_reading=True)


def generate(options: Namespace) -> None:
    """write a Python solver that runs without liesym"""
    deliver(_solution(options, for_solver=True).to_python(style=options.style), options.output)


def latex(options: Namespace) -> None:
    """write the derivation, or one of its tables, as LaTeX"""
    if options.label is not None and not options.table:
        raise LiesymError("--label is for a table. Add --table commutator or --table adjoint.")
    solution = _solution(options)
    if options.table:
        algebra = solution.algebra
        is_adjoint = options.table == "adjoint"
        table = algebra.adjoint_table() if is_adjoint else algebra.commutator_table()
        text = table.to_latex(caption=options.title, label=options.label, width=options.width)
    else:
        text = solution.to_latex(None, options.fragment, title=options.title, width=options.width)
    deliver(text, options.output)


def run(options: Namespace) -> None:
    """print or plot moments or probabilities at given times"""
    check_destinations(options.model, options.output, options.plot)
    # Imported here, so that the other subcommands start without NumPy.
    from liesym.commands.answers import answer

    answer(read_model(options, for_solver=True), options)


def fit(options: Namespace) -> None:
    """fit parameters to the counts or states in a CSV file"""
    check_destinations(options.model, options.output, options.plot)
    from liesym.commands.fitting import estimate

    estimate(read_model(options, for_solver=True), options)


def examples(options: Namespace) -> None:
    """list the built-in models, or print one"""
    if options.name is not None:
        deliver(example_text(options.name), options.output)
        return
    names = example_names()
    width = max(map(len, names))
    summaries = (example_text(name).splitlines()[0].removeprefix("# ") for name in names)
    lines = (f"{name:{width}}  {text}\n" for name, text in zip(names, summaries, strict=True))
    deliver("".join(lines), options.output, for_reading=True)
