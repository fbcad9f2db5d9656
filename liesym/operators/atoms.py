"""Finding the elementary operators and the scalars in an expression."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.operators.evolution import OfVariable, Position, operator_of
from liesym.operators.family import natural_key
from liesym.operators.named import Burst, Defined, Jump, NamedOperator, Sandwich

# SymPy's quantum classes are recognised by name, because importing them is slow.
_QUANTUM_KINDS = {
    "BosonOp": "weyl",
    "FermionOp": "fermion",
    "SigmaOpBase": "pauli",
    "SpinOpBase": "spin",
    "Operator": "abstract",
}
_NOT_ELEMENTARY = {"OuterProduct", "DifferentialOperator", "Rotation", "Gate", "Density"}


def quantum_classes(node: sp.Basic) -> list[str]:
    """The names of the classes of ``sympy.physics`` that ``node`` is an instance of."""
    classes = type(node).__mro__
    return [cls.__name__ for cls in classes if str(cls.__module__).startswith("sympy.physics.")]


def kind_of(node: sp.Basic) -> str | None:
    """The family of an elementary operator; None for anything else."""
    if isinstance(node, Jump | Burst):
        return "weyl"
    if isinstance(node, Sandwich):
        return "superoperator"
    if isinstance(node, OfVariable):
        return "differential"
    if isinstance(node, sp.MatrixBase):
        return "matrix"
    if isinstance(node, sp.adjoint):
        return "abstract" if kind_of(node.args[0]) == "abstract" else None
    classes = quantum_classes(node)
    if isinstance(node, sp.Symbol):
        return None if node.is_commutative or isinstance(node, Defined) or classes else "abstract"
    if "IdentityOperator" in classes or _NOT_ELEMENTARY.intersection(classes):
        return None
    return next((kind for name, kind in _QUANTUM_KINDS.items() if name in classes), None)


def cartesian_name(node: sp.Basic) -> str | None:
    """X, Y, Z or Px for SymPy's position and momentum operators."""
    names = {"XOp", "YOp", "ZOp", "PxOp"}.intersection(quantum_classes(node))
    return names.pop().removesuffix("Op") if names else None


def is_of_position(node: sp.Basic) -> bool:
    """Whether the node is a position operator, or a function of such operators and scalars."""
    if kind_of(node):
        return isinstance(node, Position) or cartesian_name(node) in ("X", "Y", "Z")
    operators = [argument for argument in node.args if not is_scalar(argument)]
    is_plain = node.is_Add or node.is_Mul or node.is_Pow or node.is_Function
    return bool(is_plain and operators) and all(map(is_of_position, operators))


def is_scalar(node: sp.Basic) -> bool:
    if not node.args:
        return node.is_commutative is not False
    if node.is_commutative is False and not isinstance(node, sp.adjoint):
        return False
    return all(map(is_scalar, node.args))


def rewritten(node: sp.Basic) -> sp.Basic:
    """One step from a compound operator towards sums, products and powers of elementary ones."""
    classes = quantum_classes(node)
    if isinstance(node, Defined):
        return node.definition
    if "IdentityOperator" in classes:
        return sp.S.One
    if "DifferentialOperator" in classes:
        return operator_of(node)
    if isinstance(node, sp.adjoint):
        adjoint = _adjoint(node.args[0])
        if adjoint is not None:
            return adjoint
    if isinstance(node, sp.MatrixExpr) and not node.has(sp.MatrixSymbol):
        return sp.ImmutableMatrix(node.as_explicit())
    raise ModelError(
        f"Cannot read {node} as an operator. Write a polynomial in named operators, in SymPy's "
        "boson, fermion, spin or Pauli operators (sympy.physics.quantum), or in noncommutative "
        "symbols with relations=; or write an explicit matrix."
    )


def _adjoint(node: sp.Basic) -> sp.Basic | None:
    from sympy.physics.quantum import Dagger
    from sympy.physics.quantum.spin import JminusOp, JplusOp

    if isinstance(node, JplusOp | JminusOp):
        return (JminusOp if isinstance(node, JplusOp) else JplusOp)(node.name)
    if isinstance(node, Defined):
        return Dagger(node.definition)
    return None


def commutator_sign(node: sp.Basic) -> int:
    """The s of a node that means AB + s BA; 0 for any other node."""
    classes = quantum_classes(node)
    return ("AntiCommutator" in classes) - ("Commutator" in classes)


@dataclass
class Survey:
    """The parts of some expressions, each in order of first appearance."""

    atoms: dict[sp.Basic, str] = field(default_factory=dict)
    """The elementary operators, with their kinds."""
    named: dict[NamedOperator, None] = field(default_factory=dict)
    scalars: dict[sp.Basic, None] = field(default_factory=dict)

    def of_kind(self, kind: str) -> list[sp.Basic]:
        return [atom for atom, found in self.atoms.items() if found == kind]

    def names(self) -> set[str]:
        """The names that a new operator must not take."""
        symbols = [*self.of_kind("abstract"), *self.of_kind("differential")]
        return {str(operator) for operator in [*self.named, *symbols]}

    def function_names(self) -> set[str]:
        """The names of the undefined functions in the scalars."""
        return {call.name for scalar in self.scalars for call in scalar.atoms(AppliedUndef)}

    def _visit(self, node: sp.Basic) -> None:
        if isinstance(node, NamedOperator):
            if node in self.named:
                return
            self.named[node] = None
        if kind := kind_of(node):
            self.atoms[node] = kind
            if kind == "matrix":
                self._visit_entries(node)
            elif isinstance(node, Burst):
                self.scalars[node.mean] = None
        elif is_scalar(node):
            self.scalars[node] = None
        elif isinstance(node, sp.Piecewise):
            for branch, condition in node.args:
                self._visit(branch)
                self.scalars[condition] = None
        elif (
            node.is_Add
            or node.is_Mul
            or node.is_Pow
            or commutator_sign(node)
            or is_of_position(node)
        ):
            for argument in node.args:
                self._visit(argument)
        else:
            self._visit(rewritten(node))

    def _visit_entries(self, matrix: sp.MatrixBase) -> None:
        for place, entry in sorted(matrix.todok().items()):
            if not is_scalar(entry):
                raise ModelError(
                    f"The matrix entry {entry} at {list(place)} is an operator, and matrices "
                    "cannot be mixed with other operators. Write the matrix with Pauli operators; "
                    "or, if the entry holds a named matrix, name every matrix with ls.operator."
                )
            self.scalars[entry] = None


def survey(expressions: Iterable[sp.Basic]) -> Survey:
    found = Survey()
    for expression in expressions:
        found._visit(expression)
    return found


def outermost_named(expression: sp.Basic) -> list[NamedOperator]:
    """The named operators that stand in an expression itself, not in a definition."""
    return sorted(expression.atoms(NamedOperator), key=lambda operator: natural_key(operator.name))
