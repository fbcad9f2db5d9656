"""The ``liesym`` command: it runs one subcommand, and turns a refusal into a message."""

import os
import sys
import warnings
from collections.abc import Sequence

from liesym.commands.console import complain, in_shell_terms
from liesym.commands.parser import build_parser
from liesym.errors import LiesymError

# A shell reports 128 plus the number of the signal that ended a program.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def _report(kind: str, message: object) -> None:
    complain(f"{kind}: {in_shell_terms(str(message))}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    try:
        options = build_parser().parse_args(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _report("warning", message)
            options.command(options)
    except LiesymError as refusal:
        _report("error", refusal)
        return 1
    except MemoryError:
        complain("error: Out of memory. Ask for fewer times, or for lower counts.")
        return 1
    except KeyboardInterrupt:
        complain("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again on exit, and would report the same failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return 0
