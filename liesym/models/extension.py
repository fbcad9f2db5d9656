"""A model with further statements added, whether it came from text, from SBML or from operators."""

from copy import copy
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, with_names
from liesym.models.histories import present
from liesym.models.model import Model
from liesym.models.network import Network, NetworkModel, furnish
from liesym.models.source import Place
from liesym.models.text import read_extension
from liesym.operators.atoms import survey
from liesym.operators.expressions import all_names


def extended(model: Model, text: str) -> Model:
    if not isinstance(text, str):
        raise ModelError(f"Reaction text must be a string, not {type(text).__name__}.")
    if model.schrodinger or not model.species:
        raise ModelError("Only a model of counts can be extended. Build it from jumps or text.")
    base = _as_network(model)
    if base.reactions:
        return NetworkModel(_joined(base, read_extension(text, base, ())))
    bare = model._unextended or model
    more = read_extension(text, base, all_names(survey([bare.generator]).scalars))
    if more.reactions or more.species != base.species:
        raise ModelError("A model of operators takes no further reactions. Add their jumps to H.")
    return _with_operators(bare, _joined(base, more))


def _as_network(model: Model) -> Network:
    """What the model was read from, with the defaults and counts that it has been given since."""
    network = model._network or Network(model.species, (), {}, {})
    as_read = copy(model)
    furnish(as_read, network)
    values, counts = (
        {str(name): sp.Rational(str(x)) for name, x in now.items() if then.get(str(name)) != x}
        for now, then in ((model.parameters, as_read.parameters), (model.initial, as_read.initial))
    )
    initial = {name: (count, Place("initial")) for name, count in counts.items()}
    return replace(
        network, defaults={**network.defaults, **values}, initial={**network.initial, **initial}
    )


def _joined(base: Network, more: Network) -> Network:
    newly_changing = dict(more.first_values).keys() - dict(base.first_values).keys()
    for name, formula in base.derived:
        if tied := sorted(newly_changing & {name, *all_names([formula])}):
            raise ModelError(
                f"The model computes {name} once, at the start, so an added event cannot change "
                f"{tied[0]}. Put the event into the model's own file."
            )
    if clash := sorted(set(more.species) & (base.names() | dict(base.rules + base.derived).keys())):
        raise ModelError(f"{clash[0]} is no species of the model. Write ${clash[0]}, or rename it.")
    formulas = dict(more.rules + more.derived)
    running = formulas | {name: present(name) for name in newly_changing}
    base = base.mapped(lambda x: with_names(x, running), lambda x: with_names(x, formulas))
    drawn = {start.name for start, _ in more.random_starts}
    return Network(
        more.species,
        base.reactions + more.reactions,
        {**base.defaults, **more.defaults},
        {**{k: start for k, start in base.initial.items() if k not in drawn}, **more.initial},
        {**base.observables, **more.observables},
        more.random_starts + base.random_starts,
        base.observations + more.observations,
        base.events + more.events,
        more.first_values,
        base.rules + more.rules,
        base.derived + more.derived,
    )


def _with_operators(bare: Model, network: Network) -> Model:
    """The text's names become the model's own symbols, which may carry assumptions."""
    scalars = sp.Tuple(*survey([bare.generator]).scalars)
    own = {atom.name: atom for atom in scalars.free_symbols}
    own[TIME.name] = bare.time
    histories = network.histories()

    def in_own_symbols(formula: sp.Expr) -> sp.Expr:
        calls = {call.name: call.func for call in scalars.atoms(AppliedUndef)}
        formula = formula.xreplace({sp.Symbol(name): symbol for name, symbol in own.items()})
        return formula.replace(
            lambda part: isinstance(part, AppliedUndef) and part.name in calls,
            lambda part: calls[part.name](*part.args),
        )

    formulas = dict(network.rules + network.derived)
    formulas |= {name: present(name) for name, _ in network.first_values}
    replacements = {
        atom: in_own_symbols(histories.over_time(formulas[atom.name]))
        for atom in scalars.free_symbols | scalars.atoms(AppliedUndef)
        if atom.name in formulas
    }
    generator = bare.generator.subs(replacements, simultaneous=True)
    model = Model(generator, bare.time, relations=bare.relations)
    furnish(model, network)
    model._unextended = bare
    model._events = tuple(event.mapped(in_own_symbols) for event in model._events)
    model._quantities = tuple(each.mapped(in_own_symbols) for each in model._quantities)
    model._read_starts, model._read_early_starts = (
        tuple(
            (name, tuple(law.mapped(in_own_symbols) for law in laws), count)
            for name, laws, count in starts
        )
        for starts in (model._read_starts, model._read_early_starts)
    )
    return model
