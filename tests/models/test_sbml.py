"""SBML files, written here with libSBML or taken from the stochastic test suite."""

import sys

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import liesym as ls

libsbml = pytest.importorskip("libsbml")
t, A, B, k, cell = sp.symbols("t A B k cell")


def with_math(element, formula):
    element.setMath(libsbml.parseL3Formula(formula))
    return element


class Draft:
    """A -> B at rate k*A in a compartment of size 2, for a test to alter."""

    def __init__(self, path, level):
        self.path, self.document = path, libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        self.add("Compartment", Id="cell", Size=2, Constant=True)
        self.add("Parameter", Id="k", Value=0.1, Constant=False)
        flags = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        self.A = self.add("Species", Id="A", Compartment="cell", InitialAmount=10, **flags)
        self.B = self.add("Species", Id="B", Compartment="cell", InitialAmount=0, **flags)
        self.reaction = self.add("Reaction", Id="step", Reversible=False, Fast=False)
        self.reaction.addReactant(self.A, 1)
        self.reaction.addProduct(self.B, 1)
        self.law = with_math(self.reaction.createKineticLaw(), "k*A")

    def add(self, kind, formula=None, **attributes):
        element = getattr(self.model, f"create{kind}")()
        for name, value in attributes.items():
            getattr(element, f"set{name}")(value)
        return with_math(element, formula) if formula else element

    def load(self, encoding="utf-8"):
        self.path.write_text(libsbml.writeSBMLToString(self.document), encoding=encoding)
        return ls.load(self.path)

    def rates(self):
        return [reaction.rate for reaction in self.load()._reactions]


@pytest.fixture(params=[(2, 4), (3, 1), (3, 2)], ids=str)
def draft(request, tmp_path):
    return Draft(tmp_path / "model.xml", request.param)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_same_model_as_reaction_text(draft, encoding):
    model = draft.load(encoding)
    assert model.generator == ls.reactions("step: A -> B; k*A").generator
    assert (model.parameters, model.initial) == ({"k": 0.1}, {"A": 10, "B": 0})


def test_concentrations_become_counts(draft):
    draft.A.setHasOnlySubstanceUnits(False)
    draft.A.setInitialConcentration(3.5)
    assert draft.rates() == [k * A / cell]
    assert draft.load().initial["A"] == 7
    draft.add("InitialAssignment", "100*k", Symbol="A")
    assert draft.load().initial["A"] == 20


def test_boundary_species_is_a_parameter(draft):
    draft.A.setBoundaryCondition(True)
    model = draft.load()
    assert (model.species, model.parameters) == (("B",), {"k": 0.1, "A": 10})


def test_local_parameter_shadows_the_global_one(draft):
    local = draft.law.createLocalParameter() or draft.law.createParameter()
    local.setId("k")
    local.setValue(5)
    assert draft.load().parameters == {"step_k": 5}


def test_functions_rules_and_time(draft):
    draft.add("FunctionDefinition", "lambda(k, x, k*exp(-x))", Id="fade")
    draft.add("Parameter", Id="t", Value=3, Constant=True)
    draft.add("AssignmentRule", "fade(t, time) + log10(100) + sqrt(9) + 1e-3", Variable="k")
    assert draft.rates() == [A * (sp.Symbol("t_") * sp.exp(-t) + sp.Rational("5.001"))]


def test_initial_assignment_follows_its_parameters(draft):
    draft.add("InitialAssignment", "3*cell + time", Symbol="k")
    assert draft.rates() == [3 * cell * A]


def test_species_set_by_a_rule_is_kept_for_reports(draft):
    draft.B.setBoundaryCondition(True)
    draft.add("AssignmentRule", "2*A", Variable="B")
    model = draft.load()
    assert (model.species, model._network.observables) == (("A",), {"B": 2 * A})


