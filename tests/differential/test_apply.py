"""Each result of ``apply`` goes back into its equation, and starts from its initial function."""

import functools

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import norm
from sympy import DiracDelta, Eq, Heaviside, I, Max, Rational, cos, exp, log, sin
from sympy.physics.quantum.cartesian import Px, X

import liesym as ls

t, x, y, theta = sp.symbols("t x y theta")
u, w, z = sp.Function("u")(x, t), sp.Function("w")(x, y, t), sp.Function("z")(x, y, theta, t)
ux, uxx = u.diff(x), u.diff(x, 2)
POINT = {x: 0.8, y: 0.6, theta: 0.4}
HALF = Rational(1, 2)

EQUATIONS = {
    "heat": Eq(u.diff(t), (1 + t) * uxx),
    "Ornstein-Uhlenbeck": Eq(u.diff(t), sp.Derivative((x - t) * u, x) + exp(-t) * uxx),
    "Kramers": Eq(w.diff(t), -y * w.diff(x) + sp.Derivative(y * w, y) + (1 + t) * w.diff(y, 2)),
    "Kramers in a trap": Eq(
        w.diff(t), -y * w.diff(x) + sp.Derivative((2 * y + 2 * x) * w, y) + w.diff(y, 2)
    ),
    "diffusion along a line": Eq(w.diff(t), w.diff(x, 2) + 2 * w.diff(x, y) + w.diff(y, 2)),
    "Black-Scholes": Eq(u.diff(t), (1 + t) * x**2 * uxx / 8 + t * x * ux - t * u),
    "its density": Eq(u.diff(t), sp.Derivative(x**2 * u, x, 2) - t * sp.Derivative(x * u, x)),
    "displaced": Eq(u.diff(t), (1 + t) * (x + 2) ** 2 * uxx),
    "two assets": Eq(
        w.diff(t), x**2 * w.diff(x, 2) + x * y * w.diff(x, y) + (1 + t) * y**2 * w.diff(y, 2)
    ),
    "Hull-White": Eq(u.diff(t), uxx / 8 + (t - x) * ux - x * u),
    "Cox-Ingersoll-Ross": Eq(u.diff(t), x * uxx / 2 + (2 - x) * ux - x * u),
    "Wright-Fisher": Eq(u.diff(t), (1 + t) * x * (1 - x) * uxx),
    "elasticity": Eq(u.diff(t), (1 + t) * x ** Rational(3, 2) * uxx + x * ux - u),
    "Mehler": Eq(u.diff(t), uxx - x**2 * u + t * x * u),
    "oscillator": Eq(I * u.diff(t), -uxx / 2 + x**2 * u / 2),
    "1/x^2": Eq(I * u.diff(t), -uxx / 2 + (x**2 / 2 + 1 / x**2) * u),
    "Airy": Eq(u.diff(t), t * u.diff(x, 3) + ux),
    "unicycle": Eq(
        z.diff(t), 2 * cos(theta) * z.diff(x) + 2 * sin(theta) * z.diff(y) + z.diff(theta)
    ),
    "rotation": Eq(w.diff(t), y * w.diff(x) - x * w.diff(y) + t * x * w),
    "logistic": Eq(u.diff(t), sp.Derivative(t * x * (1 - x) * u, x)),
    "Bernoulli": Eq(u.diff(t), (x - t * x**3) * ux),
    "power": Eq(u.diff(t), (x**theta + x) * ux / (1 + t)),
    "Gompertz": Eq(u.diff(t), (t - log(x)) * x * ux),
    "exponential": Eq(u.diff(t), (1 + t * exp(-x)) * ux),
    "Adler": Eq(u.diff(t), (2 - cos(x)) * ux + u),
    "sine": Eq(u.diff(t), t * sin(2 * x) * ux),
}
ANY = sp.atan(x) + x**2
CASES = [
    *(("heat", f) for f in (x**4, x * exp(-((x - 1) ** 2)), x * cos(2 * x), abs(x - 1), 2**x)),
    ("heat", sp.Piecewise((x, abs(x) < 1), (0, True))),
    ("Ornstein-Uhlenbeck", exp(-(x**2))),
    ("Kramers", x * y + exp(-(x**2))),
    ("diffusion along a line", x * exp(-(y**2))),
    *(("Black-Scholes", f) for f in (Max(1 - x, 0), Heaviside(x - HALF), x**3 * log(x))),
    ("Black-Scholes", sp.Min(Max(x, HALF), 2)),
    ("displaced", Max(x, 0)),
    ("Black-Scholes", Max(x, 1 / x)),
    ("Ornstein-Uhlenbeck", Max(2 - x**2, 0)),
    ("two assets", y * Max(x - HALF, 0)),
    *(("Hull-White", f) for f in (sp.S.One, Max(x, 0))),
    *(("Cox-Ingersoll-Ross", f) for f in (sp.S.One, x**2, exp(-x), x * exp(-x))),
    ("Wright-Fisher", x**3),
    ("elasticity", x**2),
    ("Mehler", x * exp(-(x**2))),
    ("oscillator", exp(-((x - 1) ** 2) + I * x)),
    ("1/x^2", x**2 * exp(-(x**2))),
    ("Airy", x**5 + sin(x)),
    ("unicycle", x * y**2 + sin(theta) * x),
    ("rotation", ANY * y),
    *((name, ANY) for name in ("logistic", "Bernoulli", "Gompertz", "exponential", "sine")),
    ("Adler", ANY),
    ("power", ANY),
    ("heat", x * exp(-abs(x))),
]


