"""u(t) = exp(g_1 X_1) ... exp(g_m X_m) f."""

from collections.abc import Mapping, Sequence

import sympy as sp

from liesym.derivation.application.expectation import Normal, with_positive_constants
from liesym.derivation.application.flows import flow
from liesym.derivation.application.invariant import exponential_on
from liesym.derivation.application.kernel import in_logarithms, is_quadratic, kernel_of, origins
from liesym.derivation.application.operator import NoFormula, Operator, shortest
from liesym.derivation.application.presentation import presented, with_real_waves
from liesym.derivation.integration.tidy import tidy
from liesym.derivation.product import Product
from liesym.derivation.stages import Derivation
from liesym.errors import ModelError, UnsupportedError
from liesym.operators.atoms import is_scalar, survey
from liesym.operators.differential import Differential
from liesym.operators.expressions import as_expression, exact
from liesym.operators.family import Terms
from liesym.operators.validation import parameters_of

# Collecting like terms in a longer formula is slow, and leaves it long.
_MAX_TIDIED = 150


def apply(derivation: Derivation, initial: object) -> sp.Expr:
    """The solution at time t from the initial function, in the variables of that function."""
    product = derivation.finite
    if product is None or not isinstance(family := product.family, Differential):
        raise UnsupportedError(
            "apply needs a differential equation: an Eq with Derivatives, DifferentialOperators, "
            "or SymPy's X and Px. For counts use pgf, and for other states compile()."
        )
    f, own = _initial_function(initial, product, family)
    variables = tuple(sp.Dummy(x.name, real=True) for x in own)
    f = f.subs(dict(zip(own, variables, strict=True)))
    factors = [_operator(terms, family, variables) for terms in product.factors]
    # The factors act with symbols for their coefficients, which keeps the formulas small.
    values = {sp.Dummy(): value for value in derivation.coefficients}
    origin = origins(factors)
    logarithmic = [in_logarithms(X, origin) for X in factors] if origin else factors
    if any(X.order > 1 for X in factors) and all(map(is_quadratic, logarithmic)):
        f = _above_origin(f, origin)
        try:
            u = _by_kernel(logarithmic, values, f, product.model.time)
        except NoFormula:
            raise UnsupportedError(
                "A factor mixes so many terms that liesym knows no closed form for its kernel. "
                'Solve with basis="terms", which takes it apart.'
            ) from None
        _check_forward(_operator(product.generator, family, variables), f, u)
        u = u.subs({x: sp.log(x - x0) for x, x0 in origin.items()})
    else:
        u = _by_factors(product, factors, list(values), f).xreplace(values)
    return presented(u.subs(dict(zip(variables, own, strict=True))), own)


def _initial_function(
    initial: object, product: Product, family: Differential
) -> tuple[sp.Expr, list[sp.Symbol]]:
    """f, and its symbol for each variable."""
    f = as_expression(initial, "The initial function")
    if isinstance(f, sp.Lambda):
        raise ModelError(f"Give the initial function as an expression, such as {f.expr}.")
    f = family.as_function(exact(f))
    if f.is_Matrix or not is_scalar(f):
        names = ", ".join(x.name for x in family.variables)
        raise ModelError(f"The initial function must be an ordinary expression in {names}.")
    t, named = product.model.time, {symbol.name: symbol for symbol in f.free_symbols}
    if t.name in named:
        raise ModelError(f"The initial function {f} holds the time {t}. Give its value at {t} = 0.")
    # X and Px have no symbol of their own, so any symbol called x stands for the position.
    own = [named.get(x.name, x) if family.is_cartesian else x for x in family.variables]
    known = {x.name: x for x in [*parameters_of(survey([product.model.generator])), *own]}
    for symbol in sorted(f.free_symbols, key=str):
        if known.get(symbol.name, symbol) != symbol:
            raise ModelError(
                f"The initial function holds a symbol {symbol} with other assumptions than the "
                f"{symbol} of the equation. Use the very symbol that the equation was built with."
            )
    return f, own


def _operator(terms: Terms, family: Differential, variables: tuple[sp.Symbol, ...]) -> Operator:
    coefficients: dict[tuple[int, ...], sp.Expr] = {}
    for (shape, orders), value in terms.items():
        term = value * family.unit ** sum(orders) * family.function(shape, variables)
        coefficients[orders] = coefficients.get(orders, 0) + term
    return Operator(coefficients, variables)


