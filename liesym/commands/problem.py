"""The model that a command names, with its settings, and the solution of it."""

import os
from argparse import Namespace
from dataclasses import replace

import sympy as sp

from liesym.commands import values
from liesym.errors import ModelError
from liesym.models.arithmetic import with_names
from liesym.models.loading import example_names, example_text, read_network
from liesym.models.network import TIME, Network, NetworkModel
from liesym.models.source import Place, suggestion
from liesym.models.text import read_formula, read_text
from liesym.operators.expressions import all_names
from liesym.solution import Solution, solve


def read_model(options: Namespace, *, for_solver: bool) -> NetworkModel:
    """Numbers that are set become a solver's defaults, and in a derivation replace their names."""
    settings = values.settings(options.set, "--set")
    network = _with_settings(_network(options.model), settings, for_solver)
    if values.is_bare(options.initial) and len(network.species) > 1:
        first = network.species[0]
        raise ModelError(f"The model has several species. Name each, as in --initial {first}=10.")
    given = values.counts(options.initial, "--initial", network.species)
    initial = {name: (sp.Integer(count), Place("--initial")) for name, count in given.items()}
    return NetworkModel(replace(network, initial={**network.initial, **initial}))


def solved(model: NetworkModel, options: Namespace) -> Solution:
    return solve(
        model,
        basis=options.basis,
        truncate=values.counts(options.truncate, "--truncate", model.species) or None,
        max_dimension=options.max_dimension,
        max_degree=options.max_degree,
    )


def _network(name: str) -> Network:
    """A file goes before an example of the same name."""
    examples = example_names()
    if name in examples and not os.path.isfile(name):
        return read_text(example_text(name), name)
    if not os.path.lexists(name) and ";" not in name:
        raise ModelError(
            f"There is no file or example {name!r}.{suggestion(name, examples)} "
            "liesym examples lists the examples."
        )
    return read_network(name)


def _with_settings(network: Network, texts: dict[str, str], for_solver: bool) -> Network:
    given = {name: read_formula(text, f"--set {name}") for name, text in texts.items()}
    formulas = {name: value for name, value in given.items() if not value.is_number}
    for name, formula in formulas.items():
        if clash := sorted(all_names([formula]) & {*network.species, *formulas}):
            raise ModelError(
                f"--set {name} holds {clash[0]}. A formula may hold t, and parameters that are "
                "numbers; put anything else in the model file."
            )
    known = (network.names() | all_names(formulas.values())) - {TIME.name}
    for name in given:
        _check_settable(name, known, network)
    numbers = {name: value for name, value in given.items() if name not in formulas}
    network = replace(network, defaults={**network.defaults, **numbers})
    for replacements in filter(None, (formulas, {} if for_solver else numbers)):
        network = _with_formulas(network, replacements)
    return network


def parameters_in(network: Network) -> set[str]:
    """The names that a solver needs values for."""
    return replace(network, initial={}, observables={}).names()


def _check_settable(name: str, known: set[str], network: Network) -> None:
    if name in network.species:
        raise ModelError(f"{name} is a species. Give its count with --initial {name}=COUNT.")
    if name not in known:
        raise ModelError(
            f"--set names {name}, which is no parameter of the model.{suggestion(name, known)} "
            f"Its parameters are: {', '.join(sorted(known)) or 'none'}."
        )


def _with_formulas(network: Network, formulas: dict[str, sp.Expr]) -> Network:
    def put(formula: sp.Expr) -> sp.Expr:
        with Place("--set").blamed():
            return with_names(formula, formulas)

    network = network.mapped(put, put)
    for name, (count, _) in network.initial.items():
        if count.has(TIME):
            raise ModelError(f"--set makes the initial count of {name} depend on t. Give a number.")
    return network
