"""The one time loop. It owns time, output times, events, limits and the error totals; a method takes one step."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import Any

from solver_core import diagnosis
from solver_core.checks import finite, whole
from solver_core.errors import ModelError
from solver_core.events import Distribution, apply_event
from solver_core.inside import StepInside, look_inside
from solver_core.kernels.threads import usable_cores
from solver_core.limits import MAX_STATES, Forecast, StepTooShort, TooManyStates, checked_time
from solver_core.method import Method, Run, Stepper
from solver_core.model import Model
from solver_core.rates.split import split_rates
from solver_core.schedule import firings, parameters_after
from solver_core.snapshot import ErrorBound, Snapshot, Step
from solver_core.start import starting_snapshot


def steps(
    model: Model,
    until: float,
    method: Method,
    times: Iterable[float],
    start: Any,
    max_states: int,
    max_seconds: float | None,
    threads: int | None,
) -> Iterator[Snapshot]:
    """Check the arguments now, and return the generator of snapshots. `mpmviz.steps` describes them."""
    if not isinstance(model, Model):
        raise ModelError(f"{model!r:.60} is not a model. Make one with Model, load, loads or example.", "model")
    if not isinstance(method, Method) or isinstance(method, type):
        raise ModelError(f"method is {method!r:.60}. Give Series(...) or Uniformization(...).", "method")
    first = starting_snapshot(model, start)
    until = checked_time(until, "until")
    stops = sorted({until, *(checked_time(time, "times") for time in times)})
    if stops[0] < first.time or stops[-1] > until:
        outside = stops[0] if stops[0] < first.time else stops[-1]
        remedy = f"from the start's time, {first.time:g}, on" if outside < first.time else f"up to until={until:g}"
        raise ModelError(f"Time {outside:g} lies outside the run. Give times {remedy}.", "times")
    if (
        max_seconds is not None
        and max_seconds != math.inf
        and not finite(max_seconds, "max_seconds", "max_seconds") > 0
    ):
        raise ModelError(f"max_seconds is {max_seconds}. Give a positive number, or None for no limit.", "max_seconds")
    _check_tables(model, first.time, until)
    threads = usable_cores() if threads is None else whole(threads, "threads", "threads", least=1)
    run = Run(first.time, until, whole(max_states, "max_states", "max_states", least=1), threads)
    return _snapshots(first, isinstance(start, Snapshot), method.stepper(run), run, stops, max_seconds)


def inside_step(model: Model, snapshot: Snapshot, until: float, method: Method) -> StepInside:
    """Take the step that starts at `snapshot` again, and keep its inside. Events at its end are not applied."""
    first = starting_snapshot(model, snapshot)
    if not first.time < until:
        raise ModelError(f"No step starts at time {first.time:g}: the run ends at {until:g}. Pick an earlier time.")
    if not first.probabilities.any():
        raise ModelError(f"No probability is left at time {first.time:g}, so no step starts there. Use a smaller δ.")
    _check_tables(model, first.time, until)
    if snapshot.step is not None and snapshot.step.ell is not None and hasattr(method, "ell"):
        method = dataclasses.replace(method, ell=snapshot.step.ell)  # type: ignore[type-var]
    run = Run(first.time, until, MAX_STATES, 1)
    stepper = method.stepper(run)
    stop = min(until, next((firing.time for firing in firings(model) if firing.time > first.time), until))
    snapshots = _snapshots(first, True, stepper, run, [stop], None, fire_at_end=False)
    return look_inside(next(snapshots), next(snapshots), stepper)


def _snapshots(
    last: Snapshot,
    resumed: bool,
    stepper: Stepper,
    run: Run,
    stops: list[float],
    max_seconds: float | None,
    fire_at_end: bool = True,
) -> Iterator[Snapshot]:
    model, parameters = last.model, dict(last.model.parameters)
    schedule = firings(model)
    firing = next(schedule, None)
    while resumed and firing is not None and firing.time <= last.time:  # a snapshot already shows their effect
        parameters = parameters_after(model, firing, parameters)
        firing = next(schedule, None)
    forecast, seconds = Forecast(run.start, run.until, max_seconds), 0.0
    rates, upcoming = None, iter(stops)
    stop = next(upcoming)
    while True:
        began = perf_counter()
        while firing is not None and firing.time <= last.time and fire_at_end:
            before = Distribution(last.states, last.probabilities)
            states, probabilities, dropped = apply_event(model, firing, parameters, before, run.max_states)
            error = last.error + ErrorBound(dropped=dropped)
            last = Snapshot(model, last.time, states, probabilities, error, last.step, last.is_lower_bound)
            parameters, rates = parameters_after(model, firing, parameters), None
            firing = next(schedule, None)
        seconds += perf_counter() - began
        yield last
        if last.time >= run.until:
            return
        while stop <= last.time:
            stop = next(upcoming)
        end = stop if firing is None else min(stop, firing.time)
        if last.error.total > 0.5 and not last.probabilities.any():  # all is lost, and the bound says so
            idle = Step(end - last.time, 0.0, 0.0, 0, None, 0, 0)
            last = Snapshot(model, end, last.states, last.probabilities, last.error, idle, last.is_lower_bound)
            continue
        began = perf_counter()
        try:
            if rates is None:
                rates = split_rates(model, parameters)
                occupied = last.probabilities > 0
                stepper.restart(rates, last.states[occupied], last.probabilities[occupied])
            if forecast.hopeless(seconds, last.time, last.step):
                raise diagnosis.never_finishes(last, rates, run.until, max_seconds)
            time, added, step = stepper.advance(last.time, end)
        except TooManyStates as limit:
            raise diagnosis.too_many_states(last, limit.args[0], run.max_states) from None
        except StepTooShort:
            raise diagnosis.step_too_short(last, split_rates(model, parameters)) from None
        except SystemError as error:
            raise _interruption(error) from None
        first_step, is_lower_bound = last.time == run.start, last.is_lower_bound and stepper.is_lower_bound
        last = Snapshot.deferred(model, time, stepper.cloud.listing(), last.error + added, step, is_lower_bound)
        # The first step may wait for the kernels to compile, which says nothing about the model.
        seconds += min(perf_counter() - began, 1.0 if first_step else math.inf)


def _interruption(error: BaseException) -> BaseException:
    """Ctrl-C that comes while a kernel hands back its arrays reaches us wrapped in SystemErrors. Unwrap it."""
    while isinstance(error, SystemError) and error.__cause__ is not None:
        error = error.__cause__
    return error


def _check_tables(model: Model, start: float, until: float) -> None:
    for name, table in model.tables.items():
        first, last = table.span
        if start < first or until > last * (1 + 1e-12):
            raise ModelError(
                f"The table of '{name}' covers time {first:g} to {last:g}, but the run goes from {start:g} to "
                f"{until:g}, past its {'start' if start < first else 'end'}. Add rows, give it a period, or shorten "
                "the run.",
                name,
            )
