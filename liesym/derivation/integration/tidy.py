"""Putting a result in a form that reads well and neither overflows nor cancels needlessly."""

import sympy as sp

from liesym.derivation.integration.terms import (
    Terms,
    TooLarge,
    collected,
    content,
    exceeds,
    in_order,
    linear_terms,
    number_and_rest,
    reduced,
    split_exponential,
    summands,
)

_MAX_REWRITTEN_SIZE = 400


def tidy(expression: sp.Expr, *times: sp.Symbol) -> sp.Expr:
    """Collect like terms, with one exponential in each, and take out their common factor.

    >>> t, t0, mu = sp.symbols("t t0 mu")
    >>> tidy(sp.exp(-mu * t) * (sp.exp(mu * t) / mu - sp.exp(mu * t0) / mu), t, t0)
    (1 - exp(-mu*(t - t0)))/mu
    """
    try:
        parts = summands(expression, *times, whole=_linear_bases(expression, times))
    except TooLarge:
        return expression
    products = (term for part in parts for term in sp.Add.make_args(merged(part, *times)))
    terms = collected(term.as_independent(*times, as_Add=False) for term in products)
    common, inner = content({shape: reduced(constant) for shape, constant in terms.items()})
    if common.could_extract_minus_sign() and len(inner) > 1 and 1 in inner:
        common, inner = -common, {shape: -constant for shape, constant in inner.items()}
    result = common * _grouped(_with_exponentials_moved(inner, times))
    if _linear_bases(result, times) and result.is_rational_function(*times):
        # Partial fractions such as 1 - 1/(1 + t) cancel where one fraction does not.
        return min(reduced(result), result, key=sp.count_ops)
    return result


def circular(rate: sp.Expr) -> sp.Expr:
    """The rate with cos(x) + i sin(x) as one exponential, if that saves terms."""
    if exceeds(rate, _MAX_REWRITTEN_SIZE) or not rate.has(sp.I):
        return rate
    for x in in_order(wave.args[0] for wave in rate.atoms(sp.sin)):
        if rate.has(sp.cos(x)):
            up, down = sp.Dummy(), sp.Dummy()
            turned = rate.xreplace({sp.cos(x): (up + down) / 2, sp.sin(x): sp.I * (down - up) / 2})
            turned = sp.expand_mul(turned)
            if len(sp.Add.make_args(turned)) < len(sp.Add.make_args(rate)):
                rate = turned.xreplace({up: sp.exp(sp.I * x), down: sp.exp(-sp.I * x)})
    return rate


def _linear_bases(expression: sp.Expr, times: tuple[sp.Symbol, ...]) -> set[sp.Expr]:
    """Sums such as 1 + t that stand under powers, and may cancel if they are left whole."""
    bases = {
        factor for power in expression.atoms(sp.Pow) for factor in sp.Mul.make_args(power.base)
    }
    return {base for base in bases if base.is_Add and base.is_polynomial(*times)}


def _with_exponentials_moved(terms: Terms, times: tuple[sp.Symbol, ...]) -> Terms:
    """Move constant exponentials into the shapes, beside those that they may balance."""
    moved: Terms = {}
    for shape, constant in terms.items():
        rest, exponent = split_exponential(constant, *times)
        shape = merged(shape * sp.exp(exponent), *times) if exponent != 0 else shape
        moved[shape] = moved.get(shape, sp.S.Zero) + rest
    return moved


def balanced(expression: sp.Basic, *times: sp.Symbol) -> sp.Basic:
    """The expression with each constant exponential joined to those in time that it multiplies.

    >>> t = sp.Symbol("t")
    >>> balanced(sp.sin(sp.exp(-1000) * (sp.exp(t / 2) + 1)), t)
    sin(exp(t/2 - 1000) + exp(-1000))
    """

    def joined(term: sp.Expr, offset: sp.Expr) -> sp.Expr:
        exponentials, rest = sp.sift(sp.Mul.make_args(term), lambda f: f.func is sp.exp, True)
        offset += sp.Add(*(factor.exp for factor in exponentials))
        sums = [f for f in rest if f.is_Add and any(e.has(*times) for e in f.atoms(sp.exp))]
        if offset != 0 and not offset.has(*times) and len(sums) == 1:
            rest.remove(sums[0])
            return sp.Mul(*rest, sp.Add(*(joined(part, offset) for part in sums[0].args)))
        return sp.Mul(*rest, sp.exp(offset))

    def is_split(node: sp.Basic) -> bool:
        is_offset = (f.func is sp.exp and not f.has(*times) for f in node.args)
        return bool(node.is_Mul and any(is_offset) and node.has(*times))

    expression = expression.replace(is_split, lambda product: joined(product, sp.S.Zero))
    return expression.replace(lambda node: node.is_Mul, lambda x: _one_power_a_base(x, times))


def _one_power_a_base(product: sp.Expr, times: tuple[sp.Symbol, ...]) -> sp.Expr:
    """2^u 2^-t as 2^(u - t)."""
    powers, rest = sp.sift(
        product.args, lambda f: f.is_Pow and f.exp.has(*times) and not f.base.has(*times), True
    )
    by_base = sp.sift(powers, lambda power: power.base)
    if len(by_base) == len(powers):
        return product
    totals = {base: sp.Add(*(power.exp for power in group)) for base, group in by_base.items()}
    return sp.Mul(*rest, *(base ** sp.factor_terms(total) for base, total in totals.items()))


def merged(term: sp.Expr, *times: sp.Symbol) -> sp.Expr:
    """A product with its exponentials made one, and exp(c log x) written as a power."""
    rest, exponent = split_exponential(term, *times)
    try:
        terms = linear_terms(exponent, *times)
    except TooLarge:
        return term
    if any(len(shape.atoms(sp.exp)) > 1 and shape.is_Mul for shape in terms):
        terms = collected((c, merged(s, *times) if s.is_Mul else s) for s, c in terms.items())
    for shape, constant in list(terms.items()):
        logs = [f for f in sp.Mul.make_args(constant * shape) if isinstance(f, sp.log)]
        if len(logs) == 1 and (shape.has(logs[0]) or not shape.has(sp.log)):
            rest *= logs[0].args[0] ** (reduced(terms.pop(shape)) * shape / logs[0])
    return _joined_powers(rest, times) * sp.exp(_grouped(terms))


def _grouped(terms: Terms) -> sp.Expr:
    """A sum with terms of equal or opposite constants bracketed, as in mu (t - t0)."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for shape, constant in terms.items():
        number, rest = number_and_rest(reduced(constant))
        groups[rest] = groups.get(rest, sp.S.Zero) + number * shape
    parts = []
    for constant, group in groups.items():
        number, bracket = group.as_content_primitive() if group.is_Add else (1, group)
        if bracket.could_extract_minus_sign():
            number, bracket = -number, -bracket
        parts.append(sp.Mul(number, constant, bracket))
    return sp.Add(*parts)


def _joined_powers(term: sp.Expr, times: tuple[sp.Symbol, ...]) -> sp.Expr:
    """Write x^c y^-c as (x/y)^c. A real rate has positive bases under such powers."""
    rest = []
    bases: dict[sp.Expr, sp.Expr] = {}
    for factor in in_order(sp.Mul.make_args(term)):
        base, power = factor.as_base_exp()
        if factor.is_Pow and not power.is_Rational and base.has(*times) and not base.has(sp.I):
            if -power in bases:
                base, power = 1 / base, -power
            bases[power] = bases.get(power, sp.S.One) * base
        else:
            rest.append(factor)
    return sp.Mul(*rest, *(base**power for power, base in bases.items()))
