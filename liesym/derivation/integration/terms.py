"""The working form of an integrand: a sum of constants times kernels with one exponential each."""

from collections.abc import Container, Iterable
from itertools import islice, product
from math import prod

import sympy as sp

from liesym.derivation.integration.work import remembered, spend

#: The most terms that multiplying out may produce.
MAX_TERMS = 300
#: Higher powers of a sum are never multiplied out: the terms would cancel when evaluated.
MAX_EXPANDED_POWER = 4
_MAX_FACTORED_SIZE = 250
#: A common denominator with more factors than this is slow to multiply out.
_MAX_DIVISORS = 7

NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)
_STEPS = (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.Piecewise, sp.Heaviside, sp.sign, sp.DiracDelta)
_KINKS_AND_CUTS = (sp.Abs, sp.Min, sp.Max, sp.atan2, sp.acot, sp.arg)

Terms = dict[sp.Expr, sp.Expr]


class TooLarge(Exception):
    """An expression has outgrown its budget; the caller keeps the form that it had."""


def exceeds(expression: sp.Basic, nodes: int) -> bool:
    """Whether the expression tree has more than so many nodes, at a cost bounded by that number."""
    return next(islice(sp.preorder_traversal(expression), nodes, None), None) is not None


def size(expression: sp.Basic) -> int:
    """The number of nodes in the expression tree."""
    return sum(1 for _ in sp.preorder_traversal(expression))


def may_jump(expression: sp.Basic, u: sp.Symbol) -> bool:
    """Whether the expression or its derivative may be discontinuous in u."""
    return any(atom.has(u) for atom in expression.atoms(*_STEPS, *_KINKS_AND_CUTS))


def in_order(expressions: Iterable[sp.Basic]) -> list[sp.Basic]:
    """The expressions in an order that does not depend on hashing."""
    return sorted(expressions, key=sp.default_sort_key)


def masks_for(atoms: Iterable[sp.Expr]) -> dict[sp.Expr, sp.Symbol]:
    """A new symbol to stand for each atom, named so that polynomials keep a fixed order."""
    return {atom: sp.Dummy(f"c{k:03}") for k, atom in enumerate(in_order(atoms))}


def powers_of_zero(expression: sp.Basic) -> dict[sp.Expr, sp.Expr]:
    """The replacement of each 0^a by 0, which is right if a is positive."""
    return {power: sp.S.Zero for power in expression.atoms(sp.Pow) if power.base == 0}


