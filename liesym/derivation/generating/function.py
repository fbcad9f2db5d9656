"""The probability generating function."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from liesym.derivation.generating.characteristics import Characteristics
from liesym.derivation.generating.composition import Transport, composed
from liesym.derivation.generating.exponent import exponent_of
from liesym.derivation.generating.initial import initial_counts
from liesym.derivation.generating.population import Population, population_of
from liesym.derivation.generating.quadrature import NoFormula
from liesym.derivation.generating.spectral import ROOT
from liesym.derivation.integration.notation import in_notation, names_in
from liesym.derivation.integration.terms import TooLarge
from liesym.derivation.product import Product
from liesym.errors import UnsupportedError

LazyCoefficients = Callable[[], Sequence[sp.Expr]]


def generating_function(product: Product, coefficients: LazyCoefficients, initial: Any) -> sp.Expr:
    """exp(phi) times the product of psi_j^(n_j)."""
    counts = initial_counts(product, initial, "pgf")
    try:
        found = transport(product, population_of(product, counts), coefficients, counts, [])
    except (NoFormula, TooLarge):
        raise UnsupportedError(
            "The generating function has no formula here: the lineages of "
            f"{', '.join(product.model.species)} obey differential equations that liesym cannot "
            "integrate. Try mean and covariance, or solution.compile() for probabilities."
        ) from None
    phi, *psi = shown([found.phi, *found.psi], product, counts)
    return _exponential(phi, product.variables) * sp.Mul(*map(sp.Pow, psi, counts))


def transport(
    product: Product,
    population: Population,
    coefficients: LazyCoefficients,
    counts: Sequence[sp.Expr],
    conditions: list[sp.Basic],
) -> Transport:
    """phi, and psi for the species that are present at the start.

    Integrating along the characteristics gives the shortest formulas, and the same ones for
    every basis. Where that fails, the factors compose into formulas in the g_i.
    """
    try:
        characteristics = Characteristics(population, sp.S.Zero, conditions)
        psi = (characteristics.of(j) if n != 0 else sp.S.One for j, n in enumerate(counts))
        return Transport(exponent_of(population, conditions), tuple(psi))
    except (NoFormula, TooLarge):
        return composed(product, population, coefficients(), counts)


def shown(
    parts: Sequence[sp.Basic], product: Product, others: Sequence[sp.Basic] = ()
) -> list[sp.Basic]:
    """Working forms in SymPy's notation, with bound variables that no name of the user's hides."""
    t = product.model.time
    given = [t, *product.rates, *product.variables, product.inflow or sp.S.Zero, *others]
    taken = names_in([*given, *parts]) | set(product.model.species)
    root = {ROOT: unused_symbol("x", taken)}
    return [in_notation(part, (t,), taken).xreplace(root) for part in parts]


def unused_symbol(name: str, taken: frozenset[str], **assumptions: bool) -> sp.Symbol:
    """A symbol of this name, primed until it is nobody else's."""
    while name in taken:
        name += "'"
    return sp.Symbol(name, **assumptions)


def _exponential(phi: sp.Expr, z: Sequence[sp.Symbol]) -> sp.Expr:
    """exp(phi), with its logarithms turned into powers."""
    powers, rest = [], []
    for term in sp.Add.make_args(phi):
        constant, shape = term.as_independent(*z, as_Add=False)
        if isinstance(shape, sp.log):
            base = shape.args[0]
            inverted = base.is_Mul and constant.could_extract_minus_sign()
            powers.append((1 / base) ** -constant if inverted else base**constant)
        else:
            rest.append(term)
    return sp.Mul(*powers) * sp.exp(sp.Add(*rest))
