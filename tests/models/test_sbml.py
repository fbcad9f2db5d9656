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


def add_event(draft, trigger, *, name="dose", initially=True, **effects):
    event = draft.add("Event", Id=name, UseValuesFromTriggerTime=True)
    element = with_math(event.createTrigger(), trigger)
    element.setPersistent(True)
    element.setInitialValue(initially)
    for target, formula in effects.items():
        with_math(event.createEventAssignment(), formula).setVariable(target)
    return event


def events(draft):
    return [str(event) for event in draft.load()._events]


def test_event_sets_a_concentration_and_a_parameter(draft):
    draft.A.setHasOnlySubstanceUnits(False)
    add_event(draft, "time >= 25", A="A + 3", B="50", k="2*k")
    assert events(draft) == ["dose: at time >= 25: A = A + (3*cell), B = 50, k = 2*k"]
    assert draft.rates() == [A * sp.Piecewise((k, t < 25), (2 * k, True)) / cell]


def test_event_that_moves_its_own_threshold_repeats(draft):
    draft.add("Parameter", Id="next", Value=4, Constant=False)
    add_event(draft, "time >= next && time < 30", A="A + 1", next="next + 8")
    model = draft.load()
    times = model._events[0].schedule.mapped(model._network.at_defaults)
    assert times.formulas == (4, 8, 28)


def test_trigger_that_holds_from_the_start(draft):
    add_event(draft, "time >= 0", A="7", k="2", initially=False)
    if draft.model.getLevel() > 2:
        assert draft.load().initial["A"] == 7
        draft.model.getEvent(0).getTrigger().setInitialValue(True)
    with pytest.warns(UserWarning, match="never turns true"):
        assert (draft.load().initial["A"], draft.rates()) == (10, [k * A])


def test_events_at_one_time_follow_their_priorities(tmp_path):
    draft = Draft(tmp_path / "model.xml", (3, 2))
    for name, priority in [("low", "1"), ("high", "2")]:
        with_math(add_event(draft, "time > 1", name=name, A="A + 1").createPriority(), priority)
    with pytest.warns(UserWarning, match="'low'.*reads A"):
        assert [event.label for event in draft.load()._events] == ["high", "low"]


@pytest.mark.parametrize(
    ("products", "law", "rates"),
    [(2, "k*A - cell*A", [k * A, cell * A]), (0, "2*A - A", [2 * A, A])],
)
def test_each_term_of_a_net_rate_is_a_direction(draft, products, law, rates):
    draft.reaction.setReversible(True)
    draft.reaction.removeProduct(0)
    if products:
        draft.reaction.addProduct(draft.A, products)
    with_math(draft.law, law)
    step = products - 1
    found = [(r.change, r.rate) for r in draft.load()._reactions]
    assert found == [((("A", step),), rates[0]), ((("A", -step),), rates[1])]
    with_math(draft.law, "(cell - k)*A")
    with pytest.warns(UserWarning, match="running one way"):
        assert draft.rates() == [(cell - k) * A]


def test_only_level_2_ignores_the_size_of_a_point(draft):
    draft.model.getCompartment(0).setSpatialDimensions(0)
    draft.A.setHasOnlySubstanceUnits(False)
    draft.A.setInitialConcentration(10)
    expected = (10, [k * A]) if draft.model.getLevel() == 2 else (20, [k * A / cell])
    assert (draft.load().initial["A"], draft.rates()) == expected


def test_local_parameters_never_share_a_name(draft):
    draft.add("Parameter", Id="in_k", Value=1, Constant=True)
    other = draft.add("Reaction", Id="step_in", Reversible=False, Fast=False)
    other.addProduct(draft.A, 1)
    laws = with_math(draft.law, "in_k*A"), with_math(other.createKineticLaw(), "k")
    for law, name, value in zip(laws, ["in_k", "k"], [5, 7], strict=True):
        local = law.createLocalParameter() or law.createParameter()
        local.setId(name)
        local.setValue(value)
    model = draft.load()
    assert [r.rate.subs(model.parameters) for r in model._reactions] == [5 * A, 7]


