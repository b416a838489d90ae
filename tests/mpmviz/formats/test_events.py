"""A trigger is kept as it is typed, and an event shows the times that it amounts to."""

import dataclasses
import pickle

import pytest

import mpmviz as mv
from solver_core import evaluate

BASE = "=> X; k; k = 1; X = 0; T = 3; P = 10\n"
COUNTING = "=> X; 0; X = 0; T = 3; P = 10\nat {}: X = X + 1"


def times(model):
    """The first three times, as a program would read them from `time` and `every`."""
    event = model.events[0]
    first, period = (text and float(evaluate(model.resolve(text), {})) for text in (event.time, event.every))
    return None if first is None else [first] if period is None else [first + count * period for count in range(3)]


@pytest.mark.parametrize(
    ("trigger", "expected"),
    [
        ("time >= 5", [5]),
        ("(5 < time)", [5]),
        ("time == T + 1", [4]),
        ("time - T > 2", [5]),
        ("!(time < T)", [3]),
        ("0 after time > 5", [5]),
        ("time > 0", [0]),
        ("time >= 0, t0 = false", [0]),
        ("time < 8 && time >= T", [3]),
        ("rem(time, P) >= T", [3, 13, 23]),
        ("time % P < 1", [10, 20, 30]),
        ("rem(time, P) < 1, t0 = false", [0, 10, 20]),
        ("time >= 20 && rem(time, 10) < 1", [20, 30, 40]),
        ("time >= T && rem(time - T, P) < P/2", [3, 13, 23]),
    ],
)
def test_a_trigger_fires_when_it_turns_true(trigger, expected):
    model = mv.loads(COUNTING.format(trigger))
    assert times(model) == expected
    outputs = sorted(t + shift for t in expected for shift in (-0.25, 0, 0.25) if t + shift >= 0)
    counts = [sum(time <= output for time in expected) for output in outputs]
    assert [snapshot.states.tolist() for snapshot in mv.solve(model, outputs)] == [[[count]] for count in counts]


@pytest.mark.parametrize(
    ("trigger", "firings"),
    [
        ("time < 5", 0),
        ("time < 5, t0 = false", 1),
        ("time > 2 || time > 9", 1),
        ("time >= T && rem(time, P) < 5", 3),
        ("rem(time, P) > 11", 0),
        ("time < 2*time - 1", 1),
        ("sin(time) > 0.5", 4),
        ("time >= 1 + 10*X", 3),
    ],
)
def test_a_trigger_of_another_form_shows_no_time_and_fires_all_the_same(trigger, firings):
    model = mv.loads(COUNTING.format(trigger))
    assert (times(model), mv.solve(model, [25])[-1].states.tolist()) == (None, [[firings]])


def test_the_times_shown_follow_an_edit():
    model = mv.loads(COUNTING.format("time >= T && rem(time - T, P) < P/2"))
    assert times(model.with_parameters(T=0)) == [10, 20, 30]
    assert times(model.with_parameters(T=-1)) is None
    assert times(model.with_parameters(T=-1).with_parameters(T=1)) == [1, 11, 21]


def test_the_times_shown_are_no_part_of_the_event():
    event = mv.example("dividing_cell").events[0]
    assert (event.time, event.every) == ("cycle", "cycle")
    assert event == pickle.loads(pickle.dumps(event)) == mv.Event("division", set=event.set, when=event.when)
    assert dataclasses.replace(event, when="P > 9").time is None
    assert mv.Event(event.name, event.time, event.set, event.every) == mv.Event("division", "cycle", event.set, "cycle")


def test_the_options_of_an_event_are_kept():
    model = mv.loads(BASE + "e: at (X>T), priority = k + 1, t0 = false, persistent = false, fromTrigger = false: k = X")
    options = {"priority": "k + 1", "at_start": True, "persistent": False, "values_at_trigger": False}
    assert model.events == (mv.Event("e", set={"k": "X"}, when="X>T", **options),)


def test_assignments_may_start_on_the_next_line():
    assert dict(mv.loads(BASE + "at time > 1:\n  X = 5,\n  k = 2").events[0].set) == {"X": "5", "k": "2"}


def test_a_trigger_may_be_a_rule():
    assert times(mv.loads(BASE + "late := time > T; at late: X = 0")) == [3]


def test_an_event_that_moves_its_own_time_on_repeats_and_follows_parameters():
    model = mv.loads(BASE + "next = P; at time >= next: X = binomial(X, 0.5), next = next + P")
    assert times(model) == [10, 20, 30]
    assert times(model.with_parameters(P=4)) == [4, 8, 12]


def test_its_counter_still_counts_where_a_rate_reads_it():
    model = mv.loads("=> X; next; X = 0; next = 1; at time >= next: next = next + 2")
    assert mv.solve(model, [4])[-1].mean("X") == pytest.approx(1 + 3 * 2 + 5, abs=1e-5)


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ("", "", 2),
        ("", ", fromTrigger = false", 10),
        (", priority = 1", ", priority = T, fromTrigger = false", 5),
        ("", " && X < 5, persistent = false", 5),
    ],
)
def test_events_at_one_time_act_as_sbml_says(first, second, count):
    model = mv.loads(f"=> X; 0; X = 1; T = 3\nat time > 1{first}: X = 5\nat time > 1{second}: X = 2*X")
    assert mv.solve(model, [2])[-1].mean("X") == count


def test_an_event_sets_a_concentration_as_an_amount():
    model = mv.loads("compartment V = 4; species A in V = 0; A => ; 0; at time > 1: A = 3")
    assert mv.solve(model, [2])[-1].mean("A") == 12
