"""Linear evolution equations and ``DifferentialOperator``s, as polynomials in x and d/dx."""

from collections.abc import Collection, Iterable

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from liesym.errors import ModelError
from liesym.operators.expressions import exact, warn
from liesym.operators.named import Defined
from liesym.operators.shapes import expansion


class OfVariable(sp.Symbol):
    """An operator on the functions of one variable. SymPy keeps such operators in order."""

    __slots__ = ("variable",)
    prefix = ""

    def __new__(cls, variable: sp.Symbol) -> "OfVariable":
        self = sp.Symbol.__xnew__(cls, cls.prefix + variable.name, commutative=False)
        self.variable = variable
        return self

    def __getnewargs_ex__(self) -> tuple[tuple, dict]:
        return (self.variable,), {}

    def __getstate__(self) -> None:
        return None

    def _hashable_content(self) -> tuple:
        return (*super()._hashable_content(), self.variable)


class Position(OfVariable):
    """Multiplication by the variable."""

    __slots__ = ()


class Partial(OfVariable):
    """The derivative with respect to the variable."""

    __slots__ = ()
    prefix = "D_"

    def _latex(self, printer: LatexPrinter) -> str:
        return rf"\partial_{{{printer.doprint(self.variable)}}}"


def is_differential_operator(node: sp.Basic) -> bool:
    """By name, because importing SymPy's quantum classes is slow."""
    return any(cls.__name__ == "DifferentialOperator" for cls in type(node).__mro__)


def generator_of(equation: sp.Eq, t: sp.Symbol, schrodinger: bool) -> tuple[sp.Expr, bool]:
    """The H of du/dt = H u or of i du/dt = H u, and whether the equation is of the second kind.

    >>> x, t = sp.symbols("x t")
    >>> u = sp.Function("u")(x, t)
    >>> generator_of(sp.Eq(u.diff(t), sp.Derivative(t * x * u, x)), t, False)
    (t + t*x*D_x, False)
    """
    balance = _differentiated(equation.rhs - equation.lhs)
    u = _unknown(balance, t)
    terms = _linear_terms(balance, u)
    for derivative in terms:
        if derivative != u.diff(t) and derivative != u and t in derivative.variables:
            is_higher = derivative.variables.count(t) > 1
            cause = "of second or higher order in time" if is_higher else "mixed in time and space"
            raise ModelError(
                f"The equation is {cause}: it holds {derivative}. liesym solves equations of "
                f"first order in time, with {u.diff(t)} as their only derivative in {t}."
            )
    speed = -terms.pop(u.diff(t))
    is_imaginary = speed.as_coefficient(sp.I) is not None
    if schrodinger and not is_imaginary:
        raise ModelError(
            f"An equation says by itself whether i stands before {u.diff(t)}. Write the i into "
            "it, and leave out schrodinger=True."
        )
    scale = (sp.I if is_imaginary else 1) / speed
    variables = [x for x in u.args if x != t]
    generator = _operator({d: scale * value for d, value in terms.items()}, variables)
    if not generator.has(OfVariable):
        raise ModelError(
            f"Nothing in the equation acts on {variables[0]}, so it is an ordinary differential "
            "equation. Use sp.dsolve, or give its coefficient as a 1 x 1 matrix."
        )
    return generator, is_imaginary


def operator_of(node: sp.Expr, t: sp.Symbol | None = None) -> sp.Expr:
    """A ``DifferentialOperator``, whose function may list the time ``t`` among its arguments."""
    if not isinstance(node.function, AppliedUndef):
        raise ModelError(f"The second argument of {node} must be a function such as f(x).")
    terms = _linear_terms(_differentiated(node.expr), node.function)
    if any(t in derivative.variables for derivative in terms if derivative.is_Derivative):
        raise ModelError(f"{node} differentiates in time. Write the equation as an Eq instead.")
    return _operator(terms, [x for x in node.variables if x != t])


def _differentiated(expression: sp.Expr) -> sp.Expr:
    """With the product rule carried out, and any integral in a coefficient left alone."""
    return expression.replace(lambda node: node.is_Derivative, lambda node: node.doit(deep=False))


def _unknown(balance: sp.Expr, t: sp.Symbol) -> sp.Expr:
    changing = {d.expr for d in balance.atoms(sp.Derivative) if t in d.variables}
    unknowns = sorted((u for u in changing if isinstance(u, AppliedUndef) and u.args[1:]), key=str)
    if len(unknowns) > 1:
        raise ModelError(
            f"The equation holds time derivatives of both {unknowns[0]} and {unknowns[1]}. liesym "
            "solves one equation for one unknown function."
        )
    if not unknowns:
        raise ModelError(
            f"The equation holds no derivative in {t} of a function such as u(x, {t}), so it is "
            "no evolution equation. Check the time symbol; for ordinary equations give a matrix."
        )
    return unknowns[0]


