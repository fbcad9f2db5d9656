"""Operators as users see them: with a label, and a definition where the label needs one."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.printing.str import StrPrinter

from liesym.algebra.linear import Frame, Vector
from liesym.algebra.space import Space
from liesym.operators.atoms import kind_of, outermost_named
from liesym.operators.matrices import Matrices
from liesym.operators.named import Defined, Jump, NamedOperator
from liesym.operators.normal_form import BurstFunction, normal_form
from liesym.operators.pauli import site_name
from liesym.operators.scalars import to_sympy
from liesym.operators.weyl import Weyl

_MAX_DESCRIPTION = 60


@dataclass(frozen=True)
class Element:
    """A member of a basis."""

    operator: sp.Expr
    """What ``basis`` lists."""
    label: sp.Expr
    """What tables show: the operator itself if it is short, else a noncommutative symbol."""
    definition: sp.Expr | None
    """What the label stands for. A ``Jump`` is its own definition; a monomial needs none."""
    added: bool
    """Whether liesym supplied the operator."""
    in_own_terms: sp.Expr | None = None
    """An added operator as a combination of the named operators in H, if it is one."""

    @property
    def shown(self) -> sp.Expr:
        """What displays call it: the user's name for the same operator, or else the label."""
        return self.in_own_terms if isinstance(self.in_own_terms, NamedOperator) else self.label


class _WithSites(StrPrinter):
    """SymPy's own text leaves out the site of a Pauli operator."""

    def _print(self, node: sp.Basic, **options: object) -> str:
        if isinstance(node, sp.Basic) and kind_of(node) == "pauli":
            return f"{type(node).__name__}({site_name(node)})"
        return super()._print(node, **options)


def plain_text(expression: sp.Basic) -> str:
    """One line of text, with the sites of Pauli operators."""
    return " ".join(_WithSites().doprint(expression).split())


def describe(space: Space, vector: Vector) -> str:
    """A short text for a message."""
    known = space.recognise(vector)
    text = str(known[0]) if known else _reaction(space, vector)
    text = text or _transition_name(space, vector)
    if not text and isinstance(space.family, Matrices):
        terms = space.terms(vector).items()
        text = str(sp.Add(*(x * sp.Symbol(_unit_name(space, {m: 1})) for m, x in terms)))
    # Each term takes several characters, so the later ones would be cut off anyway.
    first = sorted(vector, key=space.family.order)[: _MAX_DESCRIPTION // 4]
    text = text or plain_text(space.expression({monomial: vector[monomial] for monomial in first}))
    return text if len(text) <= _MAX_DESCRIPTION else text[:_MAX_DESCRIPTION] + " ..."


def _reaction(space: Space, vector: Vector) -> str | None:
    """A Markov generator with one change of the counts, as reaction text."""
    family = space.family
    if not isinstance(family, Weyl) or not space.conserves_probability(vector):
        return None
    gains = [monomial for monomial in vector if not family.is_diagonal(monomial)]
    if len({tuple(map(int.__sub__, *monomial)) for monomial in gains}) != 1:
        return None
    made, used = (
        " + ".join(
            f"{count} {name}" if count > 1 else name
            for name, count in zip(family.species, side, strict=True)
            if count
        )
        for side in max(gains, key=lambda monomial: sum(monomial[1]))
    )
    return f"({used or 0} -> {made or 0})"


def name_elements(
    space: Space, vectors: Sequence[Vector], given: Sequence[sp.Expr], taken: Collection[str]
) -> list[Element]:
    """Elements for normalised vectors, the first of which are the ``given`` operators."""
    raw = isinstance(space.family, Matrices) and (
        any(operator.is_Matrix for operator in given) or not taken
    )
    series = _series_names(space, vectors)
    used = set(taken)
    elements = []
    for index, vector in enumerate(vectors):
        operator, added = (given[index], False) if index < len(given) else _written(space, vector)
        shown = space.family.adopted(operator)
        if _is_short(shown):
            elements.append(Element(operator, shown, _definition(shown), added))
            continue
        wishes = [series.get(index), _transition_name(space, vector), _unit_name(space, vector)]
        name = next(n for n in itertools.chain(wishes, _numbered(index + 1)) if n and n not in used)
        used.add(name)
        label = Defined(name, shown)
        elements.append(Element(label if added and not raw else operator, label, shown, added))
    return elements


def related_to(
    generator: sp.Expr,
    t: sp.Symbol,
    space: Space,
    vectors: Sequence[Vector],
    elements: list[Element],
) -> list[Element]:
    """The elements, with those that liesym named also written in the generator's own names."""
    is_ours = [X.added and isinstance(X.label, Defined) for X in elements]
    own: dict[sp.Expr, Vector] = {}
    for operator in outermost_named(generator) if any(is_ours) else ():
        terms = normal_form(operator, space.family)
        if not any(value.has(BurstFunction, t) for value in terms.values()):
            own[operator] = space.convert(terms)
    frame = Frame()
    independent = [operator for operator, vector in own.items() if frame.add(vector)]

    def combination(vector: Vector) -> sp.Expr | None:
        if same := [operator for operator in own if own[operator] == vector]:
            return same[0]
        weights = frame.coordinates(vector)
        return (
            sp.Add(*(to_sympy(x) * independent[k] for k, x in weights.items())) if weights else None
        )

    return [
        replace(X, in_own_terms=combination(vector)) if own and ours else X
        for X, vector, ours in zip(elements, vectors, is_ours, strict=True)
    ]


def _written(space: Space, vector: Vector) -> tuple[sp.Expr, bool]:
    known = space.recognise(vector)
    if known:
        return known[0], not isinstance(known[0], Defined | Jump)
    return space.expression(vector), True


def _is_short(operator: sp.Expr) -> bool:
    # A sum in an exponent, as in x^(b - 1), leaves a monomial a monomial.
    bases = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(operator)]
    return not operator.is_Matrix and not sp.Tuple(*bases).has(sp.Add, sp.MatrixBase)


