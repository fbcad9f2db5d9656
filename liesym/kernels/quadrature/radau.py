"""The nodes of Radau IIA collocation, which is L-stable and so suits stiff equations."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from liesym.kernels.core.arrays import Array


class RadauRule(NamedTuple):
    nodes: Array  # in (0, 1], ending at 1
    running: Array  # from the values at the nodes to the integral from 0 up to each node
    # From those to two Legendre coefficients, of about the degree that a coarser rule reaches.
    tail: Array


@cache
def radau_rule(count: int) -> RadauRule:
    points = np.append(special.roots_jacobi(count - 1, 1, 0)[0], 1)
    to_series = np.linalg.inv(legendre.legvander(points, count - 1))
    running = legendre.legval(points, legendre.legint(to_series, lbnd=-1)).T / 2
    return RadauRule((points + 1) / 2, running, to_series[3 * count // 4 - 2 :][:2].T.copy())
