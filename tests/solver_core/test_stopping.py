"""A run that cannot keep the promise stops, says why, and keeps what it had."""

import math
import re
import signal

import pytest

import mpmviz as mv
from solver_core.formula.table import Table
from solver_core.generator import threads
from solver_core.stepping import forecast
from tests.solver_core.laws import arrivals, assert_poisson, every_method


@every_method
@pytest.mark.parametrize(
    ("rate", "fault", "state", "time"),
    [
        ("4 - time", "turns negative", r"X=\d+", 4),
        ("1 - 2*exp(-((time - 3.3)/1e-6)^2)", "turns negative", r"X=\d+", 3.3),
        ("1 - 1e-9 + cos(time)", "turns negative", r"X=\d+", math.pi),
        ("piecewise(-1, time > 2 && time < 2 + 1e-9, 1)", "is -1", r"X=\d+", 2),
        ("2.5 - X", "is -0.5", "X=3", None),
        ("(2.5 - X)*(1 + time)", r"is -0.5\d*", "X=3", None),
        ("3 - time*X", "turns negative", r"X=\d+", None),
        ("-3", "is -3", "X=0", 0),
        ("1/X", "is infinite", "X=0", 0),
        ("X/X", "is undefined", "X=0", 0),
        ("1/time", "is infinite", "X=0", 0),
        ("1/(time - 3)^2", "is infinite", r"X=\d+", 3),
        ("sqrt(3 - time)", "is undefined", r"X=\d+", 3),
        ("piecewise(1, time < 2)", "is undefined", r"X=\d+", 2),
    ],
)
def test_a_faulty_rate_names_the_transition_the_state_and_the_time(rate, fault, state, time, method):
    with pytest.raises(mv.SolverError, match=f"Rate of 'arrive' {fault} at {state}, time=") as caught:
        mv.solve(arrivals(rate), [0, 6], method)
    assert caught.value.subject == "arrive"
    reported = float(re.search(r"time=(\S+)\. ", str(caught.value))[1])
    assert time is None or reported == pytest.approx(time, abs=1e-4)
    assert caught.value.partial[0].time == 0
    assert caught.value.partial[-1].time <= reported + 1e-9


@every_method
def test_the_partial_result_is_right_up_to_the_fault(method):
    with pytest.raises(mv.SolverError) as caught:
        mv.solve(arrivals("4 - time"), [1, 2, 6], method)
    assert caught.value.partial.times == pytest.approx((1, 2, 4))
    assert_poisson(caught.value.partial[-1], 8)


@every_method
@pytest.mark.parametrize("rate", ["3 - X", "0.3 - 0.1*X", "(3 - X)*(1 + time)", "sqrt(3 - X)", "(3 - X)/(4 - X)"])
def test_a_formula_may_be_anything_in_states_that_are_never_reached(rate, method):
    assert mv.solve(arrivals(rate), 20, method)[-1].states.max() == 3


@every_method
def test_a_transition_that_is_off_may_be_undefined(method):
    leave = mv.Transition("leave", {"X": -1}, "1/X")
    late = mv.Transition("late", {"X": -1}, "log(time - 1)/X", guard="time > 2 && X > 0")
    assert mv.solve(mv.Model({"X": 2}, {}, [leave, late]), 4, method)[-1].probability("X == 0")[0] > 0.8


@every_method
def test_the_state_limit_keeps_what_was_computed(method):
    with pytest.raises(mv.SolverError, match=r"max_states=3,000.*P spans") as caught:
        mv.solve(mv.example("gene_expression"), [10, 3600], method, max_states=3000)
    first, last = caught.value.partial
    assert first.time == 10 < last.time
    assert len(last.states) <= 3000


@every_method
def test_an_explosion_is_stopped_and_its_species_named(method, monkeypatch):
    monkeypatch.setattr(forecast, "GRACE_SECONDS", 1.0)
    model = mv.Model({"Cells": 1}, {}, [mv.Transition("grow", {"Cells": 1}, "Cells^2")])
    with pytest.raises(mv.SolverError, match=r"'grow'.* at Cells=\d+.*max_seconds=None") as caught:
        mv.solve(model, 5, method)
    assert 0 < caught.value.partial[-1].time < 5


def test_ctrl_c_is_heard_between_slices_and_keeps_what_was_computed(monkeypatch):
    sweep, work = threads.sweep, []

    def interrupted(stencil, *arguments):
        work.append(stencil.cells * (arguments[-4] - arguments[-5] + 1))
        if stencil.cells > 5000:
            raise KeyboardInterrupt
        sweep(stencil, *arguments)

    monkeypatch.setattr(threads, "SLICE", 20_000)
    monkeypatch.setattr(threads, "sweep", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        mv.solve(mv.example("gene_expression"), [10, 3600])
    assert max(work) <= 20_000
    assert caught.value.partial[0].time == 10


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@every_method
def test_ctrl_c_is_a_keyboard_interrupt_wherever_it_lands(method):
    model = arrivals("50 + 20*sin(time)", "X")
    mv.solve(model, 1, method)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for attempt in range(40):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.005 + attempt * 3e-4)
                mv.solve(model, 1e3, method)
    finally:
        signal.signal(signal.SIGVTALRM, before)


def test_a_count_too_large_for_doubles_stops_the_run():
    with pytest.raises(mv.SolverError, match="'X' passes 9e15"):
        mv.solve(mv.Model({"X": 0}, {}, [mv.Transition("burst", {"X": 10**15}, "100")]), 1000)


def test_a_run_past_the_end_of_a_table_is_refused_at_once():
    with pytest.raises(mv.ModelError, match=r"'k' covers time 0 to 2.*past its end"):
        mv.steps(arrivals("k", tables={"k": Table([0, 2], [1, 1], "linear")}), 3)


@pytest.mark.parametrize(("count", "state"), [(0, "all counts 0"), (3, "S7=3, all others 0")])
def test_a_long_state_is_named_by_the_species_that_are_present(count, state):
    species = {f"S{k}": 0 for k in range(30)} | {"S7": count}
    with pytest.raises(mv.SolverError, match=f"is -1 at {state}, time=0"):
        mv.solve(mv.Model(species, {}, [mv.Transition("make", {"S0": 1}, "-1")]), 1)
