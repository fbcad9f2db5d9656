"""From reaction text to a loaded Solver, as a multiple of the time that importing SymPy takes.

Each model has a fresh interpreter, which times both. Run: python benchmarks/generation.py [NAME...]
"""

import json
import subprocess
import sys

from liesym.models.loading import example_names, example_text

CHILD = """
import json, sys, time
start = time.process_time()
import sympy
middle = time.process_time()
import liesym as ls
import numpy, scipy.integrate, scipy.special
imported = time.process_time()
ls.solve(ls.reactions(sys.stdin.read())).compile()
print(json.dumps([middle - start, time.process_time() - imported]))
"""


def chain(size: int) -> list[str]:
    steps = [f"X{i} -> X{i + 1}; k{i}*X{i}" for i in range(1, size)]
    return ["-> X1; b*(1 + a*sin(t))", *steps, f"X{size} -> ; mu*X{size}"]


def age_classes(size: int) -> list[str]:
    ageing = [f"A{i} -> A{i + 1}; r*A{i}" for i in range(1, size)]
    deaths = [f"A{i} -> ; mu{i}*A{i}" for i in range(1, size + 1)]
    births = [f"A{i} -> A{i} + A1; f{i}*(1 + cos(t))*A{i}" for i in range(2, size + 1)]
    return ageing + deaths + births


def patches(size: int) -> list[str]:
    ring = [(i, (i + step - 1) % size + 1) for i in range(1, size + 1) for step in (1, -1)]
    moves = [f"P{i} -> P{j}; m*P{i}" for i, j in ring]
    deaths = [f"P{i} -> ; d{i}*(1 + a*sin(t))*P{i}" for i in range(1, size + 1)]
    return ["-> P1; b", *moves, *deaths]


def models() -> dict[str, str]:
    families = {
        f"{family.__name__}-{size}": "\n".join(family(size))
        for family in (chain, age_classes, patches)
        for size in (5, 8, 12)
    }
    return {name: example_text(name) for name in example_names()} | families


def main() -> None:
    print(f"{'model':24} {'seconds':>8} {'over import sympy':>18}")
    for name, text in models().items():
        if name in sys.argv or len(sys.argv) == 1:
            command = [sys.executable, "-c", CHILD]
            done = subprocess.run(
                command, input=text, stdout=subprocess.PIPE, text=True, check=True
            )
            sympy, solver = json.loads(done.stdout)
            print(f"{name:24} {solver:8.2f} {solver / sympy:18.1f}", flush=True)


if __name__ == "__main__":
    main()
