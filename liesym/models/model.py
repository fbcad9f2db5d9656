"""A generator with its time symbol and its defaults."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from liesym.models.reaction import Reaction


class Model:
    """The equation dU/dt = H(t) U, or i dU/dt = H(t) U if ``schrodinger`` is true."""

    def __init__(
        self,
        H: Any,
        t: sp.Symbol,
        *,
        relations: Mapping[tuple[Any, Any], Any] | None = None,
        schrodinger: bool = False,
    ) -> None:
        self.generator = H
        self.time = t
        self.relations = relations
        self.schrodinger = schrodinger
        self.species: tuple[str, ...] = ()
        self.parameters: dict[str, float] = {}
        self.initial: dict[str, int] = {}
        self._reactions: tuple[Reaction, ...] | None = None
