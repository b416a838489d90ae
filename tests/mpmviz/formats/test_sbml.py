"""What SBML means, in both levels, and what is refused."""

import libsbml
import pytest

import mpmviz as mv
from mpmviz.loading import read_model
from solver_core.formula import evaluate

PACKAGES = "http://www.sbml.org/sbml/level3/version1"


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2].replace("\n", "")


def sbml(law="k*X", before="", after="", species='initialAmount="6"', root="", local="", stoichiometry=1):
    """One line for each part, so the reaction is on line 7 and `after` on line 8."""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="{PACKAGES}/core" level="3" version="1" {root}>
<model id="m" substanceUnits="item">{before}
<listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="cell" {species}/></listOfSpecies>
<listOfParameters><parameter id="k" value="3"/><parameter id="p"/></listOfParameters>
<listOfReactions><reaction id="decay"><listOfReactants><speciesReference species="X" stoichiometry="{stoichiometry}"/>\
</listOfReactants><kineticLaw>{math(law)}{local}</kineticLaw></reaction></listOfReactions>
{after}</model></sbml>"""


def rate(model, **state):
    return float(evaluate(model.resolve(model.transitions[0].rate), state))


def listed(kind, element, attributes, formula):
    return f"<listOf{kind}><{element} {attributes}>{math(formula)}</{element}></listOf{kind}>"


@pytest.mark.parametrize(
    ("species", "count", "rate_at_ten"),
    [
        ('initialAmount="6" hasOnlySubstanceUnits="true"', 6, 30),
        ('initialAmount="6" hasOnlySubstanceUnits="false"', 6, 15),
        ('initialConcentration="6" hasOnlySubstanceUnits="true"', 12, 30),
        ('initialConcentration="6" hasOnlySubstanceUnits="false"', 12, 15),
    ],
)
def test_amounts_and_concentrations(species, count, rate_at_ten):
    model = mv.loads(sbml(species=species))
    assert (model.species["X"], rate(model, X=10)) == (count, rate_at_ten)


def test_a_local_parameter_hides_a_global_one():
    model = mv.loads(sbml(local='<listOfLocalParameters><localParameter id="k" value="7"/></listOfLocalParameters>'))
    assert (model.parameters["k"], model.parameters["decay_k"], rate(model, X=2)) == (3, 7, 7)


def test_functions_may_come_in_any_order_and_hide_names():
    functions = "".join(
        f'<functionDefinition id="{name}">{math(body)}</functionDefinition>'
        for name, body in (("f", "lambda(k, X, g(k) - X)"), ("g", "lambda(k, 10*k)"))
    )
    model = mv.loads(sbml("f(X, k)", f"<listOfFunctionDefinitions>{functions}</listOfFunctionDefinitions>"))
    assert rate(model, X=4) == 10 * 2 - 3


def test_an_initial_assignment_replaces_the_attribute():
    model = mv.loads(sbml(after=listed("InitialAssignments", "initialAssignment", 'symbol="X"', "k + 1")))
    assert model.species["X"] == 8


def test_a_rule_for_the_compartment_dilutes():
    model = mv.loads(sbml(after=listed("Rules", "assignmentRule", 'variable="cell"', "1 + time")))
    assert (model.species["X"], rate(model, X=8, time=3)) == (6, 6)


def test_a_reaction_s_name_stands_for_its_rate():
    model = mv.loads(sbml(after=listed("Rules", "assignmentRule", 'variable="p"', "2*decay")))
    assert float(evaluate(model.resolve("p"), {"X": 4})) == 12


def test_a_parameter_called_time_is_not_the_clock():
    model = mv.loads(sbml().replace('id="k"', 'id="time"').replace("<ci> k </ci>", "<ci>time</ci>"))
    assert rate(model, X=2, time=100) == 3


@pytest.mark.parametrize(("level", "version"), [(2, 1), (2, 4), (2, 5), (3, 1)])
def test_other_levels_give_the_same_model(level, version):
    model = mv.example("gene_expression")
    document = libsbml.readSBMLFromString(model.to_sbml())
    assert document.setLevelAndVersion(level, version, False)
    assert mv.loads(libsbml.writeSBMLToString(document)) == model


def test_level_2_without_a_substance_unit_is_refused_until_amounts_is_given():
    text = sbml().replace(
        f'{PACKAGES}/core" level="3" version="1"', 'http://www.sbml.org/sbml/level2" level="2" version="1"'
    )
    text = text.replace(' substanceUnits="item"', "")
    with pytest.raises(mv.ModelError, match=r'means moles.*amounts="items"'):
        mv.loads(text)
    assert mv.loads(text, amounts="items").species["X"] == read_model(text, strict=False).model.species["X"] == 6


@pytest.mark.parametrize(
    "saved",
    [
        sbml().encode("utf-8-sig"),
        sbml().replace("UTF-8", "UTF-16").encode("utf-16"),
        sbml().replace("UTF-8", "ISO-8859-1").replace('id="m"', 'id="m" name="é"').encode("latin-1"),
        "\n  " + sbml().replace("\n", "\r\n"),
        sbml().partition("\n")[2],
        sbml(before="<!-- <species/> --><annotation><x:species xmlns:x='urn:x'/></annotation>"),
        sbml(root=f'xmlns:comp="{PACKAGES}/comp/version1" comp:required="true"'),
        sbml(root=f'xmlns:fbc="{PACKAGES}/fbc/version2" fbc:required="false"', after="<fbc:listOfObjectives/>"),
        sbml(root=f'xmlns:l="{PACKAGES}/layout/version1" l:required="false"', after="<l:listOfLayouts/>"),
    ],
)
def test_other_ways_to_save_it_give_the_same_model(saved):
    assert mv.loads(saved) == mv.loads(sbml())


def test_notes_are_kept_as_text():
    notes = "<notes><body xmlns='http://www.w3.org/1999/xhtml'><p>a &lt; <b>b</b></p><p>c</p></body></notes>"
    assert mv.loads(sbml(before=notes)).notes == "a < b\nc"


def event(inside):
    return f"<listOfEvents><event id='e'><trigger>{math('time > 1')}</trigger>{inside}</event></listOfEvents>"


@pytest.mark.parametrize(
    ("text", "says", "line"),
    [
        (sbml(after=listed("Rules", "rateRule", 'variable="p"', "X")), "rate rule p' = X reads the count", 8),
        (sbml(after=listed("Rules", "algebraicRule", "", "p - 1")), "algebraic rule", 8),
        (sbml(after=listed("Rules", "assignmentRule", 'variable="X"', "1")), "also set by a rule", 7),
        (sbml(after=listed("Rules", "assignmentRule", 'variable="p"', "p")), "each other", 8),
        (sbml(after=event(f"<delay>{math('2')}</delay>")), "'e' has a delay", 8),
        (sbml("delay(X, 1)"), "delay", 7),
        (sbml("p*X"), "'p', which is not defined", 7),
        (sbml("f(X)"), "no function 'f'", 7),
        (sbml("X/k").replace("<ci> k </ci>", ""), "arguments", 7),
        (sbml("2.5").replace("2.5", "2,5"), "2,5", 7),
        (sbml().replace("<ci> k </ci>", "<ci>k + 1</ci>"), "not a name", 7),
        (sbml(stoichiometry=1.5), "fractional stoichiometry", 7),
        (sbml().replace('id="decay"', 'id="decay" fast="true"'), "fast", 7),
        (sbml().replace("stoichiometry=", "stochiometry="), "stochiometry", 7),
        (sbml().replace('species="X"', 'species="Z"'), "'Z', which is not a species", 7),
        (sbml().replace('id="p"', 'id="k"'), "'k' is defined twice", 6),
        (sbml().replace('"item"', '"mole"'), "moles", 5),
        (sbml(species='initialAmount="1,5"'), "initialAmount", 5),
        (sbml(species='initialAmount="2.5"'), "2.5", 5),
        (sbml(species='conversionFactor="k"'), "conversionFactor", 5),
        (sbml(after="<listOfRule/>"), "listOfRule", 3),
        (
            sbml(
                root=f'xmlns:c="{PACKAGES}/comp/version1"', after="<c:listOfSubmodels><c:submodel/></c:listOfSubmodels>"
            ),
            "package 'comp'",
            8,
        ),
        (
            sbml(root=f'xmlns:c="{PACKAGES}/comp/version1"').replace(
                "</model>",
                "</model><c:listOfExternalModelDefinitions><c:x/></c:listOfExternalModelDefinitions>",
            ),
            "ExternalModelDefinitions",
            8,
        ),
        (sbml(root=f'xmlns:m="{PACKAGES}/multi/version1"', species='m:speciesType="a"'), "package 'multi'", 5),
        (sbml().replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a SYSTEM "other.txt">]><sbml'), "entities", 2),
        (sbml()[:-20], "not well-formed", 7),
        (sbml().replace('level="3"', 'level="1"'), "Level 1", None),
        ("<html><body/></html>", "not SBML", None),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_cannot_be_solved_is_refused_by_name(text, says, line):
    with pytest.raises(mv.ModelError, match=says) as raised:
        mv.loads(text)
    assert raised.value.line == line
