"""Each order of Panjer's recurrence, and the laws of counts, against SciPy's distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from liesym.kernels.core.laws import checked_law
from liesym.kernels.inversion.panjer import compound_pmf, log_compound


def logarithmic_clusters(size, chance, length):
    """Clusters whose compound Poisson law is negative binomial, and their total."""
    k = np.arange(1, length)
    return np.append(0, size * chance**k / k), -size * np.log1p(-chance)


@pytest.mark.parametrize(("laws", "size", "length"), [(50, 3, 60), (1, 3, 700), (1, 2000, 4000)])
def test_a_negative_binomial_law_as_a_compound_poisson_one(laws, size, length):
    clusters, total = logarithmic_clusters(size, 0.5, length)
    with np.errstate(under="ignore"):
        found = compound_pmf(np.tile(clusters, (laws, 1)), np.full(laws, total), length)
    expected = stats.nbinom.pmf(np.arange(length), size, 0.5)
    assert_allclose(found[-1], expected, rtol=1e-10, atol=1e-300)


def test_the_recurrence_on_logarithms_in_two_species():
    steps, means = np.array([[1, 0], [0, 1], [1, 1]]), np.array([2, 3, 0.5])
    found = log_compound(steps, np.log(means)[None, None], (5, 6))[0, 0] - means.sum()
    a, b, both = np.ogrid[:5, :6, :5]
    terms = (
        stats.poisson.pmf(n, m) for n, m in zip((a - both, b - both, both), means, strict=True)
    )
    assert_allclose(np.exp(found), np.prod(np.broadcast_arrays(*terms), axis=0).sum(axis=-1))


@pytest.mark.parametrize(
    ("text", "arguments", "expected"),
    [
        ("7", [7], stats.binom(7, 1)),
        ("binomial(n, p)", [9, 0.3], stats.binom(9, 0.3)),
        ("poisson(c)", [2.5], stats.poisson(2.5)),
        ("geometric(b)", [3], stats.nbinom(1, 0.25)),
        ("negative_binomial(m, r)", [3, 0.5], stats.nbinom(0.5, 1 / 7)),
    ],
)
def test_laws_of_counts(text, arguments, expected):
    law, counts = checked_law(text, arguments), np.arange(60)
    with np.errstate(all="ignore"):
        assert_allclose(law.pmf(counts), expected.pmf(counts), rtol=1e-12)
        assert_allclose(law.beyond(counts), expected.sf(counts), rtol=1e-12)
    assert_allclose([law.mean, law.variance], expected.stats())
