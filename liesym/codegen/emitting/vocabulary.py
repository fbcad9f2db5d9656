"""The SymPy functions and constants that a solver can evaluate, and their code."""

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from liesym.codegen.analysis.calculus import SinceKnot, SlopeAt
from liesym.codegen.analysis.stability import Logistic, Power
from liesym.operators import growth

_SAME_NAME = "exp log sin cos tan sinh cosh tanh floor sign"
_RECIPROCALS = {
    "cot": "tan",
    "sec": "cos",
    "csc": "sin",
    "coth": "tanh",
    "sech": "cosh",
    "csch": "sinh",
}
CALLS: dict[type, str] = {
    growth.log: "np.log({})",
    **{getattr(sp, name): f"np.{name}({{}})" for name in _SAME_NAME.split()},
    **{getattr(sp, f"a{name}"): f"np.arc{name}({{}})" for name in _SAME_NAME.split()[2:8]},
    **{getattr(sp, name): f"(1 / np.{other}({{}}))" for name, other in _RECIPROCALS.items()},
    **{
        getattr(sp, f"a{name}"): f"np.arc{other}(1 / ({{}}))"
        for name, other in _RECIPROCALS.items()
    },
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
    Logistic: "special.expit({})",
    Power: "np.power({}, {})",
    SlopeAt: "slope_at({}, {})",
    SinceKnot: "since_knot({}, {})",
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
FOLDS = {
    sp.Min: "np.minimum",
    sp.Max: "np.maximum",
    sp.Xor: "np.logical_xor",
}
CONSTANTS = {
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
