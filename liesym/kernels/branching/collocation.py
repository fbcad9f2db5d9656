"""Radau IIA collocation for y' = J(s) y + f(s) on consecutive panels.

With q nodes the method has the order 2q - 1 and is L-stable, so the width of a panel is limited by
how the solution varies, and not by stiffness (Hairer and Wanner, Solving ODEs II, section IV.5).
"""

from collections.abc import Callable

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.quadrature.radau import RadauRule


class Green:
    """The solution at every node, as a linear map of the start and of f at the nodes.

    `jacobian` is [panel, node, to, from]. It and f are multiplied by the widths of their panels.
    """

    def __init__(self, rule: RadauRule, jacobian: Array) -> None:
        panels, nodes, size, _ = jacobian.shape
        inverse = rule.inverse(jacobian).reshape(panels, -1, nodes, size)
        self.free = inverse.sum(axis=2)
        self.forced = (rule.running.T @ inverse).reshape(panels, nodes * size, -1)
        # From the first start and each panel's own gain, to the start of each panel, and on.
        carried = np.eye(panels * size, dtype=inverse.dtype).reshape(panels, size, -1)
        for panel in range(1, panels):
            carried[panel] += self.free[panel - 1, -size:] @ carried[panel - 1]
        self.carried = (self.free @ carried).reshape(-1, panels * size)

    def solve(
        self, start: Array, forcing: Array, mend: Callable[[Array], Array] | None = None
    ) -> Array:
        """[node, member, column], from start[member, column] and f in the shape of the result.

        `mend` may improve the value at the start of each panel.
        """
        size, columns = start.shape
        nodes = self.forced @ forcing.reshape(len(self.free), -1, columns)
        if mend:
            for own, free in zip(nodes, self.free, strict=True):
                own += free @ start
                start = mend(own[-size:])
            return nodes.reshape(forcing.shape)
        gains = np.empty((len(nodes), size, columns), nodes.dtype)
        gains[0], gains[1:] = start, nodes[:-1, -size:]
        nodes = nodes.reshape(-1, columns)
        nodes += self.carried.dot(gains.reshape(-1, columns))
        return nodes.reshape(forcing.shape)