def _definition(operator: sp.Expr) -> sp.Expr | None:
    if isinstance(operator, Defined):
        return operator.definition
    return operator if isinstance(operator, Jump) else None


def _numbered(position: int) -> Iterator[str]:
    yield from (f"{letter}_{position}" for letter in "XYW")
    yield from (f"X_{position}_{copy}" for copy in itertools.count(2))


def _unit_name(space: Space, vector: Vector) -> str | None:
    """``E_12`` for a matrix unit, counting from 1."""
    if not isinstance(space.family, Matrices) or list(vector.values()) != [1]:
        return None
    ((row, column),) = vector
    return f"E_{row + 1}{'' if space.family.size < 10 else ','}{column + 1}"


def _transition(space: Space, vector: Vector) -> tuple[tuple, tuple, tuple] | None:
    """The triple (p, r, q) of an operator (z^p - z^r) d^q."""
    if not isinstance(space.family, Weyl) or len(vector) != 2:
        return None
    for gain, loss in itertools.permutations(vector):
        if vector[gain] == 1 and vector[loss] == -1 and gain[1] == loss[1]:
            return gain[0], loss[0], gain[1]
    return None


def _transition_name(space: Space, vector: Vector) -> str | None:
    """What a Markov generator with one mass-action reaction does, or a simple difference."""
    transition = _transition(space, vector)
    if transition is None or not isinstance(space.family, Weyl):
        return None
    raised, kept, lowered = transition
    made, used = space.family.describe(raised), space.family.describe(lowered)
    if kept != lowered:
        # (z_B - 1) d/dz_A adds the mean of A to the rate of change of B's, and leaves A's alone.
        return f"{used}_feeds_{made}" if sum(raised) == sum(lowered) == 1 > sum(kept) else None
    if not made or not used:
        return f"inflow_{made}" if made else f"death_{used}"
    if sum(lowered) == 1 and raised == tuple(2 * power for power in lowered):
        return f"birth_{used}"
    return f"{used}_to_{made}"


def _series_names(space: Space, vectors: Sequence[Vector]) -> dict[int, str]:
    """``P_i`` for z^(i-1) (z - 1), under the user's own stem if they named the first one so."""
    members = {}
    for index, vector in enumerate(vectors):
        gain, loss, lowered = _transition(space, vector) or ((), (), ())
        if gain and not any(lowered) and max(gain) == sum(gain) == sum(loss) + 1:
            species = gain.index(max(gain))
            if loss[species] == sum(loss):
                members[species, sum(gain)] = index
    species = next((species for species, number in members if number == 2), -1)
    first = space.recognise(vectors[members[species, 1]]) if (species, 1) in members else None
    name = str(first[0]) if first and isinstance(first[0], Defined) else ""
    stem = name[:-1] if name.endswith("1") else "P_"
    return {index: f"{stem}{i}" for (kind, i), index in members.items() if kind == species}
