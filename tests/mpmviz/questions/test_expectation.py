"""Means and quantiles hold the truth, and are finite where the model limits the lost probability."""

import dataclasses
import math
import pickle
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mpmviz as mv
from solver_core import FUNCTIONS, ErrorBound, evaluate
from solver_core.distribution.envelope import envelope_at
from solver_core.formula.ranges import Range, range_of
from tests.solver_core.random_models import NAMES, random_method, random_model


def model_of(species, *moves, **more):
    return mv.Model(species, transitions=[mv.Transition(f"r{i}", *move) for i, move in enumerate(moves)], **more)


BIRTH_AND_DEATH = model_of({"X": 0}, ({"X": 1}, 5), ({"X": -1}, "X"))
MEAN = 5 * (1 - math.exp(-2))
FORMULAS = {
    "X": lambda x, y: x,
    "max(X - 2, 0)": lambda x, y: np.maximum(x - 2, 0),
    "X*Y - 3*X": lambda x, y: x * y - 3 * x,
    "(Y - 1)^2": lambda x, y: (y - 1) ** 2,
    "-1/(1 + X)": lambda x, y: -1 / (1 + x),
    "X > Y": lambda x, y: 1.0 * (x > y),
}


def assert_holds(interval, exact, width):
    assert interval.low <= exact <= interval.high <= interval.low + width
    assert interval.low <= interval.estimate <= interval.high


@pytest.mark.parametrize("method", [mv.Series(), mv.Uniformization(delta=1e-12)])
def test_the_moments_and_quantiles_of_a_poisson_law(method):
    last = mv.solve(BIRTH_AND_DEATH, 2, method)[-1]
    assert_holds(last.expectation("X"), MEAN, 1e-5)
    assert_holds(last.expectation("X*(X - 1) - time"), MEAN**2 - 2, 1e-3)
    for share in (0.01, 0.5, 0.95):
        assert last.quantile("X", share) == (stats.poisson.ppf(share, MEAN),) * 2
        assert last.quantile("-X", share) == (-stats.poisson.ppf(1 - share, MEAN),) * 2
    assert_holds(last.quantile("X", 1 - 1e-14), stats.poisson.isf(1e-14, MEAN), 100)


@pytest.mark.parametrize(
    ("model", "formula", "exact"),
    [
        (model_of({"A": 9, "B": 0}, ({"A": -1, "B": 2}, "A")), "B", 18 * (1 - math.exp(-2))),
        (model_of({"X": 0}, ({"X": 1}, "40 - X")), "X", 40 * (1 - math.exp(-2))),
        (model_of({"X": 1}, ({"X": 1}, "X", "X < 2")), "X", 2 - math.exp(-2)),
        (model_of({"M": 0, "P": 0}, ({"M": 1}, 3), ({"P": 1}, "2*M")), "P", 12),
        (model_of({"X": 1}, ({"X": 1}, "3*X^2/(X^2 + 0*X)")), "X", 7),
        (model_of({"X": 0}, ({"X": 3}, "1 + sin(time)")), "X", 3 * (3 - math.cos(2))),
        (dataclasses.replace(BIRTH_AND_DEATH, events=[mv.Event("dose", 1, {"X": "X + 70"})]), "X", MEAN + 70 / math.e),
        (dataclasses.replace(BIRTH_AND_DEATH, events=[mv.Event("cut", 2, {"X": "binomial(X, 0.5)"})]), "X", MEAN / 2),
        (model_of({"X": 0}, ({"X": 1}, "k"), parameters={"k": 1}, events=[mv.Event("up", 1, {"k": 50})]), "X", 51),
        (
            model_of({"X": 0}, ({"X": 1}, 1), events=[mv.Event("dose", when="sin(9*time) < 0", set={"X": "X + 70"})]),
            "X",
            212,
        ),
        (model_of({"X": 0}, ({"X": "geometric(20)"}, 3)), "X", 120),
    ],
)
def test_laws_guards_and_ceilings_give_finite_ends(model, formula, exact):
    assert_holds(mv.solve(model, 2)[-1].expectation(formula), exact, 1e-3)
    assert_holds(mv.solve(model, 2, mv.Uniformization(delta=1e-3))[-1].expectation(formula), exact, 1e5)


