"""The rounding of events and draws lies inside the bound, and a jump may make several draws."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import mpmviz as mv
from solver_core.events.agenda import Agenda
from solver_core.generator import listed

THIRD = Fraction(1 / 3)
TIES = [mv.Event(f"e{i}", when="true", at_start=True, priority=1, set={"X": i}) for i in range(3)]


def thinned(count):
    return {k: math.comb(count, k) * THIRD**k * (1 - THIRD) ** (count - k) for k in range(count + 1)}


@pytest.mark.parametrize("is_lower_bound", [True, False])
@pytest.mark.parametrize(
    ("count", "events", "exact"),
    [
        (7, [mv.Event("thin", 0, {"X": "binomial(X, 1/3)"})], thinned(7)),
        (400, [mv.Event("thin", 0, {"X": "binomial(X, 1/3)"})], thinned(400)),
        (7, TIES, dict.fromkeys(range(3), Fraction(1, 3))),
    ],
)
def test_the_bound_after_an_event_holds_in_exact_fractions(count, events, exact, is_lower_bound):
    model = mv.Model({"X": count}, events=events)
    start = mv.Snapshot(model, 0, [[count]], [1], is_lower_bound=is_lower_bound).with_time(0)
    (law,) = mv.solve(model, 0, start=start)
    found = dict(zip(law.states[:, 0].tolist(), map(Fraction, law.probabilities), strict=True))
    assert 0 < sum(abs(exact[k] - found.get(k, 0)) for k in exact) <= law.error.total < 1e-11
    assert not is_lower_bound or all(found[k] <= exact[k] for k in found)


def test_a_reset_pays_for_its_sum_and_a_shift_pays_nothing():
    start = dict(enumerate([0.1, 0.2, 0.3, 0.4]))
    plain, shifted, reset = (
        mv.solve(mv.Model({"X": 0}, events=events), 0, start=start)[0]
        for events in ([], [mv.Event("e", 0, {"X": "X + 1"})], [mv.Event("e", 0, {"X": "min(X, 1)"})])
    )
    assert shifted.error == plain.error and list(shifted.probabilities) == list(plain.probabilities)
    assert reset.error.total > plain.error.total
    assert Fraction(reset.probabilities[1]) <= sum(map(Fraction, [0.2, 0.3, 0.4]))


def test_each_outcome_of_a_jump_is_within_its_stated_rounding():
    jump = mv.Transition("thin", {"X": "-binomial(X, 1/3)"}, 1)
    found, exact = Agenda(mv.Model({"X": 300}, {}, [jump]), 1).period.jump(jump, np.array([[300]])), thinned(300)
    shares = [Fraction(weight) / exact[300 - int(x)] for (x,), weight in zip(found.states, found.weights, strict=True)]
    assert 0 < max(abs(share - 1) for share in shares) <= found.rounding


@pytest.mark.parametrize(
    ("a", "b", "method"),
    [
        (0.3, 0.2, mv.Series()),
        (0.3, 0.2, mv.Uniformization()),
        (0.3, 0.2, mv.FixedBox({"A": 3})),
        pytest.param(3, 2, mv.Series(), marks=pytest.mark.slow),
    ],
)
def test_two_draws_in_one_jump_give_the_compound_poisson_law(a, b, method, monkeypatch):
    monkeypatch.setattr(listed, "_MOST_LEAVING", listed._MOST_LEAVING if a > 1 else 1000)
    model = mv.loads(f"n := poisson({a}); q := poisson({b}); => n A + q B; 1; A = 0; B = 0")
    (law,) = mv.solve(model, 2, method)
    jumps = np.arange(60)[:, None]
    sizes = stats.poisson.pmf(law.states[:, 0], a * jumps) * stats.poisson.pmf(law.states[:, 1], b * jumps)
    exact = (stats.poisson.pmf(jumps, 2) * sizes).sum(axis=0)
    assert np.abs(exact - law.probabilities).sum() + 1 - exact.sum() <= law.error.total + 1e-14
    if not isinstance(method, mv.FixedBox):
        assert law.error.total < 1e-6 and (law.mean("A"), law.mean("B")) == pytest.approx((2 * a, 2 * b), abs=1e-4)
