"""How time and memory grow with states, steps and threads, and what a process pays to start."""

import collections
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mpmviz as mv
from benchmarks.measuring import interleaved, measure, remark, report


def three_queues(mean: int) -> mv.Model:
    """Three independent queues near their steady state. A mean of 100 gives a little over a million states."""
    text = "".join(f"=> {name}; {mean}; {name} => ; {name}; {name} = {mean};" for name in "ABC")
    return mv.loads(text)


def _settled(mean: int, threads: int) -> tuple[float, float, mv.Snapshot]:
    """Seconds, states times sweeps, and the last snapshot, for the steps after the cloud has reached its size."""
    run = mv.steps(three_queues(mean), 2 + 100 / mean, threads=threads)
    last = next(snapshot for snapshot in run if snapshot.time >= 1.5)
    began, work = time.perf_counter(), 0
    for last in run:
        work += last.step.working_states * last.step.jumps
    return time.perf_counter() - began, work, last


def states() -> None:
    (small_time, small_work, small), (large_time, large_work, large) = _settled(17, 1), _settled(80, 1)
    small_cost, large_cost = 1e9 * small_time / small_work, 1e9 * large_time / large_work
    figure = (
        f"{large_cost / small_cost:.2f}× ({small_cost:.2f} ns at {small.step.working_states:,} states, "
        f"{large_cost:.2f} ns at {large.step.working_states:,})"
    )
    report("Ten times the states, time per state and sweep", figure, "at most 2×", large_cost <= 2 * small_cost)


def threads() -> None:
    for mean in (30, 80):
        rounds = [[_settled(mean, count) for count in (1, 2)] for _ in range(5)]
        one, two = (min(runs, key=lambda run: run[0]) for runs in zip(*rounds, strict=True))
        same = np.array_equal(one[2].probabilities, two[2].probabilities)
        figure = f"{one[0] / two[0]:.2f}×, results {'identical' if same else 'DIFFER'}"
        report(
            f"A second thread on {one[2].step.working_states:,} states", figure, "1.5×", one[0] > 1.5 * two[0] and same
        )


def memory() -> None:
    model = three_queues(80)
    mv.solve(three_queues(2), 1)[-1].marginal("A")
    run = measure(lambda: len(mv.solve(model, 2)[-1].states), repeats=1)
    each = 1e6 * run.megabytes / run.value
    report(f"Memory of Series on {run.value:,} states", f"{each:.0f} bytes a state", "at most 400", each <= 400)

    model, method = mv.example("call_centre"), mv.Uniformization()
    peaks = [
        measure(lambda until=until: collections.deque(mv.steps(model, until, method), maxlen=1), repeats=1).megabytes
        for until in (1, 10, 100)
    ]
    figure = f"{peaks[1]:.2f} MB, then {peaks[2]:.2f} MB"
    report("Memory over ten times the steps", figure, "no growth", peaks[2] <= peaks[1] + 0.5)


_BARE = """
import numba, numpy, scipy.integrate

@numba.njit(cache=True)
def total(values):
    return values.sum()

total(numpy.ones(3))
"""
_SMALL = "import mpmviz as mv\nmv.solve({model}, 1, {method})[-1].mean('Calls')\n"
_BY_HAND = "mv.Model({'Calls': 0}, {}, [mv.Transition('in', {'Calls': 1}, '100 + 20*sin(time)')])"
_MODELS = {
    "written in Python": _BY_HAND,
    "from the examples": "mv.example('call_centre')",
    "read from Antimony": "mv.loads('=> Calls; 100 + 20*sin(time); Calls = 0')",
}


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def process(code: str, **environment: str):
            script = Path(folder, f"script_{abs(hash(code))}.py")
            script.write_text(code)
            return lambda: subprocess.run([sys.executable, script], check=True, env=os.environ | environment)

        scripts = [_BARE, *(_SMALL.format(model=model, method="mv.Series()") for model in _MODELS.values())]
        bare, *times = interleaved([process(script) for script in scripts], 9)
        for origin, ours in zip(_MODELS, times, strict=True):
            figure = f"{ours / bare:.2f}× ({ours:.2f} s)"
            report(f"Process start to the answer of a model {origin}", figure, "at most 1.5×", ours <= 1.5 * bare)
        for label, method in (("Series", "mv.Series()"), ("methods a and b after it", "mv.Uniformization('b')")):
            cold = measure(process(_SMALL.format(model=_BY_HAND, method=method), NUMBA_CACHE_DIR=folder + "/cache"), 1)
            remark(f"First compile of {label}: {cold.seconds / bare:.0f}× the bare start ({cold.seconds:.1f} s)")
