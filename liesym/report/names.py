"""Users' names as LaTeX."""

import sympy as sp


def operator_latex(name: str) -> str:
    return rf"\hat{{{sp.latex(sp.Symbol(name))}}}"
