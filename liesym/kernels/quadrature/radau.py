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

    def inverse(self, jacobian: Array) -> Array:
        """For each panel, the matrix that solves y = given + (the running integral of J y).

        `jacobian` is [panel, node, to, from], times the width. The result acts on (node, member).
        """
        panels, nodes, size, _ = jacobian.shape
        coupled = self.running[:, None, :, None] * jacobian.swapaxes(1, 2)[:, None]
        return np.linalg.inv(np.eye(nodes * size) - coupled.reshape(panels, nodes * size, -1))


@cache
def radau_rule(count: int) -> RadauRule:
    points = np.append(special.roots_jacobi(count - 1, 1, 0)[0], 1)
    to_series = np.linalg.inv(legendre.legvander(points, count - 1))
    running = legendre.legval(points, legendre.legint(to_series, lbnd=-1)).T / 2
    return RadauRule((points + 1) / 2, running, to_series[3 * count // 4 - 2 :][:2].T.copy())
