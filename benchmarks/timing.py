"""Timing that the benchmarks share."""

import platform
import time


def median_time(call, seconds=0.5, fewest=3):
    """The median time of call(k) for k = 0, 1, ..., so that no two calls have the same values."""
    times, start = [], time.perf_counter()
    while len(times) < fewest or time.perf_counter() - start < seconds:
        before = time.perf_counter()
        call(len(times))
        times.append(time.perf_counter() - before)
    return sorted(times)[len(times) // 2]


def print_table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def ms(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def print_machine():
    print(f"Python {platform.python_version()} on {platform.machine()}\n")
