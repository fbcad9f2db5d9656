"""The Wei-Norman equations, solved for the derivatives.

With E_k = exp(g_k ad X_k), the product solves dU/dt = H U exactly when

    H = sum over k of g_k' E_1 ... E_(k-1) X_k.

If the factors after a block span a subalgebra, their terms stay inside it once the block's own
E_k are undone. The block's coordinates then hold only its own derivatives: solve for those,
subtract their terms, and go on with the subalgebra.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.algebra.flow import Column, Flow
from liesym.algebra.laurent import SHORTER, Laurent, Ring
from liesym.algebra.linear import LinearMap, add_to, scaled
from liesym.derivation.conditions import divisors, non_zero
from liesym.derivation.elimination import RIGHT, Row, solve_system
from liesym.derivation.product import Product
from liesym.operators.scalars import IMAGINARY_UNIT, TooLargeError, rational
from liesym.progress import progress

_MAX_TERMS = 15_000


@dataclass(frozen=True)
class Equations:
    equations: tuple[sp.Eq, ...]
    conditions: tuple[sp.Basic, ...]
    """What they assume of the parameters."""


def derive_equations(product: Product) -> Equations:
    ring = Ring()
    derivatives = _derivatives(product, ring)
    if (size := sum(map(len, derivatives))) > _MAX_TERMS:
        raise TooLargeError(
            f"The equations in this order have {size} terms, past {_MAX_TERMS}. {SHORTER}"
        )
    equations: list[sp.Eq] = []
    with progress("writing the equations") as show:
        for unknown, derivative in zip(product.unknowns, derivatives, strict=True):
            show(f"{len(equations) + 1} of {len(derivatives)}")
            left = sp.Derivative(unknown, product.model.time)
            equations.append(sp.Eq(left, ring.to_sympy(derivative), evaluate=False))
    found = divisors(value for derivative in derivatives for value in derivative.values())
    return Equations(tuple(equations), non_zero(found))


def inverse_flow(matrix: LinearMap, product: Product, index: int, ring: Ring) -> Flow:
    """exp(-g A) for the unknown g of one factor."""
    negated = {j: scaled(column, -1) for j, column in matrix.items()}
    return Flow(negated, product.unknowns[index], ring, product.algebra._space.field)


def _derivatives(product: Product, ring: Ring) -> list[Laurent]:
    ad = product.algebra._structure.ad
    rest = _rates(product.rates, ring)
    derivatives: list[Laurent] = []
    with progress("deriving the equations") as show:
        for block in _blocks(ad):
            columns: dict[int, Column] = {}
            for k in block:
                show(f"factor {k + 1} of {len(ad)}")
                # Nothing follows the last factor, so its exponential is never needed.
                if k < len(ad) - 1:
                    flow = inverse_flow(ad[k], product, k, ring)
                    rest = flow.apply(rest)
                    columns = {j: flow.apply(column) for j, column in columns.items()}
                columns[k] = {k: {0: 1}}
            solution = solve_system({i: _row(i, columns, rest) for i in block}, ring)
            derivatives += [solution[k] for k in block]
            rest = _remainder(rest, columns, solution, block.stop, ring)
    return derivatives


def _rates(rates: Sequence[sp.Expr], ring: Ring) -> Column:
    """The rates with one generator for each distinct term, so that equal terms cancel."""
    generators: dict[sp.Expr, int] = {sp.S.One: 0}
    column: Column = {}
    for index, rate in enumerate(rates):
        for term in sp.Add.make_args(rate) if rate != 0 else ():
            number, factors = term.as_coeff_mul()
            value = rational(number.p, number.q) * (IMAGINARY_UNIT if sp.I in factors else 1)
            function = sp.Mul(*(factor for factor in factors if factor is not sp.I))
            if function not in generators:
                generators[function] = ring.generator(function)
            add_to(column.setdefault(index, {}), {generators[function]: value})
    return column


def _blocks(ad: Sequence[LinearMap]) -> Iterator[range]:
    """The shortest runs of factors such that those after each run span a subalgebra."""
    starts, lowest = [len(ad)], len(ad)
    for i in reversed(range(len(ad))):
        lowest = min([lowest, *(min(bracket) for j, bracket in ad[i].items() if j > i)])
        if lowest >= i:
            starts.append(i)
    starts.reverse()
    return map(range, starts, starts[1:])


def _row(index: int, columns: dict[int, Column], rest: Column) -> Row:
    row = {k: column[index] for k, column in columns.items() if index in column}
    return row | {RIGHT: rest[index]} if index in rest else row


def _remainder(
    rest: Column, columns: dict[int, Column], solution: dict[int, Laurent], start: int, ring: Ring
) -> Column:
    """What the later factors must still account for."""
    result = {index: value for index, value in rest.items() if index >= start}
    for k, column in columns.items():
        for index, entry in column.items():
            if index >= start:
                result[index] = dict(result.get(index, ()))
                ring.add_product(result[index], entry, solution[k], -1)
    return {index: value for index, value in result.items() if value}
