"""Published likelihoods and fits. benchmarks/fits.py has the fits that take longer."""

import numpy as np
import pytest
from inference import published
from inference.recursions import assert_gradient

import liesym as ls


@pytest.fixture
def folder(reference_data):
    return reference_data / "data"


def test_demerec_as_in_rsalvador(folder):
    fit = published.demerec(folder).fit({"m": 1})
    assert fit.converged and fit.loglik == pytest.approx(-163.454039, abs=1e-6)
    assert fit.values["m"] == pytest.approx(10.843827, abs=2e-6)
    assert fit.interval("m") == pytest.approx((8.650538, 13.194765), abs=2e-6)


def test_cav_as_in_msm(folder):
    likelihood = published.cav(folder)
    assert -2 * likelihood(published.CAV_VALUES) == pytest.approx(3968.7979, abs=1e-4)


def test_npas4_as_in_bayfish(folder):
    likelihood = published.npas4(folder)
    assert likelihood(published.NPAS4_VALUES) == pytest.approx(-2253.85287, abs=1e-5)
    assert_gradient(likelihood, published.NPAS4_VALUES)


def test_woodpeckers_as_in_kery_and_royle(folder):
    likelihood = published.woodpecker(folder)
    assert likelihood(published.WOODPECKER_VALUES) == pytest.approx(-8008.54652, abs=1e-5)
    assert_gradient(likelihood, published.WOODPECKER_VALUES)


def test_the_survey_of_genfer():
    data = {"t": [1, 2, 3, 4], "seen": published.SURVEY_COUNTS}
    likelihood = ls.likelihood(ls.reactions(published.SURVEY), data)
    assert np.exp(likelihood()) == pytest.approx(2.1531328154e-6, rel=1e-9)


def test_whooping_cranes_as_in_birdepy(folder):
    model = ls.reactions("N -> 2 N; birth*N; N -> ; death*N; count := N")
    likelihood = ls.likelihood(model, folder / "whooping-crane.csv", time="year", t0="first")
    fit = likelihood.fit({"birth": 1, "death": 1})
    assert fit.loglik == pytest.approx(-186.2494, abs=1e-4)
    assert fit.values == pytest.approx({"birth": 0.1902, "death": 0.1506}, abs=1e-4)
