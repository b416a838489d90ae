"""`to_antimony` and `to_sbml` load back to the same model, and the libraries of the field accept them."""

import antimony
import libsbml
import numpy as np
import pytest

import mpmviz as mv
from mpmviz import Event, Model, Transition
from solver_core.formula import FUNCTIONS, evaluate
from solver_core.formula.table import Table

BIRTH = Model({"X": 0}, {"k": 1}, [Transition("birth", {"X": 1}, "k")])
MODELS = {
    "odd names": Model(
        {"DNA": 1, "α": 2, "alpha": 3, "end": 0, "species": 4, "in": 5, "量": 6},
        {"gamma": 0.1, "lambda": 2, "μ": 3, "pi": 3, "Time": 1, "default_compartment": 2, "true": 0},
        [
            Transition("make α <b>&</b>", {"α": 1, "end": 2}, "gamma*DNA*pi*exponentiale"),
            Transition('say "hi"\n\\; # x', {"species": -1, "in": 1}, "μ*species + true"),
            Transition("DNA", {"in": -1, "量": 1}, "lambda*in/default_compartment"),
            Transition("time", {"end": -1}, "Time*time"),
            Transition("2nd step", {"alpha": -1}, 1),
            Transition("2nd-step", {}, 2),
        ],
        name="A model, with a title",
        notes="First line.\nSecond <i>line</i>.",
    ),
    "guards": Model(
        {"A": 3, "B": 0},
        {"a": 1, "b": 2},
        [
            Transition("capped", {"A": 1}, "a * 2", guard="A<5 && (B == 0 || time > 1)"),
            Transition("typed", {"A": 1}, "piecewise(4, A < 12, 0)"),
            Transition("one way", {"A": -1, "B": 1}, "a*A - b*B"),
            Transition("through a rule", {"A": -1, "B": 1}, "flux"),
            Transition("logistic", {"A": 1}, "a*A - b*A^2"),
        ],
        rules={"flux": "a*A - b*B"},
    ),
    "numbers": Model(
        {"X": 10**15},
        {"a": 0.1 + 0.2, "b": -1.2345678901234567e-200, "c": 1e300, "d": 2.0**40, "e": 0, "f": -3},
        [Transition("t", {"X": -100}, "1.2345678901234567e-05*X + 0.30000000000000004 + 1e+22 + 3000000000")],
    ),
    "rules": Model({"X": 1}, {"k": 2}, rules={"V": "1+time/10", "c": "X/V", "twice": "2*k", "three": "3"}),
    "events": Model(
        {"X": 8, "Y": 0},
        {"k": 1, "T": 0, "P": 2.5},
        [Transition("birth", {"X": 1}, "k")],
        events=[
            Event("at the start", 0, {"k": "2 * k"}),
            Event("divide", "T + P", {"X": "binomial(X, 0.5)", "Y": "X"}, every="2*P"),
            Event("birth", "T", {"Y": "Y + X"}, every=0.1),
            Event("idle", 3, {}),
        ],
    ),
    "triggers": Model(
        {"X": 8, "Y": 0},
        {"k": 1, "T": 2},
        [Transition("birth", {"X": 1}, "k")],
        events=[
            Event("refill", when="X<=2", set={"X": "poisson(8)", "Y": "geometric(2*k) + binomial(Y, 0.5)"}),
            Event("timed among them", "T", {"Y": 1}, every=3),
            Event("like a timed one", when="time >= T", set={"Y": 2}, at_start=True, values_at_trigger=False),
            Event("ranked", when="(X > 9 || time == 1)", set={"k": "k/2"}, priority="X+1", persistent=False),
        ],
    ),
    "sizes": Model(
        {"W": 3, "B": 0},
        {"n": 2, "n_stoich": 1},
        [
            Transition("the bus", {"W": "-min(W, 3)", "B": "min(W, 3)"}, 0.6),
            Transition("batch", {"W": "n", "B": "-n"}, "B - W"),
            Transition("signed", {"W": "B - 2*n", "B": "W"}, 1),
            Transition("odd", {"W": "n_stoich", "B": "twice"}, 1),
        ],
        rules={"twice": "2*n"},
    ),
}
for between in ("step", "linear"):
    for times, period in (([0, 1, 2.5], None), ([0, 6, 18], 24), ([-1.5, 0.1, 7], 24), ([8, 9, 32], 24), ([0, 5], 5)):
        table = Table(times, [0.1 + 0.2, -2, 1e-7][: len(times)], between, period)
        MODELS[f"{between} table at {times}"] = BIRTH.following("k", table)
