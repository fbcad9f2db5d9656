"""The product of two series whose terms are found one by one, each from the product so far.

This is relaxed multiplication (van der Hoeven, Relax, but don't be too lazy, 2002). It uses direct
sums and no Fourier transform, so small terms keep their digits.
"""

from string import ascii_letters

import numpy as np

from liesym.kernels.branching.series import Box, overlap, skewed_table, term_work
from liesym.kernels.core.arrays import Array

# On one axis, terms are gathered in runs of this length. Longer runs suit the product of matrices,
# and shorter ones leave fewer pairs to be summed for each term.
RUN = 32
# With fewer runs than this, gathering them costs more than it saves.
FEWEST_RUNS = 12
# A product of matrices sums about this many pairs in the time that one pair takes alone.
MATRIX_SPEEDUP = 12


class RelaxedProduct:
    """Both series are [*extent, node], and the caller fills them in the order of their states."""

    def __init__(self, first: Array, second: Array) -> None:
        self.first, self.second = first, second
        *extent, nodes = second.shape
        self.is_in_runs = len(extent) == 1 and len(first) == len(second) > FEWEST_RUNS * RUN
        if not self.is_in_runs:
            self.work = term_work(first.shape[:-1], tuple(extent), tuple(extent), nodes)
            return
        alone = 2 * RUN + len(second) // (2 * MATRIX_SPEEDUP)
        self.work = term_work((alone,), tuple(extent), tuple(extent), nodes)
        # The finished runs [node, run, term], those of the second series in reverse order.
        shape, dtype = (nodes, len(second) // RUN, RUN), np.result_type(first, second)
        self.first_runs, self.second_runs = np.zeros((2, *shape), dtype)
        self.pairs, self.columns = skewed_table((nodes, RUN, RUN), dtype)
        # What pairs of finished runs give to the current run, and to the one after it.
        self.current, self.ahead = 1, np.zeros((2 * RUN - 1, nodes), dtype)

    def term(self, state: Box) -> Array:
        """One term at each node, past the origin. The terms below that state must be final."""
        first, second, n = self.first, self.second, state[0]
        if len(state) == 1 and len(first) == 2:
            return first[0] * second[n] + first[1] * second[n - 1]
        if self.is_in_runs and n >= 2 * RUN:
            if n // RUN > self.current:
                self._begin_run()
            latest = slice(n, n - RUN, -1)
            return (
                self.ahead[n % RUN]
                + np.einsum("az,az->z", first[:RUN], second[latest])
                + np.einsum("az,az->z", second[:RUN], first[latest])
            )
        if len(state) == 1 and len(first) == len(second):
            return np.einsum("az,az->z", first[: n + 1], second[n::-1])
        left, right, _ = overlap(first, second, state)
        axes = ascii_letters[: len(state)]
        return np.einsum(f"{axes}Z,{axes}Z->Z", left, right)

    def _begin_run(self) -> None:
        """Sum the pairs of runs that start at the new run. `term` sums those with the first run."""
        done, self.current = self.current, self.current + 1
        finished = slice(done * RUN, self.current * RUN)
        self.first_runs[:, done - 1] = self.first[finished].T
        self.second_runs[:, -done] = self.second[finished].T
        earlier = self.first_runs[:, :done].swapaxes(1, 2)
        np.matmul(earlier, self.second_runs[:, -done:], out=self.pairs)
        sums = (np.ones(RUN) @ self.columns).T.copy()
        sums[: RUN - 1] += self.ahead[RUN:]
        self.ahead = sums
