"""Species, and rules in their counts, as weights on the counts."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from liesym.kernels.core.arrays import Array
from liesym.models.arithmetic import substitute
from liesym.models.network import TIME, Network
from liesym.report.statistics import LinearRule


def linear_rules(network: Network, names: Sequence[str], times: Array) -> dict[str, LinearRule]:
    """Those of the ``names`` that are linear in the counts. An observation stands for itself."""
    counts = [sp.Symbol(name) for name in network.species]
    rules = {}
    for name in names:
        if name not in network.observables:
            rules[name] = LinearRule({name: 1.0})
            continue
        rule = network.at_defaults(network.observables[name])
        if not rule.is_polynomial(*counts):
            continue
        weights = {count.name: rule.diff(count) for count in counts if rule.has(count)}
        constant = sp.sympify(rule.xreplace(dict.fromkeys(counts, 0)), strict=True)
        if sp.Tuple(constant, *weights.values()).free_symbols <= {TIME}:
            by_time = {species: _at(weight, times) for species, weight in weights.items()}
            rules[name] = LinearRule(by_time, _at(constant, times))
    return rules


def _at(formula: sp.Expr, times: Array) -> Array:
    if formula.is_number:
        return np.full(len(times), float(formula))
    return np.array([float(substitute(formula, {TIME: sp.Rational(str(t))})) for t in times])
