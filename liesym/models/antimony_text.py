"""Text that uses more of Antimony than the reader knows, translated to SBML by its own library."""

import importlib.util
import re
import subprocess
import sys
import tempfile
from typing import Any

from liesym.errors import ModelError
from liesym.models.network import Network
from liesym.models.sbml_document import open_document
from liesym.models.source import AntimonyFeatureError
from liesym.models.text import read_text
from liesym.models.tokens import plain_lines

MAX_SECONDS = 60
"""Submodels that each hold several of the last can take the library any time to write out."""

_EXPORTED = re.compile(r"\s*// Created by libAntimony")
_IMPORT = re.compile(r'(^|;)[ \t]*import[ \t]*"', re.MULTILINE)
_REFUSED = 3

# The library keeps its models in global state, which the user's own program may be using, and
# some mistakes crash it. So it runs in a process of its own.
_TRANSLATOR = f"""
import sys
sys.path[:] = sys.argv[1:]
import antimony
loaded = antimony.loadAntimonyString(sys.stdin.buffer.read().decode()) >= 0
sbml = antimony.getSBMLString(antimony.getMainModuleName()) if loaded else None
try:
    sys.stdout.buffer.write((sbml or antimony.getLastError()).encode())
except UnicodeDecodeError as error:
    sys.stdout.buffer.write(error.object)
sys.exit(0 if sbml else {_REFUSED})
"""


def read_any_text(text: str, origin: str = "") -> Network:
    """The network of reaction text, or of Antimony text that goes beyond it."""
    try:
        return read_text(text, origin)
    except ModelError as error:
        # A mere mistake does not go to Antimony, which would read "2 k" as 2 in the unit k.
        if not isinstance(error, AntimonyFeatureError) and not _EXPORTED.match(text):
            raise
        problem, line_end, excerpt = str(error).partition("\n")
    if _IMPORT.search(text):
        raise ModelError(
            f"{origin or 'The text'} imports a file, and liesym reads no file that a model names. "
            "Paste that file's text in place of the import."
        )
    if not all(map(importlib.util.find_spec, ["antimony", "libsbml"])):
        raise ModelError(
            f"{problem} If this is Antimony, install liesym with its extra 'antimony', which "
            f"reads it, or run: pip install antimony python-libsbml{line_end}{excerpt}"
        )
    from liesym.models.sbml import read_sbml

    try:
        sbml = _translated(text)
    except ModelError as error:
        raise ModelError(
            f"{problem} The antimony package cannot read the text either ({error}). Statements "
            "that Antimony lacks, such as every and observe, can be added with model.extended."
            f"{line_end}{excerpt}"
        ) from None
    origin = f"{origin or 'The text'}, as Antimony reads it"
    document = open_document(sbml, origin)
    _drop_placeholders(document.getModel())
    return read_sbml(document, origin, with_lines=False)


def _translated(text: str) -> str:
    if "\0" in text:
        raise ModelError("It holds a null character.")
    # Only the keyword import makes the library open a file, so it never sees those letters.
    disguise = "imp0rt"
    while disguise in text:
        disguise += "0"
    lines = [line.replace("import", disguise) for line in plain_lines(text)]
    with tempfile.TemporaryDirectory() as empty_folder:
        try:
            run = subprocess.run(
                [sys.executable, "-c", _TRANSLATOR, *filter(None, sys.path)],
                input="\n".join([*lines, ""]).encode(errors="replace"),
                capture_output=True,
                cwd=empty_folder,
                timeout=MAX_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise ModelError(f"It gave no answer in {MAX_SECONDS} s.") from None
    output = run.stdout.decode(errors="replace").replace(disguise, "import")
    if run.returncode == _REFUSED:
        raise ModelError(" ".join(output.split()))
    if run.returncode:
        last_line = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ModelError(f"It stopped with the code {run.returncode}. {last_line}")
    return output


def _drop_placeholders(model: Any) -> None:
    """Take out what the translation adds: a compartment of size 1, and a parameter for a bare t."""

    def is_set_elsewhere(name: str) -> bool:
        in_events = any(event.getEventAssignment(name) for event in model.getListOfEvents())
        return bool(model.getRule(name) or model.getInitialAssignment(name) or in_events)

    time = model.getParameter("t")
    if time is not None and not time.isSetValue() and not is_set_elsewhere("t"):
        model.removeParameter("t")
    name = "default_compartment"
    space = model.getCompartment(name)
    if space is not None and space.getSize() == 1 and not is_set_elsewhere(name):
        for species in model.getListOfSpecies():
            if species.getCompartment() == name:
                species.setHasOnlySubstanceUnits(True)
                if species.isSetInitialConcentration():
                    species.setInitialAmount(species.getInitialConcentration())
