"""A small Markov chain, whose every transition probability is kept to relative accuracy."""

import numpy as np

from liesym.kernels.arrays import Array
from liesym.kernels.job import Job
from liesym.kernels.linear import VectorSolver
from liesym.kernels.system import LinearSystem
from liesym.kernels.transfer import transfer


class ChainSolver(VectorSolver):
    """Transition probabilities as sums over paths, which are positive however stiff the rates."""

    _is_markov = True
    _system: LinearSystem

    def _propagators(self, job: Job, sizes: tuple[int, ...]) -> Array:
        return np.exp(transfer(self._system, job)[0])
