"""Choosing the family that holds some operators."""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from liesym.errors import ModelError
from liesym.operators.atoms import Survey, cartesian_name, kind_of, survey
from liesym.operators.differential import Differential
from liesym.operators.enveloping import Enveloping
from liesym.operators.expressions import as_expression
from liesym.operators.family import Family, Terms, natural_key
from liesym.operators.fermion import Fermion
from liesym.operators.matrices import Matrices
from liesym.operators.named import Burst, Jump
from liesym.operators.normal_form import normal_form
from liesym.operators.pauli import Pauli, site_name, with_ladders
from liesym.operators.spin import Spin
from liesym.operators.superoperators import Superoperators
from liesym.operators.tensor import Tensor
from liesym.operators.weyl import Weyl

Relations = Mapping[tuple[sp.Expr, sp.Expr], sp.Expr | complex]
Relation = tuple[sp.Expr, sp.Expr, sp.Expr]
"""X, Y and [X, Y]."""

_MIXABLE = ("weyl", "fermion", "pauli", "spin")
_DESCRIPTIONS = {
    "weyl": "the jump or boson operator",
    "fermion": "the fermion operator",
    "pauli": "the Pauli operator",
    "spin": "the spin operator",
    "matrix": "the matrix",
    "abstract": "the abstract operator",
    "differential": "the differential operator",
    "superoperator": "the superoperator",
}


def family_of(
    found: Survey, relations: Relations | None = None, species: Sequence[str] | None = None
) -> Family:
    """The family of the surveyed operators. Counts named in ``species`` come first."""
    examples = {kind: atom for atom, kind in reversed(found.atoms.items())}
    _check_mixture(examples, found)
    if relations and set(examples) - {"abstract"}:
        raise ModelError(
            f"relations= is for noncommutative symbols, but {next(iter(found.atoms))} has "
            "commutators of its own. Leave relations= out."
        )
    if "superoperator" in examples:
        sides = survey(side for atom in found.atoms for side in atom.content)
        return Superoperators(with_ladders(family_of(sides)))
    if "matrix" in examples:
        return _matrices(found.of_kind("matrix"))
    if "differential" in examples or (not relations and _is_one_particle(list(found.atoms))):
        return Differential(list(found.atoms))
    if "abstract" in examples or not examples:
        return _enveloping(found.of_kind("abstract"), relations)
    parts = [_mixable(kind, found.of_kind(kind), species) for kind in _MIXABLE if kind in examples]
    return Tensor(parts) if len(parts) > 1 else parts[0]


def _is_one_particle(atoms: list[sp.Basic]) -> bool:
    """Whether the operators are SymPy's X, Y, Z and Px, with one label for each."""
    names = set(map(cartesian_name, atoms))
    return None not in names and 0 < len(names) == len(atoms)


def check_member(operator: sp.Expr, family: Family) -> None:
    """Refuse an operator that is built from anything the family does not know."""
    found = survey([operator])
    symbols = (symbol for scalar in found.scalars for symbol in scalar.free_symbols)
    is_differential = isinstance(family, Differential)
    own = (
        family.positions if isinstance(family, Differential) else getattr(family, "generators", ())
    )
    check_not_operators(symbols, own)
    for atom, kind in found.atoms.items():
        if not ((is_differential or family.kind in (kind, Tensor.kind)) and family.knows(atom)):
            raise ModelError(
                f"{atom} is not made of the operators of this model. Check its name and its kind."
            )


def check_not_operators(symbols: Iterable[sp.Symbol], atoms: Iterable[sp.Basic]) -> None:
    """Refuse an ordinary symbol that bears the name of an operator, for which it would be read."""
    names = {name for atom in atoms for name in _names_of(atom)}
    if clashes := sorted(symbol.name for symbol in symbols if symbol.name in names):
        raise ModelError(
            f"The name {clashes[0]} has two meanings: an operator, and an ordinary symbol that "
            "commutes with everything. Use the operator in both places, or rename the symbol."
        )


def _names_of(atom: sp.Basic) -> list[str]:
    """What an operator is called. A jump may share the name of its count, so it has none here."""
    kind = kind_of(atom)
    if kind == "abstract":
        # Px acts on functions of x, for which X stands.
        return [str(atom), *(("X", "x") if cartesian_name(atom) in ("X", "Px") else ())]
    is_mode = kind in ("weyl", "fermion") and not isinstance(atom, Jump | Burst)
    return [str(atom.name)] if is_mode else []


def _check_mixture(examples: Mapping[str, sp.Basic], found: Survey) -> None:
    if len(examples) < 2:
        return
    loners = [(kind, atom) for kind, atom in examples.items() if kind not in _MIXABLE]
    loners += [("weyl", atom) for atom in found.atoms if isinstance(atom, Jump | Burst)]
    if loners:
        kind, atom = loners[0]
        other = next(other for other in examples if other != kind)
        raise ModelError(
            f"Cannot mix {_DESCRIPTIONS[kind]} {atom} with {_DESCRIPTIONS[other]} "
            f"{examples[other]}. Only boson, fermion, Pauli and spin operators can stand together; "
            "write everything in one family."
        )


