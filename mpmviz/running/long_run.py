"""What a model settles to: a stationary distribution, or a cycle."""

from collections.abc import Iterable
from typing import overload

import numpy as np

import solver_core as core
from mpmviz.result import Result
from mpmviz.running.solving import output_times
from mpmviz.snapshot import Snapshot
from solver_core import MAX_STATES, OPEN_ENDED_SECONDS, Model, ModelError, Start, checked_method, finite

_PHASES = 48  # intervals into which a cycle is cut, unless times are given


@overload
def long_run(
    model: Model,
    tolerance: float = ...,
    *,
    period: None = ...,
    times: None = ...,
    start: Start = ...,
    max_states: int = ...,
    max_seconds: float | None = ...,
    threads: int | None = ...,
) -> Snapshot: ...
@overload
def long_run(
    model: Model,
    tolerance: float = ...,
    *,
    period: float,
    times: Iterable[float] | float | None = ...,
    start: Start = ...,
    max_states: int = ...,
    max_seconds: float | None = ...,
    threads: int | None = ...,
) -> Result: ...
@overload
def long_run(
    model: Model,
    tolerance: float = ...,
    *,
    period: float | None,
    times: Iterable[float] | float | None = ...,
    start: Start = ...,
    max_states: int = ...,
    max_seconds: float | None = ...,
    threads: int | None = ...,
) -> Snapshot | Result: ...
def long_run(
    model: Model,
    tolerance: float = 1e-8,
    *,
    period: float | None = None,
    times: Iterable[float] | float | None = None,
    start: Start = None,
    max_states: int = MAX_STATES,
    max_seconds: float | None = OPEN_ENDED_SECONDS,
    threads: int | None = None,
) -> Snapshot | Result:
    """The distribution that the model settles to, as a snapshot whose bound holds from `time` to `holds_until`.

    With `period`, the settled cycle, as a `Result` over one period that begins at a whole multiple of it. `times` are
    then times into the period, and each snapshot holds at that time of every period up to its `holds_until`.

    The answer adds at most `tolerance` to the error of the start. The other arguments are those of `steps`. Rates that
    keep changing raise a `ModelError`, and counts that keep growing a `SolverError`.
    """
    if period is None and times is not None:
        raise ModelError("times are times into a cycle. Give period= too, or leave them out.", "times")
    run = core.OpenEndedRun(model, tolerance, start, max_seconds, max_states, threads)
    if period is None:
        return Snapshot.wrapping(core.settled_law(run))
    if not (period := finite(period, "period", "period")) > 0:
        raise ModelError(f"period is {period:g}. Give a positive time.", "period")
    phases = np.linspace(0, period, _PHASES + 1) if times is None else np.array(output_times(times))
    if phases[-1] > period:
        raise ModelError(f"times has {phases[-1]:g}, which is past the period. Give times up to {period:g}.", "times")
    cycle = map(Snapshot.wrapping, core.settled_cycle(run, period, phases))
    return Result(model, checked_method(None), cycle)
