"""A solver for state vectors: matrices, two-level systems, spins and modes."""

import itertools
from collections.abc import Sequence
from typing import Any

import sympy as sp

from liesym.codegen.analysis.timing import timing_of
from liesym.codegen.planning.code import Call, Noted, Value
from liesym.codegen.planning.plan import Plan, Rates
from liesym.codegen.planning.systems import couplings
from liesym.models.model import Model
from liesym.operators.family import Family, Monomial, Terms
from liesym.operators.fermion import ANNIHILATE, CREATE, Fermion
from liesym.operators.matrices import Matrices
from liesym.operators.pauli import Pauli
from liesym.operators.spin import Spin
from liesym.operators.tensor import Tensor
from liesym.operators.weyl import Weyl
from liesym.population.transitions import brief, conserves_probability, is_evidently_negative

# The positive path sums cost the cube of the number of states, times their edges.
_LARGEST_CHAIN = 24
_COMPOSED = (
    "U is composed from short intervals, so a pole of the coefficients g does not affect it."
)
_SITE_TERMS = "Each term of the generator is (rate, weight, the letters that act on each site)."
_FORM_TERMS = (
    "Each term of the generator is (i, j, rate, weight), and holds the product of the i-th and the "
    "j-th of the raising operators, the lowering operators and 1."
)
_ORDERS = {
    "pauli": "Pauli sites {} have z = +1 first.",
    "fermion": "Fermion modes {} have the empty state first, with Jordan-Wigner signs.",
    "spin": "Spins {} run from m = +j down.",
    "boson": "Modes {} have orthonormal Fock states, from 0 up.",
    "count": "Counts of {} run from 0 up.",
}


def vector_plan(model: Model, cutoff: tuple[int, ...] | None = None) -> Plan | str:
    """The plan, or why there is none. With a ``cutoff``, modes keep that many states."""
    form = model._normal_form()
    parts = _parts_of(form.family)
    if isinstance(form.family, Matrices):
        return _matrix_plan(model, form.family, form.terms)
    if not all(isinstance(part, Weyl | Pauli | Fermion | Spin) for part in parts):
        return "its operators are known only by their commutators, so they act on no states"
    if form.bursts != 0:
        return "it has bursts but does not conserve probability"
    rates, weighted = _weighted(model, form.terms)
    is_complex = model.schrodinger or any(x.has(sp.I) for x in form.terms.values())
    sites = sites_of(form.family, model)
    words = [words_of(form.family, monomial) for monomial in form.terms]
    sizes = tuple(
        {"spin": "spin", "boson": "mode", "count": "mode"}.get(kind, 2) for kind, _ in sites
    )
    modes = tuple(name for (_, name), size in zip(sites, sizes, strict=True) if size == "mode")
    attributes: dict[str, Value] = {"species": modes}
    method = [_COMPOSED, *_conventions(sites)]

    is_quadratic = len(modes) == len(sites) and all(len("".join(word)) <= 2 for word in words)
    if is_quadratic and cutoff is None:
        products = [(*_places(m), *w) for m, w in zip(form.terms, weighted, strict=True)]
        attributes["_form"] = Noted([_FORM_TERMS], tuple(products))
        attributes["_counts_individuals"] = not model.schrodinger
        method.append("Matrix elements are the exact ones, from U's Gaussian generating function.")
        return _plan(model, "GaussianSolver", sizes, rates, attributes, method, is_complex)
    terms = [(*weight, word) for weight, word in zip(weighted, words, strict=True)]
    attributes["_operators"] = Call(
        "Sites", kinds=tuple(kind for kind, _ in sites), terms=Noted([_SITE_TERMS], terms)
    )
    is_complex = is_complex or any("y" in word for word in words)
    if modes and cutoff is not None:
        attributes["_cutoff"] = cutoff
        method.append("The generator is truncated, so results near the cutoff are wrong.")
        return _plan(model, "TruncatedSolver", sizes, rates, attributes, method, is_complex)
    if modes:
        if (grading := _grading(words, sizes)) is None:
            return "no finite set of states holds its paths; use liesym.direct(model, max_count)"
        attributes["_grading"] = grading
    return _plan(model, "MatrixSolver", sizes, rates, attributes, method, is_complex)


def _plan(
    model: Model,
    base: str,
    sizes: tuple[int | str, ...],
    rates: Rates,
    attributes: dict[str, Value],
    method: list[str],
    is_complex: bool = False,
    is_markov: bool = False,
) -> Plan:
    timing, attributes = timing_of(rates.formulas, model.time), {**attributes, "_sizes": sizes}
    return Plan(
        "vector", base, rates, timing, attributes, method, is_complex, is_markov, sizes=sizes
    )


def _weighted(model: Model, terms: Terms) -> tuple[Rates, list[tuple[int, complex]]]:
    """Each coefficient as a number times one of the rates, with Schroedinger's -i."""
    rates, weighted = Rates(), []
    for value in terms.values():
        number, rate = sp.factor_terms(value).as_independent(*value.free_symbols, as_Add=False)
        weight = complex(number) * (-1j if model.schrodinger else 1)
        index = rates.index(rate, f"The coefficient {brief(rate)}")
        weighted.append(
            (index, complex(weight.real + 0, weight.imag) if weight.imag else weight.real)
        )
    return rates, weighted


