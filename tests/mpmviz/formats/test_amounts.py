"""Amounts become counts only where the file, or whoever opens it, says how."""

import math

import pytest

import mpmviz as mv
from mpmviz.cli import main
from mpmviz.formats.functions import AVOGADRO
from mpmviz.loading import read_model
from solver_core import evaluate

MOLAR = "compartment cell = 1e-15; species P in cell = 1e-8; P => ; cell*P"


def rates(model, **state):
    return [float(evaluate(model.resolve(transition.rate), state)) for transition in model.transitions]


@pytest.mark.parametrize(
    ("unit", "amount"),
    [
        ("mole", 12 / AVOGADRO),
        ("1e-9 mole", 12e9 / AVOGADRO),
        ("item", 12),
        ("1000 item", 0.012),
        ("1000 dimensionless", 0.012),
    ],
)
def test_moles_are_converted_by_the_unit_that_the_file_names(unit, amount):
    text = f"unit substance = {unit}; substanceOnly species P = {amount!r}; P => ; 0.5*P; => P; {amount!r}"
    reading = read_model(text, amounts="moles")
    assert (dict(reading.model.species), reading.warnings) == ({"P": 12}, ())
    assert rates(reading.model, P=10) == pytest.approx([5, 12], rel=1e-12)


def test_rules_boundary_species_events_and_net_rates_are_converted_too():
    text = (
        "compartment c = 1e-15; species A in c = 1e-8, B in c = 0, $E in c = 2e-8; molar := A\n"
        "A -> B; c*(1e8*E*A - 3*B); at time >= 1: A = 5e-8, B = 0"
    )
    with pytest.warns(UserWarning, match=r"'A' starts at 6.02\d+ molecules, which is rounded to 6"):
        model = mv.loads(text, amounts="moles")
    assert rates(model, A=5, B=7) == pytest.approx([10, 21], rel=1e-12)
    last = mv.solve(model, [1])[-1]
    assert last.mean("A") == pytest.approx(30)
    assert last.mean("molar") == pytest.approx(30 / AVOGADRO / 1e-15)
    assert model.with_parameters(c=1e-14).species["A"] == 60


def test_counts_ignore_the_unit_and_the_compartment():
    model = mv.loads("unit substance = mole; compartment V = 300; species X in V = 7; X => ; X*X/V", amounts="counts")
    assert (model.species["X"], rates(model, X=30)) == (7, [3])


@pytest.mark.parametrize(
    ("text", "amounts", "says"),
    [
        (MOLAR, None, r'amounts="counts".*amounts="moles"'),
        ("unit substance = mole; X => ; X; X = 3", None, r'amounts="counts".*amounts="moles"'),
        ("unit substance = gram; X => ; X; X = 3", "moles", "cannot be converted"),
        (
            "unit nmol = 1e-9 mole; substanceOnly species A = 0, B = 0; A => B; A; A has nmol",
            "moles",
            "different units",
        ),
        (MOLAR, "mole", "'items' or 'moles'"),
    ],
)
def test_what_is_not_a_count_is_refused_with_the_choices(text, amounts, says):
    with pytest.raises(mv.ModelError, match=says):
        mv.loads(text, amounts=amounts)


@pytest.mark.parametrize(("value", "count"), [(0.333333333333 * 6000, 2000), (0.1 * 3 * 10, 3), (0.0, 0)])
def test_a_count_may_be_off_in_its_tenth_digit(value, count):
    assert mv.Model({"X": value}).species["X"] == count


@pytest.mark.parametrize("value", [1e-12, -1e-20, 1999.9999, 1e12 + 0.25])
def test_but_no_more_and_nothing_passes_for_zero(value):
    with pytest.raises(mv.ModelError, match="not a whole number"):
        mv.Model({"X": 0}).with_initial(X=value)


@pytest.mark.filterwarnings("ignore:'P' starts at")
def test_the_command_line_takes_amounts(tmp_path, capsys):
    (path := tmp_path / "molar.ant").write_text(MOLAR)
    assert main(["solve", str(path), "--until", "1", "--amounts", "moles", "-q", "-o", str(tmp_path / "run.npz")]) == 0
    assert mv.load_result(tmp_path / "run.npz")[-1].mean("P") == pytest.approx(6 / math.e)
    assert main(["solve", "call_centre", "--until", "1", "--amounts", "moles"]) != 0
    assert "--amounts is for a model file" in capsys.readouterr().err
