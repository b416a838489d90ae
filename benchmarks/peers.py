"""mpmviz beside SciPy on a box, and beside a compiled sampler."""

import json
from collections import deque
from functools import cache

import numpy as np
import rebop

import mpmviz as mv
from benchmarks.baseline import Box
from benchmarks.calibrate import attempt
from benchmarks.measuring import Measurement, interleaved, measure, remark, report
from benchmarks.workloads import CALIBRATION, WORKLOADS
from solver_core.rows import sum_duplicates

TARGETS = {"gene_expression": 25, "exclusive_switch": 80, "schloegl": 2}
PATHS, TIMED_PATHS = 100_000, 10_000


@cache
def truth(name: str) -> mv.Snapshot:
    return mv.solve(WORKLOADS[name].model(), WORKLOADS[name].until, mv.Series(1e-12))[-1]


@cache
def baseline(name: str) -> Measurement:
    """The best of the calibrated integrator and, for constant rates, `expm_multiply`."""
    work, settings = WORKLOADS[name], json.loads(CALIBRATION.read_text())[name]
    box = Box(work.model(), settings["box"], work.kinks)

    def timed(*choice) -> Measurement:
        run = measure(lambda: box.solve(work.until, *choice), repeats=15)
        remark(
            f"{name}, {choice[0]} on {len(box.states):,} states: {run.seconds:.3g} s, "
            f"true error {box.distance(run.value, truth(name)):.1e}, {run.megabytes:.0f} MB beyond its matrices",
        )
        return run

    best = timed(settings["integrator"], settings["rtol"], settings["atol"])
    if box.varying or work.model().events:
        return best
    limit = max(1.1 * best.seconds, 5)
    if attempt(box, (work.until, "expm_multiply"), limit)[0] is None:
        remark(f"{name}, expm_multiply: given up after {limit:.3g} s")
        return best
    return min(best, timed("expm_multiply"), key=lambda run: run.seconds)


def series() -> None:
    for name, work in WORKLOADS.items():
        model, theirs = work.model(), baseline(name)
        ours = measure(lambda model=model, work=work: _listed(mv.solve(model, work.until, threads=1)[-1]), repeats=15)
        ratio, last = theirs.seconds / ours.seconds, ours.value
        figure = (
            f"{ratio:.1f}× faster ({ours.seconds:.3g} s, {len(last.states):,} states, bound {last.error.total:.1e}, "
            f"true error {_distance(last.states, last.probabilities, truth(name)):.1e}, {ours.megabytes:.0f} MB)"
        )
        target = TARGETS.get(name, 5 if theirs.seconds > 1 else 1 if len(truth(name).states) < 600 else 0)
        if target:
            report(f"Series, {name}", figure, f"{target}×", ratio >= target)
        else:
            remark(f"Series, {name}: {figure}")


def paper() -> None:
    model = mv.example("gene_expression")
    ours = measure(lambda: mv.solve(model, 3600, mv.Uniformization("a", 10, exact_terms=2), threads=1))
    box = Box(model, {"M": 76, "P": 700})
    plain = measure(lambda: box.solve(3600, "RK45", 1e-6, 1e-12))
    for against, theirs, target in (
        ("RK45 at 1e-6, M ≤ 76, P ≤ 700", plain, 2),
        ("the baseline", baseline("gene_expression"), 1),
    ):
        ratio = ours.seconds / theirs.seconds
        figure = f"{ratio:.2f}× the time ({ours.seconds:.3g} s)"
        report(f"Method a, R* = 10, gene expression, against {against}", figure, f"at most {target}×", ratio <= target)


def paper_switch() -> None:
    """Whole runs, which take about forty minutes together."""
    theirs, model = baseline("exclusive_switch"), mv.example("exclusive_switch")

    def timed(max_state: str, r_star: int) -> tuple[float, str]:
        method = mv.Uniformization(max_state, r_star)
        run = measure(lambda: deque(enumerate(mv.steps(model, 3600, method, threads=1)), 1)[0], repeats=1)
        steps, last = run.value
        ratio = run.seconds / theirs.seconds
        return ratio, f"{ratio:.2f}× the time ({run.seconds:.0f} s, {steps:,} steps, error {last.error.total:.2e})"

    for max_state in "ab":
        remark(f"Method {max_state}, R* = 10, exclusive switch: {timed(max_state, 10)[1]}")
    ratio, figure = timed("a", 5)
    report("Method a, R* = 5, exclusive switch", figure, "under 3×", ratio < 3)


def sampler() -> None:
    work = WORKLOADS["toggle_switch"]
    model = work.model()
    theirs = measure(lambda: _rebop_paths(model, work.until, PATHS), repeats=1)
    ours = measure(lambda: mv.solve(model, work.until))
    states, counts = np.unique(theirs.value, axis=0, return_counts=True)
    remark(
        f"rebop, {PATHS:,} paths of toggle_switch: {theirs.seconds / ours.seconds:.0f}× the time of Series "
        f"({theirs.seconds:.3g} s), true error {_distance(states, counts / PATHS, truth('toggle_switch')):.2g}"
    )


def paths() -> None:
    work = WORKLOADS["toggle_switch"]
    model = work.model()
    calls = [lambda: mv.sample(model, work.until, TIMED_PATHS), lambda: _rebop_paths(model, work.until, TIMED_PATHS)]
    ours, theirs = interleaved(calls, rounds=3)
    figure = f"{ours / theirs:.2f}× the time of rebop ({ours:.3g} s)"
    report(f"sample, {TIMED_PATHS:,} paths of toggle_switch", figure, "at most 2×", ours <= 2 * theirs)


def _rebop_paths(model: mv.Model, until: float, count: int) -> np.ndarray:
    """The last states. The rates must be constant in time, as those of the toggle switch are."""
    network = rebop.Gillespie()
    for transition in model.transitions:
        taken, made = ([name for name, step in transition.change.items() if step * sign > 0] for sign in (-1, 1))
        network.add_reaction(transition.rate, taken, made)
    compiled, constants = network.gillespie, dict(model.parameters)  # its Python wrapper would cost more than a path
    compiled.set_init(dict(model.species))
    runs = (compiled.run(until, 1, params=constants, seed=seed)[1] for seed in range(count))
    return np.array([[run[name][-1] for name in model.species] for run in runs])


def _listed(snapshot: mv.Snapshot) -> mv.Snapshot:
    """Snapshots list their states on demand, and that belongs in the time."""
    assert len(snapshot.states)
    return snapshot


def _distance(states: np.ndarray, probabilities: np.ndarray, other: mv.Snapshot) -> float:
    _, differences = sum_duplicates(
        np.vstack([states, other.states]), np.concatenate([probabilities, -other.probabilities])
    )
    return float(np.abs(differences).sum())
