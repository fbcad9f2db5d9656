"""A generator with its time symbol and its defaults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from liesym.display import Displayed
from liesym.errors import ModelError, NotClosedError
from liesym.models.events import Event
from liesym.models.laws import CountLaw
from liesym.models.quantities import Quantity
from liesym.models.reaction import Reaction
from liesym.operators.atoms import Survey, survey
from liesym.operators.conventions import check_convention, read_generator
from liesym.operators.expressions import Operator
from liesym.operators.family import Family, Terms
from liesym.operators.growth import with_exponentials
from liesym.operators.named import Burst, Jump
from liesym.operators.normal_form import BurstFunction, normal_form
from liesym.operators.recognition import Relations, family_of
from liesym.operators.validation import check_names, check_time
from liesym.operators.weyl import Weyl

if TYPE_CHECKING:
    from liesym.models.network import Network


@dataclass(frozen=True)
class NormalForm:
    """H as written, without the -i of Schroedinger's equation."""

    family: Family
    terms: Terms
    bursts: sp.Expr
    """The rest of H: a sum of rates times ``BurstFunction``s, usually 0."""


# A species, the laws of its start, and the entry that the reader gave it in ``initial``.
_ReadStarts = tuple[tuple[str, tuple[CountLaw, ...], int | None], ...]


class Model(Displayed):
    """The equation dU/dt = H(t) U, or i dU/dt = H(t) U if ``schrodinger`` is true.

    Parameters
    ----------
    H : sympy.Expr, sympy.Matrix or sympy.Eq
        The generator: a sum of scalar functions of time times operators, a matrix, or a linear
        evolution equation ``Eq(u.diff(t), ...)``. For reactions, see `reactions` and `load`.
    t : sympy.Symbol
        The time symbol.
    relations : mapping, optional
        The commutator of each pair of noncommutative symbols.
    schrodinger : bool, default False
        Whether H is a Hamiltonian, in units of hbar.

    Attributes
    ----------
    species : tuple of str
        The names of the counts, in the order of every result's axes.
    parameters : dict of str to float
        Defaults for the parameters of generated solvers.
    initial : dict of str to int
        The default counts, after any event at time 0. A random start has no entry.

    Raises
    ------
    ModelError
        If H holds no operator, or gives one name two meanings.

    Examples
    --------
    >>> import liesym as ls
    >>> import sympy as sp
    >>> t, n, mu = sp.symbols("t n mu")
    >>> ls.Model(mu * (ls.jump("L", n, {n: -1}) - ls.jump("M", n)), t).species
    ('n',)
    """

    # These defaults stand on the class, so that older pickles have them too.
    _network: "Network | None" = None
    _quantities: tuple[Quantity, ...] = ()
    """The rules that add up species, and then the observations."""
    _events: tuple[Event, ...] = ()
    _read_starts: _ReadStarts = ()
    _read_early_starts: _ReadStarts = ()
    _unextended: "Model | None" = None
    """The model of operators that ``extended`` made this one from."""

    def __init__(
        self,
        H: Operator | sp.Eq,
        t: sp.Symbol,
        *,
        relations: Relations | None = None,
        schrodinger: bool = False,
    ) -> None:
        self.generator, self.schrodinger = read_generator(H, t, schrodinger)
        self.time = t
        self.relations = relations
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
        check_convention(self.generator, family, self.schrodinger)
        self.species: tuple[str, ...] = family.species if isinstance(family, Weyl) else ()

    def extended(self, text: str) -> "Model":
        """A new model, with the statements of some reaction text added to this one.

        Parameters
        ----------
        text : str
            Events, random starts, observations, rules and values. A value or a start replaces
            the one that the model has. A model of reactions also takes further reactions.

        Returns
        -------
        Model
            The extended model. This one is left as it is.

        Raises
        ------
        ModelError
            If the text cannot be read, or if the model is not one of counts.

        Examples
        --------
        >>> import liesym as ls
        >>> model = ls.reactions("G -> ; k*G; k = 0.2")
        >>> model.extended("every 8 from 0: G = G + 100").initial
        {'G': 100}
        """
        from liesym.models.extension import extended

        return extended(self, text)

    @property
    def _starts(self) -> dict[str, tuple[CountLaw, ...]]:
        """Starts that are random or follow parameters, as laws whose draws add up to the count.

        They go before ``initial``, which holds the count that the defaults give if it is certain.
        They include the events at time 0. A count that the user puts into ``initial`` ends one.
        """
        return self._still_as_read(self._read_starts)

    @property
    def _early_starts(self) -> dict[str, tuple[CountLaw, ...]]:
        """The starts that differ before time 0, because its events are still to come."""
        return self._still_as_read(self._read_early_starts)

    def _still_as_read(self, starts: _ReadStarts) -> dict[str, tuple[CountLaw, ...]]:
        initial = {str(name): count for name, count in self.initial.items()}
        return {name: laws for name, laws, read in starts if initial.get(name) == read}

    @property
    def _fractions(self) -> dict[str, float]:
        """The amounts in the model's own initial state that are not whole."""
        return {
            name: float(size)
            for name, laws in self._starts.items()
            for size in (law.arguments[0] for law in laws if law.name in ("fixed", "binomial"))
            if size.is_number and not size.is_Integer
        }

    def _check_start(self) -> None:
        """Refuse the model's own initial state if an amount in it is a fraction."""
        for name, size in self._fractions.items():
            raise ModelError(
                f"The initial count of {name} is {size:.15g}. "
                "Give a whole number of individuals in its place."
            )

    def _formulas(self) -> list[sp.Expr]:
        """Every formula that holds parameters for which a solver needs values."""
        if self._reactions is None:
            found = list(survey([self.generator]).scalars)
        else:
            found = [formula for reaction in self._reactions for formula in reaction.formulas]
        laws = [law for each in self._quantities for law in each.laws]
        starts = [*self._starts.values(), *self._early_starts.values()]
        laws += [law for start in starts for law in start]
        found += [value for law in laws for value in law.arguments]
        return found + [value for each in self._events if each.changes for value in each.formulas]

    def _family(self, found: Survey, species: Sequence[str] | None) -> Family:
        check_time(found, self.time, self.relations)
        check_names(found, self.relations)
        jumps = [atom for atom in found.atoms if isinstance(atom, Jump | Burst)]
        if jumps and self.schrodinger:
            raise ModelError(
                f"The jump {jumps[0]} acts on counts of individuals, not on Fock states. "
                "Leave out schrodinger=True, or write H with BosonOp."
            )
        return family_of(found, self.relations, species)

    def _normal_form(self, others: Sequence[sp.Expr] = ()) -> NormalForm:
        """H in a family that also holds ``others``, with the counts in the order of ``species``."""
        for reaction in self._reactions or ():
            if reaction.has_other_batches:
                raise NotClosedError(
                    f"The batches of {reaction.arrow} have no finite Lie algebra. "
                    "Use ls.direct(model, max_count)."
                )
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
