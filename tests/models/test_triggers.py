"""Triggers fire where a scan of their own truth says that they turn true."""

import random
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import liesym as ls

STEP, END = Fraction(1, 4), 13


def times_of(model, values):
    known, times = {sp.Symbol(name): value for name, value in values.items()}, []
    for event in model._events:
        each = event.schedule.mapped(lambda formula: formula.subs(known))
        if each.condition:
            times += [
                time
                for time in {each.first + n * (each.period or 0) for n in range(END)}
                if 0 < time < END and (each.until is None or time <= each.until)
            ]
    return sorted(times)


def scanned(trigger, values):
    """Thresholds are whole numbers, so a quarter after one stands for just after it."""
    python = trigger.replace("&&", "and").replace("||", "or").replace("!(", "not (")
    grid = [n * STEP for n in range(int(END / STEP))]
    truths = [eval(python, {"mod": Fraction.__mod__, "time": time, **values}) for time in grid]
    rises = (
        time
        for time, old, new in zip(grid[1:], truths[:-1], truths[1:], strict=True)
        if new and not old
    )
    return [int(time) for time in rises if time >= 1]


def random_trigger(rng, clock, depth=2):
    if depth == 0 or rng.random() < 0.2:
        sides = [rng.choice([clock] * 5 + ["a"]), rng.choice(["a", "b", "2", "3"])]
        rng.shuffle(sides)
        return f" {rng.choice(['<', '<=', '>', '>=', '>', '==', '!='])} ".join(sides)
    parts = (f"({random_trigger(rng, clock, depth - 1)})" for _ in range(2))
    joined = rng.choice([" && ", " || "]).join(parts)
    return f"!({joined})" if rng.random() < 0.2 else joined


@pytest.mark.parametrize("seed", range(25))
def test_times_agree_with_a_scan(seed):
    rng = random.Random(seed)
    clock = rng.choice(["time", "mod(time, 5)", "mod(time + 2, 4)"])
    trigger = random_trigger(rng, clock, rng.randint(1, 2))
    if clock != "time" and rng.random() < 0.3:
        trigger = f"({trigger}) && time < 9"
    with warnings.catch_warnings(action="ignore"):
        model = ls.reactions(f"X -> ; X; at {trigger}: X = X + 1")
    for _ in range(8):
        values = {"a": rng.randint(0, 5), "b": rng.randint(-1, 6)}
        assert times_of(model, values) == scanned(trigger, values), (trigger, values)


@pytest.mark.parametrize("trigger", ["sin(2*time) > 0.5", "cos(time + 1) < -0.2", "0 > sin(time)"])
def test_threshold_on_a_wave(trigger):
    grid = np.linspace(1e-9, END, 130_001)
    truths = eval(trigger, {"sin": np.sin, "cos": np.cos, "time": grid})
    times = times_of(ls.reactions(f"X -> ; X; at {trigger}: X = 1"), {})
    assert np.array(times, float) == pytest.approx(grid[1:][truths[1:] > truths[:-1]], abs=2e-4)


def test_parameters_decide_whether_an_event_happens():
    text = "-> X; k; k = 1; at time > T1 && time < T2 && on > 0: X = 10, k = 3*k"
    solver = ls.solve(ls.reactions(f"{text}; T1 = 2; T2 = 4; on = 0")).compile()
    means = solver(on=np.array([0, 1, 1]), T1=np.array([2, 2, 4])).mean(5, 0)
    assert means.ravel() == pytest.approx([5, 19, 5])


def test_flag_that_lets_an_event_happen_once():
    model = ls.reactions("X -> ; X; done = 0; at time > 2 && done == 0: X = X + 5, done = 1")
    assert times_of(model, {"done": 0}) == [2]
    assert times_of(model, {"done": 1}) == []
