"""Offspring of any kind, marginals, far tails and the infinite past."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from solvers.reference import (
    assert_log_close,
    assert_tails_close,
    master_equation,
    moments,
    solver_of,
)

TWO_STAGE = "-> M; 2*(1 + sin(2*pi*t/24)/2) | M -> ; M | M -> M + P; 10*M | P -> ; P/10"
GENE = "Off -> On; a(t)*Off | On -> Off; b*On | On -> On + M; k*On | M -> ; M"
OUTBREAK = "I -> I + E; r(t)*I | E -> I + C; E/3 | I -> ; g*I"
EVER = -np.inf


def peccoud_ycart(on, off, k):
    def probability(n):
        with mp.workdps(40):
            total = mp.mpf(on) + off
            series = mp.exp(-k) * mp.hyp1f1(off, total + n, k, maxterms=10**6)
            return mp.mpf(k) ** n * mp.rf(on, n) / mp.factorial(n) / mp.rf(total, n) * series

    return probability


@pytest.mark.parametrize("atol", [0, 1e-11])
def test_marginals_match_direct_integration(atol):
    two_stage = solver_of(TWO_STAGE)()
    protein = two_stage.pmf(24, {}, 700, species="P", atol=atol)
    assert_allclose(protein[[100, 300]], [5.23093042e-3, 3.29294458e-5], rtol=1e-8)
    assert_allclose(two_stage.mean(24, {}, species="P"), [148.885256], rtol=1e-8)
    gene = solver_of(GENE)(a=lambda t: (1 + 0.8 * np.sin(2 * np.pi * t / 10)) / 2, b=1, k=60)
    found = gene.pmf(10, {"Off": 1}, 120, species="M", atol=atol)
    assert_allclose(found[[0, 10]], [0.29416398, 0.01565897], atol=5e-9)
    outbreak = solver_of(OUTBREAK)(r=lambda t: 0.1 + 0.4 / (1 + np.exp((t - 10) / 2)), g=0.25)
    cases = outbreak.pmf(30, {"I": 2}, 150, species="C", atol=atol)
    assert_allclose(cases[[0, 10]], [0.11342452, 0.02946145], atol=5e-9)


def test_extinction_is_one_call():
    outbreak = solver_of(OUTBREAK)(r=lambda t: np.where(t < 30, 0.5, 0.15), g=0.2, breakpoints=[30])
    assert outbreak.pgf({"I": 0, "E": 0}, 60, {"I": 1}) == pytest.approx(0.41934554, abs=5e-9)
    moolgavkar = solver_of("-> I; 0.1 | I -> 2 I; 9*I | I -> ; 8.85*I | I -> I + M; 1e-6*I")()
    assert np.exp(moolgavkar.logpmf({"M": 0}, 70, {})) == pytest.approx(0.96996057, abs=5e-9)


@pytest.mark.parametrize(("on", "off", "k"), [(0.5, 2, 40), (1e4, 1e4, 40), (1e-4, 1e-4, 30)])
def test_the_stationary_gene_keeps_its_tails(on, off, k):
    # A callable is not known to be constant, so it takes the backward equations.
    for a in (on, lambda t: on + 0 * t):
        found = solver_of(GENE)(a=a, b=off, k=k).pmf(0, {"Off": 1}, 150, EVER, species="M")
        assert_tails_close(found, peccoud_ycart(on, off, k), range(0, 151, 10))


def test_a_tail_past_underflow_and_an_impossible_state():
    gene = solver_of(GENE)(a=0.5, b=2, k=2)
    for t0 in (EVER, -2000):
        found = gene.logpmf({"M": [200, 230]}, 0, {"On": 1}, t0)
        for count, log in zip([200, 230], found, strict=True):
            assert_log_close(log, peccoud_ycart(0.5, 2, 2)(count))
    assert gene.logpmf({"M": 230, "On": 1, "Off": 1}, 3, {"On": 1}) == -np.inf


def test_mutants_of_a_billion_cells_have_the_heavy_tail_of_lea_and_coulson():
    solver = solver_of("W -> 2 W; W | W -> W + M; 1e-15*W | M -> 2 M; M")()
    found, mutations = solver.pmf(15, {"W": 10**9}, 200, species="M"), 1e-6 * np.expm1(15)
    # With so many founders the growth is all but certain, and clones are younger than t.
    sizes, x = np.arange(1, 201), -np.expm1(-15.0)
    clones = 1e-6 * np.exp(15) * x**sizes * (1 / sizes - x / (sizes + 1))
    expected = [np.exp(-mutations)]
    for n in sizes:
        expected.append(sizes[:n] * clones[:n] @ expected[::-1] / n)
    assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("litter", [2, 3])
def test_large_outbreaks_have_the_final_size_of_otter_and_dwass(litter):
    solver = solver_of(f"I -> {litter} I + C; p*I | I -> ; (1 - p)*I")
    p, n = 0.8 / litter, np.arange(451)
    expected = stats.binom.pmf(n, litter * n + 1, p) / (litter * n + 1)
    assert_allclose(solver(p=p).pmf(3000, {"I": 1}, n[-1], species="C"), expected, rtol=1e-8)


def test_growth_from_one_cell_does_not_magnify_rounding():
    solver = solver_of("W -> 2 W; W | W -> W + M; 1e-9*W | M -> 2 M; M")()
    kept = (1 + 1e-9) / (1 + 1e-9 * np.exp(21 * (1 + 1e-9)))
    assert solver.pmf(21, {"W": 1}, 30, species="M")[0] == pytest.approx(kept, rel=1e-11)


RANDOM = (
    "-> A; a*(1 + sin(3*t)) | A -> A + B; b*A | A -> B; c*A | B -> 2 A; d*B | A -> ; A "
    "| B -> ; 2*B | total := A + 2*B | observe seen ~ binomial(A + B, 0.6)"
)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0.1, 0.4]), min_size=4, max_size=4), st.integers(0, 2))
def test_feedback_matches_the_master_equation(rates, founders):
    a, b, c, d = rates
    solver, start = solver_of(RANDOM)(a=a, b=b, c=c, d=d), {"A": 1, "B": founders}
    transitions = [
        ((1, 0), lambda t: a * (1 + np.sin(3 * t)), lambda A, B: 1),
        ((0, 1), lambda t: b, lambda A, B: A),
        ((-1, 1), lambda t: c, lambda A, B: A),
        ((2, -1), lambda t: d, lambda A, B: B),
        ((-1, 0), lambda t: 1, lambda A, B: A),
        ((0, -1), lambda t: 2, lambda A, B: B),
    ]
    p, (A, B) = master_equation(transitions, (1, founders), (24, 24), 0, 1), np.indices((24, 24))
    assert_allclose(
        solver.pmf(1, start, {"A": 7, "B": 5}, species=["B", "A"]), p[:8, :6].T, atol=1e-11
    )
    totals = np.bincount((A + 2 * B).ravel(), p.ravel())
    assert_allclose(solver.pmf(1, start, 9, species="total"), totals[:10], atol=1e-11)
    seen = [(p * stats.binom.pmf(2, A + B, 0.6))[n].sum() for n in range(3)]
    assert_allclose(np.exp(solver.logpmf({"seen": 2, "A": [0, 1, 2]}, 1, start)), seen, atol=1e-11)
    z = {"A": 0.3 + 0.9j, "B": -1.1}
    assert_allclose(solver.pgf(z, 1, start), (p * z["A"] ** A * z["B"] ** B).sum(), atol=1e-9)
    mean, covariance = moments(p)
    assert_allclose(solver.mean([0.5, 1], start)[1], mean, atol=1e-9)
    assert_allclose(solver.covariance([0.5, 1], start)[1], covariance, atol=1e-8)


@pytest.mark.parametrize(
    ("batch", "law"),
    [
        ("geometric(b)", stats.nbinom(1, 1 / 4)),
        ("poisson(b)", stats.poisson(3)),
        ("b", stats.randint(3, 4)),
    ],
)
@pytest.mark.parametrize("source", ["", "X"])
def test_batches_of_every_law(batch, law, source):
    rate = "0.02*X" if source else "0.3"
    solver = solver_of(f"{source} -> {batch} X; {rate} | X -> ; X")(b=3)
    weight = (lambda n: 0.02 * n) if source else (lambda n: 0.3)
    chances = enumerate(law.pmf(range(110)))
    transitions = [((k - len(source),), lambda t, p=p: p, weight) for k, p in chances]
    p = master_equation([*transitions, ((-1,), lambda t: 1, lambda n: n)], (2,), (120,), 0, 0.5)
    assert_allclose(solver.pmf(0.5, 2, 30), p[:31], atol=1e-11)
    assert_allclose(solver.covariance(0.5, 2), moments(p)[1], rtol=1e-8)


def test_long_rows_of_counts():
    solver = solver_of("-> A; 3 | A -> A + B; 500*A | A -> ; A")()
    joint = solver.pmf(0.3, {}, {"A": 14, "B": 1100})
    assert_allclose(joint.sum(axis=0)[:500], solver.pmf(0.3, {}, 499, species="B"), rtol=1e-7)


def test_stationary_bursts_with_splicing():
    solver = solver_of("-> geometric(10) U; 1.5 | U -> S; U | S -> ; 0.7*S")()
    found = solver.pmf(0, {"U": 5}, {"U": 30, "S": 500}, EVER)
    assert_allclose(found.sum(axis=1), stats.nbinom(1.5, 1 / 11).pmf(range(31)), rtol=1e-9)


def test_a_step_from_rest_forgets_the_start_but_not_a_distant_pulse():
    step = solver_of("-> X; piecewise(1, t < 0, 3) | X -> ; X")()
    assert_allclose(
        step.pmf(1, 4, 99, EVER), stats.poisson(3 - 2 / np.e).pmf(range(100)), rtol=1e-9
    )
    kept = solver_of("-> X; f(t)")(f=lambda t: np.exp(-((t + 50) ** 2)))
    assert_allclose(kept.mean(1, 1, EVER), [1 + np.sqrt(np.pi)], rtol=1e-9)


def test_far_tails_hold_no_trace_of_the_start():
    Solver = solver_of(GENE)
    rested = Solver(a=lambda t: 1.0 * (t > 0), b=1, k=5, breakpoints=[0])
    expected = Solver(a=1, b=1, k=5).pmf(1, {"Off": 1}, 80, species="M")
    assert_allclose(rested.pmf(1, {"On": 1}, 80, EVER, species="M"), expected, rtol=1e-8)


def test_stiff_periodic_switching_is_the_same_in_every_late_period():
    text = GENE.replace("a(t)", "b*(1 + 0.8*sin(pi*t/5))")
    solver, start = solver_of(text)(b=1e4, k=5), {"Off": 1}
    expected = solver.pmf(43, start, 30, species="M")
    assert_allclose(solver.pmf(1e9 + 3, start, 30, species="M"), expected, rtol=1e-7)
    variance = moments(expected)[1]
    assert_allclose(solver.covariance(1e9 + 3, start, species="M"), variance, rtol=1e-7)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ((0, 2, 1), "mean of X grows"),
        ((0, 1, 1), "variance of X grows"),
        ((1, 0, 0), "mean of X grows"),
    ],
)
def test_a_limit_that_does_not_exist_is_refused(values, reason):
    solver = solver_of("-> X; a | X -> 2 X; b*X | X -> ; d*X")(
        dict(zip("abd", values, strict=True))
    )
    with pytest.raises(ValueError, match=reason):
        solver.pmf(0, 1, 5, EVER)


def test_a_clone_that_grows_for_ever_has_a_limit_if_its_founders_are_finitely_many():
    kind, start = solver_of("-> M; 4*exp(t) | M -> 2 M; r*M"), -np.inf
    assert_allclose(kind(r=1).pgf({"M": 0.5}, 0, 0, start), 2.0**-4, rtol=1e-9)
    assert_allclose(kind(r=1).pmf(0, 0, 2, start), np.exp(-4) * np.array([1, 2, 8 / 3]), rtol=1e-9)
    assert_allclose(kind(r=0.7).mean(0, 0, start), 4 / 0.3, rtol=1e-9)
    assert_allclose(kind(r=0.3).covariance(0, 0, start), 8 / 0.4 - 4 / 0.7, rtol=1e-9)
    with pytest.raises(ValueError, match="these moments do not settle"):
        kind(r=0.7).covariance(0, 0, start)
    with pytest.raises(ValueError, match="no limit"):
        kind(r=0.3).pmf(0, 1, 2, start)


def test_arrivals_from_a_callable_pile_up_or_end():
    kind = solver_of("-> X; b(t)")
    with pytest.raises(ValueError, match="grows without bound"):
        kind(b=lambda t: 2 + np.sin(t)).mean(0, 0, -np.inf)
    ended = kind(b=lambda t: np.exp(t) + (abs(t + 1050) < 50))
    assert_allclose(ended.mean(0, 0, -np.inf), 101, rtol=1e-9)


def test_the_generating_function_is_refused_past_its_pole():
    solver = solver_of("-> X; a | X -> 2 X; b*X | X -> ; d*X")(a=0, b=1, d=0)
    assert solver.pgf(1.5, 1, 1) == pytest.approx(1.5 / (1.5 - 0.5 * np.e), rel=1e-9)
    with pytest.raises(ValueError, match="diverges"):
        solver.pgf(-2, 1, 1)


def test_fifty_patches():
    lines = (f"X{k} -> X{k + 1}; 2*X{k} | X{k} -> 2 X{k}; 0.1*X{k}" for k in range(50))
    solver = solver_of(" | ".join(lines))()
    expected = 5 * np.e * stats.poisson(20).pmf(20)
    assert_allclose(solver.mean(10, {"X0": 5}, species="X20"), [expected], rtol=1e-9)
    assert solver.pmf(10, {"X0": 5}, 40, species="X20") @ np.arange(41) == pytest.approx(expected)


def test_a_billion_simulated_cells_are_refused_at_once_unless_they_rest():
    kind, start = solver_of("W -> 2 W; r*W | W -> W + M; 1e-9*W"), {"W": 10**9}
    with pytest.raises(ValueError, match=r"about 8\.6e\+08 events"):
        kind(r=1).sample([2], start, species="M")
    assert kind(r=0).sample([2], start, 400, 1, species="M").mean() == pytest.approx(2, abs=0.3)


def test_simulated_paths_have_the_law_and_a_likelihood_each():
    solver, start = solver_of(OUTBREAK)(r=lambda t: 0.5 + 0.3 * np.sin(t), g=0.3), {"I": 2}
    paths = solver.sample([0, 1, 3], start, size=3000, rng=1)
    observed = np.bincount(paths[:, 2, solver.species.index("C")].clip(0, 3))
    expected = solver.pmf(3, start, 2, species="C")
    assert stats.chisquare(observed, 3000 * np.append(expected, 1 - expected.sum())).pvalue > 1e-3
    each = [solver.loglik([0, 1, 3], path) for path in paths[:2]]
    assert_allclose(solver.loglik([0, 1, 3], paths[:2]), each)