def slope(expression: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    """The a of a u + b, or None for an expression of another form."""
    if expression == u:
        return sp.S.One
    if not expression.has(u):
        return sp.S.Zero
    if expression.is_Add:
        slopes = [slope(term, u) for term in expression.args]
        return None if None in slopes else sp.Add(*slopes)
    if expression.is_Mul:
        constant, rest = expression.as_independent(u, as_Add=False)
        inner = None if rest.is_Mul else slope(rest, u)
        return None if inner is None else constant * inner
    return None


@remembered
def reduced(constant: sp.Expr) -> sp.Expr:
    """A constant in lowest terms and factored, if it is small enough for that to be quick."""
    if not constant.has(sp.Add) or exceeds(constant, _MAX_FACTORED_SIZE):
        return constant
    # Hidden, because factor splits exponentials, and is very slow over the Gaussian rationals.
    hidden = [atom for atom in constant.atoms(sp.Function, sp.Pow) if not _is_small_power(atom)]
    masks = masks_for([*hidden, sp.I])
    # Odd powers of one square root share its mask, so that they come over one denominator.
    halves = in_order(p for p in hidden if p.is_Pow and p.exp.is_Rational and p.exp.q == 2)
    roots = {p.base: masks[p] for p in halves if abs(p.exp) < 4}
    unmask = {mask: atom for atom, mask in masks.items()}
    unmask |= {mask: sp.Pow(base, sp.S.Half) for base, mask in roots.items()}
    masks |= {p: roots[p.base] ** p.exp.p for p in halves if abs(p.exp) < 4}
    masked = constant.xreplace(masks)
    divisors = {p.base for p in masked.atoms(sp.Pow) if p.exp.is_negative and p.base.is_Add}
    if len(masked.free_symbols) > 10 or (len(divisors) > _MAX_DIVISORS and not _is_product(masked)):
        return constant
    spend(_factoring_cost(masked, len(divisors)))
    factored = sp.factor(masked)
    for base, root in roots.items():
        factored = _conjugates_joined(factored, root, base.xreplace(masks))
    return _complex_numbers_joined(factored.xreplace(unmask))


def _complex_numbers_joined(product: sp.Expr) -> sp.Expr:
    """A product with its factors a + b i multiplied out, which SymPy does not do by itself."""
    sums = [x for x in sp.Mul.make_args(product) if _is_complex_rational(_integer_power(x)[0])]
    if not sums:
        return product
    rest = sp.Mul(*(x for x in sp.Mul.make_args(product) if x not in sums))
    scale, number = number_and_rest(sp.expand(sp.Mul(*sums)))
    return sp.Mul(scale, rest, number)


def _is_complex_rational(x: sp.Expr) -> bool:
    return bool(x.is_Add and x.args[0].is_Rational and (x - x.args[0]).as_coeff_Mul()[1] is sp.I)


def _factoring_cost(constant: sp.Expr, divisors: int) -> int:
    nodes = size(constant)
    if _is_product(constant):
        return 10 + nodes
    return 10 + nodes * (1 + divisors * len(constant.free_symbols) // 4)


def _conjugates_joined(product: sp.Expr, root: sp.Symbol, square: sp.Expr) -> sp.Expr:
    """A product with each pair (a + root) (a - root) written as a^2 - square."""
    powers = dict(map(_integer_power, sp.Mul.make_args(product)))
    for base in in_order(b for b in powers if b.is_Add and slope(b, root)):
        conjugate = base.xreplace({root: -root})
        partner = conjugate if conjugate in powers else -conjugate
        if partner not in (base, -base) and powers[base] == powers.get(partner) != 0:
            norm = sp.factor(sp.expand(base * partner).xreplace({root**2: square}))
            if norm != 0:
                product *= (norm / base / partner) ** powers[base]
                powers[base] = powers[partner] = 0
    return product


def _is_product(constant: sp.Expr) -> bool:
    """Whether no sum in it holds a fraction."""
    return all(total.is_polynomial() for total in constant.atoms(sp.Add))


def _is_small_power(atom: sp.Expr) -> bool:
    return bool(atom.is_Pow and atom.exp.is_Integer and abs(atom.exp) <= 8)


def summands(
    expression: sp.Expr, *variables: sp.Symbol, powers: bool = False, whole: Container[sp.Expr] = ()
) -> list[sp.Expr]:
    """Multiply out the sums that hold the variables, except factors listed in ``whole``.

    With ``powers``, low powers of sums are multiplied out too.
    """

    def parts(part: sp.Expr) -> list[sp.Expr]:
        return summands(part, *variables, powers=powers, whole=whole)

    if not expression.has(*variables):
        return [expression]
    if expression.is_Add:
        return [part for term in expression.args for part in parts(term)]
    if expression.is_Mul:
        factors = expression.args
    elif powers and expression.is_Pow and expression.exp in range(2, MAX_EXPANDED_POWER + 1):
        factors = (expression.base,) * int(expression.exp)
    else:
        return [expression]
    choices = [[factor] if factor in whole else parts(factor) for factor in factors]
    if prod(map(len, choices)) > MAX_TERMS:
        raise TooLarge
    spend(prod(map(len, choices)) * len(choices))
    return [sp.Mul(*choice) for choice in product(*choices)]


def split_exponential(term: sp.Expr, *variables: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Write a product as rest * exp(exponent), and return the rest and the exponent."""
    rest, exponent = [], []
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if base is sp.E:
            exponent.append(power)
        elif power.has(*variables) and not base.has(*variables) and not base.is_negative:
            exponent.append(power * sp.log(base))
        elif factor.is_Pow and (base.is_Mul or base.func is sp.exp) and not base.has(sp.I):
            # A real exponential is positive, so it leaves any power without a change of branch.
            inner_rest, inner_exponent = split_exponential(base, *variables)
            rest.append(inner_rest**power if inner_exponent != 0 else factor)
            exponent.append(inner_exponent * power)
        else:
            rest.append(factor)
    return _like_bases_joined(sp.Mul(*rest)), sp.Add(*exponent)


def _like_bases_joined(term: sp.Expr) -> sp.Expr:
    powers: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(term):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        powers[base] = powers.get(base, sp.S.Zero) + power
    if len(powers) == len(sp.Mul.make_args(term)):
        return term
    return sp.Mul(*(base ** reduced(power) for base, power in powers.items()))


def linear_terms(expression: sp.Expr, *variables: sp.Symbol) -> Terms:
    """Collect a sum by the parts that hold the variables, leaving those parts as they are."""
    return collected(
        term.as_independent(*variables, as_Add=False) for term in summands(expression, *variables)
    )


def rebuilt(terms: Terms) -> sp.Expr:
    """The sum that the terms stand for."""
    return sp.Add(*(constant * kernel for kernel, constant in terms.items()))


def collected(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Terms:
    """The terms for pairs of a constant and a kernel, in a fixed order."""
    constants: dict[sp.Expr, list[sp.Expr]] = {}
    for constant, kernel in pairs:
        constants.setdefault(kernel, []).append(constant)
    totals = {
        kernel: parts[0] if len(parts) == 1 else reduced(sp.Add(*parts))
        for kernel, parts in constants.items()
    }
    return {kernel: totals[kernel] for kernel in in_order(totals) if totals[kernel] != 0}


def content(terms: Terms) -> tuple[sp.Expr, Terms]:
    """The factor common to the constants, and the terms without it; the first is not negative."""
    if not terms:
        return sp.S.One, terms
    constants = list(terms.values())
    numbers, rests = zip(*map(number_and_rest, constants), strict=True)
    common = sp.Rational(sp.igcd(0, *(n.p for n in numbers)), sp.ilcm(1, *(n.q for n in numbers)))
    tables = [dict(map(_integer_power, sp.Mul.make_args(rest))) for rest in rests]
    for base in {base: None for table in tables for base in table}:
        powers = [table.get(base, 0) for table in tables]
        common *= base ** (min(powers) if min(powers) > 0 else min(max(powers), 0))
    if numbers[0] < 0:
        common = -common
    parts = zip(terms, numbers, rests, strict=True)
    return common, {kernel: number * (rest / common) for kernel, number, rest in parts}


def number_and_rest(constant: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Split off the rational factor, even where SymPy has spread it over a sum."""
    if not constant.is_Add:
        return constant.as_coeff_Mul()
    number, rest = constant.primitive()
    return (-number, -rest) if rest.could_extract_minus_sign() else (number, rest)


def _integer_power(factor: sp.Expr) -> tuple[sp.Expr, int]:
    return (
        (factor.base, int(factor.exp)) if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
    )


@remembered
def constant_and_kernel(term: sp.Expr, u: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Split a product so that products which differ by a constant factor share their kernel."""
    spend(size(term) // 2)
    factors = []
    for factor in sp.Mul.make_args(term):
        base, power = _integer_power(factor)
        if base.is_Add and base.has(u) and abs(power) <= MAX_EXPANDED_POWER:
            common, inner = content(linear_terms(base, u))
            factor = common**power * rebuilt(inner) ** power
        factors.append(factor)
    rest, exponent = split_exponential(sp.Mul(*factors), u)
    offset, growth = rebuilt(linear_terms(exponent, u)).as_independent(u, as_Add=True)
    constant, kernel = (rest * sp.exp(growth)).as_independent(u, as_Add=False)
    return constant * sp.exp(offset), kernel


def expanded_terms(expression: sp.Expr, u: sp.Symbol) -> Terms:
    """The kernels and constants of an expression, with products of sums multiplied out."""
    parts = summands(expression, u, powers=True)
    if len(parts) > MAX_TERMS:
        raise TooLarge
    return collected(constant_and_kernel(part, u) for part in parts)


def outer_terms(expression: sp.Expr, u: sp.Symbol) -> Terms:
    """The kernels and constants of an expression, with products of sums left whole."""
    pairs = []
    for term in sp.Add.make_args(expression):
        constant, rest = term.as_independent(u, as_Add=False)
        if rest.is_Add:
            pairs += [(constant * c, kernel) for kernel, c in outer_terms(rest, u).items()]
        else:
            pairs.append(constant_and_kernel(term, u))
    return collected(pairs)
