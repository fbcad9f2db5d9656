"""A report with names for what it repeats, each defined after the formula that first needs it."""

from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.report.abbreviations import Names, abbreviated
from liesym.report.constants import with_named_constants
from liesym.report.detail import Detail
from liesym.report.record import Block, Definition, Formula, Formulas, Report, prose
from liesym.report.rewriting import expressions_in, lines_of, rewritten


def shortened(
    setting: Report,
    results: Report,
    times: Sequence[sp.Symbol],
    variables: set[sp.Symbol],
    names: Names,
    detail: Detail,
) -> Report:
    """Both parts with names for constants, and the results also for functions of time.

    The first of the ``times`` is the present. No constant holds a time or one of the ``variables``.
    """
    given = lines_of([block for block in results if isinstance(block, Definition)])
    results = [block for block in results if not isinstance(block, Definition)]
    results = _with_own_variables([*results, Formulas(tuple(given))], names)
    lines = lines_of(results)
    names.avoid([*(x for block in setting for x in expressions_in(block))])
    names.avoid([line.left for line in lines if line.left is not None])
    values, found = abbreviated([x.right for x in lines], times[0], names, times[1:])
    short = dict(zip((x.right for x in lines), values, strict=True))
    *results, defined = (
        rewritten(block, short.__getitem__) if isinstance(block, Formulas) else block
        for block in results
    )
    report = [*setting, *results, Formulas((*lines_of([defined]), *found))]
    (*report, defined), constants = with_named_constants(report, {*times, *variables}, names)
    return _with_definitions(report, [*lines_of([defined]), *constants], detail)


def _with_own_variables(report: Report, names: Names) -> Report:
    """The report with another variable of integration wherever the user has that name."""
    integrals = sp.Tuple(*(line.right for line in lines_of(report))).atoms(sp.Integral)
    bound = sorted({u for integral in integrals for u in integral.variables}, key=str)
    clashes = [u for u in bound if u.name in names]
    names.avoid(list(integrals))
    renaming = {u: sp.Symbol(names.fresh(["u", "v", "w", "tau"], "u")) for u in clashes}

    def renamed(integral: sp.Integral) -> sp.Integral:
        own = {u: renaming[u] for u in integral.variables if u in renaming}
        # The ends of the outermost range lie outside the scope of its variable.
        *inner, (u, *ends) = integral.limits
        function, *inner = (part.xreplace(own) for part in (integral.function, *inner))
        return sp.Integral(function, *inner, (own.get(u, u), *ends))

    def change(expression: sp.Basic) -> sp.Basic:
        return expression.replace(lambda node: isinstance(node, sp.Integral), renamed)

    return [rewritten(block, change) for block in report] if clashes else report


def _with_definitions(report: Report, definitions: list[Formula], detail: Detail) -> Report:
    pending = {name: line for line in definitions for name in _names_in([line.left])[:1]}
    result: Report = []
    for block in report:
        due = _taken_from(pending, block)
        for line in due:
            due += _taken_from(pending, Formulas((detail.shortened(line),)))
        result.append(block)
        if due:
            result += [prose("where"), *detail.all_formulas(due, "solution.to_latex()")]
    return result


def _taken_from(pending: dict[str, Formula], block: Block) -> list[Formula]:
    used = set(_names_in(expressions_in(block))) if pending else ()
    return [pending.pop(name) for name in list(pending) if name in used]


def _names_in(expressions: Sequence[sp.Basic]) -> list[str]:
    nodes = sp.preorder_traversal(sp.Tuple(*expressions))
    return [node.name for node in nodes if isinstance(node, sp.Symbol | AppliedUndef)]
