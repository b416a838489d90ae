"""Triggers, against closed forms and the rules of SBML Level 3."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import mpmviz as mv
from mpmviz.exports.script import python_script
from solver_core import Table
from solver_core.events.agenda import Agenda

ARRIVE = mv.Transition("arrive", {"X": 1}, "k")


def on(when, priority=None, name=None, **options):
    values = {key: options.pop(key) for key in list(options) if len(key) == 1}
    return mv.Event(name or f"{when}: {values}", set=values, when=when, priority=priority, **options)


def still(*events, **parameters):
    return mv.Model({"X": 0, "Y": 0}, parameters, events=events)


def arrivals(*events, **parameters):
    return mv.Model({"X": 0, "Y": 0}, {"k": 1, **parameters}, [ARRIVE], events=events)


def law(snapshot, *names):
    values, probabilities = snapshot.marginal(*names)
    return {tuple(np.atleast_1d(value).tolist()): round(p, 8) for value, p in zip(values, probabilities, strict=True)}


def assert_holds(snapshot, condition, exact):
    low, high = snapshot.probability(condition)
    assert low <= exact <= high and high - low < 1e-7


@pytest.mark.parametrize("period", [1 / 3, 0.3, 0.1, 1 / 7, math.pi * 1e5, 1e-7 / 3])
@pytest.mark.parametrize(
    "event",
    [
        mv.Event("tick", "P", {"X": "X + 1"}, every="P"),
        on("time >= P && rem(time - P, P) < P/2", X="X + 1"),
        on("rem(time, P) == 0", X="X + 1"),
        on("time >= d", X="X + 1", d="d + P"),
        on("time >= (X + 1)*P", X="X + 1"),
        on("floor(time/P) > X", X="X + 1"),
        on("sin(2*pi*time/P) >= 0", X="X + 1"),
    ],
)
def test_a_snapshot_at_a_firing_shows_it_however_the_time_was_rounded(event, period):
    counts = np.arange(1, 13)
    for times in (counts * period, np.cumsum(np.full(12, period)), counts / (1 / period)):
        assert [s.states[0, 0] for s in mv.solve(still(event, P=period, d=period), times)] == list(counts)
    assert mv.solve(still(event, P=period, d=period), 3 * period * (1 - 1e-11))[-1].states[0, 0] == 2


@pytest.mark.parametrize(
    ("when", "times"),
    [
        ("exp(-((time - 7.3)*1e6)^2) > 0.5", [7.3 - math.sqrt(math.log(2)) * 1e-6]),  # a pulse that no grid would hit
        ("time^2 == 2", [math.sqrt(2)]),
        ("exp(-0.001*time) <= 0.999", [-1000 * math.log(0.999)]),
        ("1000 + time >= 1000.01", [0.01]),
        ("max(time - 5, 0)", [5]),
        ("time != 3", [3]),
        ("ceil(time/4) == 2 || time > 9", [4, 9]),
        ("time > 6 && sqrt(time - 6) > 1", [7]),
        ("time > 0 && log(time) > 1", [math.e]),
        ("level > 1.5", [1.5, 5.5, 9.5]),
        ("shift == 2", [2, 6]),
        ("time >= 0", []),
        ("time > 0", [0]),
        ("time < 4", []),
    ],
)
def test_crossings_are_found_where_they_are(when, times):
    tables = {"level": Table([0, 2, 4], [0, 2, 0], "linear", 4), "shift": Table([0, 2], [1, 2], "step", 4)}
    model = mv.Model({"X": 0}, {"s": 0}, events=[on(when, X="X + 1", s="s + time")], tables=tables)
    last = mv.solve(model, 9.9)[-1]
    assert (last.states[0, 0], last.mean("s")) == (len(times), pytest.approx(sum(times), abs=1e-11))


@pytest.mark.parametrize("when", ["sin(time) >= 1", "sin(time) == 1", "floor(sin(time)) > 0", "sin(time) < 1"])
def test_a_curve_that_only_touches_its_threshold_fires_once_each_time(when):
    assert mv.solve(still(on(when, X="X + 1")), 15)[-1].states[0, 0] == 3


def test_a_persistent_event_acts_once_for_each_trigger_and_another_only_if_it_still_holds():
    flips = [on("time >= 1", 10 - at, name=f"flip{at}", m=2 * (1 - at % 2)) for at in range(5)]
    counting = {"values_at_trigger": False, "priority": 1}
    model = still(on("m > 1", X="X + 1", **counting), on("m > 1", Y="Y + 1", persistent=False, **counting), *flips, m=0)
    assert law(mv.solve(model, 2)[-1], "X", "Y") == {(3, 1): 1}


@pytest.mark.parametrize(("at_trigger", "copied"), [(True, 0), (False, 7)])
def test_values_are_those_of_the_trigger_or_of_the_turn(at_trigger, copied):
    model = still(on("time > 1", 1, Y="X", values_at_trigger=at_trigger), on("time > 1", 2, X=7))
    assert law(mv.solve(model, 2)[-1], "X", "Y") == {(7, copied): 1}


def test_equal_priorities_act_in_random_order_and_make_parameters_random():
    digits = [on("time >= 1", 0, v=f"10*v + {digit}", values_at_trigger=False) for digit in (1, 2, 3)]
    orders = law(mv.solve(still(*digits, v=0), 1)[-1], "v")
    assert orders == {(order,): round(1 / 6, 8) for order in (123, 132, 213, 231, 312, 321)}


def test_many_equal_priorities_cost_nothing_where_the_order_does_not_matter():
    names = [f"S{at}" for at in range(30)]
    events = [mv.Event(name, set={name: 1}, when="time >= 1", priority=1) for name in names]
    assert mv.solve(mv.Model(dict.fromkeys(names, 0), events=events), 1)[-1].states.tolist() == [[1] * 30]


def test_priorities_are_read_again_after_each_event():
    first, late = on("time >= 1", 5, p=9), on("time >= 1", "p", X="10*X + 1", values_at_trigger=False)
    model = still(first, on("time >= 1", 3, X="10*X + 2", values_at_trigger=False), late, p=0)
    assert mv.solve(model, 1)[-1].states[0, 0] == 12


@pytest.mark.parametrize("at_start", [False, True])
def test_a_condition_that_holds_at_the_start_fires_only_if_asked(at_start):
    model = still(on("X == 0", Y="Y + 1", at_start=at_start))
    first = mv.solve(model, 0)[-1]
    assert first.mean("Y") == mv.solve(model, 1, start=first)[-1].mean("Y") == at_start
    assert mv.solve(model, 1, start=first.with_time(0))[-1].mean("Y") == 2 * at_start


def test_a_threshold_that_moves_with_time_is_met_by_jumps_and_by_the_clock():
    # The sum never falls, so the flag is up by time 3 exactly if the sum has reached 40 by then.
    last = mv.solve(arrivals(on("X + 2.5*time^2 >= 40", Y=1), k=6), 3)[-1]
    assert_holds(last, "Y == 1", stats.poisson.sf(17, 18))


def test_a_random_parameter_can_be_asked_about_and_carried_on():
    model = arrivals(on("X >= 2", k=0.25))
    middle = mv.solve(model, 1)[-1]
    slowed = stats.poisson.sf(1, 3)
    for start in (None, middle, pickle.loads(pickle.dumps(middle))):
        assert_holds(mv.solve(model, 3, start=start)[-1], "k < 1", slowed)
    result = mv.solve(model, 3, totals={"effort": "k"})
    assert result[-1].marginal("k")[0].tolist() == [0.25, 1]
    assert result.to_frame().mean_k[0] == pytest.approx(1 - 0.75 * slowed)
    assert result[-1].totals["effort"].estimate == pytest.approx(result[-1].mean("X"))
    assert result[-1].given("X >= 2").mean("k") == 0.25
    assert mv.solve(model, 4, start={(5, 0, 0.25): 1.0})[-1].mean("X") == pytest.approx(6)
    assert mv.solve(model, 4, start={(5, 0): 1.0})[-1].mean("X") == pytest.approx(9)


def test_steps_of_a_tenth_meet_again():
    model = mv.Model(
        {"X": 0}, {"v": 0.3}, [mv.Transition("flip", {"X": "1 - 2*X"}, 5)],
        events=[on("X == 1", v="v + 0.1 + 0.2"), on("X == 0", v="v - 0.3")],
    )  # fmt: skip
    assert mv.solve(model, 5)[-1].marginal("v")[0].tolist() == [0.3, 0.6]


@pytest.mark.parametrize("dose", [mv.Event("dose", 1, {"X": "X + 5", "k": 0}), on("time >= 1", X="X + 5", k=0)])
def test_going_on_from_another_model_fires_the_whole_event_once(dose):
    dosed = arrivals(dose, unused=0)
    for earlier in (arrivals(), dosed.with_parameters(unused=1), arrivals(mv.Event("same", 1, {"X": "X + 5"}))):
        last = mv.solve(dosed, 2, start=mv.solve(earlier, 1)[-1])[-1]
        assert (last.mean("X"), last.mean("k")) == (pytest.approx(6), 0)


def test_going_on_fires_a_mixed_trigger_only_in_the_states_where_it_had_not():
    model = arrivals(on("time >= 1 && X >= h", Y="Y + 1"), h=2)
    first = mv.solve(model.with_parameters(h=1), 1, start=mv.solve(model, 1)[-1])[-1]
    assert first.marginal("Y")[0].tolist() == [0, 1]
    assert_holds(first, "Y == 1", 1 - math.exp(-1))


def test_a_run_that_has_lost_everything_passes_its_events_by():
    thin = mv.Event("thin", 1, {"X": "binomial(X, 0.5)", "k": "k + 1"}, every=1e-6)
    last = mv.solve(arrivals(thin, k=1000), 1e6, mv.Uniformization(delta=0.3), max_seconds=20)[-1]
    assert last.probability("X > k") == (0, 1)


@pytest.mark.parametrize(
    ("model", "says"),
    [
        (arrivals(on("X == 2", name="up", X=3), on("X == 3", name="down", X=2)), "'up', 'down' trigger each other"),
        (still(on("v > 0", name="a", v=0, at_start=True), on("v == 0", name="b", v=1), v=1), "without end"),
        (arrivals(on("X == 2", s="time"), s=0), "'s' from the time of a random jump"),
        (arrivals(on("X == 2", X="X - 3")), "count -1 in a jump at X=2"),
        (arrivals(on("X == 2", k="1/Y")), "sets 'k' to inf"),
        (arrivals(on("sqrt(2 - X) > 5", Y=1)), "condition .* undefined.* X=3"),
        (still(on("sqrt(1 - time) > 5", Y=1)), "condition .* undefined.* time=1"),
        (still(on("time > 1", X="poisson(Y - 1)")), "the mean -1"),
        (still(on("time > 1", X="poisson(1e14)")), "max_states"),
    ],
)
def test_what_cannot_be_solved_stops_with_its_cause(model, says):
    with pytest.raises(mv.SolverError, match=says):
        mv.solve(model, 2)


def test_a_fault_in_a_state_or_at_a_time_that_is_never_reached_is_none():
    model = arrivals(on("X == 2", X=0), on("X == 4", X=-1), on("time > 5", k="0/0"))
    assert mv.solve(model, 4)[-1].marginal("X")[0].tolist() == [0, 1]


def test_sampled_outcomes_follow_the_listed_ones():
    events = on("X >= 2", 1, Y="binomial(X, 0.5)"), on("X >= 2", 1, Y="Y + 1", k=3, values_at_trigger=False)
    burst = mv.Transition("burst", {"X": "min(poisson(1) + geometric(1), 4)"}, 1)
    model, start, paths = mv.Model({"X": 0, "Y": 0}, {"k": 1}, [burst], events=events), np.array([[0, 0, 1]]), 20_000
    listed = Agenda(model, 1).period.jump(burst, start)
    drawn = Agenda(model, 1, rng=np.random.default_rng(1)).period.jump(burst, start.repeat(paths, axis=0))
    assert drawn.origins.tolist() == list(range(paths))
    counts = [(drawn.states == state).all(axis=1).sum() for state in listed.states]
    assert stats.chisquare(counts, paths * listed.weights).pvalue > 1e-3


def test_the_exported_script_makes_the_same_model():
    event = on("X > 2", "Y", k="poisson(2)", at_start=True, persistent=False, values_at_trigger=False)
    model = dataclasses.replace(arrivals(event), transitions=[mv.Transition("burst", {"X": "geometric(k)"}, 1)])
    names = {}
    exec(python_script(model, 0), names)
    assert names["model"] == model
