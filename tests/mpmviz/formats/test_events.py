"""A trigger is read as the times at which it turns true."""

from itertools import islice

import pytest

import mpmviz as mv
from solver_core.model.firings import firings

BASE = "=> X; k; k = 1; X = 0; T = 3; P = 10\n"


def times(model):
    return [firing.time for firing in islice(firings(model), 3)]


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
    assert times(mv.loads(f"{BASE}at {trigger}: X = 0")) == expected


@pytest.mark.parametrize(
    "trigger",
    ["time < 5", "time > 2 || time > 9", "time >= T && rem(time, P) < 5", "rem(time, P) > 11", "time > 2*time - 1"],
)
def test_a_trigger_of_another_form_is_refused(trigger):
    with pytest.raises(mv.ModelError, match="Cannot tell when"):
        mv.loads(f"{BASE}at {trigger}: X = 0")


def test_assignments_may_start_on_the_next_line():
    assert dict(mv.loads(BASE + "at time > 1:\n  X = 5,\n  k = 2").events[0].set) == {"X": "5", "k": "2"}


def test_a_trigger_may_be_a_rule_but_not_one_of_the_state():
    assert times(mv.loads(BASE + "late := time > T; at late: X = 0")) == [3]
    with pytest.raises(mv.ModelError, match="triggered by the state"):
        mv.loads(BASE + "limit := 2*X; at time > limit: X = 0")


def test_an_event_that_moves_its_own_time_on_repeats_and_follows_parameters():
    model = mv.loads(BASE + "next = P; at time >= next: X = binomial(X, 0.5), next = next + P")
    assert times(model) == [10, 20, 30]
    assert times(model.with_parameters(P=4)) == [4, 8, 12]


def test_its_counter_still_counts_where_a_rate_reads_it():
    model = mv.loads("=> X; next; X = 0; next = 1; at time >= next: next = next + 2")
    assert mv.solve(model, [4])[-1].mean("X") == pytest.approx(1 + 3 * 2 + 5, abs=1e-5)


def test_a_trigger_that_is_true_from_the_start_never_fires_and_says_so():
    with pytest.warns(UserWarning, match="never fires"):
        assert mv.loads(BASE + "at time >= 0: X = 5").events == ()


def test_priorities_order_events_at_one_time():
    model = mv.loads(BASE + "low: at time > 1, priority = 1: X = 5\nhigh: at time > 1, priority = T: X = 7")
    assert [event.name for event in model.events] == ["high", "low"]


def test_events_at_one_time_may_not_read_each_others_old_values():
    text = BASE + "at time > 1: X = 5\nat time > {}: X = 2*X"
    with pytest.raises(mv.ModelError, match="reads 'X', which another event sets at the same time 1"):
        mv.loads(text.format(1))
    assert len(mv.loads(text.format(2)).events) == len(mv.loads(text.format("1, fromTrigger = false")).events) == 2


def test_an_event_sets_a_concentration_as_an_amount():
    model = mv.loads("compartment V = 4; species A in V = 0; A => ; 0; at time > 1: A = 3")
    assert mv.solve(model, [2])[-1].mean("A") == 12
