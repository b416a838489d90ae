import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mpmviz as mv

TIMES = np.repeat([1.0, 3.0], 60)
CELLS = pd.DataFrame({"time": TIMES, "X": np.random.default_rng(1).poisson(2 * TIMES + TIMES**2 / 2)})
FREE = {"a": (0.01, 30), "b": (0.01, 30)}


def arrivals(rate, a=1, b=1):
    return mv.Model({"X": 0}, {"a": a, "b": b}, [mv.Transition("arrive", {"X": 1}, rate)])


def test_the_covariance_and_the_profiles_match_the_closed_form():
    best = mv.fit(arrivals("a + b*time"), CELLS, FREE, profile=True)
    design = np.array([TIMES, TIMES**2 / 2])
    means = list(best.parameters.values()) @ design
    assert best.covariance.values == pytest.approx(np.linalg.inv(design / means @ design.T), rel=1e-3)

    def depth(other, held, value):
        return -stats.poisson.logpmf(CELLS.X, value * design[held] + other * design[1 - held]).sum()

    for held, name in enumerate("ab"):
        assert best.intervals[name][0] < best.parameters[name] < best.intervals[name][1]
        for end in best.intervals[name]:
            lowest = optimize.minimize_scalar(depth, bounds=(0.01, 30), args=(held, end)).fun
            assert 2 * (lowest + best.log_likelihood) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.02)
    assert "95% interval" in repr(best) and not best.warnings


def test_a_pair_that_the_data_cannot_tell_apart_is_named_and_its_intervals_are_open():
    best = mv.fit(arrivals("a*b"), CELLS, {"a": (0.5, 5), "b": (0.1, 30)}, profile="a")
    assert best.intervals == {"a": (0, np.inf)} and np.isnan(best.covariance.loc["a", "b"])
    assert any("cannot tell 'a' from 'b'" in note and "a fall" in note for note in best.warnings)
    assert sum("is open" in note for note in best.warnings) == 2


def test_a_pair_that_is_only_nearly_alike_is_named_too():
    cells = pd.DataFrame({"time": np.repeat([1.0, 1.2], 2), "X": [2, 3, 3, 4], "n": [500, 500, 880, 120]})
    best = mv.fit(arrivals("a + b*time", 2), cells, FREE, weights="n")
    assert np.isfinite(best.covariance.values).all() and "cannot tell 'a' from 'b'" in best.warnings[0]


def test_an_end_that_cannot_be_reached_is_not_made_up():
    best = mv.fit(arrivals("piecewise(a, a < 3.4, -1)"), CELLS, {"a": (0.1, 30)}, profile=True)
    assert 0 < best.intervals["a"][0] < best.parameters["a"] and np.isnan(best.intervals["a"][1])
    assert "upper end" in best.warnings[0]


def test_several_starts_find_the_distinct_maxima():
    model = arrivals("2.98*exp(-log(a/0.3)^2) + 3*exp(-log(a/10)^2)", a=0.2)
    assert mv.fit(model, CELLS, {"a": (0.1, 30)}).parameters["a"] == pytest.approx(0.3, rel=0.05)
    best = mv.fit(model, CELLS, {"a": (0.1, 30)}, starts=5)
    assert best.maxima.a.tolist() == pytest.approx([10, 0.3], rel=0.05) and best.maxima.starts.sum() == 5
    heights = [stats.poisson.logpmf(CELLS.X, rate * TIMES).sum() for rate in (3, 2.98)]
    assert best.maxima.log_likelihood.tolist() == pytest.approx(heights, abs=0.02)
    assert best.parameters["a"] == best.maxima.a[0] and "Maxima" in repr(best)
    assert any("Another maximum" in note for note in best.warnings)


def test_a_start_that_cannot_be_solved_is_counted():
    best = mv.fit(arrivals("piecewise(a, a < 5, -1)", a=20), CELLS, {"a": (1, 25)}, starts=3)
    assert best.converged and best.maxima.starts.tolist() == [1] and "2 of the 3 starts" in best.warnings[0]
