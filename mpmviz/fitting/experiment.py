"""The solve of one experiment: one set of parameters under one setting of the conditions. It may run in a worker."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import solver_core as core
from mpmviz.fitting.cells import Cells
from mpmviz.fitting.counting import Counting, Law, observed_law
from mpmviz.fitting.likelihood import Bounded
from mpmviz.fitting.path import Row, follow
from solver_core import Method, Model, Snapshot


class Experiment(NamedTuple):
    model: Model
    cells: Cells  # with the samples of this experiment alone
    method: Method
    settled: Mapping[str, float] | None  # the parameters that differ while it settles; None if it does not
    limits: Mapping[str, Any]


def solve_experiment(
    experiment: Experiment, watch: Callable[[], Any] = lambda: None
) -> tuple[list[Law], list[Bounded]]:
    """The law of each sample, and the stretches if they are a path. `watch` is called at each step, and may raise."""
    model, cells, method, _, limits = experiment
    setting = dict(zip(cells.conditions, cells.samples[0].setting, strict=True))
    counts: dict[str, Any] = {name: setting.pop(name) for name in model.species if name in setting}
    model = model.with_parameters(**setting).with_initial(**counts) if cells.conditions else model
    start = None
    countings = [[Counting.of(text) for text in cells.counted(sample)] for sample in cells.samples]

    def snapshots(start: Snapshot | None, times: list[float]) -> Iterator[Snapshot]:
        wanted = set(times)
        for snapshot in core.steps(model, times[-1], method, times=times, start=start, **limits):
            watch()
            if snapshot.time in wanted:
                yield snapshot

    if cells.is_path:
        rows = [Row(s.model_time, own, s.values[0]) for s, own in zip(cells.samples, countings, strict=True)]
        return follow(rows, start, lambda start, time: next(snapshots(start, [time])))
    laws: list[Law] = []
    for snapshot in snapshots(start, [sample.model_time for sample in cells.samples]):
        while len(laws) < len(countings) and cells.samples[len(laws)].model_time == snapshot.time:
            laws.append(observed_law(snapshot, countings[len(laws)]))
    return laws, []
