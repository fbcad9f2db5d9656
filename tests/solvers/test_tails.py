"""Relative accuracy far into the tails and at awkward parameters, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from solvers.reference import (
    arrivals_and_deaths,
    assert_log_close,
    assert_tails_close,
    binomial,
    births_and_deaths,
    poisson,
    solver_of,
    sum_of_peak,
)

ARRIVALS = "-> X; b*exp(r*t) | X -> ; d*X"
BRANCHING = "X -> 2 X; b*X | X -> ; d*X"
IMMIGRATION = "X -> 2 X; b(t)*X | X -> ; d(t)*X | -> X; a(t)"
EPIDEMIC = "S -> I; a*S | I -> ; g*I"


@pytest.fixture(autouse=True)
def high_precision():
    with mp.workdps(50):
        yield


def spread(top):
    return sorted({0, 1, 2, *np.linspace(0, top, 14).astype(int).tolist()})


@pytest.mark.parametrize(
    ("b", "r", "d", "t0", "span", "founders", "top"),
    [
        (1000, 0.01, 1, 0, 10, 200, 2600),
        (3, 0, 0.5, 0, 1e-9, 20, 60),
        (3, 1e-13, 0.5, 2000, 1e-9, 20, 60),
        (3, -0.5, 0.5, 0, 4, 20, 300),
        (3, -0.5 + 1e-9, 0.5, 1, 4, 20, 300),
        (3, 0, 0, 2000, 4, 20, 300),
        (50, 0, 2, 0, 2500, 1000, 500),
        (3, 0.001, 1e-12, 2000, 3, 7, 400),
    ],
)
def test_arrivals_and_deaths(b, r, d, t0, span, founders, top):
    solver, t = solver_of(ARRIVALS)(b=b, r=r, d=d), t0 + span
    span, total = mp.mpf(t) - t0, mp.mpf(r) + d
    mean = b * mp.exp(r * mp.mpf(t)) * (-mp.expm1(-total * span) / total if total else span)

    def exact(count):
        return arrivals_and_deaths(count, founders, d * span, mean)

    assert_tails_close(solver.pmf(t, founders, top, t0), exact, [founders % top, *spread(top)])
    for count in (0, founders, top, 100_000):
        assert_log_close(solver.logpmf(count, t, founders, t0), exact(count))


@pytest.mark.parametrize(
    ("b", "d", "span", "founders", "top"),
    [
        (0.5, 0.45, 10, 1000, 6000),
        (0.5, 0.5, 3, 30, 1500),
        (0.5, 0.5 + 1e-11, 3, 30, 1500),
        (2, 1, 1e-9, 30, 70),
        (600, 600.5, 4, 30, 900),
        (1, 3, 600, 5, 40),
        (3, 1, 600, 5, 40),
        (0.4, 0, 2, 10, 1200),
    ],
)
def test_births_and_deaths(b, d, span, founders, top):
    solver = solver_of(BRANCHING)(b=b, d=d)
    found = solver.pmf(span, founders, top)
    assert_tails_close(found, lambda k: births_and_deaths(k, founders, b, d, span), spread(top))
    for count, start in ((founders + 1, founders), (100_000, founders), (100_000, 99_000)):
        assert_log_close(
            solver.logpmf(count, span, start), births_and_deaths(count, start, b, d, span)
        )


@pytest.mark.parametrize("by_quadrature", [False, True])
@pytest.mark.parametrize(
    ("a", "b", "d", "t0", "span", "founders", "top"),
    [
        (2, 0.3, 0.5, 0, 4, 10, 1200),
        (2, 0.5, 0.5, 2000, 4, 0, 1200),
        (2, 0.3, 0.5, 2000, 1e-9, 10, 50),
        (900, 0.3, 1, 0, 1500, 10, 3500),
        (1, 1, 0.2, 0, 9, 2, 3000),
    ],
)
def test_immigration(by_quadrature, a, b, d, t0, span, founders, top):
    solver = solver_of(IMMIGRATION)(a=(lambda t: a + 0 * t) if by_quadrature else a, b=b, d=d)
    t = t0 + span

    def exact(count, start=founders):
        return births_and_deaths(count, start, b, d, mp.mpf(t) - t0, a)

    assert_tails_close(solver.pmf(t, founders, top, t0), exact, spread(top))
    for count, start in ((0, founders), (founders + 1, founders), (top, founders), (20_000, 300)):
        assert_log_close(solver.logpmf(count, t, start, t0), exact(count, start))


def test_a_count_of_100_000_with_immigration():
    solver = solver_of(IMMIGRATION)(a=lambda t: 40_000.0, b=0.3, d=0.5)
    for start in (0, 90_000):
        expected = births_and_deaths(100_000, start, 0.3, 0.5, 1.5, 40_000)
        assert_log_close(solver.logpmf(100_000, 1.5, start), expected)


@pytest.mark.parametrize(
    ("a", "b", "t"), [(2, 5, 1.5), (40, 0.3, 1e-9), (3, 20, 2000), (900, 2, 3)]
)
def test_bursts(a, b, t):
    solver = solver_of("-> geometric(b) X; a | X -> ; X")(a=a, b=b)
    late = b * mp.exp(-mp.mpf(t))

    def exact(count):
        """The coefficients of ((1 + late (1 - z)) / (1 + b (1 - z)))^a, for a whole a."""
        stay, grow = (1 + late) / (1 + b), mp.mpf(b) / (1 + b)
        leave = -b * mp.expm1(-mp.mpf(t)) / (1 + b)

        def term(j):
            sizes = mp.rf(j, count - j) / mp.factorial(count - j) * grow ** (count - j)
            return binomial(j, a, leave, stay) * sizes * (1 - grow) ** j

        return sum_of_peak(term, 0, min(a, count))

    assert_tails_close(solver.pmf(t, 0, 3000), exact, spread(3000))
    for count in (0, 3, 30_000):
        assert_log_close(solver.logpmf(count, t, 0), exact(count))


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("1 - exp(-t)", lambda u: 1 - mp.exp(-u)),
        ("3*exp(-t) - 3*exp(-4*t)", lambda u: 3 * mp.exp(-u) - 3 * mp.exp(-4 * u)),
        ("2 - 2*cos(t)", lambda u: 2 - 2 * mp.cos(u)),
        ("log(1 + t)", lambda u: mp.log(1 + u)),
    ],
)
@pytest.mark.parametrize("t", [1e-9, 2])
def test_a_rate_that_starts_from_zero(text, rate, t):
    mean = mp.quad(lambda u: rate(u) * mp.exp(u - t), [0, t])
    found = solver_of(f"-> X; {text} | X -> ; X")().pmf(t, 0, 9)
    assert_tails_close(found, lambda k: poisson(k, mean), range(10))


@pytest.mark.parametrize("t", [1e-9, 0.3, 4])
def test_two_offspring_at_once(t):
    """Half the count is then a Yule process from half the founders, at twice the rate."""
    solver, stop = solver_of("X -> 3 X; X")(), mp.exp(-2 * mp.mpf(t))

    def exact(count):
        born, odd = divmod(count - 3, 2)
        ways = 0 if odd or born < 0 else mp.rf(1.5, born) / mp.factorial(born)
        return ways * stop**1.5 * (1 - stop) ** born

    assert_tails_close(solver.pmf(t, 3, 150), exact, range(151))
    assert solver.logpmf(4, t, 3) == -np.inf


def test_a_series_that_underflows_keeps_its_logarithm():
    exact = mp.log(mp.rf(1.5, 39) / mp.factorial(39) * (-mp.expm1(-2e-9)) ** 39) - 3e-9
    assert solver_of("X -> 3 X; X")().logpmf(81, 1e-9, 3) == pytest.approx(float(exact), rel=1e-8)


def test_batches_leave_gaps():
    solver = solver_of("-> 5 X; a | X -> ; d*X")(a=30, d=0)
    counts = np.array([2, 3, 7, 152, 153, 5002, 5003])
    for count, found in zip(counts.tolist(), solver.logpmf(counts, 1, 2), strict=True):
        assert_log_close(found, poisson((count - 2) // 5, mp.mpf(30)) if count % 5 == 2 else 0)
    assert not solver.pmf(1, 2, 200)[3::5].any()


def test_a_state_in_a_gap_that_one_death_can_reach():
    solver = solver_of("-> 2 X; 3 | X -> ; d*X")(d=1e-12)
    singles = 6 * mp.quad(lambda u: mp.exp(-1e-12 * u) * -mp.expm1(-1e-12 * u), [0, 1])
    assert_log_close(solver.logpmf(9, 1, 0), singles * poisson(4, mp.mpf(3)))


def epidemic(s, i, susceptible, infectious, a, g, t):
    a, g, t = mp.mpf(a), mp.mpf(g), mp.mpf(t)
    ill = a * t * mp.exp(-a * t) if a == g else a * (mp.exp(-g * t) - mp.exp(-a * t)) / (a - g)
    left = -mp.expm1(-a * t)

    def term(k):
        newly = binomial(k, susceptible - s, ill / left, (left - ill) / left)
        return newly * binomial(i - k, infectious, mp.exp(-g * t), -mp.expm1(-g * t))

    low, high = max(0, i - infectious), min(i, susceptible - s)
    escaped = binomial(s, susceptible, mp.exp(-a * t), left)
    return escaped * sum_of_peak(term, low, high) if low <= high else mp.mpf(0)


@pytest.mark.parametrize(
    ("a", "g", "t"),
    [(0.3, 0.1, 2), (0.3, 0.3, 2), (0.3, 0.3 + 1e-10, 2), (2, 1, 1e-9), (3, 2, 700)],
)
def test_epidemic(a, g, t):
    solver = solver_of(EPIDEMIC)(a=a, g=g)
    states = [(0, 0), (1000, 400), (1000, 0), (0, 1400), (550, 700), (999, 401), (3, 1), (990, 411)]
    for s, i in states:
        found = solver.logpmf({"S": s, "I": i}, t, {"S": 1000, "I": 400})
        assert_log_close(found, epidemic(s, i, 1000, 400, a, g, t))
    grid = solver.pmf(t, {"S": 120, "I": 30}, 150)
    states = [(s, i) for s in (0, 1, 60, 119, 120, 121) for i in (0, 1, 29, 30, 31, 90, 150)]
    assert_tails_close(grid, lambda state: epidemic(*state, 120, 30, a, g, t), states)


def test_four_species_at_counts_of_a_thousand():
    """From one species a cycle gives a multinomial, and inflow alone gives Poissons."""
    text = "A -> B; A | B -> C; 2*B | C -> D; 0.5*C | D -> A; 0.7*D | B -> A; 0.2*B | -> A; k"
    rates = mp.matrix(
        [
            [-1, 0.2, 0, 0.7, 1],
            [1, -2.2, 0, 0, 0],
            [0, 2, -0.5, 0, 0],
            [0, 0, 0.5, -0.7, 0],
            [0] * 5,
        ]
    )
    flow = mp.expm(1.5 * rates)
    for counts in ([300, 150, 450, 100], [1, 0, 998, 1], [250, 250, 250, 250]):
        state = dict(zip("ABCD", counts, strict=True))
        shares = mp.fprod(flow[i, 0] ** n / mp.factorial(n) for i, n in enumerate(counts))
        assert_log_close(
            solver_of(text)(k=0).logpmf(state, 1.5, {"A": 1000}), mp.factorial(1000) * shares
        )
        assert solver_of(text)(k=0).logpmf(state, 1.5, {"A": 600, "C": 399}) == -np.inf
        expected = mp.fprod(poisson(n, 700 * flow[i, 4]) for i, n in enumerate(counts))
        assert_log_close(solver_of(text)(k=700).logpmf(state, 1.5, {}), expected)


def test_nine_species_from_one():
    chain = "|".join(f"X{i} -> X{i + 1}; X{i}" for i in range(8))
    solver, counts = solver_of(f"{chain} | X8 -> ; X8")(), [20, 70, 150, 200, 190, 160, 100, 60, 30]
    chances = [poisson(k, mp.mpf(4)) for k in range(9)]
    pairs = zip([*chances, 1 - mp.fsum(chances)], [*counts, 20], strict=True)
    expected = mp.factorial(1000) * mp.fprod(p**n / mp.factorial(n) for p, n in pairs)
    state = {f"X{i}": count for i, count in enumerate(counts)}
    assert_log_close(solver.logpmf(state, 4, {"X0": 1000}), expected)


def test_five_species_that_each_start_full():
    """Conversions too slow to matter link them, so each is a binomial plus a Poisson."""
    links = "|".join(f"X{i} -> X{i + 1}; 1e-18*X{i}" for i in range(4))
    solver = solver_of(links + "".join(f"| -> X{i}; 300 | X{i} -> ; X{i}" for i in range(5)))()
    counts, initial = [380, 400, 290, 370, 1000], {f"X{i}": 500 for i in range(5)}
    expected = mp.fprod(arrivals_and_deaths(n, 500, mp.mpf(1), -300 * mp.expm1(-1)) for n in counts)
    assert_log_close(solver.logpmf(dict(zip(initial, counts, strict=True)), 1, initial), expected)


def test_large_batches():
    """In the long run, batches of B at the rate a leave k with intensity a / k, for k <= B."""
    found = solver_of("-> 300 X; 0.1 | X -> ; X")().pmf(60, 0, 300)
    first = mp.exp(-mp.harmonic(300) / 10)
    assert_tails_close(found, lambda k: first * mp.rf(0.1, k) / mp.factorial(k), range(301))


def test_pairs_in_two_species_at_counts_of_a_thousand():
    solver = solver_of("-> A + B; 900 | A -> ; A | B -> ; 2*B")()
    both = 300 * -mp.expm1(-3)
    only_a, only_b = 900 * -mp.expm1(-1) - both, 450 * -mp.expm1(-2) - both
    for a, b in ((570, 390), (1000, 1000), (1000, 3)):

        def term(k, a=a, b=b):
            return poisson(k, both) * poisson(a - k, only_a) * poisson(b - k, only_b)

        assert_log_close(solver.logpmf({"A": a, "B": b}, 1, {}), sum_of_peak(term, 0, min(a, b)))


@pytest.mark.parametrize("text", [ARRIVALS, BRANCHING, "-> 2 X; b | X -> ; d*X | X -> 2 X; r*X"])
def test_no_time_passes(text):
    kind = solver_of(text)
    solver = kind(dict.fromkeys(kind.parameters, 0.001))
    assert solver.pmf(2000, 3, 5, t0=2000) == pytest.approx([0, 0, 0, 1, 0, 0], abs=1e-15)
    assert solver.logpmf([2, 3, 4], 7, 3, t0=7) == pytest.approx([-np.inf, 0, -np.inf], abs=1e-14)


@pytest.mark.parametrize("t", [0.1, 3, 30])
def test_the_papers_pure_birth_coefficients(t):
    solver = solver_of("-> N; 1 | N -> 2 N; N/(1 + t)", truncate=100)()
    i = np.arange(1, 102)
    expected = t * (t / (1 + t)) ** (i - 1) / i
    np.testing.assert_allclose(solver.coefficients(t), [*expected, np.log1p(t)], rtol=1e-9)


@pytest.mark.parametrize("t", [2e3, 1e6, 1e9, 1e12])
def test_extinction_keeps_its_digits_after_vast_growth(t):
    constant = solver_of(BRANCHING)(b=2, d=1.3)
    assert constant.pmf(t, 3, 1)[0] == pytest.approx(0.65**3, rel=1e-12)
    gradient = constant.loglik_grad([0, t], [3, 0])[1]
    assert [gradient["b"], gradient["d"]] == pytest.approx([-3 / 2, 3 / 1.3], rel=1e-8)
    odds = 1.3 * mp.quad(lambda u: mp.exp(mp.cos(u) - 1 - 0.7 * u), range(0, 60, 3))
    seasonal = solver_of("X -> 2 X; (2 + sin(t))*X | X -> ; 1.3*X")()
    assert seasonal.pmf(t, 1, 1)[0] == pytest.approx(float(odds / (1 + odds)), rel=1e-11)


def test_a_vast_interval_does_not_hide_a_transient_at_its_start():
    found = solver_of("-> X; 1/cosh(t)^1.5 + 1e-30")().mean(1e18, 0)
    assert found == pytest.approx(float(mp.beta(0.5, 0.75) / 2), rel=1e-10)
