import random

import numpy as np
import pytest

import mpmviz as mv
from mpmviz.drawing.typeset import MAX_ROWS, formula_html, reactions_html
from solver_core import bound_text
from solver_core.formula import evaluate, parse
from solver_core.formula.table import Table
from tests.mpmviz.markup import Markup


def random_formula(dice, depth):
    if depth == 0:
        return dice.choice(["a", "b_1", "2", "0.5", "1e-07", "2.5e-05"])
    shape = dice.choice(["+", "-", "*", "/", "^", "<", ">=", "==", "&&", "||", "-{}", "!{}", "max({}, {})"])
    parts = [f"({random_formula(dice, dice.randrange(depth))})" for _ in range(2)]
    return shape.format(*parts) if "{" in shape else shape.join(parts)


def test_what_is_shown_has_the_value_of_what_was_typed():
    dice, values = random.Random(0), {"a": np.array([1.7, 0.0]), "b_1": np.array([0.6, 3.0])}
    for _ in range(500):
        typed = random_formula(dice, 4)
        shown = Markup(formula_html(typed)).text
        for word, operator in ((" and ", " && "), (" or ", " || "), (" = ", " == ")):
            shown = shown.replace(word, operator)
        np.testing.assert_allclose(evaluate(parse(shown), values), evaluate(parse(typed), values), 1e-6, err_msg=typed)


def test_every_part_of_a_model_has_its_row():
    model = mv.Model(
        {"P_1": 0, "D": 0},
        {"k": 1, "κ": 2},
        [mv.Transition("pair", {"P_1": -2, "D": 1}, "k*V", guard="D <= 5"), mv.Transition("lose", {"D": -1}, "κ*D")],
        rules={"V": "piecewise(1, time < 2, 3)"},
        events=[mv.Event("divide", 10, {"D": "binomial(D, 0.5)"}, every=20)],
    ).following("k", Table([0, 1], [1, 2], "linear", 24))
    assert Markup(reactions_html(model)).text == (
        "pair 2 P_1 → D k·V if D ≤ 5 lose D → ∅ κ·D rule V = 1 if time < 2; 3 otherwise; "
        "table k 2 rows, linear, period 24 divide at 10, then every 20 D ← binomial(D, 0.5)"
    )


def test_triggers_and_draws_have_their_rows():
    event = mv.Event("shut", when="X >= 5", set={"k": 0}, priority=2, at_start=True, persistent=False)
    model = mv.Model({"X": 0}, {"k": 1}, rules={"size": "geometric(k)"}, events=[event])
    assert Markup(reactions_html(model)).text == (
        "draw size ∼ geometric(k) shut when X ≥ 5, priority 2, also at the start, if it still holds k ← 0"
    )


@pytest.mark.parametrize(
    ("change", "rate", "shown"),
    [
        ({"Y": 1}, "2*X", "X → X + Y"),
        ({"X": -1, "Y": 1}, "2*X*Y/30", "X + Y → 2 Y"),
        ({"X": -1}, "X*(X - 1)*(X - 2)/6", "3 X → 2 X"),
        ({"X": -2}, "X", "2 X → ∅"),
        ({"Y": 1}, "2/X + 1", "∅ → Y"),
        ({"Y": 1}, "2/X", "∅ → Y"),
        ({"Y": "1 + poisson(3)"}, "2*X", "X → X + (1 + poisson(3)) × Y"),
        ({"X": "-min(X, 3)", "Y": 1}, "2*X", "min(X, 3) × X → Y"),
        ({"X": "-2*Y"}, "1", "2·Y × X → ∅"),
    ],
)
def test_catalysts_are_read_from_the_rate(change, rate, shown):
    model = mv.Model({"X": 0, "Y": 0}, {}, [mv.Transition("r", change, rate)])
    assert Markup(reactions_html(model)).text.startswith(f"r {shown} ")


def test_names_stay_text():
    name = '<img src="x.png"> & "more"'
    model = mv.Model({"X": 0}, {}, [mv.Transition(name, {"X": 1}, 1)], events=[mv.Event(name, 1, {"X": 0})])
    page = Markup(reactions_html(model))
    assert page.text.count(name) == 2
    assert page.tags == {"div", "span", "i"}


def test_a_long_list_says_how_much_it_leaves_out():
    model = mv.Model({"X": 0}, {}, [mv.Transition(f"r{i}", {"X": 1}, 1) for i in range(MAX_ROWS + 7)])
    assert Markup(reactions_html(model)).text.endswith(f"r{MAX_ROWS - 1} ∅ → X 1 and 7 more")


@pytest.mark.parametrize(
    ("bound", "text"),
    [(0, "0"), (4.01e-3, "4.1e-3"), (1e-8, "1.0e-8"), (0.123, "0.13"), (0.999, "1"), (9.91e-3, "0.01")],
)
def test_a_bound_is_rounded_up(bound, text):
    assert bound_text(bound) == text
