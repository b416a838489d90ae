"""The schemes of Series beside each other, on the examples and on the field's hard models."""

import math
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mpmviz as mv
from benchmarks.measuring import interleaved, measure, remark, report
from benchmarks.workloads import WORKLOADS

STRETCHES, STRETCH_SECONDS = 6, 1.5
# The model, the end time, the tolerance, the gain that auto should have, and whether Poisson's sum can finish.
HARD = [
    ("schloegl", 1e5, 1e-6, 1000, False),
    ("sis", 1e7, 1e-6, 1000, False),
    ("stiff_enzyme", 2.5e6, 1e-6, 30, False),
    ("fast_dimer", 400, 1e-6, 30, False),
    ("goutsias", 300, 1e-4, 3, True),
    ("two_stage", 30, 1e-4, 2.5, True),
    ("hog1p", 3600, 1e-8, 2, True),
]


class Followed(NamedTuple):
    steps: Counter  # by scheme
    states: int  # in the largest set
    kept: list[mv.Snapshot]  # a few, from all through the run


def hard_model(name: str) -> mv.Model:
    return mv.example(name) if name in mv.examples() else mv.load(Path(__file__).with_name("hard") / f"{name}.ant")


def hard() -> None:
    mv.solve(mv.example("schloegl"), 1e3)
    for name, until, tolerance, target, can_finish in HARD:
        model, marks = hard_model(name), (np.arange(STRETCHES) + 0.5) / STRETCHES * until
        ours = measure(lambda m=model, u=until, t=tolerance: _follow(m, u, t, "auto"), repeats=3, budget=10)
        if can_finish:
            theirs = measure(lambda m=model, u=until, t=tolerance: _follow(m, u, t, "poisson"), 3, 10).seconds
        else:
            theirs = until * np.mean([_pace(_nearest(ours.value.kept, mark), until, tolerance) for mark in marks])
        figure = (
            f"{theirs / ours.seconds:,.1f}× faster than poisson{'' if can_finish else ', extrapolated'} "
            f"({ours.seconds:.3g} s, {ours.value.states:,} states, steps {dict(ours.value.steps)})"
        )
        report(f"auto, {name} to {until:g}", figure, f"{target:,}×", theirs >= target * ours.seconds)


def choice() -> None:
    """Implicit steps alone are left out where their first steps have already lost."""
    for name, work in WORKLOADS.items():
        model, schemes = work.model(), ["auto", "poisson", "walk", "implicit"]
        first = measure(lambda m=model, w=work: _follow(m, w.until, 1e-8, "auto"), repeats=1).seconds
        if _follow(model, work.until, 1e-8, "implicit", 2 * first) is None:
            schemes.pop()
        calls = [lambda s=s, m=model, w=work: _follow(m, w.until, 1e-8, s) for s in schemes]
        ours, *others = interleaved(calls, min(max(int(2 / first), 2), 15))
        figure = f"{ours / min(others):.2f}× the time of {schemes[1 + int(np.argmin(others))]}, the best"
        figure += f", and {ours / others[0]:.2f}× that of poisson"
        report(f"auto, {name}", figure, "at most 1.1×", ours <= 1.1 * min(others))


def short_strips() -> None:
    run = measure(lambda: _follow(hard_model("triple_repressor"), 1, 1e-4, "auto"), repeats=1)
    states = run.value.states
    remark(f"triple_repressor: {run.seconds:.3g} s, {states:,} states, {1e6 * run.megabytes / states:.0f} bytes each")


def _follow(model: mv.Model, until: float, tolerance: float, scheme: str, most_seconds: float = math.inf):
    """A `Followed`, or None if it is too slow."""
    schemes, states, kept, began = Counter(), 0, {}, time.perf_counter()
    for last in mv.steps(model, until, mv.Series(tolerance, scheme), threads=1, max_seconds=None):
        if time.perf_counter() - began > most_seconds:
            return None
        if last.step:
            schemes[last.step.scheme] += 1
            states = max(states, last.step.working_states)
            if last.time < until:
                kept[int(4 * STRETCHES * last.time / until)] = last
    return Followed(schemes, states, list(kept.values()))


def _nearest(kept: list[mv.Snapshot], mark: float) -> mv.Snapshot:
    return min(kept, key=lambda snapshot: abs(snapshot.time - mark))


def _pace(start: mv.Snapshot, until: float, tolerance: float) -> float:
    """Seconds for a unit of model time under Poisson's sum, once its steps from `start` have their full length."""
    method, began, settled = mv.Series(tolerance, "poisson"), time.perf_counter(), None
    for last in mv.steps(start.model, start.time + until, method, start=start, threads=1, max_seconds=None):
        now = time.perf_counter()
        if settled and now - began > STRETCH_SECONDS:
            break
        if settled is None and now - began > STRETCH_SECONDS / 3:
            settled = now, last.time
    since, model_time = settled if settled and last.time > settled[1] else (began, start.time)  # or it has died out
    return (now - since) / (last.time - model_time)