def _matrix_plan(model: Model, family: Matrices, terms: Terms) -> Plan:
    jumps = {place: value for place, value in terms.items() if place[0] != place[1]}
    is_chain = not model.schrodinger and conserves_probability(family, terms)
    sizes, states = (family.size,), [f"y_{k}" for k in range(family.size)]
    attributes: dict[str, Value] = {}
    if not is_chain or any(map(is_evidently_negative, jumps.values())):
        rates, weighted = _weighted(model, terms)
        entries = [(i, j, *weight) for (i, j), weight in zip(terms, weighted, strict=True)]
        attributes["_operators"] = Call("Entries", couplings(states, entries, rates))
        is_complex = model.schrodinger or any(value.has(sp.I) for value in terms.values())
        return _plan(model, "MatrixSolver", sizes, rates, attributes, [_COMPOSED], is_complex)
    rates, entries = Rates(), []
    for (to, source), value in jumps.items():
        rate = rates.index(value, f"The rate {brief(value)} from state {source} to state {to}")
        entries += [(to, source, rate, 1), (source, source, rate, -1)]
    method = ["H is a rate matrix, so U[to, from] holds transition probabilities.", _COMPOSED]
    if family.size > _LARGEST_CHAIN:
        attributes |= {"_operators": Call("Entries", couplings(states, entries, rates))}
        return _plan(model, "MatrixSolver", sizes, rates, attributes, method, is_markov=True)
    named = couplings(states, entries, rates)
    attributes["_system"] = Call(
        "LinearSystem", size=family.size, terms=named, conserved=family.size
    )
    return _plan(model, "ChainSolver", sizes, rates, attributes, method, is_markov=True)


def mode_names(model: Model) -> tuple[str, ...]:
    parts = _parts_of(model._normal_form().family)
    return tuple(name for part in parts if isinstance(part, Weyl) for name in part.species)


def sites_of(family: Family, model: Model) -> list[tuple[str, str]]:
    """The kind and the name of each site, in the order of the states."""
    return [site for part in _parts_of(family) for site in _sites(part, model)]


def words_of(family: Family, monomial: Monomial) -> tuple[str, ...]:
    """The letters by which a monomial acts on each site."""
    pieces = monomial if isinstance(family, Tensor) else (monomial,)
    return sum(map(_words, _parts_of(family), pieces), ())


def _parts_of(family: Family) -> tuple[Family, ...]:
    return family.parts if isinstance(family, Tensor) else (family,)


def _sites(family: Any, model: Model) -> list[tuple[str, str]]:
    if isinstance(family, Weyl):
        return [("boson" if model.schrodinger else "count", name) for name in family.species]
    names = {"pauli": "sites", "fermion": "modes", "spin": "spins"}[family.kind]
    return [(family.kind, name) for name in getattr(family, names)]


def _conventions(sites: list[tuple[str, str]]) -> list[str]:
    sentences = [
        _ORDERS[kind].format(f"({', '.join(name or '-' for _, name in group)})")
        for kind, group in itertools.groupby(sites, key=lambda site: site[0])
    ]
    return [" ".join([*sentences, "The first named varies slowest."])]


def _words(family: Family, monomial: Monomial) -> tuple[str, ...]:
    """The monomial as a product of letters on each site."""
    if isinstance(family, Weyl):
        return tuple("+" * p + "-" * q for p, q in zip(*monomial, strict=True))
    if isinstance(family, Pauli):
        return tuple(("", "x", "y", "z")[letter] for letter in monomial)
    if isinstance(family, Spin):
        spins = range(len(family.spins))
        return tuple("".join("+z-"[i % 3] for i in monomial if i // 3 == spin) for spin in spins)
    odd = [letter in (CREATE, ANNIHILATE) for letter in monomial]
    letters = (("", "+", "-", "+-")[letter] for letter in monomial)
    return tuple(word + "p" * (sum(odd[i + 1 :]) % 2) for i, word in enumerate(letters))


def _places(monomial: Monomial) -> tuple[int, int]:
    """A monomial of degree at most 2 as a product of two of (z..., d/dz..., 1)."""
    powers = monomial[0] + monomial[1]
    first, second, *_ = [i for i, power in enumerate(powers) for _ in range(power)] + [
        len(powers)
    ] * 2
    return first, second


def _grading(words: Sequence[tuple[str, ...]], sizes: tuple) -> tuple[int, ...] | None:
    """Small weights of the modes under which no term raises the total, or none lowers it."""
    choices = [range(1, 5) if size == "mode" else (0,) for size in sizes]
    changes = [[word.count("+") - word.count("-") for word in term] for term in words]
    for weights in itertools.islice(itertools.product(*choices), 4096):
        totals = [sum(map(int.__mul__, weights, change)) for change in changes]
        if min(totals) >= 0 or max(totals) <= 0:
            return weights
    return None
