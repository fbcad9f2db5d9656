"""From the options of ``fit`` to a fit, and from that to a table or a picture."""

import csv
import io
import math
import os
import re
import warnings
from argparse import Namespace

from liesym.commands import values
from liesym.commands.answers import picture_format, save_picture
from liesym.commands.console import complain, deliver, in_shell_terms, wants_csv
from liesym.commands.problem import solved
from liesym.errors import LiesymError
from liesym.inference.fit import Fit
from liesym.inference.likelihood import Likelihood, likelihood
from liesym.inference.plots import plot_fit
from liesym.inference.summary import as_text
from liesym.models.network import NetworkModel

_NO_LIMIT = {"-inf": -math.inf, "inf": math.inf}
Columns = dict[str, dict[str, float]]


def estimate(model: NetworkModel, options: Namespace) -> None:
    for path in filter(None, (options.output, options.plot)):
        if os.path.realpath(path) == os.path.realpath(options.data):
            raise LiesymError(f"The output {path} is the data itself. Give another file.")
    if options.plot:
        from liesym.report.drawing import draw_without_a_window

        picture_format(options.plot)
        draw_without_a_window()
    try:
        found = likelihood(
            solved(model, options),
            options.data,
            time=_time(options.time),
            by=options.by,
            snapshots=options.snapshots,
            t0="first" if options.t0 == "first" else _number(options.t0, "--t0"),
            state=options.state,
            exact=values.species_named(options.exact, "--exact", model.species),
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The search did not converge")
            fit = found.fit(_starts(found, model, options), _bounds(options))
        _write(fit, _intervals(fit, options) if fit.converged else {}, options)
        if options.plot:
            save_picture(plot_fit(fit), options.plot)
    except (ValueError, ArithmeticError) as refusal:
        raise LiesymError(str(refusal)) from None
    if not fit.converged:
        raise LiesymError("The fit did not converge, so its estimates are not a maximum.")


def _number(word: str, option: str) -> float:
    return _NO_LIMIT.get(word.strip().lower()) or float(values.number(word, option))


def _time(word: str) -> str | float:
    return _number(word, "--time") if re.fullmatch(r"[-+]?[\d.][-+\d.eE/]*", word) else word


def _starts(found: Likelihood, model: NetworkModel, options: Namespace) -> dict[str, float]:
    """Without --start, every parameter that --set does not hold is free, from its default."""
    held = values.settings(options.set, "--set")
    texts = values.settings([word for word in options.start if "=" in word], "--start")
    given = {name: _number(text, "--start") for name, text in texts.items()}
    bare = [name for word in options.start if "=" not in word for name in word.split(",")]
    if not options.start:
        bare = [x for x in found.parameters if x not in {*held, *found._process.whole_numbers}]
    for name in [*given, *bare]:
        found._check_name(name)
    if missing := [name for name in bare if name not in model.parameters]:
        example = " ".join(f"{name}=..." for name in missing)
        raise LiesymError(f"There is no start for {', '.join(missing)}. Add --start {example}")
    return given | {name: model.parameters[name] for name in bare}


def _bounds(options: Namespace) -> dict[str, tuple[float | None, float | None]]:
    found = {}
    for name, text in values.settings(options.bounds, "--bounds").items():
        if text.count(":") != 1:
            raise LiesymError(f"--bounds needs NAME=LOW:HIGH, as in p=0:1 or k=0:, not {text!r}.")
        low, high = (_number(x, "--bounds") if x.strip() else None for x in text.split(":"))
        found[name] = low, high
    return found


def _intervals(fit: Fit, options: Namespace) -> Columns:
    if options.interval is None:
        return {}
    ends = {name: fit.interval(name, options.level) for name in options.interval or fit.values}
    return {
        f"{side} {100 * options.level:g}%": {name: pair[index] for name, pair in ends.items()}
        for index, side in enumerate(("lower", "upper"))
    }


def _write(fit: Fit, intervals: Columns, options: Namespace) -> None:
    notes = list(map(in_shell_terms, fit.notes))
    if not wants_csv(options):
        text = as_text(fit._heading(), fit.values, fit.errors, intervals, notes)
        deliver(text + "\n", options.output, for_reading=True)
        return
    columns, stream = {"estimate": fit.values, "error": fit.errors, **intervals}, io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["parameter", *columns])
    for name in fit.values:
        numbers = (column.get(name, math.nan) for column in columns.values())
        writer.writerow([name, *("" if math.isnan(x) else f"{x:.10g}" for x in numbers)])
    deliver(stream.getvalue(), options.output)
    for line in (fit._heading(), *notes):
        complain(line)
