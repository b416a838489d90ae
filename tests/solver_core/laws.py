"""Small models with closed forms, and the means to compare a snapshot with one."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import poisson

import mpmviz as mv

A, B = mv.Uniformization("a"), mv.Uniformization("b")
every_method = pytest.mark.parametrize("method", [mv.Series(), A, B], ids=["series", "a", "b"])
SCHEMES = ("auto", "poisson", "walk", "implicit")
every_scheme = pytest.mark.parametrize("method", [mv.Series(scheme=scheme) for scheme in SCHEMES], ids=SCHEMES)


def arrivals(rate, leaving=None, **options):
    transitions = [mv.Transition("arrive", {"X": 1}, rate)]
    if leaving is not None:
        transitions.append(mv.Transition("leave", {"X": -1}, leaving))
    return mv.Model({"X": 0}, options.pop("parameters", {}), transitions, **options)


def integral(function, start, end, kinks=()):
    points = [kink for kink in kinks if start < kink < end]
    return quad(function, start, end, points=points or None, epsabs=1e-12, epsrel=1e-13, limit=500)[0]


def distance(snapshot, law):
    """‖p − p̂‖₁ and the largest excess of p̂, where law(counts of each species) gives p."""
    truth = law(*snapshot.states.T)
    return np.abs(truth - snapshot.probabilities).sum() + abs(1 - truth.sum()), (snapshot.probabilities - truth).max()


def assert_follows(snapshot, law, slack=2e-12):
    """The promise, against a closed form that is itself good to `slack`."""
    true_error, excess = distance(snapshot, law)
    assert true_error <= snapshot.error.total + slack
    if snapshot.is_lower_bound:
        assert excess <= slack
        assert_lacks_its_error(snapshot)


def assert_lacks_its_error(snapshot):
    """Each part of a lower bound's error is a measured loss, but for its rounding, which is only bounded."""
    lack, error = 1 - math.fsum(snapshot.probabilities), snapshot.error
    assert error.absolute.total - 1e-14 <= lack <= error.total + 2e-16


def assert_poisson(snapshot, mean, slack=2e-12):
    assert_follows(snapshot, lambda counts: poisson.pmf(counts, mean), slack)
