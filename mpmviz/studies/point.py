"""The work of one grid point. It runs in a worker, and returns plain rows."""

import math
from collections.abc import Iterator
from typing import Any

import solver_core as core
from mpmviz.studies.plan import Plan, Point
from solver_core import Distribution, Model, ModelError, SolverError

# Every failure starts with one of these, so no user's text can start a spreadsheet formula.
STOPPED = "Stopped: "  # by the model or a limit: it would happen again
CRASHED = "Crashed: "  # by anything else, such as a lost worker: worth another try

Rows = list[list[Any]]  # one for each time, with the values of `Plan.measured`


def solve_point(plan: Plan, point: Point) -> Rows:
    rows: Rows = []
    taken = largest = 0
    try:
        model, method = plan.at(point)
        for snapshot in _run(plan, model, method):
            if snapshot.step is not None:
                taken, largest = taken + 1, max(largest, int(snapshot.step.working_states))
            if snapshot.time == plan.times[len(rows)]:
                rows.append([*plan.asked.row(snapshot), taken, largest, ""])
    except (ModelError, SolverError) as error:
        return rows + _unreached(plan, STOPPED + str(error))[len(rows) :]
    return rows


def _run(plan: Plan, model: Model, method: core.Method) -> Iterator[Distribution]:
    """The point's snapshots. The limit counts this thread's CPU time, so a busy machine fails no point."""
    return core.steps(
        model, plan.times[-1], method, times=plan.times, max_states=plan.max_states, max_seconds=plan.max_seconds,
        threads=1, totals=plan.totals,
    )  # fmt: skip


def crashed(plan: Plan, error: BaseException) -> Rows:
    return _unreached(plan, f"{CRASHED}{type(error).__name__}: {error}")


def _unreached(plan: Plan, failure: str) -> Rows:
    return [[time, *[math.nan] * (len(plan.measured) - 2), f"{' '.join(failure.split()):.2000}"] for time in plan.times]
