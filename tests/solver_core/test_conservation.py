"""Conservation laws are exact, and limit the counts as tightly as a linear program does."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import mpmviz as mv
from solver_core.model.conservation import conservation_laws, conserved_limits


@pytest.mark.parametrize("seed", range(40))
def test_the_limits_are_those_of_the_linear_program(seed):
    draw = np.random.default_rng(seed)
    changes, state = draw.integers(-2, 3, (draw.integers(1, 4), 5)), draw.integers(0, 9, 5)
    for k, limit in enumerate(conserved_limits(changes, state[None])):
        best = linprog(-changes[:, k], A_ub=-changes.T, b_ub=state, bounds=(None, None))
        assert limit == (np.floor(state[k] - best.fun + 1e-9) if best.status == 0 else np.inf)
    for law in conservation_laws(changes, 5, may_fall=True):
        assert min(law) >= 0 < max(law) and (changes @ law <= 0).all()


def test_a_huge_jump_hides_no_small_one():
    assert conservation_laws([(2 * 10**9, 0), (0, 1)], 2) == ()
    assert conservation_laws([(2 * 10**9, -1)], 2) == ((1, 2 * 10**9),)
    limits = conserved_limits(np.array([[10**15, -1, 0], [0, 10**15, -1]]), np.array([[0, 0, 3]]))
    assert limits.tolist() == [3e30, 3e15, 3]


def test_a_total_that_only_falls_is_a_limit_too():
    assert set(conservation_laws([(-1, 1), (0, -1)], 2, may_fall=True)) == {(1, 0), (1, 1)}


@pytest.mark.parametrize("max_state", "ab")
def test_a_huge_jump_leaves_the_papers_method_sound(max_state):
    transitions = [mv.Transition("flood", {"Y": 2 * 10**9}, 1e-30, "X < 0"), mv.Transition("grow", {"X": 1}, "1 + X")]
    last = mv.solve(mv.Model({"X": 0, "Y": 0}, {}, transitions), 2, mv.Uniformization(max_state))[-1]
    low, high = last.probability("X <= 5")
    assert low <= stats.geom.cdf(6, np.exp(-2)) <= high < low + 1e-6
