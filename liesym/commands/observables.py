"""Species, and rules in their counts, as weights on the counts."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from liesym.kernels.core.arrays import Array
from liesym.models.arithmetic import substitute
from liesym.models.network import TIME, Network


def linear_rows(
    network: Network, names: Sequence[str], times: Array
) -> dict[str, tuple[Array, Array]]:
    """For each linear one of the ``names``, its weights and its constant at each time."""
    counts = [sp.Symbol(name) for name in network.species]
    defaults = {sp.Symbol(name): value for name, value in network.defaults.items()}
    rows = {}
    for name in names:
        rule = substitute(network.observables.get(name, sp.Symbol(name)), defaults)
        if not rule.is_polynomial(*counts):
            continue
        parts = [*(rule.diff(count) for count in counts), rule.xreplace(dict.fromkeys(counts, 0))]
        if sp.Tuple(*parts).free_symbols <= {TIME}:
            table = np.transpose([_at(sp.sympify(part, strict=True), times) for part in parts])
            rows[name] = (table[:, :-1], table[:, -1])
    return rows


def _at(formula: sp.Expr, times: Array) -> Array:
    if formula.is_number:
        return np.full(len(times), float(formula))
    return np.array([float(substitute(formula, {TIME: sp.Rational(str(t))})) for t in times])
