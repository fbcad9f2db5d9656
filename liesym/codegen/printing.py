"""SymPy expressions as NumPy code. Only listed functions print, and names come from a table."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.core.function import AppliedUndef

from liesym.errors import UnsupportedError

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_LONGEST_SUM = 50  # Python's compiler recurses once for each term.

_SAME_NAME = "exp log sin cos tan sinh cosh tanh floor sign"
_CALLS: dict[type, str] = {
    **{getattr(sp, name): f"np.{name}({{}})" for name in _SAME_NAME.split()},
    **{getattr(sp, f"a{name}"): f"np.arc{name}({{}})" for name in _SAME_NAME.split()[2:8]},
    expm1: "np.expm1({})",
    log1p: "np.log1p({})",
    sp.Abs: "np.abs({})",
    sp.ceiling: "np.ceil({})",
    sp.frac: "np.mod({}, 1)",
    sp.Mod: "np.mod({}, {})",
    sp.atan2: "np.arctan2({}, {})",
    sp.conjugate: "np.conj({})",
    sp.re: "np.real({})",
    sp.im: "np.imag({})",
    sp.arg: "np.angle({})",
    sp.sinc: "np.sinc(({}) / np.pi)",
    sp.Heaviside: "np.heaviside({}, {})",
    sp.Not: "np.logical_not({})",
    sp.Implies: "np.less_equal({}, {})",
    sp.ITE: "np.where({}, {}, {})",
    sp.erf: "special.erf({})",
    sp.erfc: "special.erfc({})",
    sp.erfi: "special.erfi({})",
    sp.gamma: "special.gamma({})",
    sp.loggamma: "special.gammaln({})",
    sp.polygamma: "special.polygamma({}, {})",
    sp.factorial: "special.gamma({} + 1)",
    sp.binomial: "special.binom({}, {})",
    sp.beta: "special.beta({}, {})",
    sp.lowergamma: "(special.gammainc({0}, {1}) * special.gamma({0}))",
    sp.uppergamma: "(special.gammaincc({0}, {1}) * special.gamma({0}))",
    sp.besselj: "special.jv({}, {})",
    sp.besseli: "special.iv({}, {})",
    sp.besselk: "special.kv({}, {})",
    sp.bessely: "special.yv({}, {})",
    sp.Ei: "special.expi({})",
    sp.Si: "special.sici({})[0]",
    sp.Ci: "special.sici({})[1]",
}
_PARTNERS = {"cot": "tan", "sec": "cos", "csc": "sin"}
for _name, _partner in _PARTNERS.items():
    for _h in ("", "h"):
        _CALLS[getattr(sp, _name + _h)] = f"(1 / np.{_partner}{_h}({{}}))"
        _CALLS[getattr(sp, f"a{_name}{_h}")] = f"np.arc{_partner}{_h}(1 / ({{}}))"
_FOLDS = {
    sp.Min: "np.minimum",
    sp.Max: "np.maximum",
    sp.And: "np.logical_and",
    sp.Or: "np.logical_or",
    sp.Xor: "np.logical_xor",
}
_CONSTANTS = {
    sp.pi: "np.pi",
    sp.E: "np.e",
    sp.I: "1j",
    sp.oo: "np.inf",
    -sp.oo: "(-np.inf)",
    sp.nan: "np.nan",
    sp.zoo: "np.nan",
    sp.true: "True",
    sp.false: "False",
}


class Printer:
    """Prints a group of expressions, giving a line of its own to each part that they share."""

    def __init__(
        self, expressions: Iterable[sp.Basic], name_of: Callable[[sp.Basic], str], stem: str
    ) -> None:
        self.assignments: list[tuple[str, str]] = []
        self._name_of, self._stem = name_of, stem
        self._uses: Counter[sp.Basic] = Counter()
        self._shared: dict[sp.Basic, str] = {}
        for expression in expressions:
            self._count(expression)

    def _count(self, node: sp.Basic) -> None:
        self._uses[node] += 1
        if self._uses[node] == 1:
            for argument in node.args:
                self._count(argument)

    def text(self, node: sp.Basic, least: int = _SUM) -> str:
        """The code, in parentheses if it binds less tightly than ``least``."""
        if node in self._shared:
            return self._shared[node]
        text, binding = self._print(node)
        if self._uses[node] > 1 and _is_worth_sharing(node):
            self._shared[node] = name = f"{self._stem}{len(self._shared)}"
            self.assignments.append((name, text))
            return name
        return text if binding >= least else f"({text})"

    def _print(self, node: sp.Basic) -> tuple[str, int]:
        if node.is_Symbol:
            return self._name_of(node), _ATOM
        if isinstance(node, AppliedUndef):
            return f"value_at({self._name_of(node)}, {self.text(node.args[0])})", _ATOM
        if node.is_Atom:
            return _number(node)
        if node.is_Add:
            return self._sum(node.as_ordered_terms()), _SUM
        if node.is_Mul or _is_reciprocal(node):
            return self._product(node)
        if node.is_Pow:
            return self._power(node.base, node.exp)
        if node.is_Relational:
            return f"({self.text(node.lhs)} {node.rel_op} {self.text(node.rhs)})", _ATOM
        if isinstance(node, sp.Piecewise):
            return self._cases(node), _ATOM
        return self._call(node, _FOLDS, _CALLS), _ATOM

    def _call(self, node: sp.Basic, folds: Mapping[type, str], calls: Mapping[type, str]) -> str:
        if type(node) not in folds and type(node) not in calls:
            raise UnsupportedError(
                f"A solver cannot evaluate {type(node).__name__}, in {node}. Put an undefined "
                "function of time in its place, and pass the solver a callable."
            )
        first, *others = map(self.text, node.args)
        if type(node) in calls:
            return calls[type(node)].format(first, *others)
        for other in others:
            first = f"{folds[type(node)]}({first}, {other})"
        return first

    def _sum(self, terms: list[sp.Expr]) -> str:
        if len(terms) > _LONGEST_SUM:
            half = len(terms) // 2
            return f"({self._sum(terms[:half])}) + ({self._sum(terms[half:])})"
        texts = sorted(map(self.text, terms), key=lambda text: text.startswith("-"))
        signed = (f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in texts[1:])
        return texts[0] + "".join(signed)

    def _product(self, node: sp.Expr) -> tuple[str, int]:
        number, rest = node.as_coeff_Mul()
        above, below = [], []
        if number.is_Rational and not _is_decimal(number):
            above, below = [str(abs(number.p))] * (abs(number.p) != 1), [str(number.q)]
        elif abs(number) != 1:
            above = [self.text(abs(number))]
        for factor in rest.as_ordered_factors():
            if _is_reciprocal(factor):
                below.append(self._power(factor.base, -factor.exp)[0])
            else:
                above.append(self.text(factor, _POWER))
        text = " / ".join([" * ".join(above) or "1", *below])
        return (f"-{text}", _SUM) if number < 0 else (text, _PRODUCT)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> tuple[str, int]:
        if exponent == 1:
            return self.text(base, _POWER), _POWER
        if exponent == sp.S.Half:
            return f"np.sqrt({self.text(base)})", _ATOM
        power = self.text(exponent, _ATOM)
        left = self.text(base, _ATOM)
        if base.is_Number and not base.is_positive:
            left = f"np.float64({self.text(base)})"
        is_simple = all(
            part.replace(".", "_").isidentifier() or part.isdigit() for part in (left, power)
        )
        return (f"{left}**{power}" if is_simple else f"{left} ** {power}"), _POWER

    def _cases(self, node: sp.Piecewise) -> str:
        text = "np.nan"
        for value, condition in reversed(node.args):
            branch = self.text(value)
            text = (
                branch
                if condition == sp.true
                else f"np.where({self.text(condition)}, {branch}, {text})"
            )
        return text


def _is_reciprocal(node: sp.Basic) -> bool:
    return bool(node.is_Pow and node.exp.is_Number and node.exp < 0)


def _is_worth_sharing(node: sp.Basic) -> bool:
    if node.is_Atom or (
        node.is_Mul and node.args[0] == -1 and node.args[1].is_Atom and len(node.args) == 2
    ):
        return False
    return not (node.is_number and sp.count_ops(node) < 2)


def _is_decimal(number: sp.Rational) -> bool:
    """Whether it reads better with a point, or is too long for Python's integers to suit NumPy."""
    return (number.q != 2 and 10**15 % number.q == 0) or max(abs(number.p), number.q) > 2**53


def _number(node: sp.Basic) -> tuple[str, int]:
    if node in _CONSTANTS:
        return _CONSTANTS[node], _ATOM
    if node.is_Rational and not _is_decimal(node):
        return f"{node.p} / {node.q}", _SUM if node < 0 else _PRODUCT
    if not node.is_number or abs(float(node)) == float("inf"):
        raise UnsupportedError(f"A solver cannot hold {node} as a floating-point number.")
    text = str(node) if node.is_Integer and abs(node) <= 2**53 else repr(float(node))
    return text, _SUM if text.startswith("-") else _ATOM
