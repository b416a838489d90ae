import dataclasses

import numpy as np
import pytest
from scipy import integrate, stats

import mpmviz as mv
from solver_core.formula.table import Table

METHODS = [(mv.Series(), 3e-8), (mv.Uniformization("a", r_star=5), 2e-3), (mv.Uniformization("b", r_star=5), 2e-3)]
ARRIVALS = mv.Model({"X": 0}, {"limit": 3}, [mv.Transition("arrive", {"X": 1}, 1)])


def assert_holds(bounds, exact, width=3e-8):
    low, high = bounds
    assert np.all(low <= np.asarray(exact) + 1e-13) and np.all(exact <= high + 1e-13)
    assert np.all(high - low <= width)


def with_events(*events):
    return dataclasses.replace(ARRIVALS, events=events)


def at_least(count, mean):
    return stats.poisson.sf(np.asarray(count) - 1, mean)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "width"), METHODS)
def test_holds_kendalls_extinction_curve(method, width):
    model = mv.Model(
        {"X": 2},
        transitions=[
            mv.Transition("birth", {"X": 1}, "(0.6 + 0.4*sin(time))*X"),
            mv.Transition("death", {"X": -1}, "(0.5 + 0.2*time)*X"),
        ],
    )
    times = np.linspace(0, 3, 7)

    def weighted_death(t):
        return (0.5 + 0.2 * t) * np.exp(-0.1 * t + 0.1 * t**2 + 0.4 * (np.cos(t) - 1))

    weight = np.array([integrate.quad(weighted_death, 0, t, epsabs=1e-13, epsrel=1e-13)[0] for t in times])
    assert_holds(mv.first_passage(model, "X == 0", times, method), (weight / (1 + weight)) ** 2, width)


@pytest.mark.parametrize(("method", "width"), METHODS)
def test_holds_the_law_of_the_nth_arrival(method, width):
    model = mv.Model({"N": 0}, transitions=[mv.Transition("arrive", {"N": 1}, "3*(1 + sin(2*time))")])
    times = np.linspace(0, 8, 33)
    low, high = mv.first_passage(model, "N == 7", times, method)  # a path leaves N == 7 again unless it is stopped
    assert_holds((low, high), at_least(7, 3 * times + 1.5 * (1 - np.cos(2 * times))), width)
    assert np.all(np.diff(low) >= 0) and np.all(np.diff(high) >= 0)


def test_the_curves_follow_the_order_of_the_times():
    assert_holds(mv.first_passage(ARRIVALS, "X >= limit", [4, 1, 4, 2]), at_least(3, [4, 1, 4, 2]))


def test_a_guard_and_a_condition_with_or_keep_their_meaning():
    model = mv.Model({"X": 0}, transitions=[mv.Transition("arrive", {"X": 1}, 1, "X < 1 || X < 5")])
    assert_holds(mv.first_passage(model, "X == 2 || X == 9", 2), at_least(2, 2))
    assert_holds(mv.first_passage(model, "X == 6 || X == 9", 2), 0)


def test_a_condition_may_use_rules():
    model = dataclasses.replace(ARRIVALS, rules={"twice": "2*X", "full": "twice == 2*limit"})
    assert_holds(mv.first_passage(model, "full", 2), at_least(3, 2))


def test_a_later_event_does_not_undo_a_passage():
    bounds = mv.first_passage(with_events(mv.Event("empty", 2, {"X": 0}, every=2)), "X == 3", [2, 4, 5])
    miss = 1 - at_least(3, 2)
    assert_holds(bounds, [1 - miss, 1 - miss**2, 1 - miss**2 * (1 - at_least(3, 1))])


@pytest.mark.parametrize(("method", "width"), METHODS)
def test_thinning_spares_the_paths_that_have_passed(method, width):
    bounds = mv.first_passage(with_events(mv.Event("halve", 2, {"X": "binomial(X, 0.5)"})), "X == 3", 3, method)
    later = sum(
        stats.poisson.pmf(n, 2) * stats.binom.pmf(kept, n, 0.5) * at_least(3 - kept, 1)
        for n in range(3)
        for kept in range(n + 1)
    )
    assert_holds(bounds, at_least(3, 2) + later, width)


def test_a_state_that_an_event_leads_to_counts():
    model = with_events(mv.Event("dose", 1, {"X": "X + 2"}), mv.Event("wash", 1.5, {"X": 0}))
    assert_holds(mv.first_passage(model, "X >= 3", [0.5, 1, 1.5]), at_least([3, 1, 1], [0.5, 1, 1.5]))


@pytest.mark.parametrize("start", [None, {(0,): 1.0}])
def test_a_threshold_that_events_move_is_followed(start):
    model = with_events(mv.Event("lower", 1, {"limit": 2}), mv.Event("raise", 2, {"limit": 100}))
    bounds = mv.first_passage(model, "X >= limit", [0.5, 1, 2, 3], start=start)
    assert_holds(bounds, at_least([3, 2, 2, 2], [0.5, 1, 2, 2]))


