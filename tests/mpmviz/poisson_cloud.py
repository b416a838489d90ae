"""Snapshots with a known law, made without the solver, for the tests of what is drawn and written."""

import numpy as np
from scipy.stats import poisson

import mpmviz as mv
from solver_core.distribution.record import ErrorBound, Step

MODEL = mv.Model(
    {"M": 0, "P": 0}, {"k": 1}, [mv.Transition("m", {"M": 1}, "k"), mv.Transition("p", {"P": 1}, "10*k")], name="Cloud"
)


def cloud(time, model=MODEL, box=True):
    """Independent Poisson counts with means `time` and 10 × `time`, without the entries below 1e-12."""
    states = np.indices((80, 400)).reshape(2, -1).T
    probabilities = poisson.pmf(states[:, 0], time) * poisson.pmf(states[:, 1], 10 * time)
    kept = probabilities >= 1e-12
    corner = tuple(int(count) + 5 for count in states[kept].max(axis=0)) if box else None
    step = Step(1.0, 11.0, 11.0, 40, corner, int(kept.sum()), 0) if time else None
    error = ErrorBound(1e-4 * time, 1e-7 * time, 1e-10 * time)
    return mv.Snapshot(model, time, states[kept], probabilities[kept], error, step)


def run(times=range(0, 21, 2), model=MODEL, box=True):
    return mv.Result(model, mv.Uniformization(), [cloud(time, model, box) for time in times])


def emptied(model=MODEL):
    """All probability has been dropped."""
    return mv.Snapshot(model, 1, np.empty((0, len(model.species))), [], ErrorBound(dropped=1.0))
