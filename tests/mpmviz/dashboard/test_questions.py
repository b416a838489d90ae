"""Means, waiting times and the long run on the page."""

import math

import pytest

import mpmviz as mv
from mpmviz.dashboard.state.long_run import KEY, go_to_long_run
from mpmviz.dashboard.wording import interval_text
from tests.mpmviz.dashboard.driving import finished, session_of, settle
from tests.mpmviz.dashboard.test_page import Screen

QUEUE = mv.Model({"X": 0}, {"k": 5}, [mv.Transition("come", {"X": 1}, "k"), mv.Transition("go", {"X": -1}, "X")])


def test_a_formula_gets_its_mean_with_bounds():
    screen = Screen(finished(QUEUE, until="2", method="series", question="3 - 2*X"))
    band = screen.data("answer-band")
    for time, low, high in zip(band["time"], band["low"], band["high"], strict=True):
        assert low <= 3 + 10 * math.expm1(-time) <= high < low + 1e-5
    assert len(band["time"]) > 200
    assert "Mean of 3 - 2*X at t = 2 ∈ [-5.6466" in screen.html
    screen.session.edit("passage", "on")
    assert "needs a condition" in screen.session.faults["passage"].message


def test_an_infinite_end_is_shown_as_such():
    growing = mv.Model({"X": 1}, {}, [mv.Transition("divide", {"X": 1}, "X")])
    assert "∈ [2.71828, ∞]" in Screen(finished(growing, until="1", method="series", question="X")).html
    assert interval_text(-math.inf, math.inf) == "[-∞, ∞]"


def test_ever_adds_the_mean_waiting_time_of_the_model_on_the_page():
    screen = Screen(finished(QUEUE, until="1", method="series", question="X >= 2", passage="on"))
    assert "Mean waiting time ∈ [0.4399999999, 0.4400000001]" in screen.html
    screen.session.edit("p.k", "0")
    screen.settle()
    assert "the mean wait is infinite" in screen.html


@pytest.mark.parametrize(
    ("model", "says"), [(QUEUE, "changes by at most 2.0e-8"), ("call_centre", "repeats every 6.2832")]
)
def test_one_click_goes_to_the_long_run(model, says):
    go_to_long_run(session := session_of(model, pace="120"))
    screen = Screen(settle(session))
    last = session.shown()
    assert session.status == "finished" and says in screen.html
    exact = 5 if model is QUEUE else 100 + 10 * (math.sin(last.time) - math.cos(last.time))
    assert last.mean(last.species[0]) == pytest.approx(exact, rel=1e-7)
    session.edit(f"n.{last.species[0]}", "1")
    session.pause()
    screen.settle()
    assert "Settled" not in screen.html


def test_a_model_that_never_settles_is_told_so_beside_the_button():
    go_to_long_run(session := session_of("gene_expression"))
    assert "'transcription'" in settle(session).faults[KEY].message and session.time == 0
