"""Running a study from its arguments to its table."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor

from tqdm.auto import tqdm

from mpmviz.running.solving import output_times, steps
from mpmviz.sheets.snapshot_table import Columns
from mpmviz.studies.journal import Journal
from mpmviz.studies.plan import Plan, Point, spread
from mpmviz.studies.point import Rows
from mpmviz.studies.pools import worker_count
from mpmviz.studies.table import StudyTable, study_table
from mpmviz.studies.workers import Finished, in_local_processes, in_this_process, on_executor
from solver_core import MAX_SECONDS, MAX_STATES, Method, Model, checked_method, checked_totals


def study(
    model: Model,
    times: Iterable[float] | float,
    vary: Mapping[str, Iterable[float | str | Mapping[str, int] | None]],
    method: Method | None = None,
    executor: Executor | None = None,
    *,
    conditions: Iterable[str] | str = (),
    species: Iterable[str] | str = (),
    totals: Mapping[str, str] | Iterable[str] | None = None,
    path: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    max_states: int = MAX_STATES,
    max_seconds: float | None = MAX_SECONDS,
    progress: bool = False,
) -> StudyTable:
    """Solve at every combination of the values in `vary`. The pandas table has one row for each point and time.

    vary        values by the name of a parameter, a species (its initial count) or a setting of `method`
    executor    any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`; local processes if None
    conditions  conditions such as "P >= 400", whose probability intervals become columns
    species     the species, rules or formulas whose means and deviations become columns; all species unless given
    totals      as in `solve`. Each becomes three columns: its estimate and its two ends
    path        a CSV file that gets each point as it finishes. Points that it already holds are not solved again
    workers     how many local processes; one for each core unless given, and 1 stays in this process

    The limits apply to each point, and `max_seconds` counts its CPU time. A point that fails has its reason in the
    column `failure`, and the others go on. After Ctrl-C, the exception's `.partial` is the table so far.
    """
    wanted, method = tuple(output_times(times)), checked_method(method)
    steps(model, 0, method, max_states=max_states, max_seconds=max_seconds)  # refuses bad arguments here and once
    seconds = None if max_seconds is None else float(max_seconds)
    totals = checked_totals(model, totals, method)
    plan = Plan(
        model, method, wanted, Columns.checked(model, species, conditions, totals), totals, int(max_states), seconds
    )
    plan, points = spread(plan, vary)
    count = worker_count(executor, workers)
    journal = None if path is None else Journal(path, plan)
    done: dict[Point, Rows] = {p: rows for p in points if journal and (rows := journal.finished(p))}
    try:
        with (
            contextlib.closing(_start(plan, [p for p in points if p not in done], executor, count)) as finished,
            tqdm(total=len(points), initial=len(done), unit="point", disable=not progress) as bar,
        ):
            for point, rows in finished:
                done[point] = rows
                if journal:
                    journal.add(point, rows)
                bar.update()
    except KeyboardInterrupt as interrupt:
        interrupt.partial = study_table(plan, points, done)  # type: ignore[attr-defined]
        raise
    if journal:
        journal.tidy(points)
    return study_table(plan, points, done)


def _start(plan: Plan, points: list[Point], executor: Executor | None, count: int) -> Finished:
    if executor is not None:
        return on_executor(plan, points, executor)
    if count == 1:
        return in_this_process(plan, points)
    return in_local_processes(plan, points, min(count, len(points)))
