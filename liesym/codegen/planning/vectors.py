"""A solver for state vectors: matrices, two-level systems, spins and modes."""

import itertools
from collections.abc import Mapping, Sequence

import sympy as sp

from liesym.codegen.analysis.timing import timing_of
from liesym.codegen.planning.code import Call, Noted, Value
from liesym.codegen.planning.plan import Plan, Rates
from liesym.codegen.planning.sites import (
    Words,
    acted_on,
    conserved_sites,
    grading_of,
    matrix_sizes,
    place_of,
    sites_of,
    state_order,
    words_of,
)
from liesym.codegen.planning.systems import couplings
from liesym.models.model import Model
from liesym.operators.differential import Differential
from liesym.operators.family import Terms
from liesym.operators.fermion import Fermion
from liesym.operators.matrices import Matrices
from liesym.operators.pauli import Pauli
from liesym.operators.spin import Spin
from liesym.operators.superoperators import Superoperators
from liesym.operators.tensor import parts_of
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
_SECTOR_TERMS = "The operator on the conserved sites by which each of those terms is multiplied."
_EXACT = "Matrix elements are the exact ones, from U's Gaussian generating function."
_DENSITY = "The state is a density matrix, whose row and column each have these sites."


def vector_plan(model: Model, cutoff: tuple[int, ...] | None = None) -> Plan | str:
    """The plan, or why there is none. With a ``cutoff``, modes keep that many states."""
    form = model._normal_form()
    family, is_open = form.family, isinstance(form.family, Superoperators)
    parts = parts_of(acted_on(family))
    if isinstance(family, Matrices):
        return _matrix_plan(model, family, form.terms)
    if isinstance(family, Superoperators) and isinstance(family.inner, Matrices):
        return _density_plan(model, family, form.terms)
    if isinstance(form.family, Differential):
        return (
            "it is a differential equation, whose states are functions and not counts. "
            "ls.solve(model).apply(f) gives its solution from the initial function f"
        )
    if not all(isinstance(part, Weyl | Pauli | Fermion | Spin) for part in parts):
        return "its operators are known only by their commutators, so they act on no states"
    if form.bursts != 0:
        return "it has bursts but does not conserve probability"
    sites = sites_of(family, model)
    sizes = tuple(
        {"spin": "spin", "boson": "mode", "count": "mode"}.get(kind, 2) for kind, _ in sites
    )
    rates, weighted = _weighted(model, form.terms)
    words = [words_of(family, monomial) for monomial in form.terms]
    kinds = tuple(kind for kind, _ in sites)
    terms = [(*weight, word) for weight, word in zip(weighted, words, strict=True)]
    operators = {"_operators": Call("Sites", kinds=kinds, terms=Noted([_SITE_TERMS], terms))}
    is_complex = is_open or model.schrodinger or any(x.has(sp.I) for x in form.terms.values())
    is_complex = is_complex or any("y" in word for word in words)
    conventions = [*[_DENSITY] * is_open, *state_order(sites[: len(sites) // (1 + is_open)])]

    def plan(base: str, attributes: Mapping[str, Value], *method: str) -> Plan:
        named = {"species": mode_names(model), **attributes}
        steps = [_COMPOSED, *conventions, *method]
        return _plan(
            model, "DensitySolver, " * is_open + base, sizes, rates, named, steps, is_complex
        )

    if "mode" not in sizes:
        return plan("MatrixSolver", operators)
    if cutoff is not None:
        warning = "The generator is truncated, so results near the cutoff are wrong."
        return plan("TruncatedSolver", {**operators, "_cutoff": cutoff}, warning)
    counts = {"_counts_individuals": "count" in kinds}
    if set(sizes) == {"mode"} and (quadratic := _quadratic_form(words, weighted, ())):
        if is_open:
            return plan("ChannelSolver", {"_form": quadratic, **operators}, "No level is cut off.")
        return plan("GaussianSolver", {"_form": quadratic, **counts}, _EXACT)
    if grading := grading_of(family, form.terms, kinds):
        return plan("MatrixSolver", {**operators, "_grading": grading})
    fixed = conserved_sites(words, kinds)
    is_rest_modes = all(size == "mode" or k in fixed for k, size in enumerate(sizes))
    if is_rest_modes and (quadratic := _quadratic_form(words, weighted, fixed)):
        multipliers = [(k, 1, tuple(word[i] for i in fixed)) for k, word in enumerate(words)]
        on_fixed = Call(
            "Sites", kinds=tuple(kinds[i] for i in fixed), terms=Noted([_SECTOR_TERMS], multipliers)
        )
        sectors: dict[str, Value] = {"_conserved": fixed, "_multipliers": on_fixed}
        return plan("SectorSolver", {"_form": quadratic, **sectors, **counts}, _EXACT)
    if is_open:
        return plan("GrowingSolver", operators, "Levels are added until the result settles.")
    return "no finite set of states holds its paths; use liesym.direct(model, max_count)"


def _quadratic_form(
    words: Sequence[Words], weighted: Sequence[tuple[int, complex]], fixed: tuple[int, ...]
) -> Noted | None:
    """Each term as a product of two of (z..., d/dz..., 1), on the modes that are not ``fixed``."""
    products = []
    for term, weight in zip(words, weighted, strict=True):
        own = [word for site, word in enumerate(term) if site not in fixed]
        places = [k + len(own) * (x == "-") for k, word in enumerate(own) for x in word]
        if len(places) > 2:
            return None
        products.append((*sorted([*places, 2 * len(own), 2 * len(own)])[:2], *weight))
    return Noted([_FORM_TERMS], tuple(products))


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


def _density_plan(model: Model, family: Superoperators, terms: Terms) -> Plan:
    sizes, rates, weighted = matrix_sizes(family), *_weighted(model, terms)
    states = [f"rho_{row}_{column}" for row, column in itertools.product(*map(range, sizes))]
    entries = [(*place_of(family, m), *weight) for m, weight in zip(terms, weighted, strict=True)]
    attributes: dict[str, Value] = {
        "_operators": Call("Entries", couplings(states, entries, rates))
    }
    return _plan(model, "DensitySolver, MatrixSolver", sizes, rates, attributes, [_COMPOSED], True)


def mode_names(model: Model) -> tuple[str, ...]:
    parts = parts_of(acted_on(model._normal_form().family))
    return tuple(name for part in parts if isinstance(part, Weyl) for name in part.species)