@functools.cache
def solution(name):
    return ls.solve(EQUATIONS[name], t)


def as_function(result, unknown):
    constants = {} if unknown.has(theta) else {theta: POINT[theta]}
    return sp.lambdify(unknown.args, result.subs(constants), "mpmath")


def assert_solves(equation, result):
    (unknown,) = equation.atoms(sp.core.function.AppliedUndef)
    function, point = as_function(result, unknown), POINT | {t: 0.3}
    where = [point[symbol] for symbol in unknown.args]
    with mpmath.workdps(25):
        values = {unknown: function(*where)}
        sides = [equation.lhs.doit(), equation.rhs.doit()]
        for derivative in sp.Tuple(*sides).atoms(sp.Derivative):
            orders = [derivative.variables.count(symbol) for symbol in unknown.args]
            values[derivative] = mpmath.diff(function, where, orders)
    values = {key: sp.sympify(value) for key, value in values.items()}
    left, right = (complex(side.xreplace(values).subs(point)) for side in sides)
    assert left == pytest.approx(right, rel=1e-9, abs=1e-14)


def assert_starts_at(result, f):
    start = result.subs(POINT).subs(t, Rational(1, 10**9))
    assert complex(start.evalf(30)) == pytest.approx(complex(f.subs(POINT)), rel=1e-6)


@pytest.mark.parametrize(("name", "f"), CASES, ids=str)
def test_closed_forms(name, f):
    result = solution(name).apply(f)
    assert not result.has(sp.Integral)
    assert result.has(I) == (EQUATIONS[name].has(I) or f.has(I))
    assert_solves(EQUATIONS[name], result)
    assert_starts_at(result, f)


@pytest.mark.parametrize(
    ("name", "f"),
    [
        ("Ornstein-Uhlenbeck", DiracDelta(x - 1)),
        ("heat", DiracDelta(2 * x - 1, 1)),
        ("Kramers", DiracDelta(x - HALF) * DiracDelta(y - 1)),
        ("Kramers in a trap", DiracDelta(x - HALF) * DiracDelta(y - 1)),
        ("its density", DiracDelta(x - 2)),
        ("oscillator", DiracDelta(x - 1)),
    ],
    ids=str,
)
def test_kernels_solve_their_equations(name, f):
    assert_solves(EQUATIONS[name], solution(name).apply(f))


def test_kernels_have_the_mass_of_their_delta():
    def moment(name, f, weight, edges):
        integrand = weight * solution(name).apply(f).subs(t, HALF)
        return mpmath.quad(sp.lambdify(x, integrand, "mpmath"), edges)

    assert moment("its density", DiracDelta(x - 2), 1, [0, 0.1, 2, mpmath.inf]) == pytest.approx(1)
    assert moment("heat", DiracDelta(1 - 2 * x, 1), x, [-12, 0, 12]) == pytest.approx(1 / 4)


def test_ornstein_uhlenbeck_density():
    kappa, sigma, x0 = sp.symbols("kappa sigma x0")
    equation = Eq(u.diff(t), kappa * sp.Derivative((x - theta) * u, x) + sigma**2 * uxx / 2)
    density = ls.solve(equation, t).apply(DiracDelta(x - x0))
    function = sp.lambdify([x, t], density.subs({kappa: 2, sigma: 3, theta: 1, x0: 5}), "math")
    for time in (0.3, 1000):
        decay = mpmath.fp.exp(-2 * time)
        expected = norm.pdf(0.7, 1 + 4 * decay, (9 * (1 - decay**2) / 4) ** 0.5)
        assert function(0.7, time) == pytest.approx(expected)


def test_black_scholes_call_with_rates_that_vary():
    r, sigma, K = sp.Function("r"), sp.Function("sigma"), sp.Symbol("K")
    equation = Eq(u.diff(t), sigma(t) ** 2 * x**2 * uxx / 2 + r(t) * (x * ux - u))
    price = ls.solve(equation, t).apply(Max(x - K, 0))
    assert all(integral.limits[0][1:] == (0, t) for integral in price.atoms(sp.Integral))
    price = price.replace(r, lambda s: s / 10).replace(sigma, lambda s: (1 + s) / 5).doit()
    interest, spread = 1 / 20, (7 / 75) ** 0.5
    d = (mpmath.fp.log(100 / 95) + interest) / spread + spread / 2
    expected = 100 * norm.cdf(d) - 95 * mpmath.fp.exp(-interest) * norm.cdf(d - spread)
    assert float(price.subs({x: 100, K: 95, t: 1})) == pytest.approx(expected)


