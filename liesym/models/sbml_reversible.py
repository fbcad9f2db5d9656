"""The propensities behind the net rate of a reversible SBML reaction."""

from collections.abc import Mapping

import sympy as sp

from liesym.errors import ModelError
from liesym.models.propensity import Counts, falling, falling_terms

_AMBIGUOUS = (
    "It is reversible, and its kinetic law is a net rate that does not split in just one way "
    "into the rates of its two directions. Write each direction as an irreversible reaction, "
    'or set reversible="false" if it runs one way.'
)


def split_net_rate(
    rate: sp.Expr, species: Counts, reactants: Mapping[str, int], products: Mapping[str, int]
) -> tuple[sp.Expr, sp.Expr]:
    """The forward and backward rates. The second is 0 if the law has no backward part.

    Many tools mark every reaction reversible, so the mark alone does not mean two directions.
    A law is split only if it is mass action in the reactants minus mass action in the products.
    """
    counts = tuple(c for c in species if c.name in {*reactants, *products} or rate.has(c))
    terms = falling_terms(rate, counts)
    if terms is None:
        if _subtracts(rate, counts):
            raise ModelError(_AMBIGUOUS)
        return rate, sp.S.Zero
    forward, backward = (
        tuple(side.get(count.name, 0) for count in counts) for side in (reactants, products)
    )
    negative = [orders for orders, value in terms.items() if _sign(value) < 0]
    # (birth - death)*X could hide a backward part in the coefficient of a single term.
    hidden = [
        orders
        for orders, value in terms.items()
        if all(have >= need for have, need in zip(orders, backward, strict=True))
        and any(backward)
        and _subtracts(value, counts)
    ]
    if not negative and not hidden:
        return rate, sp.S.Zero
    if set(terms) != {forward, backward} or negative != [backward]:
        raise ModelError(_AMBIGUOUS)
    if not reactants and terms[forward].free_symbols & terms[backward].free_symbols:
        # k*(N - X) is as likely to be an inflow that stops at N.
        raise ModelError(_AMBIGUOUS)
    return (
        terms[forward] * sp.Mul(*map(falling, counts, forward)),
        -terms[backward] * sp.Mul(*map(falling, counts, backward)),
    )


def _sign(value: sp.Expr) -> int:
    """-1 for a product that is written with a minus sign, and 1 otherwise."""
    return -1 if all(term.as_coeff_Mul()[0] < 0 for term in sp.Add.make_args(value)) else 1


def _subtracts(value: sp.Expr, counts: Counts) -> bool:
    """Whether a difference stands among the factors, other than a fraction such as 1 - p."""
    sums = [factor for factor in sp.Mul.make_args(value) if factor.is_Add]
    return any(
        (_sign(term) < 0 and (1 not in factor.args or term.has(*counts)))
        or _subtracts(term, counts)
        for factor in sums
        for term in factor.args
    )
