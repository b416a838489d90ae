"""Text with two readings is refused until it says which is meant. A link that holds such text still opens."""

import math

import pytest

import mpmviz as mv
from mpmviz.dashboard.packing import packed
from mpmviz.dashboard.source import Source
from mpmviz.loading import read_model

OUTBREAK = "S => I; b*S*I; I => ; I; b = 0.03; S = 99; "
FIRST, SECOND = "model a\n=> X; 1; X = 0\nend\n", "model b\n=> X; 2; X = 0\nend\n"
DOSE = "=> X; 0; X = 0\nat time >= 0{}: X = 3"
SIZED = "compartment cell; species X in cell = 3; X => ; X; Cell = 2"
SLIP = "=> X; k; k = 2; X = 0; at time > 0.5: k = 2{} X = 5"

# The text, what its refusal says, the text with the earlier reading spelt out, and with the other reading.
CASES = {
    "count": (OUTBREAK + "i = 1", "'I' has no initial value.*'i'", OUTBREAK + "i = 1; I = 0", OUTBREAK + "I = 1"),
    "size": (SIZED, "'cell' has no size.*'Cell'", SIZED + "; cell = 1", SIZED + "; cell = Cell"),
    "models": (FIRST + SECOND, "more than one model", FIRST + SECOND.replace(" b", " *b"), FIRST),
    "stars": ((FIRST + SECOND).replace("l ", "l *"), "more than one model", SECOND, FIRST),
    "model and statements": (FIRST + "=> X; 2; X = 0", "more than one model", SECOND, FIRST),
    "outside": (FIRST.replace(" a", " *a") + "X = 5", "outside 'model a'", FIRST, FIRST.replace("= 0", "= 5")),
    "comparison": ("=> X; 1; X <- 5", "'X <- 5' on its own", "=> X; 1; constraint: X < -5", "=> X; 1; X = 5"),
    "start": (DOSE.format(""), "t0=false.*t0=true", DOSE.format(", t0=true"), DOSE.format(", t0=false")),
    "semicolon": (SLIP.format(";"), "comma.*line of its own", SLIP.format("\n"), SLIP.format(",")),
    "net rate": ("-> X; 3 - X; X = 0", "one way.*both ways", "=> X; 3; X => ; X; X = 0", "=> X; 3 - X; X = 0"),
}


def law(model):
    last = mv.solve(model, 1, mv.Series(1e-10))[-1]
    return [moment(name) for name in sorted(model.species) for moment in (last.mean, last.variance)]


@pytest.mark.parametrize(("text", "says", "earlier", "other"), CASES.values(), ids=CASES)
def test_two_readings_are_refused_and_each_can_be_said(text, says, earlier, other):
    with pytest.raises(mv.ModelError, match=says):
        mv.loads(text)
    expected = law(read_model(earlier).model)
    assert law(read_model(other).model) != pytest.approx(expected, abs=1e-3)
    assert law(Source.from_link(packed(text)).model) == pytest.approx(expected, abs=1e-7)
    assert read_model(text, strict=False).warnings


@pytest.mark.parametrize(
    "values", ["I0 = 1", "I_0 = 1", "i_init = 1", "initial_I = 1", "l = 1", "species i = 1", "I0 = 1; S = 100 - I0"]
)
def test_a_value_under_a_similar_name_is_noticed(values):
    with pytest.raises(mv.ModelError, match="'I' has no initial value"):
        mv.loads(OUTBREAK + values)


@pytest.mark.parametrize(
    "text", ["Infected => ; Infected; Infcted = 5", "μ => ; 1; µ = 5", "model s\nA => ; A\nend\na: s(); A = 5"]
)
def test_so_is_a_misspelt_one(text):
    with pytest.raises(mv.ModelError, match="has no initial value"):
        mv.loads(text)


@pytest.mark.parametrize("values", ["", "unused = 1", "i := I/100", "i = 1; => S; i", "S0 = 5"])
def test_a_count_that_is_simply_left_out_is_zero(values):
    with pytest.warns(UserWarning, match="No initial value is given for I, so 0"):
        assert mv.loads(OUTBREAK + values).species["I"] == 0


def test_the_argument_chooses_the_reading_of_a_net_rate():
    both, one = (mv.solve(mv.loads("-> X; 3 - X; X = 0", reversible=way), 1)[-1] for way in (True, False))
    share = 1 - math.exp(-1)
    assert [both.variance("X"), one.variance("X")] == pytest.approx([3 * share, 3 * share * (1 - share)], abs=1e-4)


def test_an_event_that_never_fires_is_written_so_that_it_loads_back():
    model = read_model(DOSE.format(", t0=true")).model
    assert read_model(model.to_antimony()).model == read_model(model.to_sbml()).model == model


@pytest.mark.parametrize(
    "count", ["X = 3 mM", "X = 3 μM", "X = 3; X has nmol", "unit dense = 1e-3 mole/litre; X = 3 dense"]
)
def test_a_count_in_a_molar_unit_is_refused_until_amounts_is_given(count):
    text = f"compartment c = 2; species X in c; X => ; X; {count}"
    with pytest.raises(mv.ModelError, match='amounts="counts"'):
        mv.loads(text)
    assert [mv.loads(text, amounts=amounts).species["X"] for amounts in ("counts", "items")] == [3, 6]


def test_a_unit_that_is_never_defined_is_not_converted():
    with pytest.raises(mv.ModelError, match="cannot be converted"):
        mv.loads("X => ; X; X = 3 mM", amounts="moles")


@pytest.mark.parametrize("amounts", ["counts", "moles"])
def test_a_fractional_count_is_not_told_to_use_the_amounts_that_was_given(amounts):
    with pytest.raises(mv.ModelError, match="Round it") as refusal:
        mv.loads("unit substance = item; substanceOnly species X = 2.5; X => ; X", amounts=amounts)
    assert f'"{amounts}"' not in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        "X = 0; at time > 3: k = 2; j = 1; X = 5",
        "X = 0; dose: at time > 3: k = 2; X = 0",
        "at time > 3: k = 2; X = 5\nX = 0",
        "compartment cell = 1; species X in cell = 0; at time > 3: k = 2; X = 5",
    ],
)
def test_a_second_value_after_an_event_is_noticed(text):
    with pytest.raises(mv.ModelError, match="follows an event on its line, and 'X'"):
        mv.loads(f"=> X; k; k = 1\n{text}")


@pytest.mark.parametrize("text", ["at time > 3: X = 2; X = 5", "X = 0; at time > 3: X = 2;\nX = 5"])
def test_a_value_after_an_event_with_one_reading_loads(text):
    assert mv.loads(f"=> X; 1; {text}").species["X"] == 5


@pytest.mark.parametrize("text", ["X<=>Y;X", "r: X <=> Y; 2*X - Y", "X <- Y; k*Y", "X <= Y; 2"])
def test_a_wrong_arrow_is_named(text):
    with pytest.raises(mv.ModelError, match="Its arrow is => or ->"):
        mv.loads(text)
