"""‖p − p̂‖₁ ≤ error.total at every snapshot, on random models, against an independent integration."""

import pytest

import mpmviz as mv
from tests.solver_core.laws import assert_lacks_its_error
from tests.solver_core.random_models import random_method, random_model
from tests.solver_core.reference import compare

REFERENCE_ERROR = 5e-12  # of the SciPy integration


def worst_ratio(seed):
    """Check one model, and return its largest ratio of true error to bound."""
    (model, reference, until), method = random_model(seed), random_method(seed)
    snapshots = list(mv.steps(model, until, method))
    truths = reference.distributions([snapshot.time for snapshot in snapshots])
    assert snapshots[-1].time == until
    worst = 0.0
    for snapshot in snapshots:
        true_error, excess = compare(snapshot, truths[snapshot.time])
        assert true_error <= snapshot.error.total + REFERENCE_ERROR, (seed, snapshot, true_error)
        if isinstance(method, mv.Uniformization):
            assert excess <= REFERENCE_ERROR, (seed, snapshot)
            assert_lacks_its_error(snapshot)
        if snapshot.error.total > 1000 * REFERENCE_ERROR:
            worst = max(worst, true_error / snapshot.error.total)
    if isinstance(method, mv.Series):
        assert snapshots[-1].error.total <= method.tolerance
    return worst


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_holds_on_a_random_model(seed):
    assert worst_ratio(seed) <= 1.001


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Series", "Uniformization"])
@pytest.mark.parametrize("batch", range(20))
def test_the_bound_holds_on_many_random_models(kind, batch):
    """2,000 models for Series and 500 for the paper's method. Run with -s to see the worst ratios."""
    first, count = (0, 100) if kind == "Series" else (1, 25)
    worst = max(worst_ratio(2 * (batch * count + i) + first) for i in range(count))
    print(f"{kind}, batch {batch}: worst ratio of true error to bound {worst:.6f}")
    assert worst <= 1.001