def test_a_count_that_feeds_its_own_growth_has_no_upper_end():
    mean = mv.solve(model_of({"X": 1}, ({"X": 1}, "X")), 1)[-1].expectation("X")
    assert math.e - 1e-5 < mean.low <= math.e and mean.high == math.inf
    assert mean.estimate == pytest.approx(math.e, abs=1e-5)


def test_a_rare_huge_jump_that_was_lost_is_still_counted():
    model = model_of({"X": 0}, ({"X": 10**9}, 1e-12))
    assert_holds(mv.solve(model, 1, mv.Uniformization(delta=1e-9))[-1].expectation("X"), 1e-3, 1)


def test_what_is_certain_carries_over_to_the_next_run():
    first = mv.solve(BIRTH_AND_DEATH, 2)[-1]
    decay = model_of({"X": 0}, ({"X": -1}, "X"))
    assert_holds(mv.solve(decay, 3, start=first)[-1].expectation("X"), MEAN / math.e, 1e-5)
    assert_holds(mv.solve(decay, 1, start=first.with_time(0))[-1].expectation("X"), MEAN / math.e, 1e-5)
    assert_holds(first.given("X > 0").expectation("X"), MEAN / (1 - math.exp(-MEAN)), 1e-5)
    assert_holds(mv.solve(decay, 1, start={30: 0.1, 20: 0.2, 10: 0.7})[-1].expectation("X"), 14 / math.e, 1e-5)
    for unknown in ({3: 1 - 1e-7}, mv.Snapshot(decay, 0, [[3]], [1.0], ErrorBound(dropped=1e-9))):
        assert mv.solve(decay, 1, start=unknown)[-1].expectation("X").high == math.inf


def test_the_bounds_survive_saving_and_pickling(tmp_path):
    result = mv.solve(BIRTH_AND_DEATH, 3, start=mv.solve(BIRTH_AND_DEATH, 2)[-1].given("X > 1").with_time(0))
    result.save(tmp_path / "run.npz")
    mean = result[-1].expectation("X")
    assert mean.high < math.inf and pickle.loads(pickle.dumps(mean)).estimate == mean.estimate
    assert mv.load_result(tmp_path / "run.npz")[-1].expectation("X") == mean
    assert pickle.loads(pickle.dumps(result[-1])).expectation("X") == mean


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_a_halved_bound_is_caught(share):
    # All that the box loses has gone to the highest count, which is the worst case.
    last = mv.solve(model_of({"X": 0}, ({"X": 1}, "X == 0")), 1, mv.Uniformization(delta=1e-2, r_star=5))[-1]
    kept = last.states[:, 0] == 0
    error = ErrorBound(dropped=share * (1 - last.probabilities[kept].sum()))
    cut = replace(
        mv.Snapshot(last.model, 1, last.states[kept], last.probabilities[kept], error).record, origin=last.origin
    )
    assert (cut.expectation("X").high >= 1 - 1 / math.e) == (share == 1)
    assert (cut.quantile("-X", 0.5).low <= -1) == (share == 1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda last: last.expectation("1/X"), "undefined or infinite at X=0"),
        (lambda last: last.expectation("Y"), "'Y', which is not defined"),
        (lambda last: last.quantile("X", 95), "between 0 and 1"),
    ],
)
def test_a_bad_question_is_refused_by_name(ask, message):
    with pytest.raises(mv.ModelError, match=message):
        ask(mv.solve(BIRTH_AND_DEATH, 1)[-1])


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(s, marks=pytest.mark.slow) for s in range(12, 400))])
def test_every_interval_holds_on_a_random_model(seed):
    model, reference, until = random_model(seed)
    last, truth = mv.solve(model, until, random_method(seed))[-1], reference.distributions([until])[until]
    counts, second = np.indices(truth.shape), min(1, truth.ndim - 1)
    for text, function in FORMULAS.items():
        text, values = text.replace("Y", NAMES[second]), function(counts[0], counts[second]).ravel()
        low, high = last.expectation(text)
        assert -math.inf < low - 1e-9 <= values @ truth.ravel() <= high + 1e-9 < math.inf
        order = np.argsort(values)
        for share in (0.0513, 0.5077, 0.9931):
            low, high = last.quantile(text, share)
            assert low <= values[order][np.searchsorted(np.cumsum(truth.ravel()[order]), share)] <= high
    envelope = envelope_at(model, last.origin, until)
    for level, tail in enumerate(envelope.tails):
        inside = truth[tuple(slice(int(min(envelope.box[name].high[level], 999)) + 1) for name in model.species)]
        assert truth.sum() - inside.sum() <= tail + 1e-10


