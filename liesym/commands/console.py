"""Where results and complaints go."""

import os
import re
import sys
from argparse import Namespace
from contextlib import suppress

from liesym.errors import LiesymError
from liesym.output import write_text

# A refusal names its next step in Python; these are the same steps as options.
_SHELL_TERMS = {
    r"(ls|liesym)\.direct(\(model, max_count\))?": "liesym run --direct --max-count M",
    r"ls\.load takes a path\. Give reaction text to ls\.reactions": "Put reaction text in a file",
    r"\b(truncate|max_dimension|max_degree)=(?=\w)": r"--\1 ",
    r"\b(truncate|max_dimension|max_degree|species)=": r"--\1",
    r"\b(time|by|t0|state|exact|bounds|level)=(?=[\s,.]|$)": r"--\1",
    r'\bt0="first"': "--t0 first",
    r"\bsnapshots=True": "--snapshots",
    r"(--)?\bmax_(count|dimension|degree)\b": r"--max-\2",
}


def in_shell_terms(message: str) -> str:
    """The message, with options in place of Python's arguments.

    >>> in_shell_terms("Try truncate=m, or raise max_dimension=.")
    'Try --truncate m, or raise --max-dimension.'
    """
    for pattern, replacement in _SHELL_TERMS.items():
        message = re.sub(pattern, replacement, message)
    return message


def complain(message: str) -> None:
    if sys.stderr is not None:
        print(f"liesym: {message}", file=sys.stderr)


def deliver(text: str, path: str | None, *, for_reading: bool = False) -> None:
    """Write to a file, or to standard output.

    Files and piped code are UTF-8 everywhere. Text ``for_reading`` suits the terminal instead,
    with an escape for each character that it lacks.
    """
    if path is not None and path != "-":
        write_text(path, text)
        return
    if sys.stdout is None:
        raise LiesymError("Standard output is closed. Give a file with -o.")
    if not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(text)
        return
    encoding = sys.stdout.encoding if for_reading else "utf-8"
    _write_bytes(text.encode(encoding, "backslashreplace"))


def _write_bytes(data: bytes) -> None:
    try:
        sys.stdout.flush()
        # An unbuffered stream may take only part of what it is given.
        while data:
            data = data[sys.stdout.buffer.write(data) :]
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        # Closed now, it is not flushed again on exit.
        with suppress(OSError):
            sys.stdout.close()
        raise LiesymError(f"Cannot write to standard output: {error.strerror}.") from None


def check_destinations(source: str, *paths: str | None) -> None:
    """Refuse, before any work is done, to overwrite the model or to write where nothing can."""
    targets = [path for path in paths if path is not None and path != "-"]
    if len(set(map(os.path.realpath, targets))) < len(targets):
        raise LiesymError(f"Two outputs go to {targets[0]}. Give each its own file.")
    for path in targets:
        if os.path.isfile(source) and os.path.exists(path) and os.path.samefile(source, path):
            raise LiesymError(f"The output {path} is the model itself. Give another file.")
        if os.path.isdir(path) or not os.path.basename(path):
            raise LiesymError(f"Cannot write {path!r}: give the name of a file, not of a folder.")
        if not os.path.isdir(folder := os.path.dirname(path) or "."):
            raise LiesymError(f"Cannot write {path}: there is no folder {folder}. Create it first.")


def wants_csv(options: Namespace) -> bool:
    """Whether --csv is given, or the name of the output file implies it."""
    return options.csv or (options.output or "").lower().endswith(".csv")
