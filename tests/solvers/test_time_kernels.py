"""The integrators in time on their own, with no model text and no generated module."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from liesym.kernels.core.batch import Job, RateModel
from liesym.kernels.immigration.periodic_arrivals import summation_rule
from liesym.kernels.linear_system import dyson
from liesym.kernels.linear_system.fundamental_matrix import transfer
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.quadrature.adaptive import PANEL_BATCHES, in_halves
from liesym.kernels.quadrature.composition import range_products
from liesym.kernels.quadrature.ode import Ode, StalledError, march
from liesym.kernels.quadrature.panels import TooManyPanelsError
from liesym.kernels.quadrature.picard import MatrixFlow
from liesym.kernels.time_dependence.callables import SuppliedRate
from liesym.kernels.time_dependence.scan import jumps_and_kinks


@pytest.fixture(autouse=True)
def as_in_a_solver():
    with np.errstate(all="ignore"):
        yield


def job_of(rates, ends, slopes=None):
    model = RateModel(
        names=("A rate",) * len(rates(0.0)),
        rates=lambda t, _: rates(t),
        gradients=lambda t, _: {"x": slopes(t)},
    )
    zero, wrt = np.zeros(len(ends)), ("x",) if slopes else ()
    return Job(model, {"x": 1.0}, zero, np.array(ends, float), np.empty(0), zero, wrt)


@pytest.mark.parametrize("seed", range(3))
def test_dyson_and_picard_agree_with_the_exponential_where_the_rates_commute(seed):
    matrix = np.random.default_rng(seed).uniform(0, 2, (3, 3)) - 4 * np.eye(3)
    job, right = job_of(lambda t: [1 + np.cos(t)], [3]), expm((3 + np.sin(3)) * matrix)
    system = LinearSystem(3, [(i, j, 0, matrix[i, j]) for i, j in np.ndindex(3, 3)])
    assert_allclose(np.exp(transfer(system, job)[0, 0]), right, rtol=1e-11)
    assert_allclose(MatrixFlow(matrix[None]).solve(job)[0], right, atol=1e-12)


@pytest.mark.parametrize("seed", range(15))
def test_levins_method_agrees_with_dysons_in_every_entry_and_derivative(seed, monkeypatch):
    rng, size = np.random.default_rng(seed), 1 + seed % 4
    pairs = [(j, i) for i in range(size) for j in range(i + 1, size + 1)]
    edges = [(j, i) for j, i in pairs if j == i + 1 or rng.random() < 0.4]
    terms = [term for k, (j, i) in enumerate(edges) for term in ((j, i, k, 1), (i, i, k, -1))]
    system = LinearSystem(size + 2, [*terms, (0, size + 1, len(edges), 1)], size + 1)
    heights = rng.choice([0.01, 10, 300, 1000], len(edges) + 1)
    waves = rng.uniform(0, 1, (len(heights), 3)) * [1, 2, 6]

    def rates(t):
        return [
            h * (1 + a * np.sin(w * t + p)) for h, (a, w, p) in zip(heights, waves, strict=True)
        ]

    job = job_of(rates, [3], lambda t: [x * np.cos(k + t) for k, x in enumerate(rates(t))])
    quick = transfer(system, job)[:, 0, system.wanted]
    monkeypatch.setattr(dyson, "COLLOCATION_GAP", np.inf)
    slow = transfer(system, job)[:, 0, system.wanted]
    assert_allclose(quick[0], slow[0], rtol=1e-10, atol=1e-10)
    assert_allclose(quick[1], slow[1], rtol=1e-7, atol=1e-7)


def test_products_over_every_range_keep_their_order():
    steps, (first, stop) = (
        np.random.default_rng(0).normal(size=(1, 11, 2, 2)),
        np.triu_indices(12, 1),
    )
    right = [reduce(np.matmul, steps[0, a:b][::-1]) for a, b in zip(first, stop, strict=True)]
    assert_allclose(range_products(np.matmul, steps, first, stop)[0], right, atol=1e-12)


def test_the_summation_rule_is_exact_for_polynomials():
    offsets, weights, _ = summation_rule(1000)
    assert weights @ offsets**3.0 == pytest.approx((999 * 1000 / 2) ** 2, rel=1e-12)


def test_jumps_and_kinks_are_located_and_smooth_peaks_are_not():
    def function(t):
        return (t > 0.123) + abs(t - 1.456) + np.exp(-1e4 * (t - 2.5) ** 2)

    found = jumps_and_kinks(function, np.arange(3.0), np.arange(3.0) + 1)
    assert_allclose(np.sort(found), [0.123, 1.456], rtol=1e-13)


def test_a_function_that_underflows_needs_few_knots():
    rate = SuppliedRate("b", lambda t: np.exp(-((t + 50) ** 2)), float)
    rate.find_knots(np.array([-31.0]), np.array([-15.0]))
    assert len(rate.knots) < 100


def test_an_integration_stops_at_its_bound_on_evaluations():
    ode = Ode(lambda t, y: 1e6j * y, 1e-12, max_evaluations=500)
    with pytest.raises(StalledError, match="after 500 evaluations"):
        march(job_of(lambda t: [1], [1]), lambda _: ode, np.ones(1, complex))


def test_times_that_are_each_too_costly_are_refused_at_the_second_attempt():
    sizes = []

    def compute(job):
        sizes.append(len(job.t))
        raise TooManyPanelsError

    with pytest.raises(TooManyPanelsError):
        in_halves(compute, job_of(lambda t: [1], np.arange(10 * PANEL_BATCHES)))
    assert sizes == [10 * PANEL_BATCHES, 10]
