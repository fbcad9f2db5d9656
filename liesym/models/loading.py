"""Models from text, from files and from the built-in gallery."""

import os
from pathlib import Path

from liesym.errors import ModelError
from liesym.models.antimony_text import read_any_text
from liesym.models.decoding import decode
from liesym.models.model import Model
from liesym.models.network import Network, NetworkModel
from liesym.models.source import suggestion

MAX_FILE_BYTES = 5_000_000

_GALLERY = Path(__file__).parent / "gallery"


def reactions(text: str) -> Model:
    """The model that reaction text describes.

    Parameters
    ----------
    text : str
        Reactions such as ``S -> I; k*S``, where the whole rate follows the semicolon, with
        values, initial counts, events and observations. Antimony text that goes beyond these
        needs the extra ``antimony``. Nothing is evaluated as Python.

    Returns
    -------
    Model
        Its values stay symbolic in the derivation, and become the solver's defaults.

    Raises
    ------
    ModelError
        If a statement cannot be read. The message shows the line and the place.

    Examples
    --------
    >>> import liesym as ls
    >>> model = ls.reactions('''
    ...     infection: S -> I; lambda0*exp(r*t)*S
    ...     I -> ; gamma*I
    ...     lambda0 = 0.01; r = 0.2; gamma = 0.1
    ...     S = 200
    ... ''')
    >>> model.species, model.parameters, model.initial
    (('S', 'I'), {'lambda0': 0.01, 'r': 0.2, 'gamma': 0.1}, {'S': 200})
    """
    if not isinstance(text, str):
        raise ModelError(
            f"Reaction text must be a string, not {type(text).__name__}. For a file, use ls.load."
        )
    if _is_xml(text):
        raise ModelError("This is XML, not reaction text. Give an SBML file to ls.load.")
    return NetworkModel(read_any_text(text))


def load(path: str | os.PathLike[str]) -> Model:
    """The model in a file of reaction text, Antimony or SBML.

    Parameters
    ----------
    path : str or path-like
        The file, in UTF-8, UTF-16 or cp1252. Its content decides the format, not its name. SBML
        needs the extra ``sbml``. No file or address that the model names is read.

    Returns
    -------
    Model
        Amounts are counts of individuals, and kinetic laws are events per unit of time.

    Raises
    ------
    ModelError
        If the file cannot be read, or holds something that is not supported, which is named.

    Examples
    --------
    >>> import liesym as ls, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "decay.txt")
    ...     _ = path.write_text("X -> ; k*X")
    ...     ls.load(path).species
    ('X',)
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"Expected the path of a model file, not {type(path).__name__}.")
    return NetworkModel(read_network(os.fspath(path)))


def read_network(origin: str) -> Network:
    text, encoding = decode(_read_bytes(origin), origin)
    if _is_xml(text):
        from liesym.models.sbml_document import open_document

        document = open_document(text, origin)
        # Imported only now that libSBML is known to be installed.
        from liesym.models.sbml import read_sbml

        return read_sbml(document, origin)
    try:
        return read_any_text(text, origin)
    except ModelError as error:
        place = getattr(error, "place", None)
        if encoding != "cp1252" or place is None or place.line.isascii():
            raise
        raise ModelError(
            f"{error}\nThe file is not UTF-8, so it was read as cp1252. If that line is not "
            "what you typed, save the file as UTF-8."
        ) from None


def example(name: str) -> Model:
    """A model from the built-in gallery.

    Parameters
    ----------
    name : str
        One of the names that the command ``liesym examples`` lists.

    Returns
    -------
    Model
        It has a default for every parameter, and an initial state.

    Raises
    ------
    ModelError
        If there is no such example. The message lists those that there are.

    Examples
    --------
    >>> import liesym as ls
    >>> ls.example("epidemic").species
    ('S', 'I')
    """
    return reactions(example_text(name))


def example_names() -> list[str]:
    """The names in the gallery."""
    return sorted(path.stem for path in _GALLERY.glob("*.txt"))


def example_text(name: str) -> str:
    """The reaction text of a built-in model. Its first line is a comment that describes it."""
    names = example_names()
    if name not in names:
        raise ModelError(
            f"There is no example {name!r}.{suggestion(str(name), names)} "
            f"The examples are {', '.join(names)}."
        )
    return (_GALLERY / f"{name}.txt").read_text(encoding="utf-8")


def _is_xml(text: str) -> bool:
    return text.lstrip("\ufeff \t\r\n").startswith(("<?xml", "<sbml", "<!"))


def _read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        if ";" in path:
            raise ModelError("ls.load takes a path. Give reaction text to ls.reactions.") from None
        reason = getattr(error, "strerror", None) or error
        raise ModelError(
            f"Cannot read {path}: {reason}. Give the path of a file of reaction text or SBML."
        ) from None
    if len(data) > MAX_FILE_BYTES:
        raise ModelError(f"{path} passes the limit of {MAX_FILE_BYTES:,} bytes for a model file.")
    return data