@pytest.mark.parametrize("function", sorted(FUNCTIONS))
def test_a_formula_stays_within_its_range(function):
    draw, model = random.Random(function), mv.Model({"X": 0, "Y": 0})

    def formula(depth, name=None):
        if depth == 0:
            return draw.choice(["X", "Y", "(X - 3)", "2", "0.5", "(-1.5)", "(X/(2 + X))"])
        name = name or draw.choice(sorted(FUNCTIONS))
        count = draw.randint(FUNCTIONS[name].fewest, min(FUNCTIONS[name].most, 3))
        return f"{name}({', '.join(formula(draw.randrange(depth)) for _ in range(count))})"

    for _ in range(40):
        text, first, second = formula(2, function), draw.randint(0, 4), draw.randint(0, 4)
        x, y = np.mgrid[first : first + 4, second : second + 9]
        box = {"X": Range(first, first + 3.0), "Y": Range(second, draw.choice([second + 8.0, math.inf]))}
        (low, high), values = range_of(model.resolve(text), box), evaluate(model.resolve(text), {"X": x, "Y": y})
        values = values[np.isfinite(values)]
        assert ((low - 1e-12 * abs(values) <= values) & (values <= high + 1e-12 * abs(values))).all(), (text, box)


@pytest.mark.parametrize(
    ("text", "value"),
    [("10*exp(X)/(1 + exp(X))", 10), ("exp(-X)*exp(X)/2", 0.5), ("0.5^X*2^X", 1), ("X^-300*X^-300*X^600", 1)],
)
def test_a_range_holds_where_a_part_overflows_or_underflows(text, value):
    low, high = range_of(mv.Model({"X": 0}).resolve(text), {"X": Range(2000.0, math.inf)})
    assert low <= value <= high


def test_a_rate_whose_parts_overflow_is_not_taken_to_be_off():
    last = mv.solve(mv.loads("=> X; 10*exp(X)/(1 + exp(X)); X = 0"), 500, mv.FixedBox({"X": 100}))[-1]
    assert last.expectation("X").high >= 4990


def test_what_a_starting_snapshot_lacks_is_charged():
    model = mv.loads("=> X; 1; X = 0")
    last = mv.solve(model, 1, mv.Series(1e-12), start=mv.Snapshot(model, 0, [[0]], [1 - 9e-10]))[-1]
    assert last.probability("X >= 0")[1] == 1


@pytest.mark.parametrize(
    ("rate", "most"),
    [
        ("(0.01 + 0.5*piecewise(0, time < 2, 1 - exp(-0.3*(time - 2))))*(2 - On)", 2),
        ("piecewise(time - 2, time > 2 && On < 9, 0)*(1.5 - On/2)", 3),
        ("(1 + time - time*sin(time)^2)*(70 - On)", 70),
    ],
)
def test_a_gain_that_closes_limits_the_count_whatever_its_factor_in_time(rate, most):
    last = mv.solve(mv.loads(f"=> On; {rate}; On => ; 0.2*On; On = 0"), 4)[-1]
    low, high = last.expectation("On")
    assert low <= last.mean("On") <= high < low + 1e-5
    assert last.as_origin(4).box["On"].high.max() == most


@pytest.mark.parametrize("more", ["=> 2 On; (On - 2)^2", "=> On; (On - 2)^2; at time >= 0.01: On = 3"])
def test_a_count_at_which_gains_close_is_no_limit_if_it_can_be_passed(more):
    last = mv.solve(mv.loads(f"{more}; On = 1"), 0.02)[-1]
    assert last.probability("On > 2")[0] > 0 and last.expectation("On").high == math.inf