def test_bond_prices_are_the_published_ones():
    kappa, sigma = sp.symbols("kappa sigma", positive=True)
    point = {kappa: 0.7, sigma: 0.2, theta: 0.05, x: 0.03, t: 4}

    def price(variance):
        equation = Eq(u.diff(t), variance * uxx / 2 + kappa * (theta - x) * ux - x * u)
        return float(ls.solve(equation, t).apply(1).subs(point))

    B = (1 - exp(-kappa * t)) / kappa
    A = (theta - sigma**2 / (2 * kappa**2)) * (B - t) - sigma**2 * B**2 / (4 * kappa)
    assert price(sigma**2) == pytest.approx(float(exp(A - B * x).subs(point)))
    h = sp.sqrt(kappa**2 + 2 * sigma**2)
    divisor = 2 * h + (kappa + h) * (exp(h * t) - 1)
    A = (2 * h * exp((kappa + h) * t / 2) / divisor) ** (2 * kappa * theta / sigma**2)
    expected = A * exp(-2 * (exp(h * t) - 1) * x / divisor)
    assert price(sigma**2 * x) == pytest.approx(float(expected.subs(point)))


@pytest.mark.parametrize("name", ["Ornstein-Uhlenbeck", "Black-Scholes"])
def test_any_other_function_gives_an_integral(name):
    F, f = sp.Function("F"), x**2
    result = solution(name).apply(F(x))
    (integral,) = result.atoms(sp.Integral)
    (source, *limits), point = integral.limits[0], POINT | {t: 0.3}
    assert limits == [-sp.oo, sp.oo]
    integrand = result.xreplace({integral: integral.function}).replace(F, sp.Lambda(x, f))
    value = mpmath.quad(sp.lambdify(source, integrand.subs(point), "mpmath"), [-20, -1, 1, 20])
    assert value == pytest.approx(float(solution(name).apply(f).subs(point)))


def test_first_order_factors_take_an_undefined_function_and_its_derivative():
    F = sp.Function("F")
    result = ls.solve(Eq(u.diff(t), x * ux + u), t).apply(F(x).diff(x))
    assert result.replace(F, sin).doit() == exp(t) * cos(x * exp(t))


def test_position_and_momentum_act_on_wave_functions():
    f = exp(-((x - 1) ** 2) + I * x)
    result = ls.solve(Px**2 / 2 + X**2 / 2, t, schrodinger=True).apply(f)
    assert_solves(EQUATIONS["oscillator"], result)
    assert_starts_at(result, f)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, 1, -2, t]), min_size=4, max_size=4), st.sampled_from([1, 1 + t])
)
def test_random_diffusions(rates, diffusion):
    a, b, c, d = (sp.sympify(rate) for rate in rates)
    equation = Eq(u.diff(t), diffusion * uxx + (a + b.subs(t, 1) * x) * ux + (c + d * x) * u)
    f = x * exp(-(x**2)) + Heaviside(x)
    result = ls.solve(equation, t).apply(f)
    assert_solves(equation, result)
    assert_starts_at(result, f)


@pytest.mark.parametrize(
    ("equation", "f", "message"),
    [
        (EQUATIONS["Cox-Ingersoll-Ross"], Max(x - 1, 0), "no Gaussian kernel"),
        (Eq(u.diff(t), (1 + x**2 + x**5) * ux), x, "characteristics have no closed form"),
        (Eq(u.diff(t) + x**2 * uxx, 0), Max(x - 1, 0), "time that remains"),
        (Eq(u.diff(t), -uxx), sp.atan(x), "diffusion in x is negative"),
        (EQUATIONS["its density"], DiracDelta(x + 1), "only above that point"),
        (EQUATIONS["heat"], x * t, "holds the time"),
        (EQUATIONS["heat"], sp.Symbol("x", real=True), "other assumptions"),
        (EQUATIONS["heat"], "x", "must be a SymPy expression"),
        (sp.Matrix([[0, t], [1, 0]]), x, "needs a differential equation"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(equation, f, message):
    with pytest.raises(ls.LiesymError, match=message):
        ls.solve(equation, t).apply(f)


@pytest.mark.parametrize("level", [-3, -1, HALF, 2])
def test_a_phase_is_followed_over_many_turns(level):
    place = ls.solve(Eq(u.diff(t), (theta + sin(x)) * ux), t).apply(x)
    path = solve_ivp(lambda _, x: float(level) + np.sin(x), (0, 20), [1.0], rtol=1e-10, atol=1e-12)
    assert float(place.subs({theta: level, x: 1, t: 20})) == pytest.approx(path.y[0, -1], rel=1e-7)
