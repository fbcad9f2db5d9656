"""Reading H by liesym's conventions, with a warning where it suggests another one."""

from collections.abc import Iterable

import sympy as sp

from liesym.errors import LiesymError, ModelError
from liesym.operators.atoms import is_scalar, survey
from liesym.operators.evolution import generator_of, variables_in, with_positions
from liesym.operators.expressions import as_expression, check_time_symbol, warn
from liesym.operators.family import Family, Terms
from liesym.operators.matrices import Matrices
from liesym.operators.normal_form import normal_form
from liesym.operators.tensor import Tensor
from liesym.operators.weyl import Weyl


def read_generator(H: object, t: sp.Symbol, schrodinger: bool) -> tuple[sp.Expr, bool]:
    """H as an operator, and whether its equation is i dU/dt = H U."""
    if isinstance(H, list | tuple | set) and any(isinstance(each, sp.Eq) for each in H):
        raise ModelError(
            "Give one equation. liesym takes no boundary conditions and no systems of equations; "
            "an initial condition goes to solution.apply(f)."
        )
    if isinstance(H, sp.Eq):
        check_time_symbol(t)
        H, schrodinger = generator_of(H, t, schrodinger)
    generator = as_expression(H, "H")
    check_time_symbol(t)
    if is_scalar(generator) and any(d.expr.args[1:] for d in generator.atoms(sp.Derivative)):
        raise ModelError(f"Write the differential equation as sp.Eq({generator}, 0).")
    generator = with_positions(generator, variables_in([generator]) - {t}, t)
    return _with_real_time(generator, t), bool(schrodinger)


def check_convention(generator: sp.Expr, family: Family, schrodinger: bool) -> None:
    """Warn of a Hamiltonian that is read as counts, and of a rate matrix written by rows."""
    modes = family.parts[0] if isinstance(family, Tensor) else family
    has_bosons = isinstance(modes, Weyl) and modes.uses_bosons
    if schrodinger or not (has_bosons or isinstance(family, Matrices)):
        return
    try:
        terms = normal_form(generator, family)
    except LiesymError:
        # Solving refuses such an H, with the same message.
        return
    has_i = any(value.has(sp.I) for value in terms.values())
    if isinstance(modes, Weyl):
        own = [(m[0] if modes is not family else m, value) for m, value in terms.items()]
        if has_i or not _has_losses(own):
            warn(
                f"Without schrodinger=True the mode {modes.species[0]} counts individuals: its "
                "states are not the orthonormal Fock states, and dU/dt = H U has no factor -i. "
                "This H does not look like a master equation. For a Hamiltonian pass "
                "schrodinger=True; for dU/dt = L U on Fock states pass I*L with schrodinger=True; "
                "for counts, ls.jump gives no warning."
            )
    elif not has_i and _is_rate_matrix_by_rows(terms):
        warn(
            "The rows of H sum to 0 and its columns do not. liesym solves dP/dt = H P, with the "
            "rate from j to i at [i, j]. If you mean dP/dt = P H, with the rate from i to j at "
            "[i, j], pass the transpose H.T."
        )


def _has_losses(terms: Iterable[tuple[tuple, sp.Expr]]) -> bool:
    """Whether probability leaves the states on which each term acts, as in a master equation.

    The loss need not balance the gain, so generators with killing or a counting field pass.
    """
    losses: dict[tuple, bool] = {}
    for (raised, lowered), value in terms:
        if any(raised) or any(lowered) or _has_negative_term(value):
            is_loss = raised == lowered and _has_negative_term(value)
            losses[lowered] = losses.get(lowered, False) or is_loss
    return all(losses.values())


def _has_negative_term(value: sp.Expr) -> bool:
    terms = sp.Add.make_args(sp.expand_mul(value))
    return any(term.could_extract_minus_sign() or term.has(sp.Piecewise) for term in terms)


def _is_rate_matrix_by_rows(entries: Terms) -> bool:
    def is_balanced(axis: int) -> bool:
        lines = {place[axis] for place in entries}
        totals = (sum(x for place, x in entries.items() if place[axis] == k) for k in lines)
        return all(sp.piecewise_fold(sp.expand_mul(total)) == 0 for total in totals)

    rates = (sp.expand_mul(value) for (row, column), value in entries.items() if row != column)
    if any(all(x.could_extract_minus_sign() for x in sp.Add.make_args(rate)) for rate in rates):
        return False
    return is_balanced(0) and not is_balanced(1)


def _with_real_time(generator: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """H without the conjugate(t) that ``Dagger`` leaves when t is a plain symbol."""
    written = sp.Tuple(*survey([generator]).scalars)
    parts = {sp.conjugate(t): t, sp.adjoint(t): t, sp.re(t): t, sp.im(t): 0}
    if t.is_real or not written.has(*parts):
        return generator
    for product in sp.ordered(written.atoms(sp.Mul)):
        conjugated = [x.args[0] for x in product.args if isinstance(x, sp.conjugate)]
        if t in conjugated and (others := [x for x in conjugated if x.is_Symbol and x != t]):
            warn(
                f"H holds conjugate({others[0]})*{t}, since SymPy takes {others[0]} for complex. "
                "If it is real, create it with real=True: closed forms may depend on that."
            )
            break
    # Unlike xreplace, subs reaches into the definitions of named operators.
    return generator.subs(parts)
