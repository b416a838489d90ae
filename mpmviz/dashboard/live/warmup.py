"""Compiling the kernels at launch, so that the first click on Run need not."""

import threading

import solver_core as core
from mpmviz.dashboard.live.job import Job
from mpmviz.running import solving
from solver_core import CHOICES, Model, Transition, method_for

_JOB = Job()
_FIRST_CALL = threading.Lock()  # taken once and never released


def warmup() -> Job:
    """Starts on the first call in a process. `.pending` says whether the kernels are still compiling or loading."""
    if _FIRST_CALL.acquire(blocking=False):
        _JOB.start(use_every_method)
    return _JOB


def use_every_method() -> None:
    transitions = [Transition("in", {"X": 1}, "1 + time"), Transition("out", {"X": -1, "Y": 1}, "X")]
    model = Model({"X": 0, "Y": 0}, {}, transitions)
    for key in CHOICES:
        len(solving.solve(model, 0.5, method_for(key, {}), max_seconds=None)[-1].states)
    core.sample_paths(model, [0.5], 1, 0, max_seconds=None)
