"""Text as Antimony means it: net rates, the route through its library, and where the two differ."""

import random
import sys
import warnings

import numpy as np
import pytest
import sympy as sp

import liesym as ls

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

t, A, B, X, k, k1, k2, cell = sp.symbols("t A B X k k1 k2 cell")


@pytest.fixture
def antimony():
    pytest.importorskip("libsbml")
    library = pytest.importorskip("antimony")
    library.clearPreviousLoads()
    return library


def ways(text):
    return [(reaction.arrow, reaction.rate) for reaction in ls.reactions(text)._reactions]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A -> B; k1*A - k2*B", [("A -> B", k1 * A), ("B -> A", k2 * B)]),
        ("A -> B; k*(A - B)", [("A -> B", k * A), ("B -> A", k * B)]),
        ("A -> $B; k1*A - k2*B", [("A -> $B", k1 * A), ("$B -> A", k2 * B)]),
        ("A + B -> X; k1*A*B - k2*X", [("A + B -> X", k1 * A * B), ("X -> A + B", k2 * X)]),
        ("2 A -> B; A*(A - 1) - B", [("2 A -> B", A * (A - 1)), ("B -> 2 A", B)]),
        ("X => 2 X; k1*X - k2*X", [("X -> 2 X", k1 * X - k2 * X)]),
        ("-> X; k*(k1 - X)", [("0 -> X", k * (k1 - X))]),
        ("X -> ; k*X - k1*cos(t)*X", [("X -> 0", k * X - k1 * sp.cos(t) * X)]),
    ],
)
def test_net_rates(text, expected):
    assert ways(text) == expected


@pytest.mark.parametrize(
    ("text", "warning", "rate"),
    [
        ("X -> 2 X; k1*X - k2*X", "both ways", k1 * X - k2 * X),
        ("X -> 2 X; 2*X - X", "both ways", X),
        ("$A -> X; k1*A - k2*X", "both ways", k1 * A - k2 * X),
        ("-> X; 1 + (true || false && false)", "brackets", 2),
        ("$A -> X; k*A; var A", "stays fixed", k * A),
        ("J: -> X; k; J = 3", "labels a reaction", k),
        ("X -> ; k*X; default_compartment = 2", "volume", k * X),
        ("-> X; avogadro", "constant", sp.Symbol("avogadro")),
        ("-> X; k; at time >= 0: X = 5", "turn true", k),
    ],
)
def test_where_antimony_differs_a_warning_says_so(text, warning, rate):
    with pytest.warns(UserWarning, match=f"line 1: .*{warning}") as caught:
        model = ls.reactions(text)
    assert [reaction.rate for reaction in model._reactions] == [rate]
    assert (model.species, len(caught), caught[0].filename) == (("X",), 1, __file__)


@pytest.mark.parametrize("condition", ["t < 1 || (t > 2 && t < 3)", "t > 2 && t < 3 || t < 1"])
def test_no_warning_where_both_group_alike(condition):
    assert ways(f"-> X; {condition}")[0][1].subs(t, 0) == 1


def test_negative_rate_names_the_reaction_as_written():
    solver = ls.solve(ls.reactions("X -> 2 X; (b - d)*X")).compile()(b=1, d=2)
    with pytest.raises(ValueError, match="b - d of X -> 2 X is negative"):
        solver.mean(1, 3)


def test_a_value_takes_the_initial_counts():
    model = ls.reactions("X -> Y; X/N; X = 10; Y = 5; N = X + Y")
    assert model.parameters == {"N": 15}


def test_compartments_functions_units_and_annotations(antimony):
    model = ls.reactions("""
        function fade(a, x)
          a*exp(-x)
        end
        unit hour = 3600 second
        compartment cell = 2; species A in cell
        import_step: A => ; cell*fade(k, time)*A
        A = 5; k = 0.5; k has hour
        import_step is "nuclear import"
        A identity "urn:example:protein"
    """)
    assert [(r.label, r.rate) for r in model._reactions] == [("import_step", k * sp.exp(-t) * A)]
    assert (model.initial, model.parameters) == ({"A": 10}, {"k": 0.5})


def test_submodels_and_draws(antimony):
    text = """
        model decay()
          X => ; k*X
          k = 1; X = poisson(4)
          at time % 24 > 3: X = binomial(X, 0.5)
        end
        model whole()
          one: decay()
        end
    """
    model = ls.reactions(text)
    (name,) = model.species
    assert [str(law) for law in model._starts[name]] == ["poisson(4)"]
    assert model._events[0].schedule.formulas == (3, 24)
    assert model._events[0].changes[0].kept == sp.S.Half