def _above_origin(f: sp.Expr, origin: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """f after x - x_0 has been renamed exp(x)."""
    places = {x: x0 + sp.exp(x) for x, x0 in origin.items()}
    if any(delta.subs(places) == 0 for delta in f.atoms(sp.DiracDelta)):
        raise UnsupportedError(
            "The delta function lies at or below the point where the diffusion vanishes, and "
            "liesym solves only above that point. Change the sign of the variable."
        )

    def logarithm(argument: sp.Expr) -> sp.Expr:
        # A positive factor leaves a logarithm whatever the sign of the rest, as in log(x/K).
        scale, rest = argument.as_independent(*origin, as_Add=False)
        is_split = rest != 1 and rest.is_positive
        return sp.log(scale) + sp.expand_log(sp.log(rest)) if is_split else sp.log(argument)

    return f.subs(places).replace(sp.log, logarithm)


def _by_factors(
    product: Product, factors: Sequence[Operator], coefficients: Sequence[sp.Symbol], f: sp.Expr
) -> sp.Expr:
    for index in reversed(range(len(factors))):
        X, g = factors[index], coefficients[index]
        try:
            if X.order > 1:
                f = exponential_on(X, g, f)
            else:
                places, exponent = flow(X, g)
                f = sp.exp(exponent) * _moved(f, places)
        except NoFormula:
            cause = (
                "The equation has no Gaussian kernel, so f must keep a simple form under it, as "
                "some polynomials and exponentials do."
                if X.order > 1
                else "Its characteristics have no closed form that liesym knows."
            )
            raise UnsupportedError(
                f"Cannot apply the exponential of {product.algebra.basis[index]}. {cause} "
                "solution.propagator still gives the product."
            ) from None
    return f


def _moved(f: sp.Expr, places: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """f at other arguments, all at once. Unlike xreplace, subs knows what a Derivative binds."""
    slots = {x: sp.Dummy(real=True) for x in places}
    return f.subs(slots).subs({slots[x]: place for x, place in places.items()})


def _by_kernel(
    factors: Sequence[Operator], values: Mapping[sp.Symbol, sp.Expr], f: sp.Expr, t: sp.Symbol
) -> sp.Expr:
    """The mean of f, over one variable at a time and given those before it."""
    kernel, variables = kernel_of(factors, list(values)), factors[0].variables
    meanings: dict[sp.Symbol, sp.Expr] = {}

    def abbreviated(value: sp.Expr, **assumptions: bool) -> sp.Expr:
        value = shortest(shortest(value).xreplace(values))
        if not value.has(sp.Integral, sp.Piecewise) and sp.count_ops(value) < _MAX_TIDIED:
            value = min(value, tidy(value, t), tidy(sp.expand(value), t), key=sp.count_ops)
        if value.is_Number:
            return value
        meanings[name := sp.Dummy(**assumptions)] = value
        return name

    # A density is known, and does not overflow, with its variance on the scale of x itself.
    slopes = (shortest(mean.diff(x)) for mean, x in zip(kernel.mean, variables, strict=True))
    scales = [
        slope if f.has(sp.DiracDelta) and _is_growth(slope.xreplace(values)) else sp.S.One
        for slope in slopes
    ]
    shrink = sp.diag(*scales).inv()
    means = [abbreviated(mean) for mean in shrink * kernel.mean]
    covariance = (shrink * kernel.covariance * shrink).applyfunc(shortest)
    laws, places = [], {}
    for j, x in enumerate(variables):
        y = sp.Dummy(x.name, real=True)
        laws.append(Normal(y, means[j], abbreviated(covariance[j, j])))
        places[x] = abbreviated(scales[j], positive=True) * y
        if laws[-1].variance != 0:
            regression = covariance[:, j] / covariance[j, j]
            for i in range(j + 1, len(variables)):
                means[i] += abbreviated(regression[i]) * (y - means[j])
            covariance = covariance - regression * covariance[j, :]
    u = _moved(f, places)
    for law in reversed(laws):
        u = u.subs(law.variable, law.mean) if law.variance == 0 else law.expectation(u)
    if u.has(sp.I) and not f.has(sp.I):
        u = with_real_waves(u)
    return (sp.exp(abbreviated(kernel.exponent)) * u).subs(meanings)


def _is_growth(factor: sp.Expr) -> bool:
    return isinstance(factor, sp.exp) and not factor.has(sp.I)


def _check_forward(H: Operator, f: sp.Expr, u: sp.Expr) -> None:
    """Diffusion cannot be undone, except on functions as smooth as a Gaussian."""
    is_rough = f.has(sp.DiracDelta) or u.has(sp.erfc) or sp.oo in u.atoms(sp.Number)
    for x in H.variables:
        diffusion = H.coefficient(x, x).subs(dict.fromkeys(H.variables, sp.pi))
        if is_rough and with_positive_constants(diffusion).is_negative:
            raise UnsupportedError(
                f"The diffusion in {x.name} is negative, so this initial function has no solution "
                "at later times. If it is a final condition, such as a payoff, write the equation "
                "in the time that remains, which changes the sign of the time derivative."
            )
