"""``lindblad``: the master equation of an open quantum system, as a model."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.models.model import Model
from liesym.operators.atoms import is_scalar, survey
from liesym.operators.conventions import read_generator
from liesym.operators.expressions import Operator, Scalar, as_expression, warn
from liesym.operators.family import Family, Terms
from liesym.operators.named import Burst, Defined, Jump
from liesym.operators.normal_form import normal_form
from liesym.operators.pauli import with_ladders
from liesym.operators.recognition import family_of
from liesym.operators.superoperators import adjoint, commutation, dissipator
from liesym.operators.validation import check_names, check_time, parameters_of

_KINDS = ("matrix", "weyl", "fermion", "pauli", "spin")
# A matrix of floats is Hermitian only up to their rounding.
_ROUNDED_ASYMMETRY = 1e-12


def lindblad(
    H: Operator, t: sp.Symbol, collapse: Iterable[Operator | tuple[Scalar, Operator]] = ()
) -> Model:
    """The model d rho/dt = -i [H, rho] + sum of rate D[c] rho, for a density matrix rho.

    The dissipator is D[c] rho = c rho c^+ - (c^+ c rho + rho c^+ c) / 2.

    Parameters
    ----------
    H : SymPy expression, square matrix or array, or 0
        The Hamiltonian in units of hbar: a matrix, or a polynomial in boson, fermion, Pauli and
        spin operators. Its coefficients may depend on time.
    t : sympy.Symbol
        The time symbol.
    collapse : sequence
        Pairs ``(rate, c)``, or operators ``c`` of rate 1. Both may depend on time. In an
        operator, a factor ``sqrt(r)`` is read as the rate r.

    Returns
    -------
    Model
        Its ``generator`` is the Liouvillian, a sum of superoperators. The ``evolve`` of its
        solver takes and returns density matrices, and ``heisenberg`` is the adjoint evolution.

    Raises
    ------
    ModelError
        If the operators are of another kind or cannot be mixed, if a rate is no scalar, or if H
        has no parameters and is not Hermitian.

    Examples
    --------
    >>> import sympy as sp
    >>> import liesym as ls
    >>> from sympy.physics.quantum import Dagger
    >>> from sympy.physics.quantum.boson import BosonOp
    >>> t, omega, kappa = sp.symbols("t omega kappa", positive=True)
    >>> a = BosonOp("a")
    >>> cavity = ls.solve(ls.lindblad(omega * Dagger(a) * a, t, [(kappa, a)]))
    >>> cavity.heisenberg(Dagger(a) * a)
    exp(-kappa*t)*Dagger(a)*a
    >>> rho = cavity.compile()(omega=1, kappa=0.5).evolve([[0, 0], [0, 1]], t=2)
    >>> rho.diagonal().real.round(6)
    array([0.632121, 0.367879])
    """
    H = read_generator(as_expression(H, "H"), t, schrodinger=True)[0]
    channels = [_channel(entry, t) for entry in _entries(collapse)]
    family = _family([H, *(c for _, c in channels)], [rate for rate, _ in channels], t)
    _check_hermitian(H, family, t)
    labels = _Labels(survey([H, *(c for _, c in channels)]).names())
    terms = [-sp.I * x * commutation(X, family, labels.of(X, "H")) for x, X in _pieces(H, family)]
    for rate, c in channels:
        for (x, A), (y, B) in itertools.product(_pieces(c, family), repeat=2):
            names = labels.of(A, "C"), labels.of(B, "C")
            terms.append(rate * x * _conjugate(y, t) * dissipator(A, B, family, *names))
    if not survey([sp.Add(*terms)]).atoms:
        raise ModelError("Nothing changes the density matrix. Give H or a collapse operator.")
    return Model(sp.Add(*terms), t)


def _entries(collapse: object) -> list[object]:
    is_single = isinstance(collapse, sp.Basic | sp.MatrixBase) or getattr(collapse, "ndim", 0) == 2
    if is_single or not isinstance(collapse, Iterable) or isinstance(collapse, str | dict):
        raise ModelError(
            f"collapse must be a list of pairs (rate, operator) or of operators, not {collapse!r}."
        )
    return list(collapse)


def _channel(entry: object, t: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The rate and the operator of one entry of ``collapse``."""
    rate, c = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (1, entry)
    if callable(rate) and not isinstance(rate, sp.Expr):
        raise ModelError(
            f'A rate is a SymPy expression, not {rate!r}. Write sp.Function("gamma")({t}) here, '
            "and give the callable to the solver, as in Solver(gamma=...)."
        )
    rate, c = as_expression(rate, "A rate"), as_expression(c, "A collapse operator")
    if rate.is_Matrix or not is_scalar(rate) or (is_scalar(c) and not c.is_Matrix and c != 0):
        raise ModelError(
            f"The entry {entry} of collapse is neither an operator nor a pair (rate, operator), "
            "in that order. Write collapse as a list, such as [(gamma, a)]."
        )
    return rate, read_generator(c, t, schrodinger=True)[0]


