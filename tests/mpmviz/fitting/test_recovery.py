import numpy as np
import pytest
from scipy import stats

from tests.mpmviz.fitting.simulated import (
    EXPERIMENTS,
    fitted,
    gaps,
    histogram,
    missed_molecules,
    partial_path,
    settled_cells,
)


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_each_way_of_fitting_recovers_the_simulators_values(experiment):
    best, truth = fitted(experiment, 0)
    assert best.converged and not best.warnings
    for name, value in truth.items():
        assert abs(best.parameters[name] - value) < 3 * best.standard_errors[name] < 0.75 * value


@pytest.mark.slow
@pytest.mark.parametrize("experiment", [histogram, gaps, missed_molecules, settled_cells, partial_path])
def test_the_intervals_cover_the_truth_about_95_times_in_100(experiment):
    """Right intervals fail each check less than once in 1,000 times. The last one catches errors that are too large."""
    covered, scaled, is_profiled = [], [], experiment in (histogram, partial_path)
    for seed in range(100):
        best, truth = fitted(experiment, seed, from_truth=True, profile=["make"] * is_profiled)
        assert best.converged
        scaled.append([abs(best.parameters[name] - truth[name]) / best.standard_errors[name] for name in truth])
        within = [low <= truth[name] <= high for name, (low, high) in (best.intervals or {}).items()]
        covered.append([*(miss < 1.96 for miss in scaled[-1]), *within])
    counts = np.sum(covered, axis=0)
    print(f"\n{experiment.__name__}: {', '.join(truth)} by standard errors, then any by profile: {counts}")
    assert counts.min() >= stats.binom.ppf(0.001, 100, 0.95)
    assert np.square(scaled).sum(axis=0).min() >= stats.chi2.ppf(0.001, 100)
