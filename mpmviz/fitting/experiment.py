"""The solve of one experiment: one set of parameters under one setting of the conditions. It may run in a worker."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import solver_core as core
from mpmviz.fitting.cells import Cells
from mpmviz.fitting.counting import Counting, Law, observed_law
from mpmviz.fitting.likelihood import Bounded
from mpmviz.fitting.path import Row, follow
from mpmviz.fitting.settling import settled_law
from solver_core import Model, Series, Snapshot


class Experiment(NamedTuple):
    model: Model
    cells: Cells  # with the samples of this experiment alone
    method: Series
    settled: Mapping[str, float] | None  # the parameters that differ while it settles; None if it does not
    limits: Mapping[str, Any]
    near: Snapshot | None  # its settled law at other values, if an estimate from that will do


class Answer(NamedTuple):
    laws: list[Law]  # one for each sample
    stretches: list[Bounded]  # if they are a path
    settled: Snapshot | None


def solve_experiment(experiment: Experiment, watch: Callable[[], Any] = lambda: None) -> Answer:
    """`watch` is called at each step, and may raise."""
    model, cells, method, settled, limits, near = experiment
    setting = dict(zip(cells.conditions, cells.samples[0].setting, strict=True))
    counts: dict[str, Any] = {name: setting.pop(name) for name in model.species if name in setting}
    model = model.with_initial(**counts).with_parameters(**setting) if cells.conditions else model
    law = None if settled is None else settled_law(model.with_parameters(**settled), method.tolerance, limits, near)
    start = law and law.with_time(0)
    countings = [[Counting.of(text) for text in cells.counted(sample)] for sample in cells.samples]

    def snapshots(start: Snapshot | None, times: list[float]) -> Iterator[Snapshot]:
        wanted = set(times)
        for snapshot in core.steps(model, times[-1], method, times=times, start=start, **limits):
            watch()
            if snapshot.time in wanted:
                yield snapshot

    if cells.is_path:
        rows = [Row(s.model_time, own, s.values[0]) for s, own in zip(cells.samples, countings, strict=True)]
        return Answer(*follow(rows, start, lambda start, time: next(snapshots(start, [time]))), law)
    laws: list[Law] = []
    for snapshot in snapshots(start, [sample.model_time for sample in cells.samples]):
        while len(laws) < len(countings) and cells.samples[len(laws)].model_time == snapshot.time:
            laws.append(observed_law(snapshot, countings[len(laws)]))
    return Answer(laws, [], law)
