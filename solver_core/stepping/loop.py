"""The one time loop. It owns time, output times, events, limits and the error totals; a method takes one step."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter
from typing import Any

from solver_core.checks import finite, whole
from solver_core.errors import ModelError
from solver_core.generator.threads import usable_cores
from solver_core.model.firings import firings, parameters_after
from solver_core.model.model import Model
from solver_core.rates.split import split_rates
from solver_core.snapshot import ErrorBound, Snapshot, Step
from solver_core.stepping import diagnosis
from solver_core.stepping.events import Distribution, apply_event
from solver_core.stepping.inside import StepInside, look_inside
from solver_core.stepping.limits import MAX_SECONDS, MAX_STATES, Forecast, StepTooShort, TooManyStates, checked_time
from solver_core.stepping.method import Limits, Method, Stepper
from solver_core.stepping.start import starting_snapshot


def steps(
    model: Model,
    until: float,
    method: Method,
    *,
    times: Iterable[float] = (),
    start: Any = None,
    max_states: int = MAX_STATES,
    max_seconds: float | None = MAX_SECONDS,
    threads: int | None = None,
    kind: type[Snapshot] = Snapshot,
    clock: Callable[[], float] = perf_counter,
) -> Iterator[Any]:
    """Check the arguments now, and return the generator of snapshots. `mpmviz.steps` describes most of them.

    The snapshots are of the class `kind`, and `max_seconds` is counted on `clock`.
    """
    if not isinstance(model, Model):
        raise ModelError(f"{model!r:.60} is not a model. Make one with Model, load, loads or example.", "model")
    first = starting_snapshot(model, start, kind)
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
    limits = Limits(first.time, until, whole(max_states, "max_states", "max_states", least=1), threads)
    return _snapshots(first, isinstance(start, Snapshot), method.stepper(limits), limits, stops, max_seconds, clock)


def inside_step(model: Model, snapshot: Snapshot, until: float, method: Method) -> StepInside:
    """Take the step that starts at `snapshot` again, and keep its inside. Events at its end are not applied."""
    first = starting_snapshot(model, snapshot, type(snapshot))
    if not first.time < until:
        raise ModelError(f"No step starts at time {first.time:g}: the run ends at {until:g}. Pick an earlier time.")
    if not first.probabilities.any():
        raise ModelError(f"No probability is left at time {first.time:g}, so no step starts there. Use a smaller δ.")
    _check_tables(model, first.time, until)
    if snapshot.step is not None and snapshot.step.ell is not None and hasattr(method, "ell"):
        method = dataclasses.replace(method, ell=snapshot.step.ell)  # type: ignore[type-var]
    limits = Limits(first.time, until, MAX_STATES, 1)
    stepper = method.stepper(limits)
    stop = min(until, next((firing.time for firing in firings(model) if firing.time > first.time), until))
    snapshots = _snapshots(first, True, stepper, limits, [stop], None, perf_counter, fire_at_end=False)
    return look_inside(next(snapshots), next(snapshots), stepper)


def _snapshots(
    last: Snapshot,
    resumed: bool,
    stepper: Stepper,
    limits: Limits,
    stops: list[float],
    max_seconds: float | None,
    clock: Callable[[], float],
    fire_at_end: bool = True,
) -> Iterator[Snapshot]:
    kind, model, parameters = type(last), last.model, dict(last.model.parameters)
    schedule = firings(model)
    firing = next(schedule, None)
    while resumed and firing is not None and firing.time <= last.time:  # a snapshot already shows their effect
        parameters = parameters_after(model, firing, parameters)
        firing = next(schedule, None)
    forecast, seconds = Forecast(limits.start, limits.until, max_seconds), 0.0
    rates, upcoming = None, iter(stops)
    stop = next(upcoming)
    while True:
        began = clock()
        while firing is not None and firing.time <= last.time and fire_at_end:
            before = Distribution(last.states, last.probabilities)
            states, probabilities, dropped = apply_event(model, firing, parameters, before, limits.max_states)
            error = last.error + ErrorBound(dropped=dropped)
            last = kind(model, last.time, states, probabilities, error, last.step, last.is_lower_bound)
            parameters, rates = parameters_after(model, firing, parameters), None
            firing = next(schedule, None)
        seconds += clock() - began
        yield last
        if last.time >= limits.until:
            return
        while stop <= last.time:
            stop = next(upcoming)
        end = stop if firing is None else min(stop, firing.time)
        if last.error.total > 0.5 and not last.probabilities.any():  # all is lost, and the bound says so
            idle = Step(end - last.time, 0.0, 0.0, 0, None, 0, 0)
            last = kind(model, end, last.states, last.probabilities, last.error, idle, last.is_lower_bound)
            continue
        began = clock()
        try:
            if rates is None:
                rates = split_rates(model, parameters)
                occupied = last.probabilities > 0
                stepper.restart(rates, last.states[occupied], last.probabilities[occupied])
            if forecast.hopeless(seconds, last.time, last.step):
                raise diagnosis.never_finishes(last, rates, limits.until, max_seconds)
            time, added, step = stepper.advance(last.time, end)
        except TooManyStates as limit:
            raise diagnosis.too_many_states(last, limit.args[0], limits.max_states) from None
        except StepTooShort:
            raise diagnosis.step_too_short(last, split_rates(model, parameters)) from None
        except SystemError as error:
            raise _interruption(error) from None
        first_step, is_lower_bound = last.time == limits.start, last.is_lower_bound and stepper.is_lower_bound
        last = kind.deferred(model, time, stepper.cloud.listing(), last.error + added, step, is_lower_bound)
        # The first step may wait for the kernels to compile, which says nothing about the model.
        seconds += min(clock() - began, 1.0 if first_step else math.inf)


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