def _linear_terms(expression: sp.Expr, u: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of ``u`` and of each of its derivatives."""
    if not all(x.is_Symbol for x in u.args) or len(set(u.args)) < len(u.args):
        raise ModelError(
            f"The arguments of {u} must be distinct symbols. liesym takes no boundary conditions."
        )
    elsewhere = [x for x in expression.atoms(u.func) if x != u]
    elsewhere += [x for x in expression.atoms(sp.Integral, sp.Sum, sp.Subs) if x.has(u.func)]
    if elsewhere:
        raise ModelError(
            f"{min(elsewhere, key=str)} is a boundary value or a term that is not local, and "
            f"liesym solves neither. The equation may hold only {u} and its derivatives."
        )
    derivatives = (d for d in expression.atoms(sp.Derivative) if d.expr == u)
    slots = {derivative: sp.Dummy() for derivative in [u, *sp.ordered(derivatives)]}
    form = expression.xreplace(slots)
    terms = {derivative: form.diff(slot) for derivative, slot in slots.items()}
    for derivative, value in terms.items():
        if value.has(*slots.values()):
            raise ModelError(
                f"The equation is nonlinear in {derivative}. liesym solves linear equations; a "
                "substitution such as Cole and Hopf's makes some equations linear."
            )
    if (source := sp.expand(form.xreplace(dict.fromkeys(slots.values(), sp.S.Zero)))) != 0:
        raise ModelError(
            f"The equation is inhomogeneous: its source term {source} does not hold {u}. Solve it "
            "without that term, and add the source by Duhamel's principle."
        )
    return {derivative: value for derivative, value in terms.items() if value != 0}


def _operator(terms: dict[sp.Expr, sp.Expr], variables: list[sp.Symbol]) -> sp.Expr:
    return sp.Add(
        *(
            _multiplier(value, variables)
            * sp.Mul(*map(Partial, d.variables if d.is_Derivative else ()))
            for d, value in terms.items()
        )
    )


def _multiplier(function: sp.Expr, variables: Collection[sp.Symbol]) -> sp.Expr:
    # What cannot be read is refused here, in the user's own symbols.
    expansion(exact(function), list(variables))
    return function.xreplace({x: Position(x) for x in variables})


def variables_in(expressions: Iterable[sp.Basic]) -> set[sp.Symbol]:
    """Those on whose functions the operators act."""
    found: set[sp.Symbol] = set()
    for node in (node for each in expressions for node in sp.preorder_traversal(each)):
        if isinstance(node, Defined):
            found |= variables_in([node.definition])
        elif isinstance(node, OfVariable):
            found.add(node.variable)
        elif is_differential_operator(node):
            found.update(node.variables)
    return found


def with_positions(
    node: sp.Expr, variables: Collection[sp.Symbol], t: sp.Symbol | None = None
) -> sp.Expr:
    """The operator in ``Position`` and ``Partial``; a plain variable multiplies from the left."""
    if not variables:
        return node
    if is_differential_operator(node):
        return operator_of(node, t).xreplace({x: Position(x) for x in variables})
    if isinstance(node, Defined):
        return Defined(node.name, with_positions(node.definition, variables, t))
    if isinstance(node, sp.Piecewise):
        if any(case.cond.has_free(*variables) for case in node.args):
            return _multiplier(node, variables)
        return sp.Piecewise(*((with_positions(x, variables, t), when) for x, when in node.args))
    if node.is_commutative:
        return _multiplier(node, variables) if node.has_free(*variables) else node
    if not node.args or node.is_Matrix:
        return node
    if node.is_Mul:
        _warn_of_order(node, variables)
    return node.func(*(with_positions(part, variables, t) for part in node.args))


def _warn_of_order(product: sp.Mul, variables: Collection[sp.Symbol]) -> None:
    scalars, operators = product.args_cnc()
    if moved := sp.Tuple(*scalars).free_symbols & variables_in(operators) & set(variables):
        x = min(moved, key=str)
        warn(
            f"The ordinary symbol {x} multiplies a differential operator D, and is read as "
            f"standing to its left. SymPy also turns D*{x} into {x}*D, and ({x}*D)**2 into "
            f"{x}**2*D**2. To be safe, write {x} inside the DifferentialOperator."
        )
