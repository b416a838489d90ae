"""Conditional laws, and a law moved to another clock."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import mpmviz as mv
from solver_core import ErrorBound

BIRTH_AND_DEATH = mv.Model({"X": 0}, {}, [mv.Transition("make", {"X": 1}, "5"), mv.Transition("lose", {"X": -1}, "X")])


@pytest.mark.parametrize("method", [mv.Series(1e-5), mv.Uniformization(delta=1e-7)])
@pytest.mark.parametrize("least", [1, 9])
def test_the_conditional_law_lies_within_its_bound_of_the_cut_poisson_law(method, least):
    given = mv.solve(BIRTH_AND_DEATH, 1, method)[-1].given(f"X >= {least}")
    exact = stats.poisson.pmf(np.arange(80), 5 * (1 - math.exp(-1))) * (np.arange(80) >= least)
    exact /= exact.sum()
    found = np.bincount(given.states[:, 0], given.probabilities, 80)
    assert np.abs(found - exact).sum() <= given.error.total + 1e-13 < 0.01
    assert not given.is_lower_bound or (found <= exact + 1e-15).all()


def test_the_conditional_bound_needs_its_factor_of_two():
    # The truth is (0.8, 0.001, 0.199): 0.01 was added to the rarest state.
    snapshot = mv.Snapshot(BIRTH_AND_DEATH, 0, [[0], [1], [2]], [0.8, 0.011, 0.199], ErrorBound(poisson=0.01))
    given = snapshot.given("X > 0")
    assert given.error.total / 2 < np.abs(given.probabilities - [0.005, 0.995]).sum() <= given.error.total


def test_a_condition_that_may_be_impossible_is_refused():
    with pytest.raises(mv.ModelError, match="cannot tell from zero"):
        mv.solve(BIRTH_AND_DEATH, 1)[-1].given("X > 500")


def test_with_time_keeps_the_law_and_the_error():
    last = mv.solve(BIRTH_AND_DEATH, 3)[-1]
    moved = pickle.loads(pickle.dumps(last.with_time(0)))
    assert (moved.time, moved.error, moved.awaits_events) == (0, last.error, True)
    assert np.array_equal(moved.probabilities, last.probabilities)
    assert mv.solve(BIRTH_AND_DEATH, 1, start=moved)[-1].mean("X") == pytest.approx(5 * (1 - math.exp(-4)))
    with pytest.raises(mv.ModelError, match="cannot be negative"):
        last.with_time(-1)
