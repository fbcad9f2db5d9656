"""A small Markov chain, whose every transition probability is kept to relative accuracy."""

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.linear_system.fundamental_matrix import transfer
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.solvers.state_vector import VectorSolver


class ChainSolver(VectorSolver):
    """Transition probabilities as sums over paths, which are positive however stiff the rates."""

    _system: LinearSystem

    def _propagators(self, job: Job, sizes: tuple[int, ...]) -> Array:
        return np.exp(transfer(self._system, job)[0])
