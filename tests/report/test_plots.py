import sys
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp

import liesym as ls

pytest.importorskip("matplotlib").use("agg")
plt = pytest.importorskip("matplotlib.pyplot")

TIMES = np.array([0.5, 2.0])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@cache
def compiled(text):
    return ls.solve(ls.reactions(text)).compile()


def arrivals(**values):
    return compiled("-> X; k*t\nk = 2")(**values)


def conversion():
    return compiled("A -> B; A\nA = 6")()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_distributions_are_drawn_on_the_axes_that_are_given():
    _, ax = plt.subplots()
    assert ls.plot_distribution(arrivals(), TIMES, max_count=6, ax=ax) is ax
    for line, t in zip(ax.lines, TIMES, strict=True):
        assert line.get_ydata() == pytest.approx(stats.poisson(t**2).pmf(range(7)))
    assert legend(ax) == ["$t$ = 0.5", f"$t$ = 2 ({100 * stats.poisson(4).sf(6):.3g}% beyond)"]


def test_a_total_is_drawn_without_the_joint_grid():
    solver = compiled("-> A; 1e9\nA -> B; 1e-9*A\nB -> C; B\nA -> ; A\nboth := B + C")()
    (line,) = ls.plot_distribution(solver, 2, species="both").lines
    assert line.get_ydata() == pytest.approx(stats.poisson.pmf(line.get_xdata(), 1 + np.exp(-2)))


def test_a_solver_without_the_species_argument_is_still_drawn():
    class Older:
        species, parameters = ("A", "B"), ()

        def mean(self, t, initial, t0=0):
            return conversion().mean(t, initial, t0)

        def covariance(self, t, initial, t0=0):
            return conversion().covariance(t, initial, t0)

        def pmf(self, t, initial, max_count, t0=0):
            return conversion().pmf(t, initial, max_count, t0)

    (line,) = ls.plot_distribution(Older(), 1, species="A").lines
    assert line.get_ydata() == pytest.approx(stats.binom.pmf(line.get_xdata(), 6, np.exp(-1)))


def test_the_default_grid_holds_the_mass():
    (line,) = ls.plot_distribution(arrivals(), 30, 100).lines
    assert line.get_ydata().sum() == pytest.approx(1, abs=1e-6)


def test_two_species_make_a_heat_map_for_each_time():
    panels = ls.plot_distribution(conversion(), TIMES, max_count={"A": 6, "B": 8})
    for ax, t in zip(panels, TIMES, strict=True):
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("A", "B")
        image = ax.images[0].get_array()
        assert image.shape == (9, 7)
        assert image[2, 4] == pytest.approx(stats.binom(6, np.exp(-t)).pmf(4))
    assert ls.plot_distribution(conversion(), 1, species=["B", "A"]).get_xlabel() == "B"


def test_the_band_is_in_standard_deviations():
    ax = ls.plot_mean(arrivals(), TIMES[::-1], band=2)
    assert ax.lines[0].get_ydata() == pytest.approx(TIMES**2)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(4 + 2 * 2)
    assert legend(ls.plot_mean(conversion(), TIMES, species="B")) == ["B"]


def test_a_direct_solver_is_drawn_on_its_own_grid():
    solver = ls.direct(ls.reactions("2 X -> ; X*(X - 1)/2\nX = 2"), 2)()
    (line,) = ls.plot_distribution(solver, 1).lines
    assert line.get_ydata() == pytest.approx([1 - 1 / np.e, 0, 1 / np.e], abs=1e-7)


def test_a_complex_coefficient_is_two_lines():
    a, t = BosonOp("a"), sp.Symbol("t")
    solver = ls.solve(t * Dagger(a) * a, t, schrodinger=True).compile()()
    real, imaginary = ls.plot_coefficients(solver, TIMES).lines
    assert real.get_ydata() == pytest.approx([0, 0])
    assert imaginary.get_ydata() == pytest.approx(-(TIMES**2) / 2)


def test_many_coefficients_get_a_colour_bar():
    solver = ls.solve(ls.example("pure-birth"), truncate=12).compile()()
    ax = ls.plot_coefficients(solver, TIMES)
    assert (len(ax.lines), len(ax.figure.axes), ax.get_legend()) == (14, 2, None)
    assert legend(ls.plot_coefficients(solver, TIMES, factors=[2])) == ["$g_{2}$: P_2"]


def test_names_are_text():
    t, count = sp.Symbol("t"), sp.Symbol(r"_$\no$")
    solver = ls.solve(t * (ls.jump("R", 1, {count: 1}) - 1), t).compile()()
    ax = ls.plot_mean(solver, TIMES, 0)
    ax.figure.canvas.draw()
    assert len(legend(ax)) == 1


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda: ls.plot_mean(ls.solve(ls.example("epidemic")), TIMES), "compile"),
        (lambda: ls.plot_mean(type(arrivals()), TIMES), "compile"),
        (lambda: ls.plot_mean(arrivals(k=[1, 2]), TIMES), "arrays of parameters"),
        (lambda: ls.plot_mean(arrivals(), [TIMES]), "flat list"),
        (lambda: ls.plot_mean(arrivals(), TIMES, species="Y"), "species="),
        (lambda: ls.plot_coefficients(arrivals(), TIMES, factors=[0]), "from 1"),
        (lambda: ls.plot_distribution(conversion(), TIMES, ax=plt.gca()), "2 axes"),
        (lambda: ls.plot_distribution(compiled("A -> B; A\nB -> C; B")(), 1), "one or two"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, words):
    with pytest.raises(ls.LiesymError, match=words):
        draw()


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "liesym.report.drawing", raising=False)
    monkeypatch.delattr("liesym.report.drawing", raising=False)
    with pytest.raises(ls.LiesymError, match="extra 'plot'"):
        ls.plot_mean(arrivals(), TIMES)