@pytest.mark.parametrize(
    ("law", "rates"),
    [
        ("k*A", [k * A]),
        ("(1 - k)*A", [(1 - k) * A]),
        ("cell*(k*A - 3*B)", [cell * k * A, 3 * cell * B]),
        ("k*A/(1 + A)", [k * A / (1 + A)]),
        ("k*(A - B)/(1 + A)", None),
        ("k*A*(1 - B/(1 + A))", None),
        ("k*A - A*B", None),
        ("(k - cell)*A*B", None),
    ],
)
def test_reversible_law_is_split_only_where_unambiguous(draft, law, rates):
    draft.reaction.setReversible(True)
    with_math(draft.law, law)
    if rates:
        assert draft.rates() == rates
    else:
        with pytest.raises(ls.ModelError, match="'step'.*reversible"):
            draft.load()


def add_event(draft):
    event = draft.add("Event", Id="dose", UseValuesFromTriggerTime=True)
    trigger = with_math(event.createTrigger(), "time > 1")
    trigger.setPersistent(True)
    trigger.setInitialValue(True)
    with_math(event.createEventAssignment(), "1").setVariable("A")


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (add_event, "event 'dose'"),
        (lambda d: d.add("RateRule", "1", Variable="k"), "rate rule for 'k'"),
        (lambda d: d.add("AlgebraicRule", "k - 1"), "algebraic rule"),
        (lambda d: d.add("Constraint", "A > 0"), "constraint"),
        (lambda d: with_math(d.law, "delay(A, 1)"), "'delay'"),
        (lambda d: with_math(d.law, "K*A"), "Did you mean k"),
        (lambda d: with_math(d.law, "k"), r"k\*A"),
        (lambda d: with_math(d.law, "A*9^(9^9)"), "too large"),
        (lambda d: d.reaction.unsetKineticLaw(), "no kinetic law"),
        (lambda d: d.reaction.getProduct(0).setStoichiometry(0.5), "stoichiometry of 'B'"),
        (lambda d: d.A.setInitialAmount(0.5), "initial count of A"),
        (lambda d: d.add("AssignmentRule", "k + 1", Variable="k"), "refers to itself"),
    ],
)
def test_refused_by_name(draft, alter, message):
    alter(draft)
    with pytest.raises(ls.ModelError, match=message):
        draft.load()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<sbml><model>", "XML is broken"),
        ("<?xml version='1.0'?><svg/>", "not <sbml>"),
        ("<!DOCTYPE sbml><sbml/>", "DOCTYPE"),
        ("<sbml>" + "<a>" * 200, "limit"),
        ("<sbml/>", "line 1"),
        (
            "<sbml xmlns:c='http://www.sbml.org/sbml/level3/version1/comp/version1'><c:port/>",
            "package 'comp'",
        ),
    ],
    ids=range(6),
)
def test_broken_xml(tmp_path, text, message):
    (tmp_path / "model.xml").write_text(text)
    with pytest.raises(ls.ModelError, match=message):
        ls.load(tmp_path / "model.xml")


def test_missing_library_names_the_extra(draft, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ls.ModelError, match="extra 'sbml'"):
        draft.load()


@pytest.mark.parametrize("level", ["l2v4", "l3v2"])
@pytest.mark.parametrize("case", [1, 2, 3, 5, 6, 7, 9, 11, 13, 17, 19, 20, 22, 23, 24, 37])
def test_rate_equations_give_the_published_means(reference_data, case, level):
    """With linear rates the means obey the rate equations, so no solver is needed."""
    folder = reference_data / "dsmts" / f"{case:05}"
    model = ls.load(folder / f"{case:05}-sbml-{level}.xml")
    published = np.genfromtxt(folder / f"{case:05}-results.csv", delimiter=",", names=True)[-1]
    drift = [
        sum(dict(r.change).get(name, 0) * r.rate for r in model._reactions).subs(
            {sp.Symbol(key): value for key, value in model.parameters.items()}
        )
        for name in model.species
    ]
    slope, offset = sp.linear_eq_to_matrix(drift, [sp.Symbol(name) for name in model.species])
    system = np.array([*slope.row_join(-offset).tolist(), [0] * (len(drift) + 1)], dtype=float)
    means = expm(system * published["time"]) @ [*model.initial.values(), 1]
    for name, mean in zip(model.species, means, strict=False):
        assert mean == pytest.approx(published[f"{name}mean"], abs=1e-5, rel=1e-6)