MODELS |= {name: mv.example(name) for name in ("exclusive_switch", "seasonal_sir", "dividing_cell", "lockdown")}

pytestmark = pytest.mark.filterwarnings("ignore:Reaction .2nd-step. changes no count")
both_formats = pytest.mark.parametrize("write", [Model.to_antimony, Model.to_sbml])


@both_formats
@pytest.mark.parametrize("name", MODELS)
def test_a_model_loads_back_equal(name, write):
    model = MODELS[name]
    loaded = mv.loads(write(model))
    assert loaded == model
    assert (list(loaded.species), loaded.name, loaded.notes) == (list(model.species), model.name, model.notes)


@pytest.mark.parametrize(
    ("model", "says"),
    [
        (mv.example("bursting_gene"), "'burst' draws the size"),
        (Model({"X": 0}, {}, [Transition("burst", {"X": "1 + poisson(3)"}, 1)]), "'burst' draws the size"),
        (Model({"X": 0}, rules={"n": "poisson(3)"}, events=[Event("dose", 1, {"X": "n"})]), "rule 'n' draws"),
    ],
)
def test_a_draw_that_sbml_cannot_say_is_refused_there_and_written_as_antimony(model, says):
    assert mv.loads(model.to_antimony()) == model
    with pytest.raises(mv.ModelError, match=says):
        model.to_sbml()


@both_formats
def test_the_mark_of_a_timed_event_cannot_override_an_edited_trigger(write):
    text = write(Model({"X": 0}, events=[Event("dose", 1, {"X": 1})]))
    assert mv.loads(text.replace(">=", "<").replace("<geq />", "<lt />")).events[0].when == "time < 1"


@pytest.mark.slow
@both_formats
def test_a_year_of_hourly_rows_loads_back(write):
    model = BIRTH.following("k", Table(range(8760), np.random.default_rng(0).random(8760).round(4)))
    assert mv.loads(write(model)) == model


def test_every_function_keeps_its_value_in_mathml():
    calls = [f"{name}({', '.join(['X', '2', '3'][: min(f.most, 3)])})" for name, f in FUNCTIONS.items()]
    calls += ["log(X)", "X - (1 - X) - -X", "-X^2", "2^X^2", "X/2/X", "X % 2", "0 < X < 1", "piecewise(1, X > 1)"]
    model = Model({"X": 0}, rules={f"r{at}": text for at, text in enumerate(calls)})
    text = model.to_sbml()
    loaded = mv.loads(text[: text.index("<annotation>")] + text[text.index("</annotation>") + 13 :])
    state = {"X": np.array([0.0, 0.4, 1.0, 3.0])}
    for name, typed in model.rules.items():
        expected = evaluate(model.resolve(name), state)
        np.testing.assert_allclose(evaluate(loaded.resolve(name), state), expected, rtol=1e-15, err_msg=typed)


@pytest.mark.parametrize("name", [name for name in MODELS if "table" in name])
def test_the_written_piecewise_has_the_values_of_the_table(name):
    model = MODELS[name]
    piecewise = model.to_antimony().partition(":= ")[2].replace("\\", "")
    table = model.tables["k"]
    time = {"time": np.linspace(0, min(table.span[1], 70), 281)}
    expected = evaluate(model.resolve("k"), time)
    np.testing.assert_allclose(evaluate(BIRTH.resolve(piecewise), time), expected, atol=1e-12)


def test_an_edited_spelling_cannot_override_the_mathml():
    text = MODELS["rules"].to_sbml().replace('text="1+time/10"', 'text="5+time/10"')
    assert mv.loads(text).rules["V"] == "1 + time/10"


@pytest.mark.parametrize("name", MODELS)
def test_libsbml_finds_no_error(name):
    document = libsbml.readSBMLFromString(MODELS[name].to_sbml())
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [error.getMessage() for error in errors if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []


@pytest.mark.parametrize("name", ["exclusive_switch", "dividing_cell", "lockdown", "step table at [0, 6, 18]"])
def test_the_antimony_library_alone_reads_plain_names_to_the_same_model(name):
    model = MODELS[name]
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(model.to_antimony().replace("DNA", "Free")) >= 0, antimony.getLastError()
    loaded = mv.loads(antimony.getSBMLString(antimony.getMainModuleName()).replace("Free", "DNA"))
    assert (loaded.species, loaded.transitions, loaded.events) == (model.species, model.transitions, model.events)
    assert list(loaded.tables) == list(model.tables)
