"""The solve of one experiment: one set of parameters under one setting of the conditions. It may run in a worker."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

import solver_core as core
from mpmviz.fitting.cells import Cells
from mpmviz.fitting.counting import Counting, Law, as_counted, observed_law
from mpmviz.fitting.likelihood import Bounded
from mpmviz.fitting.path import Observation, follow
from mpmviz.fitting.settled_start import settled_law
from solver_core import Distribution, Model, Series, SolverError


class Experiment(NamedTuple):
    model: Model
    cells: Cells  # with the samples of this experiment alone
    method: Series
    settled: Mapping[str, float] | None  # the parameters that differ while it settles; None if it does not
    limits: Mapping[str, Any]
    near: Distribution | None  # its settled law at other values, if an estimate from that will do


class SolvedExperiment(NamedTuple):
    laws: list[Law]  # one for each sample
    stretches: list[Bounded]  # if they are a path
    settled: Distribution | None


def solve_experiment(experiment: Experiment, watch: Callable[[], object] = lambda: None) -> SolvedExperiment:
    """`watch` is called at each step, and may raise."""
    try:
        return _solve(experiment, watch)
    except SolverError as error:
        if error.subject != "max_states":
            raise
        # The advice after the sentence that names the limit, such as to sample paths, is of no use in a fit.
        cause = re.sub(r"(max_states=.*?)\. .*", r"\1", str(error)).removesuffix(".")
        raise SolverError(
            f"{cause}. Raise max_states, start from values that keep the counts smaller, or leave out the latest rows.",
            error.subject,
        ) from None


def _solve(experiment: Experiment, watch: Callable[[], object]) -> SolvedExperiment:
    model, cells, method, settled, limits, near = experiment
    model = cells.model_of(cells.samples[0], model)
    law = None if settled is None else settled_law(model.with_parameters(**settled), method.tolerance, limits, near)
    start = law and law.with_time(0)
    countings = [[Counting.of(text) for text in cells.counted(sample)] for sample in cells.samples]
    times, pairs = [sample.model_time for sample in cells.samples], list(zip(cells.samples, countings, strict=True))
    if cells.is_path:
        path = core.PathFilter(start, lambda start: core.Run(model, times[-1], method, start=start, **limits))

        def predict(time: float) -> Distribution:
            is_before_events = cells.before_events and time == 0
            return _before_first_events(model, path.start) if is_before_events else path.predict(time, watch)

        rows = [Observation(sample.model_time, own, sample.values[0], sample.row_values) for sample, own in pairs]
        return SolvedExperiment(*follow(rows, path, predict, start), law)

    def snapshots() -> Iterator[Distribution]:
        wanted = set(times)
        if cells.before_events and 0 in wanted:
            wanted.remove(0)
            yield _before_first_events(model, start)
        for snapshot in core.steps(model, times[-1], method, times=times, start=start, **limits):
            watch()
            if snapshot.time in wanted:
                yield snapshot

    laws: list[Law] = []
    for snapshot in snapshots():
        while len(laws) < len(pairs) and (sample := cells.samples[len(laws)]).model_time == snapshot.time:
            laws.append(observed_law(as_counted(snapshot, sample.row_values), countings[len(laws)]))
    return SolvedExperiment(laws, [], law)


def _before_first_events(model: Model, settled: Distribution | None) -> Distribution:
    if settled is None:
        return Distribution.of(model, 0, [list(model.species.values())], [1.0]).with_time(0)
    columns = [
        settled.values(name) if name in settled.model.changing else np.full(len(settled.states), model.parameters[name])
        for name in model.variables
    ]
    return Distribution.of(model, 0, np.column_stack(columns), settled.probabilities, settled.error).with_time(0)
