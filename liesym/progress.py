"""A line that tells a waiting user how far a derivation has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress(stage: str) -> Iterator[Callable[[str], None]]:
    """Gives a function to call with the current state. Quick stages and pipes show nothing.

    The clock decides only what is shown, never what is computed.
    """
    due = time.monotonic() + QUIET_SECONDS
    width = 0

    def show(state: str) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            due = time.monotonic() + _REFRESH_SECONDS
            if _someone_is_watching():
                line = f"liesym: {stage}, {state}"
                width = max(width, len(line))
                print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)