@pytest.mark.parametrize("law", ["net(3, 1, X)", "cell*(3*X - X)", "cell*net(3, 1, X)"])
def test_terms_that_differ_by_a_number_are_directions(antimony, law):
    start = "function net(a, b, x) a*x - b*x end; compartment cell = 1; substanceOnly X in cell"
    found = [(arrow, rate.subs(cell, 1)) for arrow, rate in ways(f"{start}\nX -> ; {law}")]
    assert found == [("X -> 0", 3 * X), ("0 -> X", X)]


def test_unit_that_is_defined_after_its_use_and_ext(antimony):
    model = ls.reactions("X => ; k*X; k = 2 per_second\nunit per_second = 1/second")
    assert model.parameters == {"k": 2}
    assert ls.reactions("ext A\nA => X; A; A = 3").species == ("X",)


def test_bare_t_and_typographic_characters(antimony):
    with pytest.warns(UserWarning, match="read as time"):
        assert ways("compartment\xa0cell\n=> X; exp(\u2212t)") == [("0 -> X", sp.exp(-t))]


def test_text_from_the_exporter(antimony):
    antimony.loadAntimonyString("A -> B; k1*A - k2*B; k1 = 2; at time > 3: A = A + 4")
    antimony.loadSBMLString(antimony.getSBMLString())
    model = ls.reactions(antimony.getAntimonyString())
    assert [reaction.rate for reaction in model._reactions] == [k1 * A, k2 * B]
    assert (model.parameters, len(model._events)) == ({"k1": 2}, 1)


@pytest.mark.parametrize("statement", ['import "{}"', 'import /* this */ \\\n "{}"'])
def test_no_other_file_is_read(antimony, tmp_path, statement):
    other = tmp_path / "other.txt"
    other.write_text("model other()\n Z -> ; Z\nend\n")
    with pytest.raises(ls.ModelError, match="[Ii]mport"):
        ls.reactions(f"{statement.format(other)}\nA: other()\nX -> ; X")


def test_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "antimony", None)
    with pytest.raises(ls.ModelError, match="line 2: Compartments.*extra 'antimony'"):
        ls.reactions("X -> ; X\ncompartment cell = 2")


def random_text(rng):
    """A linear network in plain Antimony, with what both languages can say."""

    def factor():
        shapes = ["k", "q", "k*(1 + sin(time)/2)", "piecewise(k, time < 2.2, q)", "r", "2^-1*q"]
        return rng.choice([*shapes, "k*exp(-time/3)", "log(3)*q", "(time % 2)", "k*N/9"])

    lines = ["A -> B; k*A - q*B", f"C => ; {factor()}*C"]
    for _ in range(rng.randint(1, 3)):
        a, b = rng.sample("ABC", 2)
        forms = [f"{a} => {b}; {a}*", f"=> 2 {a}; ", f"{a} => ; {a}*", f"$S => {a}; S*"]
        lines.append(rng.choice([*forms, f"{a} => {a} + {b}; 0.2*{a}*"]) + factor())
    lines += [f"{name} = {rng.randint(1, 9)}" for name in "ABCS"]
    lines += ["k = 0.7; q = 0.4; r := q*(2 - exp(-time)); N = A + B"]
    effects = rng.sample(["A = A + 5", "B = 3", "k = 2*k", "q = 0.1, C = C + 1", "S = S + 1"], 3)
    lines.append(f"at time >= 1.3: {effects[0]}")
    lines.append(f"at (2*time > 5.2 && time < 3): {effects[1]}")
    lines.append(
        rng.choice(
            [
                f"next = 0.45; at time >= next: next = next + 1, {rng.choice(effects)}",
                f"n = 1; at time >= 0.9*n && n < 4: n = n + 1, {effects[2]}",
                "at time % 1.5 > 0.65: C = C + 2",
            ]
        )
    )
    if rng.random() < 0.3:
        lines.append("compartment cell = 2; A in cell; B in cell")
    return "\n".join(lines)


def roadrunner_means(antimony, text, species, times):
    roadrunner = pytest.importorskip("roadrunner")
    assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
    runner = roadrunner.RoadRunner(antimony.getSBMLString())
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-11
    runner.integrator.maximum_time_step = 0.01
    return np.array(runner.simulate(times=[0, *times], selections=list(species)))[1:]


@pytest.mark.parametrize("seed", range(12))
def test_means_agree_with_libroadrunner(antimony, seed):
    text, times = random_text(random.Random(seed)), [1.0, 2.0, 4.0]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*nothing uses")
        model = ls.reactions(text)
    expected = roadrunner_means(antimony, text, model.species, times)
    means = ls.solve(model).compile()().mean(times, model.initial)
    assert means == pytest.approx(expected, rel=1e-6, abs=1e-8), text
