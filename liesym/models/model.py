"""A generator with its time symbol and its defaults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from liesym.display import Displayed
from liesym.errors import ModelError, NotClosedError
from liesym.models.reaction import Reaction
from liesym.operators.atoms import Survey, survey
from liesym.operators.expressions import as_expression
from liesym.operators.family import Family, Terms
from liesym.operators.growth import with_exponentials
from liesym.operators.named import Burst, Jump
from liesym.operators.normal_form import BurstFunction, normal_form
from liesym.operators.recognition import Relations, family_of
from liesym.operators.validation import check_names, check_time
from liesym.operators.weyl import Weyl


@dataclass(frozen=True)
class NormalForm:
    """H as written, without the -i of Schroedinger's equation."""

    family: Family
    terms: Terms
    bursts: sp.Expr
    """The rest of H: a sum of rates times ``BurstFunction``s, usually 0."""


class Model(Displayed):
    """The equation dU/dt = H(t) U, or i dU/dt = H(t) U if ``schrodinger`` is true.

    ``relations`` maps pairs of noncommutative symbols to their commutators. ``species`` names the
    counts; ``parameters`` and ``initial`` hold defaults, by name, for generated solvers.

    >>> import liesym as ls
    >>> t, n, mu = sp.symbols("t n mu")
    >>> ls.Model(mu * (ls.jump("L", n, {n: -1}) - ls.jump("M", n)), t).species
    ('n',)
    """

    def __init__(
        self,
        H: Any,
        t: sp.Symbol,
        *,
        relations: Relations | None = None,
        schrodinger: bool = False,
    ) -> None:
        self.generator = as_expression(H, "H")
        self.time = t
        self.relations = relations
        self.schrodinger = bool(schrodinger)
        self.parameters: dict[str, float] = {}
        self.initial: dict[str, int] = {}
        self._reactions: tuple[Reaction, ...] | None = None

        found = survey([self.generator])
        if not found.atoms:
            raise ModelError(
                f"H = {self.generator} holds no operator. Build it from ls.jump, ls.operator, "
                "SymPy's quantum operators, symbols with commutative=False, or a matrix."
            )
        family = self._family(found, species=None)
        self.species: tuple[str, ...] = family.species if isinstance(family, Weyl) else ()

    def _family(self, found: Survey, species: Sequence[str] | None) -> Family:
        check_time(found, self.time, self.relations)
        check_names(found)
        jumps = [atom for atom in found.atoms if isinstance(atom, Jump | Burst)]
        if jumps and self.schrodinger:
            raise ModelError(
                f"The jump {jumps[0]} acts on counts of individuals, not on Fock states. "
                "Leave out schrodinger=True, or write H with BosonOp."
            )
        return family_of(found, self.relations, species)

    def _normal_form(self, others: Sequence[sp.Expr] = ()) -> NormalForm:
        """H in a family that also holds ``others``, with the counts in the order of ``species``."""
        family = self._family(survey([self.generator, *others]), self.species)
        terms = normal_form(with_exponentials(self.generator, self.time), family)
        with_bursts = [monomial for monomial, value in terms.items() if value.has(BurstFunction)]
        if not with_bursts:
            return NormalForm(family, terms, sp.S.Zero)
        if with_bursts != [family.identity]:
            raise NotClosedError(
                "A burst whose rate depends on a count, or that comes with another change, has no "
                "finite Lie algebra. Use ls.direct(model, max_count)."
            )
        whole = terms.pop(family.identity)
        plain = whole.replace(BurstFunction, lambda *_: sp.S.Zero)
        if plain != 0:
            terms[family.identity] = plain
        return NormalForm(family, terms, whole - plain)
