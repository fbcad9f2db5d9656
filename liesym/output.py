"""Rendering the templates, and writing the result."""

import os
import shutil
import uuid
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from liesym.errors import LiesymError

if TYPE_CHECKING:
    import jinja2

PathLike = str | os.PathLike[str]

# LaTeX is full of braces and percent signs, so its templates use other delimiters.
_LATEX_DELIMITERS = {
    "block_start_string": "((*",
    "block_end_string": "*))",
    "variable_start_string": "(((",
    "variable_end_string": ")))",
    "comment_start_string": "((=",
    "comment_end_string": "=))",
}


@cache
def _environment(language: str) -> "jinja2.Environment":
    import jinja2

    # A wheel holds the templates inside the package; a checkout holds them beside it.
    package = Path(__file__).parent
    root = package / "templates"
    if not root.is_dir():
        root = package.parent / "templates"
    delimiters: dict = _LATEX_DELIMITERS if language == "latex" else {}
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(root / language),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **delimiters,
    )


def render(language: str, template: str, /, **strings: object) -> str:
    """Fill ``templates/<language>/<template>`` with strings that are already escaped."""
    return _environment(language).get_template(template).render(**strings)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text so that a failure leaves an existing file as it was."""
    write_bytes(path, text.encode())


def write_bytes(path: PathLike, data: bytes) -> None:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe must be written to, never replaced.
            Path(path).write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise LiesymError(
            f"Cannot write {os.fspath(path)}: {error.strerror or error}. "
            "Give a file in a folder that exists and that you may write to."
        ) from error
