"""The fixed box gives the finite state projection, and charges what leaves it."""

import numpy as np
import pytest
from scipy.stats import poisson

import mpmviz as mv
from tests.solver_core.laws import arrivals, assert_follows, assert_poisson
from tests.solver_core.reference import Reference


def test_it_is_the_master_equation_on_the_box_with_absorbing_walls():
    model = mv.loads("=> X; 6*(1 + sin(time)); 2 X => Y; 0.1*X*(X - 1); Y => ; 0.3*Y; X = 0; Y = 0")
    rates = [
        ((1, 0), lambda n, t: 6 * (1 + np.sin(t))),
        ((-2, 1), lambda n, t: 0.1 * n[0] * (n[0] - 1)),
        ((0, -1), lambda n, t: 0.3 * n[1]),
    ]
    truths = Reference((0, 0), (12, 7), rates).distributions([1, 4])
    for snapshot in mv.solve(model, [1, 4], mv.FixedBox({"X": 12, "Y": 7}, 1e-9)):
        computed, truth = np.zeros((13, 8)), truths[snapshot.time]
        computed[tuple(snapshot.states.T)] = snapshot.probabilities
        assert np.abs(computed - truth).sum() <= 1e-9
        assert snapshot.error.dropped == pytest.approx(1 - truth.sum(), abs=1e-9)
    assert snapshot.error.dropped > 0.3


@pytest.mark.parametrize("limit", [0, 8, 25, 1000])
def test_the_bound_holds_however_much_leaks(limit):
    last = mv.solve(arrivals("20"), 1, mv.FixedBox({"X": limit}))[-1]
    assert_poisson(last, 20)
    assert last.error.total == pytest.approx(poisson.sf(limit, 20), abs=1e-8)


def test_a_run_goes_on_when_everything_has_leaked():
    last = mv.solve(arrivals("1000"), [1, 50], mv.FixedBox({"X": 5}))[-1]
    assert last.error.total == pytest.approx(1, abs=1e-8)
    assert last.probability("X > 5") == (0, 1)


def test_a_species_without_a_limit_is_followed():
    last = mv.solve(mv.loads("=> X; 1; => Y; 300; X = 0; Y = 0"), 1, mv.FixedBox({"X": 2}))[-1]
    assert_follows(last, lambda x, y: poisson.pmf(x, 1) * poisson.pmf(y, 300))
    assert last.error.total == pytest.approx(poisson.sf(2, 1), abs=1e-8)


@pytest.mark.parametrize(("added", "lost"), [(3, poisson.sf(2, 2)), (9, 1)])
def test_what_an_event_puts_outside_is_lost(added, lost):
    model = arrivals("piecewise(2, time < 1, 0)", events=[mv.Event("add", 1, {"X": f"X + {added}"})])
    assert mv.solve(model, 2, mv.FixedBox({"X": 5}))[-1].error.dropped == pytest.approx(lost, abs=1e-8)


@pytest.mark.parametrize(
    ("box", "message"),
    [({"x": 5}, "Did you mean 'X'"), ({"X": 2}, "starts at X=3"), ({"X": -1}, "cannot be negative"), (9, "dictionary")],
)
def test_a_bad_box_is_refused_at_once(box, message):
    with pytest.raises(mv.ModelError, match=message):
        mv.steps(arrivals("1").with_initial(X=3), 1, mv.FixedBox(box))
