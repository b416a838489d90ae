"""Jumps whose sizes are formulas or draws, against closed forms, and the sweep against the generator's matrix."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.linalg import expm_multiply

import mpmviz as mv
from solver_core.events.laws import LAWS, tabulate
from solver_core.generator.generator import Generator
from solver_core.methods.series.path import Task
from solver_core.methods.series.step_rates import Capacity, fit_step_rates
from solver_core.methods.series.summation import sum_series
from solver_core.space.strips import strips_through
from solver_core.stepping.cloud import Cloud
from tests.solver_core.rates import split_rates

DECAY = mv.Transition("decay", {"X": -1}, "X")


def jumping(change, rate=1, *others, guard=None, **parts):
    return mv.Model({"X": 0, "Y": 0}, {}, [mv.Transition("jump", change, rate, guard), *others], **parts)


def assert_within_bound(snapshot, name, exact, most=1e-8):
    values, probabilities = snapshot.marginal(name)
    distance = np.abs(probabilities - exact(values)).sum() + 1 - exact(values).sum()
    assert distance <= snapshot.error.total + 1e-12 and snapshot.error.total <= most


@pytest.mark.parametrize(
    ("law", "arguments", "exact"),
    [
        ("geometric", [[0.01], [300]], lambda mean: stats.geom(1 / (1 + mean), loc=-1)),
        ("poisson", [[0], [1e-9], [3], [2e4]], stats.poisson),
        ("binomial", [[0, 0.5], [5, 0], [5, 1], [7, 0.999], [1e6, 0.3], [1e12, 1e-11]], stats.binom),
    ],
)
def test_a_table_is_the_law_and_what_it_lacks_is_charged(law, arguments, exact):
    table = tabulate(LAWS[law], np.array(arguments, dtype=float))
    for row, given in enumerate(arguments):
        values, probabilities, truth = (
            table.values[table.laws == row],
            table.probabilities[table.laws == row],
            exact(*given),
        )
        assert probabilities == pytest.approx(truth.pmf(values), rel=1e-9)
        assert truth.cdf(values.min() - 1) + truth.sf(values.max()) <= table.cut[row] * (1 + 1e-6) < 1e-29


@pytest.mark.parametrize("mean", [0.5, 100])
def test_bursts_settle_to_the_negative_binomial_law(mean):
    last = mv.solve(jumping({"X": f"geometric({mean})"}, 2, DECAY), 40)[-1]
    assert_within_bound(last, "X", stats.nbinom(2, 1 / (1 + mean)).pmf)


def test_two_species_burst_at_once():
    others = DECAY, mv.Transition("more", {"Y": "geometric(2)"}, 1), mv.Transition("less", {"Y": -1}, "Y")
    last = mv.solve(jumping({"X": "geometric(3)"}, 2, *others), 30)[-1]
    assert_within_bound(last, "X", stats.nbinom(2, 1 / 4).pmf)
    assert_within_bound(last, "Y", stats.nbinom(1, 1 / 3).pmf)


@pytest.mark.parametrize(
    ("method", "most"),
    [
        (mv.Series(), 1e-8),
        (mv.FixedBox({"X": 90}), 1e-6),
        *((mv.Uniformization(key, delta=1e-40), 1e-6) for key in "ab"),
    ],
)
def test_poisson_sizes_make_neymans_law_with_every_method(method, most):
    def exact(values):
        jumps = np.arange(60)[:, None]
        return (stats.poisson.pmf(jumps, 2) * stats.poisson.pmf(values, 3 * jumps)).sum(axis=0)

    last = mv.solve(jumping({"X": "poisson(3)"}), 2, method)[-1]
    assert_within_bound(last, "X", exact, most)
    assert last.error.dropped > 0


def test_a_rule_is_one_draw_and_two_written_draws_are_two():
    shared = mv.solve(jumping({"X": "size", "Y": "twice"}, rules={"size": "poisson(1)", "twice": "size + size"}), 1)[-1]
    assert shared.probability("Y != 2*X")[0] == 0
    apart = mv.solve(jumping({"X": "poisson(1)", "Y": "poisson(1)"}, guard="X + Y == 0"), 30)[-1]
    assert apart.mean("X*Y") == pytest.approx(1 / (1 - math.exp(-2)))  # one shared draw would give over 2


def test_a_draw_may_take_another_and_be_passed_over():
    event = mv.Event("e", 1, {"X": "binomial(poisson(8), 0.25)", "Y": "piecewise(poisson(X - 1), X > 0, 4)"})
    last = mv.solve(mv.Model({"X": 0, "Y": 0}, events=[event]), 1)[-1]
    assert_within_bound(last, "X", stats.poisson(2).pmf)
    assert last.marginal("Y")[0].tolist() == [4]


def test_a_size_may_step_with_time():
    last = mv.solve(jumping({"X": "piecewise(1, time < 1, 0)", "Y": "floor(time/2)"}, 3), 3.5)[-1]
    assert_within_bound(last, "X", stats.poisson(3).pmf)
    assert_within_bound(last, "Y", stats.poisson(4.5).pmf)


@pytest.mark.parametrize(
    ("size", "says"),
    [
        ("1 + X/2", "is 1.5 in a jump at X=1"),
        ("geometric(1 - Y - 2)", "mean -1"),
        ("time", "changes steadily with time"),
    ],
)
def test_a_size_that_is_no_whole_number_stops_the_run(size, says):
    with pytest.raises(mv.SolverError, match=says):
        mv.solve(jumping({"X": size}), 1)


@pytest.mark.parametrize("method", [mv.Series(), mv.Uniformization("a"), mv.Uniformization("b")])
@pytest.mark.parametrize("size", [600_000, "10^9*(1 + Y)"])
def test_far_modes_leave_the_gap_empty(size, method):
    slow = mv.Transition("slow", {"X": -1}, "min(X, 1)")
    last = mv.solve(jumping({"X": size}, 0.1, slow, guard="X == 0"), 1, method, max_states=2000)[-1]
    low, high = last.probability("X == 0")
    assert low <= math.exp(-0.1) <= high < low + 1e-6


def test_far_modes_of_a_start_may_grow_together():
    start = {(0, 0): 0.5, (1500, 0): 0.5}
    last = mv.solve(jumping({"X": 1}, 4000), 10, start=start)[-1]
    assert_within_bound(last, "X", lambda x: (stats.poisson.pmf(x, 4e4) + stats.poisson.pmf(x - 1500, 4e4)) / 2)


@pytest.mark.parametrize("method", [mv.Series(), mv.Uniformization("a")])
def test_a_burst_that_passes_a_threshold_triggers_there(method):
    # X never falls, so the flag is set exactly where the sum of the bursts is over 100.
    model = jumping({"X": "geometric(30)"}, 2, events=[mv.Event("flag", when="X > 100", set={"Y": "Y + 1"})])
    last, bursts = mv.solve(model, 1, method)[-1], np.arange(1, 60)
    low, high = last.probability("Y == 1")
    assert low <= stats.poisson.pmf(bursts, 2) @ stats.nbinom.sf(100, bursts, 1 / 31) <= high < low + 1e-6
    assert last.probability("Y != (X > 100)")[0] == 0


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (1, -1), (2, 0)])
@pytest.mark.parametrize(
    "change",
    [
        {"X": "geometric(3)"},
        {"X": "1 + geometric(1 + Y)"},
        {"X": "2*size", "Y": "size"},
        {"X": "poisson(2) - 1"},
        {"X": "some", "Y": "-some"},
        {"X": 5000},
        {"X": -1, "Y": 1},
    ],
)
@pytest.mark.parametrize("events", [[], [mv.Event("e", when="Y >= 4 || X > 8 && X < 15", set={"X": "poisson(Y)"})]])
def test_the_sweep_and_the_matrix_are_one_generator(change, direction, events):
    model = jumping(change, "1 + Y", DECAY, rules={"size": "geometric(1)", "some": "binomial(Y, 0.3)"}, events=events)
    rng = np.random.default_rng(0)
    states = np.array(list(itertools.product([*range(21), *range(5000, 5009)], range(6))))
    states = states[rng.random(len(states)) < 0.8]
    generator = Generator(split_rates(model, {}), strips_through(states, np.array(direction)), 10_000)
    working, cells = generator.working, generator.working.state_cells()
    start = working.vector_of(states, rng.dirichlet(np.ones(len(states))) * (states[:, 0] < 100))
    step_rates = fit_step_rates(generator, 0, 1e-3, lambda _: 1e-12, Capacity(1e3, 6))
    path = sum_series(Task(Cloud(generator, start), step_rates, 1e-14, 1e-14, np.empty(0), 0), 1.0, 1).path
    matrix = generator.matrix(np.ones(1))
    assert np.abs(path.end[cells] - expm_multiply(matrix.T * step_rates.length, start[cells])).sum() < 1e-13
    assert -matrix.sum(axis=1) @ start[cells] == pytest.approx(generator.outflow(np.ones(1), start).sum(), abs=1e-13)
