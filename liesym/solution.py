"""``solve``, and the object that it returns."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import sympy as sp

from liesym.algebra.closure import Limits
from liesym.algebra.lie_algebra import LieAlgebra, operator_list
from liesym.algebra.truncation import Truncate
from liesym.derivation.factorisation import Basis
from liesym.derivation.generating.substitution import Initial, Names
from liesym.derivation.heisenberg import heisenberg
from liesym.derivation.matrix import Spins, propagator_matrix
from liesym.derivation.stages import Derivation
from liesym.display import Displayed
from liesym.errors import ModelError
from liesym.models.model import Model
from liesym.operators.expressions import Operator, as_expression
from liesym.operators.recognition import Relations
from liesym.output import PathLike, write_text
from liesym.protocol import SolverType

if TYPE_CHECKING:
    from liesym.derivation.verification.verify import Verification


class Solution(Displayed):
    r"""The product U(t) = exp(g_1 X_1) ... exp(g_m X_m), and all that follows from it.

    ``ls.solve`` makes it. Each stage is computed on first use, and kept. It prints as text, and is
    typeset in a notebook.

    Examples
    --------
    >>> import liesym as ls
    >>> solution = ls.solve(ls.reactions("-> X; b(t)\nX -> ; mu*X"))
    >>> solution.basis
    [inflow_X, death_X]
    >>> [equation.rhs for equation in solution.equations]
    [-mu*g_1(t) + b(t), mu]
    """

    def __init__(self, model: Model, basis: Basis, truncate: Truncate, limits: Limits) -> None:
        self._derivation = Derivation(model, basis, truncate, limits)
        self._problem = model, basis, truncate, limits
        self._python: dict[str, str] = {}

    def _subject(self) -> Derivation:
        return self._derivation

    def __reduce__(self) -> tuple[type, tuple]:
        # The derivation is deterministic, so the problem stands for all that follows from it.
        return type(self), self._problem

    @property
    def model(self) -> Model:
        """The model that was solved."""
        return self._derivation.model

    @property
    def algebra(self) -> LieAlgebra:
        """The Lie algebra, with its basis in the order of the product."""
        return self._derivation.algebra

    @property
    def basis(self) -> list[sp.Expr]:
        """The factors X_i, from left to right."""
        return self.algebra.basis

    @property
    def equations(self) -> list[sp.Eq]:
        """One ``Eq(g_i'(t), ...)`` for each factor, solved for the derivative. Each g_i(0) is 0."""
        return self._derivation.equations

    @property
    def coefficients(self) -> list[sp.Expr]:
        """The g_i: closed, or with a definite ``Integral``, or g_i(t) if only an ODE defines it."""
        return self._derivation.coefficients

    @property
    def forms(self) -> list[str]:
        """The form of each coefficient: ``"closed"``, ``"quadrature"`` or ``"ode"``."""
        return list(self._derivation.integrated.forms)

    @property
    def conditions(self) -> list[sp.Basic]:
        """What the basis, the equations and the coefficients assume, such as ``Ne(r, 0)``."""
        return self._derivation.conditions

    @property
    def conserved(self) -> dict[sp.Symbol, sp.Expr]:
        """The operator for which each extra symbol in the equations and coefficients stands.

        It commutes with the whole algebra. Most models need none, and then this is empty.

        Examples
        --------
        >>> import liesym as ls, sympy as sp
        >>> from sympy.physics.quantum.boson import BosonOp
        >>> a, b, t = BosonOp("a"), BosonOp("b"), sp.Symbol("t")
        >>> H = b.adjoint() * b + t * a.adjoint() * a * (b + b.adjoint()) ** 2
        >>> ls.solve(H, t, schrodinger=True).conserved
        {N: Dagger(a)*a}
        """
        product = self._derivation.finite_at_hand
        return {} if product is None else product.conserved

    @cached_property
    def propagator(self) -> sp.Expr:
        """The product of exponentials, after any inflow factor. A matrix stands under its label."""
        factors = zip(self.coefficients, self.algebra._elements, strict=True)
        exponents = [g * (X.label if X.operator.is_Matrix else X.operator) for g, X in factors]
        inflow = [] if self._derivation.inflow is None else [self._derivation.inflow.factor]
        return sp.Mul(*inflow, *(sp.exp(x, evaluate=False) for x in exponents if x != 0))

    @property
    def characteristics(self) -> list[sp.Eq]:
        """The backward equations of each psi and then of phi, for rates linear in the counts.

        psi_j(s) is the generating function of the descendants at t of one individual of species j
        at the earlier time s, and exp(phi(s)) that of the descendants of the inflow. At s = t,
        psi_j is z_j and phi is 0. U sends G(z) to exp(phi(0)) G(psi(0)), between any timed events.

        Raises
        ------
        UnsupportedError
            If the model is not one of counts, or has a rate of degree 2 or more.

        Examples
        --------
        >>> import liesym as ls
        >>> [x.rhs for x in ls.solve(ls.reactions("-> X; b(t)\\nX -> ; mu*X")).characteristics]
        [mu*(psi(s) - 1), (1 - psi(s))*b(s)]
        """
        return self._derivation.backward.equations

    def pgf(self, initial: Initial = None, *, species: Names = None) -> sp.Expr:
        """The probability generating function at time t.

        Parameters
        ----------
        initial : mapping from species to counts, or one count, optional
            Counts may be symbols, and a species that is left out starts at 0. A model of one
            species takes a bare count. The default is the model's own start, random or not.
        species : str or sequence of str, optional
            The species, totals or observations whose law is wanted. The default is all species.

        Returns
        -------
        sympy.Expr
            A formula in ``z`` for a model of one species, and otherwise in one ``z_<name>`` for
            each quantity. It may hold definite integrals.

        Raises
        ------
        UnsupportedError
            If a rate has degree 2 or more, an event changes a count, or no formula is found.
        ModelError
            If ``initial`` or ``species`` does not fit the model.

        Examples
        --------
        >>> import liesym as ls, sympy as sp
        >>> ls.solve(ls.reactions("X -> ; X")).pgf(sp.Symbol("n"))
        ((z - 1)*exp(-t) + 1)**n
        >>> ls.solve(ls.reactions("-> M; t\\nM -> M + P; M")).pgf(species="M")
        exp(t**2*(z_M - 1)/2)
        """
        from liesym.derivation.generating.function import generating_function

        return generating_function(*self._derivation.asked("pgf", initial, species))

    def mean(self, initial: Initial = None, *, species: Names = None) -> sp.Matrix:
        """The mean counts at time t.

        Parameters
        ----------
        initial : mapping from species to counts, or one count, optional
            Counts may be symbols. The default is the model's own start, random or not.
        species : str or sequence of str, optional
            The species, totals or observations that are wanted. The default is all species.

        Returns
        -------
        sympy.Matrix, shape (quantities, 1)
            A mean with no formula is a function such as ``m[I|E](t)``, the mean count of I that
            descends from one E. ``diff`` gives its equation, and ``evalf`` integrates that.

        Raises
        ------
        UnsupportedError
            If a rate has degree 2 or more, an event changes a count, or H loses probability.
        ModelError
            If ``initial`` or ``species`` does not fit the model.

        Examples
        --------
        >>> import liesym as ls
        >>> ls.solve(ls.reactions("-> X; 2*t")).mean({"X": 3})
        Matrix([[t**2 + 3]])
        """
        from liesym.derivation.generating.moments import mean

        return mean(*self._derivation.asked("mean", initial, species))

    def covariance(self, initial: Initial = None, *, species: Names = None) -> sp.Matrix:
        """The covariances of the counts at time t.

        Parameters
        ----------
        initial : mapping from species to counts, or one count, optional
            Counts may be symbols. The default is the model's own start, random or not.
        species : str or sequence of str, optional
            The species, totals or observations that are wanted. The default is all species.

        Returns
        -------
        sympy.Matrix, shape (quantities, quantities)
            Entries with no formula hold functions like those of `mean`.

        Raises
        ------
        UnsupportedError
            If a rate has degree 2 or more, an event changes a count, or H loses probability.
        ModelError
            If ``initial`` or ``species`` does not fit the model.

        Examples
        --------
        >>> import liesym as ls
        >>> ls.solve(ls.reactions("X -> ; X")).covariance(1)
        Matrix([[(1 - exp(-t))*exp(-t)]])
        """
        from liesym.derivation.generating.moments import covariance

        return covariance(*self._derivation.asked("covariance", initial, species))

    def heisenberg(self, X: sp.Expr | sp.MatrixBase) -> sp.Expr:
        """The operator U^-1 X U of the Heisenberg picture, or a master equation's adjoint on X.

        Parameters
        ----------
        X : SymPy expression or square matrix
            Any polynomial in the model's operators. It need not be in the algebra.

        Returns
        -------
        SymPy expression or matrix
            The result in the operators of X and of H, with real coefficients where Heisenberg's
            equations are real. It holds where its denominators are not zero.

        Raises
        ------
        ModelError
            If X is not made of the model's operators.
        UnsupportedError
            If X does not commute with the operators in ``conserved``.
        NotClosedError
            If the result is no polynomial in the operators.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> x, p = sp.symbols("x p", commutative=False)
        >>> t, omega = sp.symbols("t omega")
        >>> H = (p**2 + omega**2 * x**2) / 2
        >>> ls.solve(H, t, relations={(x, p): sp.I}, schrodinger=True).heisenberg(x)
        cos(omega*t)*x + sin(omega*t)*p/omega
        """
        X = as_expression(X, "X")
        return heisenberg(self._derivation.product, X, lambda: self.coefficients)

    def matrix(self, *, spin: Spins = None) -> sp.ImmutableMatrix:
        """U(t) as a matrix, for matrices and for Pauli, spin and fermion operators.

        Parameters
        ----------
        spin : number or sequence of numbers, optional
            The size j of the spins, one of 0, 1/2, 1, ..., or one size for each spin in the order
            of their names. Spin operators need it, and other models take none.

        Returns
        -------
        SymPy matrix of shape (states, states)
            The entries U[to, from], with the states in the order of ``Solver.propagator``. They
            hold where their denominators are not zero. Where there is no closed form, they hold
            integrals, or the functions g_i(t) of ``equations``.

        Raises
        ------
        ModelError
            If ``spin`` is missing, needless, or no multiple of 1/2.
        UnsupportedError
            If the operators act on more than 64 states, as modes and counts do.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> from sympy.physics.quantum.spin import Jy
        >>> t = sp.Symbol("t")
        >>> ls.solve(2 * Jy, t, schrodinger=True).matrix(spin=1 / 2).tolist()
        [[cos(t), -sin(t)], [sin(t), cos(t)]]
        """
        return propagator_matrix(self._derivation.product, spin, lambda: self.coefficients)

    def apply(self, f: sp.Expr | complex) -> sp.Expr:
        """The solution of a differential equation at time t, from the initial function ``f``.

        Parameters
        ----------
        f : SymPy expression or number
            The solution at t = 0, in the variables of the equation. Factors of first order take
            any function. Under a Gaussian kernel, polynomials, exponentials, Gaussians, cases of
            those such as ``Max(x - K, 0)``, and ``DiracDelta`` give closed forms, and any other
            function gives a definite ``Integral``.

        Returns
        -------
        SymPy expression
            U(t) f, under ``conditions``. It holds g_i(t) where only an ODE defines that.

        Raises
        ------
        ModelError
            If ``f`` holds time or an operator.
        UnsupportedError
            If the model is no differential equation, or no rule applies a factor to ``f``.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> x, t = sp.symbols("x t")
        >>> u = sp.Function("u")(x, t)
        >>> ls.solve(sp.Eq(u.diff(t), t * u.diff(x, 2)), t).apply(x**2)
        t**2 + x**2
        """
        from liesym.derivation.application.apply import apply

        return apply(self._derivation, f)

    def to_python(
        self, path: PathLike | None = None, *, style: Literal["solver", "formulas"] = "solver"
    ) -> str:
        """Write a Python module that needs only NumPy and SciPy.

        Parameters
        ----------
        path : str or path, optional
            A file to which the text is also written.
        style : {"solver", "formulas"}
            ``"solver"`` gives the full ``Solver`` class. ``"formulas"`` gives a short module to
            read and edit, whose plain functions are the equations and closed forms shown here.

        Returns
        -------
        str
            The text of the module.

        Raises
        ------
        UnsupportedError
            If the style cannot express the model.
        ModelError
            If there is no such style.

        Examples
        --------
        >>> import liesym as ls
        >>> solution = ls.solve(ls.reactions("X -> ; mu*X"))
        >>> print(*(x for x in solution.to_python(style="formulas").split("\\n") if "g_1 =" in x))
            g_1 = mu * t
        """
        from liesym.codegen.emitting.formulas import formulas_text
        from liesym.codegen.emitting.module import solution_text

        if style not in ("solver", "formulas"):
            raise ModelError(f'style is "solver" or "formulas", not {style!r}.')
        # The model's defaults are part of the text, and a user may have changed them since.
        key = repr((style, self.model.parameters, self.model.initial))
        if key not in self._python:
            write = solution_text if style == "solver" else formulas_text
            self._python[key] = write(self._derivation)
        if path is not None:
            write_text(path, self._python[key])
        return self._python[key]

    def compile(self) -> SolverType:
        """Load the module of ``to_python()`` in this process.

        Returns
        -------
        class
            The model's ``Solver``. Call it with the values of the parameters. It pickles, and so
            do its instances.

        Raises
        ------
        UnsupportedError
            If a rate holds a function that NumPy and SciPy cannot evaluate.

        Examples
        --------
        >>> import liesym as ls
        >>> Solver = ls.solve(ls.reactions("-> X; b*t")).compile()
        >>> Solver(b=2).mean([1, 2, 3], 0).round(9).ravel()
        array([1., 4., 9.])
        """
        from liesym.codegen.loading import load_solver

        return load_solver(self.to_python())

    def to_latex(
        self,
        path: PathLike | None = None,
        fragment: bool = False,
        *,
        title: str | None = None,
        width: float | None = None,
    ) -> str:
        """The whole derivation as LaTeX, for pdflatex.

        Parameters
        ----------
        path : str or path, optional
            A file to which the text is also written.
        fragment : bool, default False
            Whether to leave out the preamble, so that another document can include the text.
        title : str, optional
            Text, apart from mathematics between two dollar signs.
        width : float, optional
            The width of the text in em, at least 15. Formulas and tables are broken to fit it.

        Returns
        -------
        str
            The document or the fragment. It needs the packages amsmath and booktabs.

        Raises
        ------
        LiesymError
            If the width is too small, or the file cannot be written.

        Examples
        --------
        >>> import liesym as ls
        >>> text = ls.solve(ls.reactions("X -> ; mu*X")).to_latex(title="Decay")
        >>> "documentclass" in text and "Decay" in text
        True
        """
        from liesym.report.latex import solution_latex

        return solution_latex(self._derivation, path, fragment, title, width)

    def verify(self) -> Verification:
        """Check the derivation and the generated solver numerically.

        The operators act on states by their definitions, so the check shares neither the normal
        form, nor the structure constants, nor exp(ad), nor the integration with the derivation.
        The solver of ``compile()`` is then compared with the product of the factors on a small
        case, or with the characteristics where there is no product.

        Returns
        -------
        Verification
            Its ``errors`` name each check that was made, with the largest error found.

        Raises
        ------
        VerificationError
            On a mismatch, or if the derivation cannot be checked.

        Examples
        --------
        >>> import liesym as ls
        >>> errors = ls.solve(ls.reactions("X -> ; mu*X")).verify().errors
        >>> errors["generated solver against the product of the factors"] < 1e-8
        True
        """
        from liesym.derivation.verification.verify import Verification, checking, verification_of
        from liesym.solver_check import check_solver

        with checking():
            report = verification_of(self._derivation, lambda: (self.equations, self.coefficients))
            return Verification(report.errors | check_solver(self._derivation, self.compile))


def solve(
    H: Model | Operator | sp.Eq,
    t: sp.Symbol | None = None,
    *,
    basis: Basis = None,
    relations: Relations | None = None,
    truncate: Truncate = None,
    schrodinger: bool = False,
    max_dimension: int | None = None,
    max_degree: int | None = None,
) -> Solution:
    """Solve dU/dt = H(t) U, or i dU/dt = H(t) U, as a product of exponentials.

    The product is U(t) = exp(g_1(t) X_1) ... exp(g_m(t) X_m), with U(0) = 1. The X_i are a basis
    of a Lie algebra that holds every H(t), and the g_i solve the equations of Wei and Norman.

    Parameters
    ----------
    H : Model, SymPy expression, square matrix or sympy.Eq
        A model, an operator that depends on ``t``, or a linear evolution equation.
    t : sympy.Symbol, optional
        The time symbol. A ``Model`` has its own, and anything else needs it.
    basis : sequence of operators, "minimal" or "terms", optional
        The factors in their order, with 1 for the identity; any that are missing are appended.
        ``"minimal"`` asks for the smallest algebra, and ``"terms"`` for the terms of H as written,
        with their brackets. By default liesym chooses.
    relations : mapping, optional
        The commutator of each pair of noncommutative symbols, as ``{(X, Y): [X, Y]}``.
    truncate : int or mapping of str to int, optional
        The largest count to keep, for all species or for each by name. Such a count must never
        fall, and the probabilities that are kept are then exact.
    schrodinger : bool, default False
        Whether H is a Hamiltonian, in units of hbar.
    max_dimension, max_degree : int, optional
        Where the search for an algebra gives up, as in ``ls.close``.

    Returns
    -------
    Solution
        Its equations, coefficients and other stages are computed when they are first used.

    Raises
    ------
    ModelError
        If H or an option cannot be read as written.
    NotClosedError
        If there is no finite algebra within the limits. Rates that are linear in the counts need
        none.

    Examples
    --------
    >>> import sympy as sp
    >>> import liesym as ls
    >>> t, n = sp.symbols("t n")
    >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
    >>> solution = ls.solve(t * R - M, t, basis=[R, M])
    >>> solution.equations
    [Eq(Derivative(g_1(t), t), t - g_1(t)), Eq(Derivative(g_2(t), t), -1)]
    >>> solution.coefficients
    [t - 1 + exp(-t), -t]
    """
    model = _as_model(H, t, relations, schrodinger)
    if basis is not None and not (isinstance(basis, str) and basis in ("minimal", "terms")):
        basis = operator_list(basis, 'basis, unless "minimal" or "terms",')
    truncate = dict(truncate) if isinstance(truncate, Mapping) else truncate
    return Solution(model, basis, truncate, Limits(max_dimension, max_degree))


def _as_model(
    H: Model | Operator | sp.Eq, t: sp.Symbol | None, relations: Relations | None, schrodinger: bool
) -> Model:
    if not isinstance(H, Model):
        if t is None and not isinstance(H, str):
            raise ModelError("solve needs the time symbol: write ls.solve(H, t).")
        return Model(H, t, relations=relations, schrodinger=schrodinger)
    if t is not None and t != H.time:
        raise ModelError(f"The model's time symbol is {H.time}, not {t}. Write ls.solve(model).")
    if (relations is not None and relations != H.relations) or (schrodinger and not H.schrodinger):
        raise ModelError(
            "A Model keeps its own relations= and schrodinger=. Pass them to ls.Model."
        )
    return H