def _family(operators: list[sp.Expr], rates: list[sp.Expr], t: sp.Symbol) -> Family:
    found = survey([*operators, *rates])
    if not found.atoms:
        raise ModelError("lindblad needs an operator, in H or in collapse.")
    for atom, kind in found.atoms.items():
        if kind not in _KINDS or isinstance(atom, Jump | Burst):
            raise ModelError(
                f"lindblad cannot take {atom}. Write H and the collapse operators as matrices, or "
                "with SymPy's boson, fermion, Pauli and spin operators."
            )
    check_time(found, t, None)
    check_names(found, None)
    return with_ladders(family_of(found))


def _pieces(X: sp.Expr, family: Family) -> list[tuple[sp.Expr, sp.Expr]]:
    """X as scalars times operators that hold only numbers, which stay as written if they can."""
    if X.is_Add:
        return [piece for term in X.args for piece in _pieces(term, family)]
    if X.is_Mul and (scalars := [x for x in X.args if is_scalar(x)]):
        rest = sp.Mul(*(x for x in X.args if not is_scalar(x)))
        return [(sp.Mul(*scalars) * x, Y) for x, Y in _pieces(rest, family)]
    if X.is_Matrix or parameters_of(survey([X])):
        groups: dict[sp.Expr, Terms] = {}
        for monomial, value in normal_form(X, family).items():
            for term in sp.Add.make_args(sp.expand_mul(value)):
                number, scalar = term.as_independent(*term.free_symbols, as_Add=False)
                terms = groups.setdefault(scalar, {})
                terms[monomial] = terms.get(monomial, 0) + number
        nonzero = {x: {m: y for m, y in terms.items() if y != 0} for x, terms in groups.items()}
        return [_scaled(scalar, terms, family) for scalar, terms in nonzero.items() if terms]
    return [] if X == 0 else [(sp.S.One, X)]


def _scaled(scalar: sp.Expr, terms: Terms, family: Family) -> tuple[sp.Expr, sp.Expr]:
    """A scalar and an operator, whose first coefficient has size 1 if that is no longer."""
    first = next(iter(terms.values()))
    size = first if len(terms) == 1 else abs(first) if abs(first).is_Rational else 1
    return scalar * size, family.expression({m: x / size for m, x in terms.items()})


class _Labels:
    """Names for the matrices that are too long to stand inside the name of a superoperator."""

    def __init__(self, taken: set[str]) -> None:
        self._taken, self._given = taken, dict[sp.Expr, sp.Expr]()

    def of(self, X: sp.Expr, stem: str) -> sp.Expr:
        if X.is_Matrix and list(X.todok().values()) != [1] and X not in self._given:
            name = next(name for name in _numbered(stem) if name not in self._taken)
            self._taken.add(name)
            self._given[X] = Defined(name, X)
        return self._given.get(X, X)


def _numbered(stem: str) -> Iterator[str]:
    return (f"{stem}_{number}" for number in itertools.count(1))


def _conjugate(scalar: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """Time is real, and so is the square root of a rate."""
    roots = (x for x in scalar.atoms(sp.Pow) if x.exp.is_Rational and x.exp.q == 2)
    real = {x: sp.Dummy(real=True) for x in [t, *roots] if not x.has(sp.I)}
    return sp.conjugate(scalar.xreplace(real)).xreplace({v: x for x, v in real.items()})


def _check_hermitian(H: sp.Expr, family: Family, t: sp.Symbol) -> None:
    """Compare H with its conjugate at arbitrary real values of its parameters and functions."""
    terms = normal_form(H, family)
    values = sp.Tuple(*terms.values())
    unknowns = [*sp.ordered(values.atoms(AppliedUndef)), *sp.ordered(values.free_symbols)]
    point = {x: sp.Rational(7 + 3 * k, 11 + 2 * k) for k, x in enumerate(unknowns)}
    if values.has(sp.Integral, sp.Derivative, sp.Sum):
        return
    numbers = {m: x.xreplace(point).evalf() for m, x in terms.items()}
    if not numbers or not all(x.is_finite for x in numbers.values()):
        return
    at_point = family.expression(numbers)
    asymmetry = normal_form(at_point - adjoint(at_point, family), family)
    largest = max(abs(complex(x)) for x in numbers.values())
    if all(abs(complex(x)) <= _ROUNDED_ASYMMETRY * largest for x in asymmetry.values()):
        return
    advice = "Add the conjugate of each term, and give losses as collapse operators."
    if set(unknowns) <= {t}:
        raise ModelError(f"H is not Hermitian. {advice}")
    warn(f"H is not Hermitian if its parameters are real, yet -i [H, rho] is used. {advice}")
