"""Batches, random starts, observations and events, as the reader records them."""

import math
import pickle
import random
import re
from fractions import Fraction

import pytest
import sympy as sp

import liesym as ls
from liesym.models.laws import CountLaw
from liesym.models.reaction import Reaction

t, z, X, N, k, p = sp.symbols("t z X N k p")


@pytest.mark.parametrize(
    "arrow",
    ["X -> X + geometric(b) M", "X -> X + poisson(b) M", "X -> M + geometric(b) M", "X -> n M"],
)
def test_batches_read_back_as_written(arrow):
    assert ls.reactions(f"{arrow}; k*X")._reactions[0].arrow == arrow


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [("poisson(3)", 3, 3), ("binomial(8, 0.5)", 4, 2), ("negative_binomial(4, 2) + 1", 5, 12)],
)
def test_random_start(law, mean, variance):
    laws = ls.reactions(f"X -> ; X; X ~ {law}")._starts["X"]
    pgf = sp.Mul(*(each.pgf(z) for each in laws))
    first, second = (pgf.diff(z, order).subs(z, 1) for order in (1, 2))
    assert (first, second + first - first**2) == (mean, variance)


def test_totals_and_observations():
    model = ls.reactions("A -> B; A; total := A + B; observe seen ~ binomial(total, p); p = 0.2")
    total, seen = model._quantities
    assert (total.individual_pgf("B", z), seen.individual_pgf("A", z)) == (z, 1 - p + p * z)
    assert model.parameters == {"p": 0.2}


def test_initial_state_is_the_one_after_the_events_at_time_zero():
    model = ls.reactions("G -> ; G; G = 5; every 8 from 0 until 72: G = G + dose; dose = 100")
    assert model.initial == {"G": 105}
    assert str(model._events[0]) == "every 8 from 0 until 72: G = G + dose"


@pytest.mark.parametrize(
    ("trigger", "schedule"),
    [
        ("(time > 5)", (5,)),
        ("5 <= time && time < 9", (5,)),
        ("mod(time, 24) >= 8", (8, 24)),
        ("mod(time - 3, 24) < 1", (3, 24)),
        ("time - 24*floor(time/24) > 20", (20, 24)),
    ],
)
def test_times_of_a_trigger(trigger, schedule):
    assert ls.reactions(f"X -> ; X; at {trigger}: X = 1")._events[0].schedule.formulas == schedule


@pytest.mark.parametrize("seed", range(25))
def test_changing_parameter_follows_its_events(seed):
    rng = random.Random(seed)
    form, repeating = rng.choice(["{}", "k + {}", "{}*k"]), rng.choice([0, 0.7])
    lines, history = [], []
    for order in range(rng.randint(1, 3)):
        first, period, last = rng.randint(1, 6), rng.randint(1, 4), rng.choice([9, 99])
        new = (form if repeating else rng.choice(["{}", "k + {}", "{}*k"])).format(order + 2)
        if rng.random() < repeating:
            lines.append(f"every {period} from {first}{' until 9' * (last == 9)}: k = {new}")
            history += [(time, order, new) for time in range(first, last + 1, period)]
        else:
            lines.append(f"every 1 from {first} until {first}: k = {new}" if repeating else "")
            lines[-1] = lines[-1] or f"at time >= {first + order / 8}: k = {new}"
            history.append((first + order / 8 * (not repeating), order, new))
    rate = ls.reactions("\n".join(["-> X; k; k = 1", *lines]))._reactions[0].rate
    for now in (Fraction(n, 2) for n in range(0, 28, 3)):
        value = 1
        for _, _, new in sorted(step for step in history if step[0] <= now):
            value = sp.sympify(new).subs(k, value)
        assert rate.subs({k: 1, t: now}) == value, (lines, now)


def test_rate_function_of_a_shifted_time():
    model = ls.reactions("N -> ; f(67 - t)*N")
    assert model._reactions[0].rate == sp.Function("f")(67 - t) * N


@pytest.mark.parametrize("servers", ["c(t)", "3 + 2*sin(t)", "a - b"])
def test_queue_with_a_varying_number_of_servers(servers):
    model = ls.reactions(f"-> N; 8\nN -> ; min(N, {servers})")
    assert model._reactions[1].rate.has(sp.Min)


@pytest.mark.parametrize("name", ["at", "every", "observe", "until", "from", "poisson", "gene"])
def test_keywords_stay_ordinary_names(name):
    assert ls.reactions(f"{name} -> 2 {name}; {name}\n{name} = 2").initial == {name: 2}
    assert ls.reactions(f"{name} + X -> ; {name}*X").species == (name, "X")
    assert ls.reactions(f"{name}: -> X; {name}(t)\n{name} = 2").parameters == {name: 2}
    assert ls.reactions(f"-> X; {name}\n{name}(t) = 2*t")._reactions[0].rate == 2 * t


def test_extended_text_and_operators():
    more = "at time >= 2: X = X + 3, k = 2; X ~ poisson(4); observe seen ~ binomial(X, p)"
    death = k * (ls.jump("L", X, {X: -1}) - ls.jump("M", X))
    for model in (ls.reactions("X -> ; k*X; X = 9"), ls.Model(death, t)):
        extended = pickle.loads(pickle.dumps(model.extended(more)))
        assert extended.generator.has(sp.Piecewise((k, t < 2), (2, True)))
        assert [str(law) for law in extended._starts["X"]] == ["poisson(4)"]
        assert [each.name for each in extended._quantities] == ["seen"]
        assert (extended.initial, len(extended._events), model._events) == ({}, 1, ())


def test_older_pickles_hold_a_burst():
    reaction = Reaction.__new__(Reaction)
    reaction.__setstate__({"name": "J", "change": (), "rate": k, "burst": ("X", p)})
    assert reaction == Reaction("J", (), k, (("X", CountLaw("geometric", (p,))),))


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("at time > 1: X = X/2", "binomial(X, 0.5)"),
        ("at time > 1: X = X - 1", "0 or more"),
        ("at time > 1: X = 2.5", "whole number"),
        ("at time^2 > 2: X = 1", "cannot be listed"),
        ("at time > 1: K = 1", "Did you mean k?"),
        ("every 0 from 1: X = 1", "not positive"),
        ("every 8: X = 1", "every 8 from 0"),
        ("X ~ binomial(3, 1.5)", "between 0 and 1"),
        ("k ~ poisson(3)", "no species"),
        ("observe seen ~ poisson(X^2)", "each individual"),
        ("observe X ~ binomial(X, 0.5)", "in use"),
        ("-> n X; 1; n = 1.5", "whole number"),
        ("-> poisson(X) X; 1", "must not hold a count"),
    ],
)
def test_mistakes(line, hint):
    with pytest.raises(ls.ModelError, match=f"line 2: .*{re.escape(hint)}"):
        ls.reactions(f"X -> ; k*X\n{line}")


def test_repeated_doses_add_up():
    solver = ls.solve(ls.example("repeated-doses")).compile()()
    in_gut = sum(100 * math.exp(-1.2 * (21 - time)) for time in (0, 8, 16))
    assert solver.mean(21, {"G": 100})[0] == pytest.approx(in_gut, rel=1e-9)


def test_cell_division_halves_the_mean():
    solver = ls.solve(ls.example("cell-division")).compile()()
    assert solver.mean(20, 0)[0] == pytest.approx(20 * (1 - math.exp(-1)), rel=1e-9)
