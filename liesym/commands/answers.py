"""From the options of ``run`` to a solver, and from its results to a table or a picture."""

import io
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import liesym
from liesym.commands import listings, values
from liesym.commands.console import complain, deliver, wants_csv
from liesym.commands.observables import linear_rules
from liesym.commands.problem import parameters_in, solved
from liesym.errors import LiesymError
from liesym.kernels.core.arrays import Array
from liesym.models.network import NetworkModel
from liesym.output import write_bytes
from liesym.protocol import Solver, SolverType
from liesym.report import statistics
from liesym.report.statistics import Distribution, Moments

_PICTURES = ("png", "pdf", "svg")


def answer(model: NetworkModel, options: Namespace) -> None:
    times = np.array(values.times(options.times))
    for_ever = options.t0.lower() in ("-inf", "-infinity")
    t0 = -np.inf if for_ever else float(values.number(options.t0, "--t0"))
    limits = values.counts(options.max_count, "--max-count", _quantities(model))
    _check(model, options, limits)
    try:
        solver = _solver_type(model, options, limits)()
        ask = _distribution if options.probabilities else _moments
        found = ask(model, solver, times, t0, options)
        lost = solver.lost_mass(times, _start(model), t0=t0) if options.direct else None
    except (ValueError, ArithmeticError) as refusal:
        raise LiesymError(str(refusal)) from None
    if options.plot:
        _draw(found, options.plot, zoom=not limits)
    if options.output or options.csv or not options.plot:
        _write(found, lost, listings.heading(model, t0), options)


def _start(model: NetworkModel) -> dict[str, int] | None:
    """None asks a solver for the model's own start, which may be random, or depend on t0."""
    return None if model._starts or model._early_starts else model.initial


def _quantities(model: NetworkModel) -> list[str]:
    return [*model.species, *(quantity.name for quantity in model._quantities)]


def _solver_type(model: NetworkModel, options: Namespace, limits: dict[str, int]) -> SolverType:
    if options.direct:
        return liesym.direct(model, {name: limits[name] for name in model.species})
    return solved(model, options).compile()


def _check(model: NetworkModel, options: Namespace, limits: dict[str, int]) -> None:
    """Refuse what can be seen before the derivation."""
    model._check_start()
    if missing := sorted(parameters_in(model._network) - model.parameters.keys()):
        example = " ".join(f"{name}=..." for name in missing)
        raise LiesymError(f"There is no value for {', '.join(missing)}. Add --set {example}")
    if options.direct and not limits.keys() >= set(model.species):
        raise LiesymError("--direct needs --max-count, as one number or for every species.")
    for name, count in model.initial.items() if options.direct else ():
        if count > limits[name]:
            raise LiesymError(f"{name} starts at {count}, outside the grid. Raise --max-count.")
    if options.direct and options.truncate:
        raise LiesymError("--direct and --truncate are two methods. Keep one of them.")
    if limits and not (options.direct or options.probabilities):
        raise LiesymError("Moments need no --max-count. Leave it out, or add --probabilities.")
    if options.plot:
        picture_format(options.plot)


def picture_format(path: str) -> str:
    if (suffix := Path(path).suffix[1:].lower()) not in _PICTURES:
        raise LiesymError(f"--plot {path} must end in .png, .pdf or .svg.")
    return suffix


def _moments(
    model: NetworkModel, solver: Solver, times: Array, t0: float, options: Namespace
) -> Moments:
    known = list(dict.fromkeys([*model.species, *model._network.observables, *_quantities(model)]))
    names = values.species_named(options.species, "--species", known)
    rows = linear_rules(model._network, names or known, times)
    if skipped := [name for name in names or known if name not in rows]:
        problem = f"{', '.join(skipped)} is not linear in the counts, or lacks a parameter's value"
        if names:
            raise LiesymError(f"{problem}. Ask for --probabilities of the counts instead.")
        complain(f"warning: {problem}, so it is left out.")
    return statistics.linear_moments(solver, times, _start(model), t0, rows)


def _distribution(
    model: NetworkModel, solver: Solver, times: Array, t0: float, options: Namespace
) -> Distribution:
    known = _quantities(model)
    names = values.species_named(options.species, "--species", known) or model.species
    limits = values.counts(options.truncate, "--truncate", model.species)
    limits |= values.counts(options.max_count, "--max-count", known)
    return statistics.distribution(solver, times, _start(model), t0, limits, names)


def _write(
    found: Moments | Distribution, lost: Array | None, heading: str, options: Namespace
) -> None:
    if not wants_csv(options):
        deliver(f"{heading}\n\n{listings.table(found, lost)}", options.output, for_reading=True)
        return
    deliver(listings.csv_text(found, lost), options.output)
    if isinstance(found, Distribution):
        complain(listings.beyond_sentence(found))


def _draw(found: Moments | Distribution, path: str, zoom: bool) -> None:
    from liesym.report import drawing

    drawing.draw_without_a_window()
    axes: Any = (
        drawing.draw_mean(found, 1, None)
        if isinstance(found, Moments)
        else drawing.draw_distribution(found, None, zoom)
    )
    save_picture(axes, path)


def save_picture(axes: Any, path: str) -> None:
    picture = io.BytesIO()
    np.ravel(axes)[0].figure.savefig(picture, format=picture_format(path), dpi=150)
    write_bytes(path, picture.getvalue())
