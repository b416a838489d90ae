"""The one time loop. It owns time, output times, events, limits and the error totals; a method takes one step."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from solver_core.checks import whole
from solver_core.errors import ModelError
from solver_core.generator.threads import usable_cores
from solver_core.model.model import Model
from solver_core.questions.envelope import Envelope
from solver_core.questions.origin import origin_of
from solver_core.questions.total_names import checked_totals
from solver_core.questions.totals import Totals
from solver_core.snapshot import Snapshot
from solver_core.stepping import diagnosis
from solver_core.stepping.events import RunEvents, is_lost
from solver_core.stepping.forecast import Forecast
from solver_core.stepping.inside import StepInside, inside_later
from solver_core.stepping.limits import (
    MAX_SECONDS,
    MAX_STATES,
    StepTooShort,
    TooManyStates,
    checked_seconds,
    checked_time,
)
from solver_core.stepping.losses import Losses, LossMap
from solver_core.stepping.method import Limits, Method, Stepper, Wanted, idle
from solver_core.stepping.outlook import look_ahead
from solver_core.stepping.start import starting_snapshot
from solver_core.time_limit import Stopwatch


class Frame(NamedTuple):
    """A snapshot at the start, at the end of a step, or inside one, where it has the step and bound of the end."""

    snapshot: Any
    ends_step: bool  # true of the start too
    inside: Callable[[], StepInside] | None  # of the step that it ends or lies in, if that moved anything


def steps(model: Model, until: float, method: Method, **options: Any) -> Iterator[Any]:
    """The snapshots at the start and after each step. The options are those of `frames`."""
    return (frame.snapshot for frame in frames(model, until, method, None, **options))


def frames(
    model: Model,
    until: float,
    method: Method,
    between: Iterable[float] | None = (),
    *,
    times: Iterable[float] = (),
    start: Any = None,
    max_states: int = MAX_STATES,
    max_seconds: float | None = MAX_SECONDS,
    threads: int | None = None,
    totals: Any = None,
    losses: bool | Callable[[], bool] = False,
    kind: type[Snapshot] = Snapshot,
) -> Iterator[Frame]:
    """Check the arguments now, and return the generator of frames. `mpmviz.steps` describes most of them.

    A method that takes long steps also gives frames at the times `between`, which change none of its steps. With None,
    no frame has an `inside`. The snapshots are of the class `kind`. If `losses` is a function, it is asked before
    each step, so that a view can switch the maps on and off.
    """
    check_model(model)
    first = starting_snapshot(model, start, kind)
    until = checked_time(until, "until")
    stops = sorted({until, *(checked_time(time, "times") for time in times)})
    if stops[0] < first.time or stops[-1] > until:
        outside = stops[0] if stops[0] < first.time else stops[-1]
        remedy = f"from the start's time, {first.time:g}, on" if outside < first.time else f"up to until={until:g}"
        raise ModelError(f"Time {outside:g} lies outside the run. Give times {remedy}.", "times")
    seconds = checked_seconds(max_seconds)
    check_tables(model, first.time, until)
    threads = usable_cores() if threads is None else whole(threads, "threads", "threads", least=1)
    limits = Limits(first, until, whole(max_states, "max_states", "max_states", least=1), threads)
    origin = origin_of(first, start)
    sums = Totals(model, checked_totals(model, totals, method), origin, first.time, until)
    locates = losses if callable(losses) else lambda: bool(losses)
    run = _frames(method.stepper(limits), limits, RunEvents(limits, start), stops, seconds, between, sums, locates)
    return (_annotated(frame, origin, sums) for frame in run)


def _frames(
    stepper: Stepper,
    limits: Limits,
    course: RunEvents,
    stops: list[float],
    max_seconds: float,
    between: Iterable[float] | None,
    totals: Totals,
    locates: Callable[[], bool],
) -> Iterator[Frame]:
    forecast, stopwatch = Forecast(limits.start, limits.until, max_seconds), Stopwatch(max_seconds)
    with stopwatch.running():
        last, kind, model = course.begin(), type(limits.first), limits.first.model
    wanted = Wanted(np.array(sorted(() if between is None else between), float))
    inside, losses, upcoming = None, None, iter(stops)
    stop = next(upcoming)
    while True:
        with stopwatch.running():
            arrived, last = last, course.fire(last)
        yield Frame(_located(last, losses, arrived), True, inside)
        del arrived
        if last.time >= limits.until:
            return
        while stop <= last.time:
            stop = next(upcoming)
        if is_lost(last):  # no event can change that
            totals.add_lost(stop - last.time, last.error.total)
            step, inside, losses = idle(last.time, stop).step, None, None
            last = kind(model, stop, last.full_states, last.probabilities, last.error, step, last.is_lower_bound)
            continue
        wall = perf_counter()
        try:
            outcome = None
            while outcome is None:
                with stopwatch.running(), course.watching(last):
                    if course.renew(last, stepper):
                        totals.restart(course.rates)
                    if stopwatch.seconds_left < 0 or forecast.hopeless(
                        partial(look_ahead, last, course.rates, limits.until)
                    ):
                        raise diagnosis.never_finishes(last, course.rates, limits.until, max_seconds)
                    end, moments = totals.plan(stepper.cloud, last.time, course.end_by(stop), last.error.total)
                    outcome = stepper.advance(last.time, end, wanted._replace(moments=moments, losses=locates()))
            with stopwatch.running():
                totals.add(stepper.cloud, last.time, outcome.time, outcome.moments, (last.error + outcome.error).total)
        except TooManyStates as limit:
            raise diagnosis.too_many_states(last, limit.args[0], limits.max_states) from None
        except StepTooShort:
            raise diagnosis.step_too_short(last, course.rates) from None
        seconds_left = forecast.add(outcome.time, outcome.work, perf_counter() - wall)
        step = dataclasses.replace(outcome.step, seconds_left=seconds_left)
        about = last.error + outcome.error, step, last.is_lower_bound and stepper.is_lower_bound
        previous, last = last, kind.deferred(model, outcome.time, stepper.cloud.listing(), *about)
        inside = None if between is None or not outcome.work else inside_later(previous, last, stepper)
        losses = outcome.losses
        for time, vector in outcome.frames:
            listing = stepper.cloud._replace(vector=vector.copy()).listing()
            yield Frame(_located(kind.deferred(model, time, listing, *about), losses, last), False, inside)
        del previous, outcome


def _located(snapshot: Snapshot, losses: Losses | None, arrived: Snapshot) -> Snapshot:
    """With the maps of its step. What the events after the step added is spread over the cloud that they met."""
    if losses is None:
        return snapshot
    if (added := snapshot.error.since(arrived.error)).total > 0:
        met = LossMap(arrived.full_states, arrived.probabilities)
        losses = Losses(
            *(own.joined(met.scaled_to(more)) for own, more in zip(losses, added.parts.values(), strict=True))
        )
    return snapshot.annotated(losses=losses)


def _annotated(frame: Frame, origin: Envelope | None, totals: Totals) -> Frame:
    sums = {"totals": totals.intervals()} if totals and frame.ends_step else {}
    return frame._replace(snapshot=frame.snapshot.annotated(origin=origin, **sums))


def check_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"{model!r:.60} is not a model. Make one with Model, load, loads or example.", "model")


def check_tables(model: Model, start: float, until: float) -> None:
    for name, table in model.tables.items():
        first, last = table.span
        if start < first or until > last * (1 + 1e-12):
            raise ModelError(
                f"The table of '{name}' covers time {first:g} to {last:g}, but the run goes from {start:g} to "
                f"{until:g}, past its {'start' if start < first else 'end'}. Add rows, give it a period, or shorten "
                "the run.",
                name,
            )