def test_faults_in_drawings_and_annotations_do_not_matter(draft):
    function = draft.add("FunctionDefinition", "lambda(x, 2*x)", Id="twice")
    function.setAnnotation('<function xmlns="http://sbml.org/annotations/function"/>')
    with_math(draft.law, "twice(k)*A")
    packages = "".join(
        f'xmlns:{name}="http://www.sbml.org/sbml/level3/version1/{name}/version1" '
        f'{name}:required="false" '
        for name in ("layout", "render")
    )
    drawing = (
        "<layout:listOfLayouts><render:listOfGlobalRenderInformation>é"
        "<render:globalRenderInformation/></render:listOfGlobalRenderInformation>"
        "</layout:listOfLayouts><notes/></model>"
    )
    text = libsbml.writeSBMLToString(draft.document).replace("<sbml ", f"<sbml {packages}")
    draft.path.write_text(text.replace("</model>", drawing), encoding="utf-8")
    assert ls.load(draft.path)._reactions[0].rate == 2 * k * A
    function.setAnnotation('<distribution xmlns="http://sbml.org/annotations/distribution"/>')
    with pytest.raises(ls.ModelError, match="annotated function 'twice'"):
        draft.load()


def test_amounts_in_moles_draw_a_warning(draft):
    unit = draft.add("UnitDefinition", Id="mmol").createUnit()
    unit.initDefaults()
    unit.setKind(libsbml.UNIT_KIND_MOLE)
    unit.setScale(-3)
    draft.A.setSubstanceUnits("mmol")
    with pytest.warns(UserWarning, match="0.001 mole.*one individual"):
        assert draft.load().initial["A"] == 10


def test_undefined_t_is_time(draft):
    with_math(draft.law, "k*t*A")
    with pytest.warns(UserWarning, match="read as time"):
        assert draft.rates() == [k * t * A]


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (lambda d: add_event(d, "A > 1", A="0"), "event 'dose'.*triggered by counts"),
        (lambda d: with_math(add_event(d, "time > 1", A="0").createDelay(), "2"), "delay"),
        (lambda d: add_event(d, "time > 1", A="A/2"), "binomial"),
        (lambda d: add_event(d, "time > 1", k="A"), "holds a count"),
        (lambda d: d.add("RateRule", "1", Variable="k"), "rate rule for 'k'"),
        (lambda d: d.add("AlgebraicRule", "k - 1"), "algebraic rule"),
        (lambda d: d.add("Constraint", "A > 0"), "constraint"),
        (lambda d: with_math(d.law, "delay(A, 1)"), "'delay'"),
        (lambda d: with_math(d.law, "K*A"), "Did you mean k"),
        (lambda d: with_math(d.law, "k"), r"k\*A"),
        (lambda d: with_math(d.law, "A*9^(9^9)"), "too large"),
        (lambda d: d.reaction.unsetKineticLaw(), "no kinetic law"),
        (lambda d: d.reaction.getProduct(0).setStoichiometry(0.5), "stoichiometry of 'B'"),
        (lambda d: d.A.setInitialAmount(-1), "initial count of A"),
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


def test_fractional_amount_stops_only_what_needs_it(draft):
    draft.A.setInitialAmount(0.5)
    solution = ls.solve(draft.load())
    assert solution.equations
    solver = solution.compile()()
    assert solver.mean(10, {"A": 1})[0] == pytest.approx(np.exp(-1))
    for needs_a_count in (solution.pgf, lambda: solver.pmf(1, None, 3)):
        with pytest.raises(ValueError, match="0.5|1/2"):
            needs_a_count()


def test_published_case_with_an_event(reference_data):
    folder = reference_data / "dsmts" / "00028"
    published = np.genfromtxt(folder / "00028-results.csv", delimiter=",", names=True)
    solver = ls.solve(ls.load(folder / "00028-sbml-l3v2.xml")).compile()()
    assert solver.mean(published["time"], 0)[:, 0] == pytest.approx(published["Xmean"], abs=1e-4)
    variance = solver.covariance(published["time"], 0)[:, 0, 0]
    assert variance == pytest.approx(published["Xsd"] ** 2, abs=1e-3)
