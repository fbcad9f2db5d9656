"""Places in a model's source, and the errors that point at them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from liesym.errors import ModelError
from liesym.operators.expressions import warn

_EXCERPT_WIDTH = 80


class AntimonyFeatureError(ModelError):
    """The text uses a part of Antimony that reaction text lacks."""


@dataclass(frozen=True)
class Place:
    """A heading such as "line 3", with the text of that line if there is one to show."""

    heading: str
    line: str = ""
    column: int = 0

    def error(self, message: str, kind: type[ModelError] = ModelError) -> ModelError:
        error = kind(f"{self.heading}: {message}{self._excerpt()}")
        vars(error)["place"] = self
        return error

    def lacks(self, feature: str) -> ModelError:
        """The error for a part of Antimony, which its own library can then be asked to read."""
        return self.error(f"{feature} are not part of reaction text.", AntimonyFeatureError)

    def warn(self, message: str) -> None:
        """Warn about this place, from the line of the user's program that loaded the model."""
        warn(f"{self.heading}: {message}")

    def _excerpt(self) -> str:
        if not self.line:
            return ""
        start = max(0, self.column - _EXCERPT_WIDTH + 20)
        excerpt = self.line[start : start + _EXCERPT_WIDTH]
        shown = "".join(char if char.isprintable() else " " for char in excerpt).rstrip()
        return f"\n    {shown}\n    {' ' * (self.column - start)}^"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Attach this place to any refusal inside the block that has none."""
        try:
            yield
        except ModelError as error:
            if hasattr(error, "place"):
                raise
            raise self.error(str(error), type(error)) from None


def near_miss(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that was most likely meant by ``name``, if any is close."""
    others = sorted(set(candidates) - {name})
    for other in others:
        if other.casefold() == name.casefold():
            return other
    matches = difflib.get_close_matches(name, others, n=1, cutoff=0.75)
    return matches[0] if matches else None


def suggestion(name: str, candidates: Iterable[str]) -> str:
    """A sentence that offers the near miss of ``name``, or nothing."""
    meant = near_miss(name, candidates)
    return f" Did you mean {meant}?" if meant else ""
