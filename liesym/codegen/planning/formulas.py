"""The short module of formulas: which of the derivation's equations and closed forms it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.breakpoints import Breakpoints, breakpoints_of
from liesym.codegen.planning.code import System
from liesym.codegen.planning.generating import Counts, counts_plan, refusal
from liesym.codegen.planning.parameters import checked_defaults, variables_of
from liesym.derivation.matrix import factor_matrices
from liesym.derivation.product import Product
from liesym.derivation.stages import Derivation
from liesym.models.model import Model

# Other functions lose their digits in differences, as the incomplete gamma function does.
_ELEMENTARY = (
    *(sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.erf),
    *(sp.Min, sp.Max, sp.Abs, sp.floor),
)
# A longer closed form says less than its equation does.
_LONGEST_CLOSED_FORM = 80
# The equations of all factors together; more would fill pages.
_MOST_OPERATIONS = 2000
# The denominators of a closed form may cost it this many digits of its sixteen.
_SPARE_DIGITS = 5


@dataclass(frozen=True)
class Coefficients:
    """The g_i: their equations, and the closed forms that keep their digits."""

    product: Product
    equations: System
    assumed: Sequence[sp.Basic]
    """What the basis and the equations assume of the parameters."""
    closed: Mapping[sp.Symbol, sp.Expr]
    conditions: Sequence[sp.Basic]
    """Where these fail, the equations are integrated instead."""

    @property
    def is_complex(self) -> bool:
        return any(slope.has(sp.I) for slope in self.equations.slopes)


@dataclass(frozen=True)
class FormulaModule:
    """What planning hands to emitting."""

    model: Model
    parameters: Mapping[str, sp.Expr]
    defaults: Mapping[str, float]
    breakpoints: Breakpoints
    coefficients: Coefficients | None
    counts: Counts | None
    matrices: Sequence[sp.Matrix] | None
    """The factors, where they act on finitely many states."""


def plan_formulas(derivation: Derivation) -> FormulaModule:
    model, population = derivation.model, derivation.population
    if population is None and model.species and not model.schrodinger:
        raise refusal("it is not a Markov process whose rates are linear in the counts")
    product = derivation.finite if population else derivation.product
    if product and product.conserved:
        raise refusal("its coefficients hold a conserved operator, and so are no numbers")
    coefficients = _coefficients(derivation, product) if product and product.unknowns else None
    if not (coefficients or population):
        raise refusal("its H is zero, so there are no formulas")
    unknowns = coefficients.equations.unknowns if coefficients else ()
    parameters = variables_of(model, product)
    rates = population.formulas if population else derivation.product.rates
    return FormulaModule(
        model=model,
        parameters=parameters,
        defaults=checked_defaults(model.parameters, parameters, Real),
        breakpoints=breakpoints_of(rates, model.time),
        coefficients=coefficients,
        counts=counts_plan(derivation, population, unknowns) if population else None,
        matrices=None if population else factor_matrices(derivation.product),
    )


def _coefficients(derivation: Derivation, product: Product) -> Coefficients:
    t, g = product.model.time, tuple(sp.Dummy(x.name) for x in product.unknowns)
    named = dict(zip(product.unknowns, g, strict=True))
    slopes = [equation.rhs.xreplace(named) for equation in derivation.equations]
    if sp.count_ops(slopes) > _MOST_OPERATIONS:
        raise refusal("its Wei-Norman equations would fill pages")
    equations = System(t, g, tuple(_collected(slope, g) for slope in slopes))
    assumed, found = [*product.conditions, *derivation.wei_norman.conditions], derivation.elementary
    closed = {x: value for x, value in zip(g, found.values, strict=True) if _is_usable(value)}
    if not all(_is_monotone(condition, t) for condition in found.conditions):
        polynomials = {x: value for x, value in closed.items() if value.is_polynomial()}
        return Coefficients(product, equations, assumed, polynomials, [])
    conditions = _conditions(sp.Tuple(*closed.values()), found.conditions, t)
    return Coefficients(product, equations, assumed, closed, conditions)


def _collected(slope: sp.Expr, g: Sequence[sp.Symbol]) -> sp.Expr:
    """The derivative as a sum of rates, each times a function of the g_i, if that is shorter."""
    by_rate = sp.sift(sp.Add.make_args(slope), lambda term: _split(term, g)[0])
    parts = {rate: sp.Add(*(_split(x, g)[1] for x in terms)) for rate, terms in by_rate.items()}
    by_part = sp.sift(parts, parts.get)
    products = (sp.factor_terms(sp.Add(*rates)) * part for part, rates in by_part.items())
    return min(slope, sp.Add(*products), key=sp.count_ops)


def _split(term: sp.Expr, g: Sequence[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    number, rest = term.as_coeff_Mul()
    rate, part = rest.as_independent(*g, as_Add=False)
    return rate, number * part


def _is_usable(value: sp.Expr) -> bool:
    nodes = sp.preorder_traversal(value)
    plain = (x.is_Atom or isinstance(x, (sp.Add, sp.Mul, sp.Pow, *_ELEMENTARY)) for x in nodes)
    return all(plain) and sp.count_ops(value) <= _LONGEST_CLOSED_FORM


def _is_monotone(condition: sp.Basic, t: sp.Symbol) -> bool:
    """Whether a condition that holds at the times 0 and t also holds between them."""
    if condition.has(AppliedUndef, sp.Integral):
        return False
    if not condition.has(t):
        return True
    if not isinstance(condition, sp.Gt | sp.Ge | sp.Lt | sp.Le):
        return False
    moving = (condition.lhs - condition.rhs).as_independent(t, as_Add=True)[1]
    base, power = moving.as_independent(t, as_Add=False)[1].as_base_exp()
    return base == t and bool(power.is_positive)


def _conditions(closed: sp.Tuple, assumed: Sequence[sp.Basic], t: sp.Symbol) -> list[sp.Basic]:
    """What the closed forms assume, with a margin around each zero of a denominator."""
    powers = (x for x in closed.atoms(sp.Pow) if x.base.free_symbols and not x.base.has(t))
    bases = sp.sift(powers, lambda x: "root" if not x.exp.is_integer else x.exp.is_negative)
    order = max((_pole_order(value, t) for value in closed), default=0)
    margin = sp.Rational(1, 10 ** max(1, int(_SPARE_DIGITS / max(order, 1))))
    roots = list(sp.ordered({x.base for x in bases["root"]}))
    divisors = [sp.Abs(x, evaluate=False) for x in sp.ordered({x.base for x in bases[True]})]
    found = [sp.Gt(x, margin, evaluate=False) for x in [*divisors, *roots]]
    for condition in assumed:
        # A condition that something is not zero is about a denominator, which has its margin.
        if not isinstance(condition, sp.Ne) and condition.free_symbols <= closed.free_symbols:
            found += [condition, condition.xreplace({t: sp.S.Zero})]
    return [x for x in dict.fromkeys(found) if x != sp.true]


def _pole_order(value: sp.Expr, t: sp.Symbol) -> float:
    """The most divisions by parameters that any one term holds."""
    if value.is_Pow and value.exp.is_Rational and value.free_symbols and not value.has(t):
        return max(0.0, -float(value.exp))
    orders = [_pole_order(argument, t) for argument in value.args]
    return sum(orders) if value.is_Mul else max(orders, default=0)