def _mixable(kind: str, atoms: list[sp.Basic], species: Sequence[str] | None) -> Family:
    if kind == "weyl":
        counts = count_symbols(atoms)
        modes = {str(atom.name): atom for atom in atoms if not isinstance(atom, Jump | Burst)}
        names = [*(species or ()), *sorted({*counts, *modes}, key=natural_key)]
        return Weyl(list(dict.fromkeys(names)), counts, modes)
    if kind == "pauli":
        return Pauli({site_name(atom): atom for atom in atoms})
    return (Fermion if kind == "fermion" else Spin)({str(atom.name): atom for atom in atoms})


def count_symbols(atoms: Sequence[sp.Basic]) -> dict[str, sp.Symbol]:
    """The symbols that jumps and bursts use as counts, by name."""
    counts: dict[str, sp.Symbol] = {}
    for atom in atoms:
        for symbol in atom.counts if isinstance(atom, Jump | Burst) else ():
            if counts.setdefault(symbol.name, symbol) != symbol:
                raise ModelError(
                    f"Two different symbols are named {symbol.name}; one is a count of {atom}. "
                    "Create the symbol once, with one set of assumptions."
                )
    return counts


def _matrices(atoms: list[sp.Basic]) -> Matrices:
    shapes = sorted({atom.shape for atom in atoms})
    if len(shapes) > 1 or shapes[0][0] != shapes[0][1] or not shapes[0][0]:
        listed = " and ".join(f"{rows} x {columns}" for rows, columns in shapes)
        raise ModelError(f"Matrices must be square and of one size, but these are {listed}.")
    return Matrices(shapes[0][0])


def read_relations(relations: Relations | None) -> list[Relation]:
    if not isinstance(relations, Mapping | None):
        raise ModelError(f"relations must be a mapping {{(X, Y): [X, Y]}}, not {relations!r}.")
    triples = []
    for pair, value in (relations or {}).items():
        is_pair = isinstance(pair, tuple | sp.Tuple) and len(pair) == 2
        if not is_pair or any(kind_of(member) != "abstract" for member in pair):
            raise ModelError(
                f"The key {pair!r} of relations is not a pair of noncommutative symbols or "
                "Operators. Create them with sp.symbols('X Y', commutative=False)."
            )
        triples.append((*pair, as_expression(value, f"The commutator of {pair}")))
    return triples


def _enveloping(atoms: list[sp.Basic], relations: Relations | None) -> Enveloping:
    if relations is None and len(atoms) > 1:
        raise ModelError(
            f"The commutator of {atoms[0]} and {atoms[1]} is unknown. Pass "
            f"relations={{({atoms[0]}, {atoms[1]}): ...}}; the pairs that it leaves out commute."
        )
    triples = read_relations(relations)
    triples += _canonical_relation(atoms, triples)
    related = survey(member for triple in triples for member in triple)
    for atom, kind in related.atoms.items():
        if kind != "abstract":
            raise ModelError(f"The relations hold {atom}. Use only noncommutative symbols there.")
    generators = sorted(dict.fromkeys([*atoms, *related.atoms]), key=lambda g: natural_key(str(g)))
    family = Enveloping(generators, _brackets(triples, generators))
    family.check_jacobi()
    return family


def _canonical_relation(atoms: list[sp.Basic], given: list[Relation]) -> list[Relation]:
    """[X, Px] = i, if both stand among other abstract operators and no relation speaks of them."""
    positions, momenta = ([x for x in atoms if cartesian_name(x) == name] for name in ("X", "Px"))
    if len(positions) != 1 or len(momenta) != 1:
        return []
    is_given = any({X, Y} == {*positions, *momenta} for X, Y, _ in given)
    return [] if is_given else [(*positions, *momenta, sp.I)]


def _brackets(triples: list[Relation], generators: list[sp.Expr]) -> dict[tuple[int, int], Terms]:
    commuting = Enveloping(generators, {})
    brackets: dict[tuple[int, int], Terms] = {(i, i): {} for i in range(len(generators))}
    for X, Y, value in triples:
        if not _is_linear(value):
            raise ModelError(
                f"The relation [{X}, {Y}] = {value} is not linear in the operators. "
                "Give the product a symbol of its own, with its relations."
            )
        i, j = generators.index(X), generators.index(Y)
        terms = normal_form(sp.expand(value if i < j else -value), commuting)
        if brackets.setdefault((min(i, j), max(i, j)), terms) != terms:
            raise ModelError(
                f"The relation [{X}, {Y}] = {value} contradicts [{X}, {Y}] = -[{Y}, {X}]. "
                "Give each pair of different operators once."
            )
    return brackets


def _is_linear(value: sp.Expr) -> bool:
    """Judged on the written form: XY - YX would vanish if read as if X and Y commuted."""
    products = (term.args_cnc()[1] for term in sp.Add.make_args(sp.expand(value)))
    return all(len(factors) <= 1 and all(map(kind_of, factors)) for factors in products)
