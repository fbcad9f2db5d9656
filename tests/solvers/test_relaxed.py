"""Products of series whose terms come one by one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from liesym.kernels.branching.relaxed import RelaxedProduct


@pytest.mark.parametrize("length", [2, 40, 416, 431])
@pytest.mark.parametrize("step", [0, 1e-25j])
def test_each_term_is_that_of_the_direct_sum(length, step):
    random = np.random.default_rng(length)
    whole = random.random((2, length, 3)) + step * random.random((2, length, 3))
    # One node has only even terms, and another spans 200 powers of ten.
    whole[:, 1::2, 0] = 0
    whole[..., 1] *= np.logspace(0, -200, length)
    first, second = so_far = np.zeros_like(whole)
    product, found = RelaxedProduct(first, second), []
    for n in range(length):
        so_far[:, n] = whole[:, n]
        found += [product.term((n,))] if n else []
    expected = [np.convolve(*whole[..., node])[1:length] for node in range(3)]
    for part in (np.real, np.imag):
        assert_allclose(part(found).T, part(expected), rtol=1e-13)