@pytest.mark.parametrize("model", [ARRIVALS, with_events(mv.Event("raise", 3, {"limit": 100}))])
def test_the_watch_begins_at_the_start(model):
    start = mv.solve(model, 1)[-1]
    beyond = at_least(4, 1)  # these paths went through X == 3 before the watch began
    assert_holds(mv.first_passage(model, "X == limit", 3, start=start), at_least(3, 3) - beyond, 5e-8)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("X + 1", "not a condition"),
        ("X > 1) || (X > 2", "Cannot read"),
        ("Y > 1", "'Y', which is not defined"),
        (3, "not a formula"),
    ],
)
def test_a_condition_that_cannot_be_watched_is_refused_by_name(condition, message):
    with pytest.raises(mv.ModelError, match=message):
        mv.first_passage(ARRIVALS, condition, 1)


@pytest.mark.parametrize(
    ("condition", "exact"),
    [
        ("X > time", 1 - np.exp(-1) * 2 * np.exp(-1)),  # unless no arrival by 1, and at most one more by 2
        ("X > V - 1", 1 - np.exp(-1) * 2 * np.exp(-1)),
        ("X >= beds", 1 - np.exp(-2) * (2.5 + 2)),  # unless fewer than 2 by 1, and fewer than 3 by 2
        ("time == 1 && X == 0", np.exp(-1)),
    ],
)
def test_a_condition_may_move_with_time(condition, exact):
    model = dataclasses.replace(ARRIVALS, rules={"V": "1 + time"}, tables={"beds": Table([0, 1, 2], [2, 3, 3])})
    assert_holds(mv.first_passage(model, condition, 2), exact)


def test_a_state_that_triggers_its_own_reset_counts():
    model = with_events(mv.Event("reset", when="X >= limit", set={"X": 0, "limit": 5}))
    assert_holds(mv.first_passage(model, "X == 3", [1, 4]), at_least(3, [1, 4]))
    assert_holds(mv.first_passage(model, "limit == 5 && X == 2", 4), at_least(5, 4))
    assert_holds(mv.first_passage(model, "limit == 5", 4, start=mv.solve(model, 2)[-1]), at_least(3, 4), 5e-8)
    assert_holds(mv.first_passage(model, "X == 4", 4, start={(1, 5): 1.0}), at_least(3, 4))


DOSED = {
    "trigger": [mv.Event("dose", 5, {"X": "X + 9"}), mv.Event("reset", when="X >= 8", set={"X": 1})],
    "timed": [mv.Event("dose", 5, {"X": "X + 9"}), mv.Event("wash", 5, {"X": 1})],
    "just after": [mv.Event("dose", when="time >= 5", set={"X": 9}), mv.Event("wash", when="time > 5", set={"X": 1})],
}
DECAY = mv.Model({"X": 0}, {"limit": 8}, [mv.Transition("decay", {"X": -1}, "X")])


@pytest.mark.parametrize("events", DOSED)
@pytest.mark.parametrize("is_fresh", [True, False])
def test_a_state_between_the_events_at_the_start_counts(events, is_fresh):
    model = dataclasses.replace(DECAY, events=DOSED[events])
    start = mv.solve(model, 0)[0].with_time(5) if is_fresh else mv.solve(DECAY, 5)[0]
    assert_holds(mv.first_passage(model, "X >= 8", [5, 6, np.inf], start=start), 1)
    assert mv.passage_time(model, "X >= 8", start=start).low == 0
    assert not is_fresh or mv.passage_time(model, "X >= 8", start=start).high == 0


@pytest.mark.parametrize("time", [0, 5])
@pytest.mark.parametrize("assignments", [{"X": 0}, {"limit": 100}])
def test_a_fresh_start_counts_before_its_events(time, assignments):
    model = dataclasses.replace(DECAY, events=[mv.Event("undo", time, assignments)])
    start = mv.solve(DECAY.with_initial(X=9), 0)[0].with_time(time)
    assert_holds(mv.first_passage(model, "X >= limit", time + 1, start=start), 1)
    assert_holds(mv.first_passage(model, f"X >= limit && time < {time}", time + 1, start=start), 0)


@pytest.mark.parametrize("parameters", [{}, {"limit": 7}])
def test_events_that_the_start_shows_do_not_count_again(parameters):
    model = dataclasses.replace(DECAY, events=DOSED["trigger"])
    start = mv.solve(model, 5)[0]
    assert_holds(mv.first_passage(model.with_parameters(**parameters), "X >= 8", 6, start=start), 0)


@pytest.mark.parametrize("ask", [mv.passage_time, mv.first_passage])
def test_an_unknown_keyword_names_the_call(ask):
    with pytest.raises(TypeError, match=rf"{ask.__name__}\(\) got an unexpected keyword argument 'max_time'"):
        ask(DECAY, "X == 0", 1e-3, max_time=1)
