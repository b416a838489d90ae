"""Taylor models hold the function, for every function that a formula may call."""

import random

import numpy as np
import pytest

import mpmviz as mv
from solver_core.enclosures.assembler import assemble
from solver_core.enclosures.interpreter import enclose
from solver_core.enclosures.taylor import FIELDS, HIGH, LOW, REMAINDER
from solver_core.enclosures.timeline import Instances, open_window
from solver_core.formula import FUNCTIONS, TIME, evaluate

MODEL = mv.Model({"X": 0})
OF_TIME = sorted(name for name, function in FUNCTIONS.items() if function.on_taylor_models)


def random_formula(draw, depth, function=None):
    if depth == 0:
        return draw.choice(
            ["time", "time", f"{draw.uniform(-2, 3):.2f}", "2", f"({draw.uniform(-1, 1):.2f}*time + 0.3)"]
        )
    function = function or draw.choice(OF_TIME + 5 * ["add", "mul"])
    count = 3 if function == "piecewise" else draw.randint(FUNCTIONS[function].fewest, min(FUNCTIONS[function].most, 3))
    return f"{function}({', '.join(random_formula(draw, draw.randrange(depth)) for _ in range(count))})"


@pytest.mark.parametrize("function", OF_TIME)
def test_the_function_lies_within_its_remainder_and_its_range(function):
    draw, useful = random.Random(function), 0
    for _ in range(150):
        text = random_formula(draw, 3, function)
        start, width, degree = draw.uniform(0, 3), 10 ** draw.uniform(-3, 0.5), draw.choice([0, 1, 4, 12])
        formula = MODEL.resolve(text)
        code, data, ((first, last),) = assemble([formula])
        registers = np.empty((len(code) + 1, FIELDS))
        enclose(code, data, first, last, np.empty(0), start, start + width, degree, registers)
        model = registers[last]
        if not np.isfinite(model[[LOW, HIGH]]).all():
            continue
        points = np.linspace(-0.9999, 0.9999, 401)
        values = evaluate(formula, {TIME: start + width * (points + 1) / 2}) + 0 * points
        defined = ~np.isnan(values)  # a limit such as 0·∞ may be enclosed though doubles give NaN
        values, polynomial = values[defined], np.polynomial.polynomial.polyval(points[defined], model[: degree + 1])
        rounding = 1e-9 * (1 + np.abs(values))
        assert (np.abs(values - polynomial) <= model[REMAINDER] + rounding).all(), (text, start, width)
        assert ((model[LOW] - rounding <= values) & (values <= model[HIGH] + rounding)).all(), (text, start, width)
        useful += bool(formula.names) and model[REMAINDER] < 1e-6
    assert useful >= 5


@pytest.mark.parametrize("size", [1e-100, 1e-30, 1e30, 1e100])
@pytest.mark.parametrize(
    "shape", ["1/{}", "sqrt({})", "{}^-1.5", "{}^2.5", "log({})", "atan({})", "asinh({})", "tanh({})"]
)
def test_an_enclosure_holds_and_is_tight_at_any_scale(shape, size):
    formula = MODEL.resolve(shape.format(f"({size}*time)"))
    code, data, ((first, last),) = assemble([formula])
    registers, points = np.empty((len(code) + 1, FIELDS)), np.linspace(-1, 1, 41)
    for end, loosest in ((1.9, 1.0), (1.01, 1e-10)):
        enclose(code, data, first, last, np.empty(0), 1.0, end, 4, registers)
        values = evaluate(formula, {TIME: 1 + (end - 1) * (points + 1) / 2})
        misfit = np.abs(values - np.polynomial.polynomial.polyval(points, registers[last, :5])).max()
        assert misfit - 1e-14 * abs(values).max() <= registers[last, REMAINDER] <= loosest * abs(values).max()


def window(text, start, end):
    code, data, spans = assemble([MODEL.resolve(text)])
    return open_window(Instances(code, data, spans, np.empty((1, 0)), np.ones(1)), start, end)


@pytest.mark.parametrize(
    ("text", "start", "kink"),
    [
        ("piecewise(1, time < 3.3, 2)", 0.0, 3.3),
        ("piecewise(1, time <= 3.3, 2)", 3.3, 100.0),
        ("piecewise(1, rem(time, 24) < 8, 2)", 48.0, 56.0),
        ("rem(time, 24)", 56.0, 72.0),
        ("floor(time/5)", 5.0, 10.0),
        ("ceil(time)", 7.0, 8.0),
        ("abs(time - 2)", 0.0, 2.0),
        ("min(time, 7)", 1.0, 7.0),
    ],
)
def test_a_window_ends_exactly_on_the_next_kink(text, start, kink):
    assert window(text, start, 100.0).end == kink


def test_a_window_ends_where_a_brief_dip_begins():
    found = window("1 - 2*exp(-((time - 61.3)/1e-7)^2)", 0.0, 100.0)
    assert found.end == pytest.approx(61.3 - 1e-7 * np.sqrt(np.log(2)), abs=1e-12)
    assert np.isnan(found.fault_times).all()


def test_a_function_that_is_zero_is_never_taken_for_negative():
    """Its enclosure may lie on one side of zero."""
    for start in np.linspace(0, 3, 400, endpoint=False):
        assert np.isnan(window("3*sin(time)^2 + 3*cos(time)^2 - 3", start, 3.0).fault_times).all(), start
